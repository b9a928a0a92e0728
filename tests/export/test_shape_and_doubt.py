"""What is shown of a finding follows its shape, and never names a feature that is open."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geocoloc as gcl
from geocoloc.export.templates import templates
from geocoloc.grid.rule_exposure import ExposureShape, RuleExposure
from geocoloc.grid.shapes import shapes_of
from geocoloc.results.attributions import doubt_of
from geocoloc.results.declared import FIGURES, coarse, probability
from tests.export.town import open_plume_study, text_of
from tests.helpers import ROOT, points, refused

OPEN = "The data cannot say which feature"


def said(doubt):
    return templates("geocoloc.export").get_template("sentences.html").module.doubt(doubt).strip()


def exposure_at(result, xy):
    """From the public `concentration`, with the finding's own h."""
    name, (half,) = result.findings["antecedent"][0], result._run.evidence.halves["half"]
    level = gcl.concentration(result.buffers, points(xy, result.buffers.crs))[name].to_numpy()
    return level / (level + half)


@pytest.fixture(scope="module")
def open_plume():
    return open_plume_study()


@pytest.fixture(scope="module")
def saved(open_plume, tmp_path_factory):
    return open_plume.save(tmp_path_factory.mktemp("saved") / "result", maps=0)


def test_an_open_finding_is_never_called_by_one_feature(open_plume, saved):
    result, perhaps = open_plume, r"perhaps (chromium or manganese|manganese or chromium)"
    finding = result.findings.iloc[0]
    assert (finding["evidence"], finding["exposure_shape"]) == ("places", "plume")
    summary = " ".join(result.summary().split())
    assert summary.startswith(f"1 finding, tied to these places. {OPEN}: ")
    assert f"{finding['typical_risk']:.3g} (" in summary
    texts = [
        summary,
        result._repr_html_(),
        text_of(saved),
        gpd.read_file(saved / "result.gpkg", layer="findings")["label"][0],
        result.plot(finding["antecedent"]).get_title("left"),
        result.plot_places().texts[0].get_text(),
        result.plot_findings().get_yticklabels()[0].get_text(),
        result.plot_exposure().get_title("left"),
        result.plot_placebos().get_title("left"),
    ]
    assert pd.Series(texts).str.extract(perhaps)[0].notna().all()
    for text in texts:
        assert f"{finding['antecedent']} → " not in text.replace(" or ", "|").split("|")[0]
    assert text_of(saved).index(OPEN) < text_of(saved).index("the risk is")
    assert "tied to sources, but the data cannot say to which feature" in text_of(saved)
    assert "a probability of 90%, among those tried? no" in text_of(saved)
    assert "cannot say which feature" in result.explore(finding["antecedent"])._repr_html_()


def test_probabilities_are_saved_exactly_and_shared_rounded_down(open_plume, saved, tmp_path):
    exact = open_plume.attribution
    pd.testing.assert_frame_equal(pd.read_csv(saved / "attribution.csv"), exact, check_dtype=False)
    shared = pd.read_csv(gcl.load_result(saved).share(tmp_path, maps=0) / "attribution.csv")
    both = shared.merge(exact, on=["finding", "feature"], suffixes=("", "_exact"))
    assert sorted(both["feature"]) == ["chromium", "manganese"]
    assert both["probability"].isin([0.1, 0.5]).all()
    assert (both["probability"] <= both["probability_exact"]).all()
    bars = [bar.get_width() for bar in open_plume.plot_attribution().patches]
    assert bars == list(exact["probability"][exact["probability"] >= 0.01])


def test_a_plumes_raster_and_contours_are_of_its_concentration(open_plume, saved):
    with rasterio.open(next(saved.glob("rasters/rule-01-perhaps*.tif"))) as raster:
        values = raster.read(1)
        xy = np.column_stack(raster.xy(*np.indices(values.shape).reshape(2, -1)))
    truth = exposure_at(open_plume, xy)
    np.testing.assert_allclose(values.ravel(), truth * (truth > truth.max() / 100), atol=1e-3)
    contours = gpd.read_file(saved / "result.gpkg", layer="plumes")
    assert list(contours["exposure"]) == [0.1, 0.2, 0.5]
    for level, ground in zip(contours["exposure"], contours.geometry, strict=True):
        clear = np.abs(truth / level - 1) > 0.05
        assert (shapely.contains_xy(ground, xy) == (truth > level))[clear].all()
    zone = gpd.read_file(saved / "result.gpkg", layer="findings").geometry[0]
    assert zone.equals(contours.geometry[0])


def test_close_up_a_contour_keeps_to_its_level_between_the_grids_points(open_plume):
    relief = open_plume._run.relief_at(open_plume._run.first_finding())
    corner, reach = shapely.get_coordinates(relief.contours[0.5])[0], 4 * relief.spacing
    bounds = np.r_[corner - reach, corner + reach]
    edge = relief.contours_in(bounds)[0.5].boundary & shapely.box(*bounds)
    xy = shapely.get_coordinates(shapely.segmentize(edge, relief.spacing / 10))
    np.testing.assert_allclose(exposure_at(open_plume, xy), 0.5, atol=0.002)


def test_a_plumes_sources_share_its_cases_by_what_each_adds(open_plume):
    name, run = open_plume.findings["antecedent"][0], open_plume._run
    table, units = open_plume.contributors(name), open_plume._models.units[0]
    places = gpd.GeoSeries(units.areas, crs=table.crs)
    levels = np.column_stack(
        [gcl.concentration(open_plume.buffers.loc[[row]], places)[name] for row in table.index]
    )
    plain = units.cases / (levels.sum(axis=1) + run.evidence.halves["half"][0]) @ levels
    np.testing.assert_allclose(table["observed"], plain, rtol=0.03)
    assert table["exposure_share"].sum() == pytest.approx(1)
    assert "source_stacks" not in table


def test_nearness_is_on_the_grid_as_far_as_it_reaches():
    sources = gcl.buffer(points([[0, 0], [3, 1]]), name="A", radius=1, crs="planar")
    # So small an h that nothing within reach is too faint.
    shape = ExposureShape("nearness", np.full(2, 1e-9))
    rule = RuleExposure(shapes_of(sources, np.arange(2)), 2, shape)
    grid = np.mgrid[-70:70, -70:70].reshape(2, -1).T
    exposure = rule.at(grid / 9.7)
    indices, values = rule.on_grid(1 / 9.7)
    order = np.lexsort(indices.T[::-1])
    np.testing.assert_array_equal(indices[order], grid[exposure > 0])
    np.testing.assert_allclose(rule.by_source(1 / 9.7), values.sum(), rtol=1e-4)


def test_the_certain_part_of_a_rule_is_said():
    chances = pd.Series({"lead": 0.97, "zinc": 0.6, "tin": 0.3})
    doubt = doubt_of(chances, ["lead", "zinc"], rounded_down=False)
    assert doubt.name == "lead, perhaps with zinc or tin"
    assert said(doubt).startswith("The data points to lead, but")
    assert said(doubt).endswith("or which: zinc 60%, tin 30%.")
    assert doubt_of(chances, ["lead"], rounded_down=False) is None


@pytest.mark.parametrize(
    ("chances", "rounded_down", "listed"),
    [
        ({"zinc": 0.62, "tin": 0.38}, False, "zinc 62%, tin 38%."),
        ({"zinc": 0.12, "tin": 0.11}, False, "zinc 12%, tin 11%, or another."),
        ({"tin": 0.5, "zinc": 0.0}, True, "tin (at least 50%), zinc (under 10%), or another."),
        ({"zinc": np.nan, "tin": np.nan}, True, "zinc, tin."),
    ],
)
def test_candidates_that_may_all_be_wrong_do_not_read_as_the_whole_choice(
    chances, rounded_down, listed
):
    doubt = doubt_of(pd.Series(chances), ["zinc"], rounded_down=rounded_down)
    assert said(doubt) == f"{OPEN}: {listed}"


@pytest.mark.parametrize("risk", [1.5, 8.0, 30.0, 80.0])
def test_a_case_at_full_exposure_moves_a_probability_by_one_step_at_most(risk):
    exact = {"relative_risk": risk, "risk_low": 0.8 * risk, "risk_high": 1.25 * risk}
    odds = np.geomspace(1e-3, 1e3, 200)
    before, after = (
        [probability("p", exact | {"p": each / (1 + each)}) for each in odds * factor]
        for factor in (1, risk)
    )
    steps = np.unique(before)
    assert (np.searchsorted(steps, after) - np.searchsorted(steps, before)).max() == 1


@pytest.mark.parametrize("high", [2000, np.inf])
def test_a_risk_that_the_data_hardly_bounds_is_left_blank(high):
    exact = {"relative_risk": 130, "risk_low": 12, "risk_high": high, "alpha": 0.05}
    exact |= {"typical_risk": 21, "typical_risk_low": 3, "typical_risk_high": high / 6}
    assert pd.Series(coarse(exact, FIGURES)).isna().all()


def test_a_finding_need_not_be_a_significant_rule(open_plume, tmp_path):
    run = open_plume._mapped
    result = gcl.Result(replace(run, table=run.table.assign(significant=False)))
    assert result.summary().startswith("1 finding")
    assert "none of 5 rules is significant" in " ".join(result.summary().split())
    report = text_of(result.share(tmp_path, maps=0))
    assert OPEN in report
    assert "(not significant)" not in report


def test_a_plume_that_is_faint_at_many_cases_is_still_reported(open_plume, tmp_path):
    run = open_plume._mapped
    assert run.findings["excess_cases"][0] > 100
    faint = run.evidence._replace(places=run.evidence.places.assign(observed=0.1))
    report = text_of(gcl.Result(replace(run, evidence=faint)).share(tmp_path, maps=0))
    assert OPEN in report


def test_a_finding_of_format_2_says_what_was_not_weighed(tmp_path):
    result = gcl.load_result(ROOT / "tests" / "format_2" / "points")
    for text in (" ".join(result.summary().split()), text_of(result.share(tmp_path, maps=0))):
        assert "weighed only buffers and gave no probabilities" in text
        assert "typical" not in text.lower()
    assert result.plot_findings().get_xlabel() == "Relative risk at full exposure"
    with refused("no probabilities"):
        result.plot_attribution()
