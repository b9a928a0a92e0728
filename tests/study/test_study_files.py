import re
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geocoloc as gcl
from tests.helpers import CORNER, SAMPLE, STUDY, UTM, points, refused, squares, write_raster

pytestmark = pytest.mark.usefixtures("rules_only")


def run(study, **changes):
    return gcl.run_study(
        study,
        changes={key.replace("__", "."): value for key, value in changes.items()},
        progress=False,
    )


def test_a_study_file_gives_what_python_gives_and_writes_nothing(study):
    before = sorted(study.parent.parent.rglob("*"))
    result = run(study)
    assert sorted(study.parent.parent.rglob("*")) == before
    releases, cases, towns = (
        gcl.read_layer(study.parent / name) for name in ("releases.csv", "cases.gpkg", "towns.gpkg")
    )
    by_hand = gcl.mine_rules(
        gcl.buffer(releases, feature="substance", amount="kg", unit="kg", crs=UTM).to_crs(4326),
        gcl.buffer(cases, name="cancer", radius="1 km"),
        null=gcl.nulls.Population(towns, "children"),
        spacing="1 km",
        simulations=99,
        seed=1,
    )
    pd.testing.assert_frame_equal(result.rules, by_hand.rules)


def test_a_working_crs_in_feet_gives_the_same_result(study):
    feet = run(study, crs="+proj=utm +zone=12 +datum=WGS84 +units=us-ft")
    columns = ["antecedent", "exp_support", "observed"]
    pd.testing.assert_frame_equal(
        *(
            each.rules[columns].sort_values("antecedent", ignore_index=True)
            for each in (feet, run(study))
        ),
        rtol=1e-6,
    )


def test_the_first_group_of_the_sample_holds_its_planted_pair(sample):
    assert sample.rules.set_index("antecedent")["group"]["benzene + toluene"] == 1
    assert "benzene + toluene" in (SAMPLE / "README.md").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_study_files_from_windows_editors(study, encoding):
    expected = run(study).rules
    (study.parent / "new").mkdir()
    (study.parent / "towns.gpkg").rename(study.parent / "new" / "towns.gpkg")
    study.write_bytes(
        ("# Étude\n" + STUDY.replace("towns.gpkg", r"new\towns.gpkg"))
        .replace("\n", "\r\n")
        .encode(encoding)
    )
    pd.testing.assert_frame_equal(run(study).rules, expected)


def test_the_samples_tables_saved_another_way_give_the_same_rules(sample, tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "copy")
    for name, encoding in (("releases.csv", "utf-16"), ("wind_stations.csv", "cp1252")):
        table = pd.read_csv(SAMPLE / name).rename(columns=str.upper)
        (folder / name).write_text(
            "Données\n\n" + table.to_csv(sep=";", decimal=",", index=False), encoding=encoding
        )
    pd.testing.assert_frame_equal(run(folder / "study.toml").rules, sample.rules)


def test_every_null_can_be_asked_for(study):
    folder, rng = study.parent, np.random.default_rng(0)
    write_raster(folder / "people.tif", np.ones((4, 4)), CORNER[0], CORNER[1] + 40_000, 10_000, UTM)
    points(rng.uniform(0, 40_000, (4000, 2)) + CORNER, UTM).to_file(folder / "controls.gpkg")
    expected = run(study).rules.set_index("antecedent")["expected"]["A"]
    for table, path in (
        ("population", "people.tif"),
        ("controls", "controls.gpkg"),
        ("region", "towns.gpkg"),
    ):
        for method in ("paper", "calibrated"):
            rules = run(
                study, municipalities=None, method=method, **{table: {"path": path}}
            ).rules.set_index("antecedent")
            assert rules["significant"]["A + B"]
        assert rules["expected"]["A"] == pytest.approx(expected, rel=0.2)


def test_several_outcomes_in_wide_or_long_tables(study):
    rng = np.random.default_rng(0)
    wide = squares(
        8, 5000, CORNER, UTM, people=[9] * 64, lung=rng.poisson(5, 64), bone=rng.poisson(2, 64)
    )
    wide.to_file(study.parent / "wide.gpkg")
    gpd.GeoDataFrame(wide.melt(["people", "geometry"]), crs=UTM).to_file(study.parent / "long.gpkg")
    common = {"population": "people", "radius": "1 km"}
    first = run(
        study, municipalities=None, cases={"path": "wide.gpkg", "count": ["lung", "bone"], **common}
    )
    second = run(
        study,
        municipalities=None,
        cases={"path": "long.gpkg", "count": "value", "feature": "variable", **common},
    )
    pd.testing.assert_frame_equal(first.rules, second.rules)
    assert set(first.rules["consequent"]) == {"bone", "lung"}
    with refused("Name one with `outcome`"):
        first.sub_rules("A")


def test_planar_patterns_with_stepped_decay(write):
    table = gcl.synthetic.seven_chemicals(0)
    write("p.csv", table.get_coordinates().assign(kind=table["feature"]).to_csv())
    text = 'crs = "planar"\n[[sources]]\npath = "p.csv"\nfeature = "kind"\nradius = 2\n'
    text += 'decay = {1 = 1, 2 = 0.5}\n[test]\nspacing = 1\nfind = "patterns"\n'
    text += 'randomize = "labels"\nsimulations = 19\n'
    found = run(write("study.toml", text)).patterns.set_index("pattern")["exp_support"]
    buffers = gcl.buffer(table, feature="feature", radius=2, decay={1: 1, 2: 0.5})
    assert found["C1 + C2"] == pytest.approx(
        gcl.transactions(buffers, spacing=1).exp_support(["C1", "C2"])
    )


def test_wind_keys():
    quick = {"simulations": 1, "max_size": 1}
    buffers = run(SAMPLE / "study.toml", wind__gamma={"Benzene": 0.1, "mines": 2}, **quick).buffers
    assert buffers.groupby("feature")["gamma"].max()[["benzene", "toluene", "mines"]].tolist() == [
        0.1,
        0.3,
        0,
    ]
    assert (
        run(SAMPLE / "study.toml", sources__wind=False, **quick).buffers["wind_speed"] == 0
    ).all()
    with refused("gamma names 'benzine'"):
        run(SAMPLE / "study.toml", wind__gamma={"benzine": 0.1})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spacing", "spaceing", "unknown key 'spaceing'. Did you mean 'spacing'"),
        ("[cases]", "[case]", "Did you mean 'cases'"),
        ("[[sources]]", "[sources]", re.escape("headed [[sources]]")),
        ('unit = "kg"', 'unit = "kg"\nseed = 1', r"belongs in \[test\]"),
        ('radius = "1 km"', "", r"\[cases\] needs the key 'radius'"),
        ("seed = 1", 'seed = "one"', "seed cannot be 'one'"),
        ('spacing = "1 km"', "spacing = 1 km", "not valid TOML.*line 19"),
        ('"cancer"', "“cancer”", "straight quotation marks"),
        ("towns.gpkg", "town.gpkg", "Did you mean 'towns.gpkg'"),
        ("EPSG:32612", "EPSG:1", "not a known CRS"),
        ("[test]", '[controls]\npath = "cases.gpkg"\n[test]', "only one way"),
        ("seed = 1", 'find = "patterns"', "would go unused"),
        ('"cancer"', '"a"', "both a source and an outcome"),
        ('spacing = "1 km"', 'spacing = "1 cm"', "Raise `spacing`"),
    ],
)
def test_mistakes_are_explained(study, old, new, message):
    study.write_text(STUDY.replace(old, new), encoding="utf-8")
    for action in (run, gcl.check_study):
        with refused(message):
            action(study)


def test_check_reports_without_simulating(study, monkeypatch):
    buffers = run(study).buffers
    with (study.parent / "releases.csv").open("a") as file:
        file.write("A,5,,\n")
    monkeypatch.delattr("geocoloc.engine.simulation.Engine.simulate")
    text = " ".join(gcl.check_study(study).split())
    grid = len(gcl.transactions(buffers, spacing="1 km"))
    for fact in (
        "releases.csv 13 12",
        "no usable location (row 14)",
        "EPSG:32612",
        "12 buffers of 3 features",
        f"Grid {grid} points",
        "Candidates 7",
        "GB on",
    ):
        assert fact in text


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("seed = 2", r"`seed` is set twice\. Keep one\.$"),
        ("[cases]", r"\[cases\] is there twice"),
        ("[sources]", r"Head each one \[\[sources\]\]"),
        ("method = paper", "Text needs quotation marks"),
        ("min_support = 2 km", "Text needs quotation marks"),
        ("method = “paper”", "straight quotation marks"),
        ('method = "paper', "closing quotation mark"),
        ("certain = True", "true or false"),
        ("alpha = 0,05", "numbers like 0.05"),
        ("alpha = .05", "numbers like 0.05"),
        ("alpha =", "Give the key a value"),
        ("alpha: 0.05", "key = value"),
        ("alpha = 0.0.5", r"column \d+\)\.$"),
    ],
)
def test_a_hint_fits_the_fault_on_its_line(write, line, hint):
    text = f"# The “final” study.\n{STUDY}{line}\nmax_size = 2\n"
    with refused(f"line {len(text.splitlines()) - 1}.*{hint}" if "column" not in hint else hint):
        gcl.check_study(write("study.toml", text))
