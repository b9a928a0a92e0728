import itertools

import numpy as np
import pandas as pd
import pytest
import shapely
import statsmodels.api as sm

import geocoloc as gcl
from geocoloc.results import risk
from geocoloc.results.pooling import pooled
from geocoloc.results.zones import _land
from tests.helpers import planar, points, squares

HOT = shapely.Point(3, 9)


def mined(cases, **options):
    sources = planar(points([[3, 9], [9, 3]], name=["A", "B"]), feature="name", radius=2.5)
    options = {"spacing": 0.25, "simulations": 99, "placebos": 0, "seed": 1} | options
    return gcl.mine_rules(sources, cases, progress=False, **options)


def by_area(mean, raised=3):
    """144 areas, in which risk is raised within 2 of HOT."""
    areas = squares(12, 1, people=[100] * 144)
    truth = np.where(areas.centroid.distance(HOT) < 2, raised, 1)
    areas["n"] = np.random.default_rng(0).poisson(mean * truth)
    cases = planar(areas, name="flu", count="n", radius=0.1)
    return mined(cases, null=gcl.nulls.Areas("people")), areas, truth / truth.mean()


def test_large_counts_keep_their_areas_and_the_intervals_hold_the_truth():
    result, areas, truth = by_area(60)
    zones = result._mapped.risk.sjoin(areas.assign(truth=truth).set_geometry(areas.centroid))
    assert len(zones) == 144
    assert zones["cases"].tolist() == zones["n"].tolist()
    assert zones["expected"].to_numpy() == pytest.approx(areas["n"].mean())
    assert zones["truth"].between(zones["risk_low"], zones["risk_high"]).mean() > 0.9
    error, raw = (abs(each - zones["truth"]).mean() for each in (zones["risk"], zones["n"] / 70))
    assert error < raw


def test_small_counts_are_pooled_into_zones_that_add_up():
    result, areas, _ = by_area(2)
    zones = result._mapped.risk
    inside = zones.sjoin(areas.set_geometry(areas.centroid)).groupby(level=0)["n"].sum()
    assert zones["cases"].tolist() == inside.tolist()
    assert zones["cases"].min() >= 5
    assert zones.area.sum() == pytest.approx(144)
    assert zones.geometry[zones["risk"].idxmax()].distance(HOT) < 1.5


def test_a_detailed_study_area_keeps_its_outline_and_its_lake_and_gains_no_gaps():
    ring = shapely.Point(0, 0).buffer(10, quad_segs=64).difference(shapely.Point(0, 0).buffer(2))
    wedges = shapely.intersection(ring, [shapely.box(-11, -11, 1, 11), shapely.box(1, -11, 11, 11)])
    wavy = shapely.transform(
        shapely.segmentize(wedges, 0.002), lambda xy: xy + 0.03 * np.sin(9 * xy[:, ::-1])
    )
    land = _land(wavy, 0.02)
    assert shapely.get_num_coordinates(land) < shapely.get_num_coordinates(wavy).sum() / 10
    assert shapely.get_num_interior_rings(shapely.get_parts(land)).sum() == 1
    assert land.symmetric_difference(shapely.union_all(wavy)).area < 0.02 * ring.length


def test_zones_and_their_totals_never_fix_a_small_count():
    centres, readings = np.array([[0, 0], [1, 0], [2, 0.5], [3, 0]]), {}
    for counts in itertools.product(range(10), repeat=4):
        zone = pooled(centres, np.array(counts)[:, None])
        if 5 <= sum(counts) <= 9 or max(np.bincount(zone, counts)) <= 9 <= sum(counts):
            readings.setdefault((*zone, *np.bincount(zone, counts)), []).append(counts)
    assert len(readings) > 100
    for possible in map(np.array, readings.values()):
        fixed = np.ptp(possible, axis=0) == 0
        assert (possible[0][fixed] >= 5).all()


@pytest.mark.parametrize("controls", [False, True])
def test_zones_of_points_show_the_excess_and_hide_everybody(controls):
    rng = np.random.default_rng(0)
    homes = np.vstack([rng.uniform(0, 12, (200, 2)), rng.normal([3, 9], 0.6, (60, 2))])
    people = points(rng.uniform(0, 12, (600, 2)))
    options = {"null": gcl.nulls.Controls(people)} if controls else {"region": squares(1, 12)}
    zones = mined(planar(points(homes), name="flu", radius=0.2), **options)._mapped.risk
    highest = zones.loc[zones["risk"].idxmax()]
    assert highest.geometry.distance(HOT) < 1
    assert highest.geometry.area < 4
    assert highest["risk_low"] > 1
    assert zones["expected"].sum() == pytest.approx(260)
    for layer in [points(homes), people][: 1 + controls]:
        assert min(layer.within(zone).sum() for zone in zones.geometry) >= 5
    corners = shapely.get_coordinates(zones.geometry) * 64
    assert corners == pytest.approx(corners.round())


def test_estimated_intervals_agree_with_exact_ones(monkeypatch):
    result = by_area(60)[0]
    monkeypatch.setattr(risk, "_MOST_SOLVES", 128)
    rough = risk.risk_layer(result._models, None, result._run.sources)
    exact = result._mapped.risk
    widths = [np.log(each["risk_high"] / each["risk_low"]) for each in (rough, exact)]
    assert (widths[0] / widths[1]).mean() == pytest.approx(1, abs=0.03)


def test_risk_waits_until_it_is_needed():
    result = by_area(10, raised=1)[0]
    assert result.findings.empty
    assert result._run.risk is None
    assert result._mapped.risk["risk"].between(0.8, 1.25).all()


def test_a_background_that_cannot_be_fitted_costs_only_the_risk():
    areas = squares(2, 6, people=[100] * 4, n=[10, 90, 10, 10])
    result = mined(planar(areas, name="flu", count="n", radius=0.1), null=gcl.nulls.Areas("people"))
    assert result.findings["antecedent"].tolist() == ["A"]
    assert result._mapped.risk is None


def shared_ratios(areas, folder, **options):
    cases = planar(areas, name="flu", count="n", radius=0.1)
    result = mined(cases, null=gcl.nulls.Areas("people", **options))
    return result, pd.read_csv(result.share(folder, maps=0) / "covariates.csv").iloc[0]


def test_where_no_area_is_pooled_the_shared_ratio_is_the_usual_regressions(tmp_path):
    rng = np.random.default_rng(0)
    areas = squares(6, 2, people=rng.uniform(50, 150, 36), band=[0, 1, 2] * 12, x=rng.random(36))
    areas["n"] = rng.poisson(0.3 * areas["people"] * np.exp(0.7 * areas["x"] + areas["band"] / 2))
    result, shared = shared_ratios(areas, tmp_path, strata="band", covariates=["x"])
    terms = np.c_[areas["x"], np.eye(3)[areas["band"]]]
    fit = sm.GLM(areas["n"], terms, sm.families.Poisson(), exposure=areas["people"]).fit()
    ratios = np.exp(shared["per"] * np.r_[fit.params.iloc[0], fit.conf_int().iloc[0]])
    assert shared[["ratio", "ratio_low", "ratio_high"]].tolist() == pytest.approx(ratios, abs=0.006)
    assert np.sort(result._mapped.risk["expected"]) == pytest.approx(np.sort(fit.mu), rel=1e-3)


def test_pooled_areas_still_give_a_covariates_true_ratio(tmp_path):
    rng = np.random.default_rng(0)
    areas = squares(24, 0.5, people=[100] * 576, x=rng.random(576))
    areas["n"] = rng.poisson(1.5 * np.exp(areas["x"]))
    result, shared = shared_ratios(areas, tmp_path, covariates=["x"])
    assert len(result._mapped.risk) < 576 / 2
    for prefix in ("", "background_"):
        assert 1.5 < shared[f"{prefix}ratio_low"] < np.e < shared[f"{prefix}ratio_high"] < 5


def test_many_strata_leave_the_backgrounds_interval_no_narrower_than_the_plain_one(tmp_path):
    rng = np.random.default_rng(0)
    areas = squares(12, 1, people=[100] * 144, pair=np.arange(144) // 2, x=rng.random(144))
    areas["n"] = rng.poisson(3, 144)
    shared = shared_ratios(areas, tmp_path, strata="pair", covariates=["x"])[1]
    plain, smoothed = (
        np.log(shared[f"{prefix}ratio_high"] / shared[f"{prefix}ratio_low"])
        for prefix in ("", "background_")
    )
    assert smoothed > 0.95 * plain  # The limits are rounded.


def test_age_groups_are_allowed_for_though_only_zones_are_counted():
    rng = np.random.default_rng(0)
    areas = squares(8, 1.5)
    old = np.where(areas.centroid.x < 6, 0.5, 0.1)
    rows = pd.concat(
        [
            areas.assign(age="young", people=1000 * (1 - old), rate=0.002),
            areas.assign(age="old", people=1000 * old, rate=0.04),
        ],
        ignore_index=True,
    )
    rows["n"] = rng.poisson(rows["people"] * rows["rate"])
    cases = planar(rows, name="flu", count="n", radius=0.1)
    zones = mined(cases, null=gcl.nulls.Areas("people", strata="age"))._mapped.risk
    rates = rows.groupby("age")["n"].transform("sum") / rows.groupby("age")["people"].transform(
        "sum"
    )
    standardised = rows.set_geometry(rows.centroid).assign(by_age=rows["people"] * rates)
    by_age = zones.sjoin(standardised).groupby(level=0)["by_age"].sum()
    assert zones["expected"].tolist() == pytest.approx(by_age.tolist(), rel=0.06)
    assert zones["risk"].between(0.8, 1.25).all()


def test_too_few_zones_to_smooth_get_poissons_exact_interval():
    areas = squares(3, 4, people=[100] * 9, n=[10, 0, 0, 0, 0, 0, 0, 0, 10])
    result = mined(planar(areas, name="flu", count="n", radius=0.1), null=gcl.nulls.Areas("people"))
    zones = result._mapped.risk
    assert zones["expected"].tolist() == pytest.approx((20 * zones.area / 144).tolist())
    for name, count in {"risk_low": 4.795, "risk": 10, "risk_high": 18.39}.items():  # Garwood's.
        assert zones[name].tolist() == pytest.approx(
            (count / zones["expected"]).tolist(), abs=0.006
        )
