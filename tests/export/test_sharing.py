"""A reader with the sources, the population and the method tries to work out the cases."""

import json
import re
import shutil
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner
from PIL import Image
from scipy import ndimage, optimize

import geocoloc as gcl
from geocoloc.cli import main
from tests import twin
from tests.export.town import text_of
from tests.helpers import ROOT, layer, noted, planar, points, refused, squares

GRID = twin.make_grid(-2, 32, 1)
XY = GRID.get_coordinates().to_numpy()


def inventory():
    """90 sources of 30 features, which make thousands of rules."""
    xy = np.random.default_rng(0).uniform(0, 30, (90, 2))
    xy[::30] = [[11.5, 14], [15, 17], [18.5, 13]]  # So that one rule has many cases.
    return planar(points(xy, f=[f"F{n % 30:02}" for n in range(90)]), feature="f", radius=6)


def mined(sources, cases, **options):
    options = {"spacing": 1, "simulations": 39, "placebos": 19, "seed": 1} | options
    options.setdefault("shapes", ["buffer"])  # The reader's equations here are of buffers.
    return gcl.mine_rules(sources, cases, progress=False, **options)


def exposures(folder, rules):
    """p(X, g) of these rules, from the sources that a working folder holds."""
    sources = gpd.read_parquet(folder / "data" / "sources.parquet")
    present = twin.by_feature(sources.to_dict("records"), GRID)
    return np.array([np.prod([present[name] for name in rule.split(" + ")], 0) for rule in rules])


def figures_in(folder):
    """Each rule whose cases any file gives, with their number."""
    found = {}
    text = text_of(folder)
    weighted = r"(?: → ill|\.) Weighted by exposure, about (\d+)"
    for pattern in (r" → ill about (\d+) [\d.]+ [≤≈]", weighted):
        found |= {
            rule: float(n) for rule, n in re.findall(r"((?:F\d\d \+ )*F\d\d)" + pattern, text)
        }
    for table in map(pd.read_csv, folder.glob("*.csv")):
        if {"antecedent", "observed"} <= set(table):
            found |= dict(zip(table["antecedent"], table["observed"], strict=True))
    return pd.Series(found)


def weights_of(homes):
    x = np.hypot(*(XY - homes[:, None]).transpose(2, 0, 1)) / 2
    weights = np.where(x < 1, twin.DECAYS["cosine"](x), 0)
    return (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)).sum(axis=0)


def solved_homes(exposure, observed, count):
    """Non-negative least squares for the weights on the grid, then places fitted to its peaks."""
    left = optimize.nnls(exposure, observed, maxiter=50_000)[0]
    homes = []
    for _ in range(count):
        homes.append(XY[ndimage.gaussian_filter(left.reshape(35, 35), 0.7).argmax()])
        left = left - weights_of(homes[-1][None])
    fit = optimize.least_squares(
        lambda xy: exposure @ weights_of(xy.reshape(-1, 2)) - observed, np.ravel(homes), max_nfev=30
    )
    return shapely.multipoints(fit.x.reshape(-1, 2))


def test_homes_come_back_from_the_working_folder_but_not_from_what_is_shared(tmp_path):
    homes = np.random.default_rng(1).uniform(-0.5, 0.5, (12, 2))
    homes += np.mgrid[10:21:3.4, 11:20:4].reshape(2, -1).T
    result = mined(inventory(), planar(points(homes), name="ill", radius=2), region=squares(1, 30))
    working, shared = (
        result.save(tmp_path / "working", maps=0),
        result.share(tmp_path / "shared", maps=0),
    )
    (alone := tmp_path / "alone").mkdir()
    (alone / "report.html").write_bytes((working / "report.html").read_bytes())

    def errors(folder):
        observed = figures_in(folder)
        found = solved_homes(exposures(working, observed.index), observed.to_numpy(), 12)
        return shapely.distance(shapely.points(homes), found)

    assert errors(working).max() < 1e-4
    for folder in (shared, alone):
        assert 1 <= len(figures_in(folder)) < 24  # The homes are 24 unknowns.
        assert np.median(errors(folder)) > 1
        assert errors(folder).min() > 0.05


@pytest.fixture(scope="module")
def by_area(tmp_path_factory):
    """100 areas with a mean of 3 cases, and a cluster."""
    home, rng = tmp_path_factory.mktemp("by_area"), np.random.default_rng(2)
    areas = squares(10, 3, people=[100] * 100, town=[f"Town <{n}>" for n in range(100)])
    areas["n"] = rng.poisson(np.where(areas.distance(shapely.Point(9, 21)) < 2, 14, 2.6))
    cases = planar(areas, name="ill", count="n", radius=0.5)
    result = mined(inventory(), cases, null=gcl.nulls.Areas("people"))
    working = result.save(home / "working", maps=0, names="town")
    return areas, working, gcl.load_result(working).share(home / "shared", maps=1, width=85)


def test_withheld_counts_come_back_from_the_working_folder_but_not_the_shared(by_area):
    areas, working, shared = by_area
    things = [{"geometry": each, "radius": 0.5, "decay": "cosine"} for each in areas.geometry]
    spread = twin.surfaces(things, GRID)
    spread /= spread.sum(axis=1, keepdims=True)
    small = np.flatnonzero(areas["n"] < 5)
    assert len(small) > 70

    observed = figures_in(working)
    solved = optimize.nnls(exposures(working, observed.index) @ spread.T, observed)[0]
    assert solved[small].round().tolist() == areas["n"][small].tolist()

    observed, zones = figures_in(shared), gpd.read_file(shared / "counts.gpkg")
    inside = 1.0 * np.array([areas.centroid.within(zone) for zone in zones.geometry])
    assert zones["cases"].tolist() == (inside @ areas["n"]).tolist()
    assert zones["cases"].min() >= 5
    assert len(observed)
    known = [
        (inside, zones["cases"], zones["cases"]),
        (exposures(working, observed.index) @ spread.T, observed - 2.5, observed + 2.5),
    ]
    # Whole counts that agree with every shared figure, and differ from the truth.
    doubtful, rng = np.zeros(100, bool), np.random.default_rng(0)
    for _ in range(12):
        other = optimize.milp(rng.normal(size=100), constraints=known, integrality=1).x.round()
        doubtful |= other != areas["n"]
    assert doubtful[small].all()


def test_the_shared_folder_holds_only_round_figures_and_says_what_it_is(by_area):
    _, working, shared = by_area
    assert {path.name for path in shared.iterdir() if path.name[0] != "."} == {
        *("README.txt", "report.html", "findings.csv", "attribution.csv", "counts.gpkg", "maps")
    }
    assert "as confidential as the cases" in (working / "CONFIDENTIAL.txt").read_text()
    exact, rounded = (pd.read_csv(folder / "findings.csv").iloc[0] for folder in (working, shared))
    assert rounded["relative_risk"] in [float(f"{exact['relative_risk']:.{n}g}") for n in (1, 2)]
    assert rounded["excess_cases"] == 5 * round(exact["excess_cases"] / 5)
    assert list(gpd.read_file(shared / "counts.gpkg")) == [
        *("outcome", "cases", "risk_class", "differs_from_1", "geometry")
    ]


def test_figures_are_as_wide_as_asked_with_text_as_text(by_area):
    maps = by_area[2] / "maps"
    (places,) = [file for file in maps.glob("rule-01*.svg") if "simulations" not in file.name]
    for svg in maps.glob("*.svg"):
        assert float(ElementTree.parse(svg).getroot().get("width")[:-2]) == pytest.approx(240.945)
        pdf = svg.with_suffix(".pdf").read_bytes()
        assert float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(240.945)
        assert b"/Type3" not in pdf
        pixels = np.asarray(Image.open(svg.with_suffix(".png")).convert("L"))
        assert (pixels[[0, -1]] == 255).all() and (pixels[:, [0, -1]] == 255).all(), svg.name
    # The names were chosen when the result was saved.
    assert "1  Town <" in "".join(ElementTree.parse(places).getroot().itertext())


def test_the_report_leads_with_the_finding_and_ends_with_its_promise(by_area):
    _, working, _ = by_area
    text, finding = text_of(working), pd.read_csv(working / "findings.csv").iloc[0]
    tested = json.loads((working / "run.json").read_text())["facts"]["candidates"]
    order = [
        "more cases of ill than expected near certain sources",
        "cannot say",  # Of thousands of rules, many cover the one cluster.
        f"→ ill {finding['evidence']} ",
        f"are for one candidate, {finding['antecedent']}.",
        "At full exposure, which nobody may have",
        "Before you quote this",
        f"We tested {tested:,} rules",
        "with 39 Monte Carlo simulations (seed 1)",
        "up to 19 placebo inventories",
        "This is not promised",
    ]
    assert sorted(order, key=text.index) == order
    assert "`" not in text


def lone_source(homes, **options):
    sources = planar(points([[5, 5]]), name="Mill", radius=1)
    cases = planar(points(homes), name="ill", radius=0.3)
    return mined(sources, cases, spacing=0.2, region=squares(1, 30), **options)


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_a_report_is_the_same_whether_or_not_a_few_cases_live_by_a_source(tmp_path, method):
    others = np.random.default_rng(0).uniform(10, 30, (4, 2))
    options = {"method": method, "randomize": "cases"}
    near = lone_source([[5, 5], [5.2, 5], [5, 5.3], *others], **options)
    far = lone_source([[25, 5], [15, 5], [5, 25], *others], **options)
    assert near.rules["significant"].tolist() == [True]
    with noted("The report leaves out 1"):
        first = near.share(tmp_path / "near", maps=0)
    second = far.share(tmp_path / "far", maps=0)
    assert text_of(first) == text_of(second)
    assert not any("Mill" in file.read_text() for file in first.glob("*.csv"))


def test_under_five_cases_are_not_counted_or_mapped(tmp_path):
    out = lone_source([[5, 5], [5.2, 5], [20, 20]]).share(tmp_path / "out", maps=1)
    assert "under 5 cases of ill" in text_of(out)
    assert "3 cases" not in text_of(out)
    assert gpd.read_file(out / "counts.gpkg").empty
    assert {file.stem for file in (out / "maps").iterdir()} == {"study"}


def test_no_panel_picks_out_a_place_with_few_cases():
    rng = np.random.default_rng(0)
    homes = np.vstack(
        [rng.normal([5, 5], 0.3, (30, 2)), [[25, 25]] * 2, rng.uniform(8, 22, (60, 2))]
    )
    sources = planar(points([[5, 5], [25, 25]]), name="Mill", radius=1)
    cases = planar(points(homes), name="ill", radius=0.3)
    result = mined(sources, cases, spacing=0.2, region=squares(1, 30))
    assert result.findings["places"].tolist() == [2]
    _overview, panel, _key = result.plot_places().axes
    assert panel.get_xlim()[1] < 10


def test_with_controls_the_seed_the_rows_and_a_rare_category_stay_out(tmp_path):
    rng = np.random.default_rng(0)
    job = ["clerk"] * 58 + ["diver"] * 2 + ["clerk"] * 190 + ["diver"] * 10
    people = points(rng.uniform(0, 30, (260, 2)), job=job, age=rng.uniform(20, 80, 260))
    cases = people[:60].copy()
    cases.loc[41, "geometry"] = None
    result = mined(
        inventory(),
        planar(cases, name="ill", radius=1),
        null=gcl.nulls.Controls(people[60:], covariates=["job", "age"]),
        max_size=1,
        seed=987654,
    )
    assert "1 row with no usable location (row 41)" in result.notes[0]
    out = result.share(tmp_path / "out", maps=0)
    text = text_of(out)
    assert "no usable location" not in text
    assert "who has them all in run.json" in text
    assert not any(b"987654" in file.read_bytes() for file in out.iterdir())
    shown = pd.read_csv(out / "covariates.csv")
    assert shown["ratio"].isna().tolist() == shown["covariate"].str.contains("diver").tolist()
    age, estimate = shown.iloc[-1], result.covariates["estimate"].iloc[-1]
    assert age["ratio"] == pytest.approx(np.exp(estimate * age["per"]), abs=0.005)
    assert f"age, per {age['per']:g} {age['ratio']:g} (" in text


def test_outcomes_that_may_be_nested_cannot_be_subtracted(tmp_path):
    areas = squares(4, 7.5, people=[100] * 16, part=np.arange(16) + 11)
    areas["whole"] = areas["part"] + 1
    cases = [planar(areas, name=name, count=name, radius=1) for name in ("part", "whole")]
    result = mined(inventory(), cases, null=gcl.nulls.Areas("people"), max_size=1)
    counts = gpd.read_file(result.share(tmp_path / "out", maps=0) / "counts.gpkg")
    assert "about 295 cases of part and about 310 cases of whole" in text_of(tmp_path / "out")
    assert len(counts) == 32
    assert (counts["cases"] % 5 == 0).all()


@pytest.mark.parametrize("shape", ["discs", "a disc a row", "box", "wider hull"])
def test_a_study_area_drawn_round_the_cases_is_not_shown(tmp_path, shape):
    homes = shapely.multipoints(np.random.default_rng(0).uniform(0.3, 29.6, (40, 2)))
    region = {
        "discs": [homes.buffer(2)],
        "a disc a row": shapely.buffer(homes.geoms, 6),
        "box": [homes.envelope],
        "wider hull": [homes.convex_hull.buffer(1)],
    }
    cases = planar(layer(homes.geoms), name="ill", radius=1)
    result = mined(inventory(), cases, region=layer(region[shape]), max_size=1)
    zones = gpd.read_file(result.share(tmp_path / "out", maps=0) / "counts.gpkg")
    assert (zones.total_bounds % 5 == 0).all()
    assert zones.area.sum() % 25 == pytest.approx(0)


def test_the_command_shares_a_format_1_folder_and_never_into_a_working_one(tmp_path, by_area):
    def share(*arguments):
        return CliRunner().invoke(main, ["share", *map(str, arguments), "--maps", "0"])

    old = ROOT / "tests" / "format_1" / "result"
    assert share(old, "--out", tmp_path / "out").exit_code == 0
    assert "A + B → cancer about" in text_of(tmp_path / "out")
    assert (gpd.read_file(tmp_path / "out" / "counts.gpkg")["cases"] % 5 == 0).all()
    working = by_area[1]
    for out in (working, working.parent):
        assert "as confidential as the cases" in share(old, "--out", out).output
    assert (working / "rules.csv").exists()
    (tmp_path / "out" / "cases.csv").write_text("mine")
    assert "also holds 'cases.csv'" in share(old, "--out", tmp_path / "out").output
    with refused("Give millimetres"):
        gcl.load_result(old).share(tmp_path / "wide", width=7)


def test_run_checks_names_first_and_ends_by_saying_what_is_confidential(study, tmp_path):
    def run(*arguments):
        out = ["--out", str(tmp_path / "out"), "--no-maps"]
        return CliRunner().invoke(main, ["run", str(study), *out, *arguments])

    assert "Use one of" in run("--names", "patient").output
    assert not (tmp_path / "out").exists()
    assert "as confidential as the cases" in run("--names", "substance").stdout.splitlines()[-1]
    assert json.loads((tmp_path / "out" / "run.json").read_text())["facts"]["names"] == "substance"


def test_the_methods_describe_a_surface_and_several_radii_as_such(tmp_path):
    smog = gcl.surface(
        squares(3, 10, pm=range(9)), name="smog", value="pm", scale=[0, 8], crs="planar"
    )
    mills = planar(points([[5, 5], [20, 20]]), name="mill", radius=[2, 4])
    homes = planar(points(np.random.default_rng(0).uniform(0, 30, (40, 2))), name="ill", radius=1)
    text = text_of(mined([smog, mills], homes, region=squares(1, 30)).share(tmp_path, maps=0))
    assert "4 buffers of 2 features, with radii from 2 units to 4 units" in text
    assert "several radii were tried" in text
    assert "Exposure to &#39;smog&#39; came from a map of concentrations" in text


def test_a_finding_with_a_risk_under_1_has_no_excess_left(by_area, tmp_path):
    working = shutil.copytree(by_area[1], tmp_path / "working")
    findings = pd.read_parquet(working / "data" / "findings.parquet")
    size = {"relative_risk": 0.81, "risk_low": 0.57, "risk_high": 1.09, "excess_cases": -74.0}
    size |= {"typical_risk": 0.81, "typical_risk_low": 0.57, "typical_risk_high": 1.09}
    findings.assign(evidence="excess", **size).to_parquet(working / "data" / "findings.parquet")
    result = gcl.load_result(working)
    out = result.share(tmp_path / "out", maps=0)
    assert "But no excess is left once the background is allowed for" in text_of(out)
    assert "0.8 (0.55 to 1.1) none left" in text_of(out)
    assert pd.read_csv(out / "findings.csv")["excess_cases"][0] == -75
    assert "none left" in result.summary()


@pytest.mark.parametrize("name", ["points", "areas"])
def test_what_release_1_1_fitted_to_the_exact_cases_is_left_blank(tmp_path, name):
    old = gcl.load_result(ROOT / "tests" / "format_2" / name)
    with noted("saved by geocoloc 1.1"):
        out = old.share(tmp_path / "out", maps=0)
    zones = gpd.read_file(out / "counts.gpkg")
    assert zones["cases"].sum() == 900
    assert zones[["risk_class", "differs_from_1"]].isna().all(axis=None)
    assert list(pd.read_csv(out / "findings.csv")) == list(old.findings)
    if name == "points":
        assert pd.read_csv(out / "covariates.csv").filter(like="ratio").isna().all(axis=None)
    assert old.plot_risk().has_data()


def test_only_notes_on_the_sources_reach_a_report_that_may_be_shared(tmp_path):
    mills, homes = points([[5, 5]] * 3), points(np.random.default_rng(0).uniform(0, 30, (40, 2)))
    mills.loc[1, "geometry"], homes.loc[[3, 4], "geometry"] = None, None
    result = mined(
        planar(mills, name="Mill", radius=4),
        planar(homes, name="ill", radius=1),
        region=squares(1, 30),
    )
    text = text_of(result.share(tmp_path / "shared", maps=0))
    assert "left out 1 row with no usable location (row 1)" in text
    assert "2 rows" not in text
    assert "2 rows" in text_of(result.save(tmp_path / "working", maps=0, show_cases=True))


def test_a_saved_result_shares_what_the_run_itself_would(tmp_path):
    rng = np.random.default_rng(0)
    areas = squares(6, 5, people=[100] * 36, x=rng.random(36), n=rng.poisson(4, 36))
    cases, null = (
        planar(areas, name="ill", count="n", radius=1),
        gcl.nulls.Areas("people", covariates="x"),
    )
    result = mined(inventory(), cases, null=null, max_size=1)
    direct = result.share(tmp_path / "direct", maps=0)
    later = gcl.load_result(result.save(tmp_path / "working", maps=0)).share(
        tmp_path / "later", maps=0
    )
    assert pd.read_csv(direct / "covariates.csv")["ratio"].notna().all()
    assert text_of(direct) == text_of(later) == text_of(tmp_path / "working")
