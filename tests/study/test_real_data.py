"""Values from an independent implementation, on data that geocoloc does not ship."""

import pandas as pd
import pytest

import geocoloc as gcl


def run(shared, name, **changes):
    result = gcl.run_study(shared / name / "study.toml", changes=changes, progress=False)
    return result, result.rules.set_index("antecedent")


@pytest.fixture(scope="module")
def new_york(shared):
    return run(shared, "new_york")


def test_alberta(shared):
    result, rules = run(shared, "alberta", wind=None)
    assert (len(result.buffers), len(rules)) == (1841, 25)
    values = rules.loc[["CO", "CO + NOx", "CO + NOx + PM2.5"]]
    assert values["exp_support"].tolist() == pytest.approx([385.31, 273.36, 179.51], rel=1e-3)
    assert values["exp_confidence"].tolist() == pytest.approx(
        [0.014791, 0.016862, 0.024747], rel=1e-3
    )
    assert run(shared, "alberta")[0].buffers["wind_speed"].between(0.01, 16.06).all()


def test_snow(shared):
    found = run(shared, "snow")[1].query("significant")
    assert list(found.index) == ["Broad Street"]
    assert found[["exp_support", "exp_confidence", "observed"]].iloc[0].tolist() == pytest.approx(
        [129.72, 0.34716, 179.66], rel=1e-3
    )
    assert found["ratio"].item() == pytest.approx(3.1, abs=0.1)


def test_ny8(shared):
    found = run(shared, "ny8")[1].query("significant").drop("Smith Corona", errors="ignore")
    assert found["observed"].to_dict() == pytest.approx(
        {"Monarch Chemicals": 61.552, "IBM Endicott": 44.918, "GE Auburn": 23.593}, rel=1e-3
    )
    assert found["ratio"].sort_index().tolist() == pytest.approx([1.8, 1.5, 1.6], abs=0.06)


def test_new_york(new_york):
    result, rules = new_york
    assert (len(result.buffers), result.buffers["feature"].nunique(), len(rules)) == (
        1561,
        87,
        50_250,
    )
    assert "of 50,551 rules" in result.summary()
    assert rules.loc["TOLUENE", ["exp_support", "observed"]].tolist() == pytest.approx(
        [3133.2, 2138.8], rel=1e-3
    )
    # The counts move with the seed, since overlapping rules cross the line together.
    assert (rules["p_value"] <= 0.05).sum() == pytest.approx(3500, rel=0.15)
    assert rules["significant"].sum() == pytest.approx(90, rel=0.3)


def test_the_raw_tri_file_gives_the_same_rules(shared, new_york):
    sources = [{"path": "../raw/tri_ny_2000.csv", "format": "tri", "min_sites": 3}]
    pd.testing.assert_frame_equal(
        run(shared, "new_york", sources=sources)[1].sort_index(), new_york[1].sort_index()
    )


@pytest.mark.parametrize(
    ("name", "options", "rows"),
    [
        ("TRI_2017_CA.csv", {"format": "tri"}, 3685 - 348),  # Less those on Form A.
        ("cb_2014_36_tract_500k.zip", {}, 4906),
        ("npri_air_2019_2023.csv", {"format": "npri", "where": {"province": "AB"}}, 3928),
        ("npri_locations_ontario.csv", {}, 4168),
        ("npri_pm25_2020_cp1252.csv", {"format": "npri"}, 142),
        ("wind_nyc_stations.csv", {}, 3),
    ],
)
def test_raw_files_load(shared, name, options, rows):
    assert len(gcl.read_layer(shared / "raw" / name, **options)) == rows


def test_hourly_wind(shared):
    columns = {"speed": "wind_speed", "direction": "wind_dir"}
    found = gcl.WindField(
        gcl.read_layer(shared / "raw/wind_alberta_hourly.csv"), station="station", **columns
    ).stations
    both = pd.read_csv(shared / "alberta/wind_stations.csv").merge(found, on="station")
    assert len(both) == 80
    assert both["direction_x"].tolist() == both["direction_y"].tolist()
    assert both["speed_x"].tolist() == pytest.approx(both["speed_y"].tolist(), abs=0.1)

    hours = gcl.read_layer(
        shared / "raw/wind_nyc_hourly.csv",
        locations=shared / "raw/wind_nyc_stations.csv",
        join=["origin", "faa"],
    )
    with pytest.warns(gcl.GeocolocWarning, match="1 row with an impossible wind speed"):
        airports = gcl.WindField(hours, station="origin", speed_unit="mph", **columns).stations
    means = hours[hours["wind_speed"] < 1000].groupby("origin")["wind_speed"].mean() * 1.609344
    assert airports["speed"].tolist() == pytest.approx(means.tolist())
