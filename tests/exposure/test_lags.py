import datetime

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from geocoloc.reading.dates import years_in
from tests import twin
from tests.evidence.scenes import assert_near
from tests.helpers import CORNER, UTM, layer, noted, planar, points, refused, squares, write_raster

QUICK = {"seed": 1, "simulations": 99, "placebos": 0, "progress": False}
SQUARE = layer([shapely.box(0, 0, 20, 20)])


@pytest.mark.parametrize(
    "date",
    [
        *(2019, 2019.0, 2019.874, 20190304, 201903, "04032019", "2019-03-04", "2019/3/4"),
        *("04/03/2019", "3/14/2019 8:05 PM", "4.3.2019", "March 4, 2019", "4 févr. 2019"),
        *("04MAR2019", "04MAR2019:08:30:00", "2019-12-31T23:30:00-0600", "2019Q1", "FY2019"),
        *(datetime.date(2019, 3, 4), pd.Timestamp("2019-12-31 23:59", tz="America/Edmonton")),
    ],
)
def test_dates_as_people_write_them(date):
    assert years_in(pd.DataFrame({"d": [date, None]}, dtype=object), "d")[0] == 2019


@pytest.mark.parametrize(
    ("date", "year"), [("4/3/19", 2019), ("04-Mar-98", 1998), ("Mar-05", 2005), (43528, 2019)]
)
def test_a_date_that_takes_a_guess_gets_a_note(date, year):
    with noted("two digits|count of days"):
        assert years_in(pd.DataFrame({"d": [date]}), "d")[0] == year


@pytest.mark.parametrize("date", ["2005-2009", "2018-20", "1990s", "<1980", 9999, 19, 21612, "?"])
def test_what_is_no_one_year_is_refused_unquoted(date):
    with refused("no one year can be read") as error:
        planar(points([[0, 0]], when=[date]), name="x", radius=1, year="when")
    assert f"'{date}'" not in str(error.value)


@pytest.mark.parametrize("kind", ["points", "areas", "paper"])
def test_observed_adds_up_over_the_years_as_in_the_twin(tmp_path, kind):
    rng = np.random.default_rng(0)
    sites = list(map(tuple, rng.uniform(-8000, 8000, (6, 2))))
    reports = [
        (sites[rng.integers(6)], "ABC"[n % 3], int(rng.integers(2000, 2010)), kg)
        for n, kg in enumerate(rng.lognormal(2, 2, 60) * (rng.random(60) > 0.2))
    ]
    reports += [((0, 0), "A", year, 7 * (year == 2003)) for year in range(2000, 2010)]
    place, feature, year, kg = zip(*reports, strict=True)
    extras = {"weights": {"A": 1, "B": 3, "C": 0.5}, "mixtures": {"M": ["B", "C"]}}
    gcl.buffer(
        points(np.add(place, CORNER), UTM, kind=feature, year=year, kg=kg),
        feature="kind",
        amount="kg",
        unit="kg",
        year="year",
        min_radius=0,
        **extras,
    ).to_file(tmp_path / "b.gpkg")
    if kind == "areas":
        rows = pd.concat(squares(3, 6000, (-9000, -9000), t=[t] * 9) for t in (2002, 2005, 2009))
        rows["n"] = rng.integers(0, 9, 27)
    else:
        rows = points(rng.uniform(-9000, 9000, (60, 2)), t=rng.integers(2000, 2014, 60), n=[1] * 60)
    rows = rows.reset_index(drop=True)
    cases = [
        {"feature": "x", "geometry": g, "radius": 1500, "decay": "cosine", "year": t, "count": n}
        for g, t, n in zip(rows.geometry, rows["t"], rows["n"], strict=True)
    ]
    rows = rows.set_geometry(rows.translate(*CORNER)).set_crs(UTM).assign(people=10)
    result = gcl.mine_rules(
        gpd.read_file(tmp_path / "b.gpkg"),
        gcl.buffer(rows, name="x", radius=1500, year="t", count="n"),
        null=gcl.nulls.Areas("people") if kind == "areas" else None,
        region=layer([shapely.box(*(CORNER - 9000), *(CORNER + 9000))], UTM),
        method="paper" if kind == "paper" else "calibrated",
        **QUICK | {"spacing": 1000, "lag": [1, 3], "simulations": 9},
    )
    expected = twin.measure_by_year(
        lambda years: twin.sized(reports, years, **extras),
        cases,
        [1, 3],
        twin.make_grid(-20_000, 20_000, 1000),
        [1, 2, 3],
    ).query("exp_support > 0")
    column = "exp_support" if kind == "paper" else "observed"
    found = result.rules.set_index("antecedent")[column].to_dict()
    assert found == pytest.approx(expected[column].droplevel(1).to_dict(), rel=1e-6)


def plant(years, xy=(10, 10), **options):
    rows = points([xy] * len(years), year=years)
    return planar(rows, **{"name": "A", "radius": 4, "year": "year", "decay": "none"} | options)


def test_a_plant_that_opened_later_cannot_count():
    rng = np.random.default_rng(0)
    xy = np.vstack([rng.normal(10, 0.5, (40, 2)), rng.uniform(0, 5, (40, 2))])
    rows = points(xy, when=["2001-06-30"] * 39 + ["1 May 2012"] * 41)
    cases = planar(rows, name="x", radius=0.5, year="when")
    options = {"region": SQUARE, "spacing": 0.5, **QUICK}
    with noted("no `lag` is set"):
        assert gcl.mine_rules(plant([2010]), cases, **options).rules[
            "observed"
        ].item() == pytest.approx(40)
    with noted("in the `lag` of 39 cases"):
        rule = gcl.mine_rules(plant([2010]), cases, lag=[0, 5], **options).rules.iloc[0]
    assert rule["observed"] == pytest.approx(1)
    assert rule["expected"] == pytest.approx(41 * np.pi * 16 / 400, rel=0.15)


def test_counts_by_area_stay_in_their_year():
    rows = pd.concat([squares(2, 10, year=[t] * 4, n=[n] * 4) for t, n in [(2000, 10), (2001, 90)]])
    cases = planar(rows.assign(people=1), name="x", radius=0.1, count="n", year="year")
    source = plant([2001], radius=50)
    rule = gcl.mine_rules(source, cases, null=gcl.nulls.Areas("people"), spacing=1, lag=0, **QUICK)
    assert rule.rules[["observed", "expected"]].iloc[0].tolist() == pytest.approx([360, 360])


def test_controls_with_years_trade_only_within_them():
    """Everyone lives by the plant in 2001, and nobody in 2000."""
    rng = np.random.default_rng(0)
    cases, controls = (
        points(
            rng.normal(np.repeat([2, 10], n)[:, None], 0.3, (2 * n, 2)),
            year=np.repeat([2000, 2001], n),
        )
        for n in (20, 60)
    )
    layers = plant([2001]), planar(cases, name="x", radius=0.5, year="year")
    options = {"spacing": 0.5, "lag": 0, **QUICK}
    matched = gcl.mine_rules(*layers, null=gcl.nulls.Controls(controls, year="year"), **options)
    assert matched.rules["expected"].item() == pytest.approx(20)
    with noted("give the controls their `year`"):
        gcl.mine_rules(*layers, null=gcl.nulls.Controls(controls), **options)


@pytest.mark.parametrize("kind", ["region", "controls", "areas"])
def test_risk_grades_bands_and_power_follow_the_years(tmp_path, kind):
    """Every plant runs in one year of three. Those of A quadruple the risk five years on."""
    rng = np.random.default_rng(0)
    sites, ran = rng.uniform(2, 38, (24, 2)), np.arange(24) % 3 + 2000
    sources = planar(
        points(sites, year=ran, kind=np.repeat(list("AB"), 12)),
        feature="kind",
        radius=2.5,
        year="year",
        decay="none",
    )
    xy, year = rng.uniform(0, 40, (30_000, 2)), rng.integers(2005, 2008, 30_000)
    away = np.linalg.norm(xy[:, None] - sites[:12], axis=2)
    exposed = ((away < 2.5) & (year[:, None] - 5 == ran[:12])).any(axis=1)
    ill = rng.random(len(xy)) < 0.06 * (1 + 3 * exposed)
    people, options = points(xy, year=year), {"name": "x", "radius": 0.5, "year": "year"}
    null, cases = (
        gcl.nulls.Region(layer([shapely.box(0, 0, 40, 40)])),
        planar(people[ill], **options),
    )
    if kind == "controls":
        null = gcl.nulls.Controls(
            points(rng.uniform(0, 40, (9000, 2)), year=year[:9000]), year="year"
        )
    elif kind == "areas":
        cell = (year - 2005) * 400 + (xy // 2) @ [20, 1]
        areas = pd.concat([squares(20, 2, year=[t] * 400) for t in (2005, 2006, 2007)])
        areas = areas.assign(n=np.bincount(cell[ill].astype(int), minlength=1200), people=1)
        null, cases = gcl.nulls.Areas("people"), planar(areas, count="n", **options)
    result = gcl.mine_rules(
        sources, cases, null=null, spacing=0.5, lag=5, **QUICK | {"placebos": 19}
    )
    first = result.findings.iloc[0]
    assert (first["antecedent"], first["evidence"]) == ("A", "features")
    assert_near(first, 4)
    if kind == "region":
        assert result.distance_bands("A", [2.5])["observed"].iloc[0] == (ill & exposed).sum()
        by_source = result.contributors("A")["observed"].sum()
        assert by_source == pytest.approx(result.rules["observed"].iloc[0])
        loaded = gcl.load_result(result.save(tmp_path / "out", maps=0))
        assert loaded.settings["lag"] == [5, 5]
        assert set(loaded.buffers["source_case_year"]) == {2005, 2006, 2007}
    assert result.power("A", 2.5, trials=10, graded=0)["power"].item() == 1


def test_a_value_for_each_area_and_year():
    zones = pd.concat(
        [
            squares(2, 10, (0.3, 0.3), year=[2000 + t] * 4, pm=np.roll([0, 2, 4, 10], t))
            for t in range(3)
        ],
        ignore_index=True,
    )
    smog = gcl.surface(zones, name="S", value="pm", year="year", scale=[0, 10], crs="planar")
    rows = points([[5, 5], [5, 5], [5, 5], [15, 15]], year=[2000, 2001, 2003, 2002])
    cases = planar(rows, name="x", radius=1, year="year")
    with noted("left out 1 row in whose `lag` 'S' has no value"):
        result = gcl.mine_rules(smog, cases, region=SQUARE, spacing=1, lag=[1, 2], **QUICK)
    assert result.rules["observed"].item() == pytest.approx(0 + (1 + 0.4) / 2 + (1 + 0.4) / 2)


def test_a_study_file_takes_years_and_a_lag(study):
    releases, cases = study.with_name("releases.csv"), study.with_name("cases.gpkg")
    pd.read_csv(releases).assign(year=[2000, 2000] + [2020] * 10).to_csv(releases)
    gpd.read_file(cases).assign(diagnosed="14/02/2007").to_file(cases)
    changes = {"sources.year": "year", "cases.year": "diagnosed", "lag": [5, 10], "placebos": 0}
    result = gcl.run_study(study, changes=changes)
    assert set(result.rules["antecedent"]) == {"A", "B", "A + B"}
    assert any("no case meets any buffer of 'C'" in each for each in result.notes)


def test_mistakes():
    homes = points([[9, 9], [3, 3]], year=[2010, 2011])
    dated = planar(homes, name="x", radius=1, year="year")
    options = {"region": SQUARE, "spacing": 1, **QUICK}
    for sources, cases, lag, message in [
        (plant([2010]), planar(homes, name="x", radius=1), 0, "Give the cases their `year`"),
        (plant([2010], year=None), dated, 0, "would change nothing"),
        (plant([2020]), dated, [0, 5], "no case meets any report"),
        (plant([2010]), dated, [10, 5], "fewest and the most years"),
        (plant([2010]), dated, [-1, 5], "0 or more"),
        (plant([2010], radius=np.sqrt, amount="year", unit="kg"), dated, 0, "keep a function"),
    ]:
        with refused(message):
            gcl.mine_rules(sources, cases, lag=lag, **options)


def test_a_cluster_agrees_with_one_thread_on_every_kind_at_once(tmp_path):
    distributed = pytest.importorskip("distributed")
    rng = np.random.default_rng(0)
    readings = points(
        [[0, 0]] * 99, id="S", speed=rng.gamma(2, 2, 99), direction=rng.uniform(0, 360, 99)
    )
    rose = gcl.WindField(readings, station="id", rose=True)
    raster = write_raster(tmp_path / "s.tif", rng.random((10, 8)), 0, 20, 2)
    sources = [
        plant([2000, 2002], radius=[2, 4], wind=rose),
        plant([2001, 2002], (6, 8), name="B"),
        gcl.surface(raster, name="S", scale=[0, 1], crs="planar"),
    ]
    homes = points(rng.uniform(0, 20, (90, 2)), year=rng.integers(2001, 2004, 90))
    cases = planar(homes, name="x", radius=1, year="year")
    options = {
        "region": SQUARE,
        "spacing": 1,
        "lag": 1,
        "method": "paper",
        "drop_early": False,
        **QUICK,
    }
    with distributed.Client(
        processes=False, n_workers=1, dashboard_address="127.0.0.1:0", set_as_default=False
    ) as client:
        there = gcl.mine_rules(sources, cases, client=client, **options).rules
    pd.testing.assert_frame_equal(there, gcl.mine_rules(sources, cases, jobs=1, **options).rules)
    assert "A (4 units) + B + S" in set(there["antecedent"])
