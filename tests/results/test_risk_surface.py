"""The smooth surface of risk, against a plain twin and with no effect."""

import math

import numpy as np
import pytest
import rasterio
import shapely

import geocoloc as gcl
from geocoloc.exposure.outlines import instances_in
from geocoloc.nulls.cases import Cases
from geocoloc.results.risk_surface import risk_surface
from tests.export import town
from tests.export.town import mined
from tests.helpers import layer, planar, points, refused, squares

HOT = np.array([2.5, 7.5])


def people(count, rng):
    """Unevenly spread: a town in the south-east of its countryside."""
    urban, rural = rng.normal([7, 3], 1, (count, 2)), rng.uniform(0, 10, (count, 2))
    return np.where(rng.random((count, 1)) < 0.4, urban, rural).clip(0, 10)


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    cases, controls = np.vstack([people(240, rng), rng.normal(HOT, 0.5, (60, 2))]), people(600, rng)
    options = {"null": gcl.nulls.Controls(points(controls)), "region": squares(1, 10)}
    return cases, controls, mined(town.soot(()), cases, simulations=39, **options)


def some_cells(surface):
    """Their centres, and their rows and columns."""
    west, _, east, north = surface.bounds
    row, column = np.argwhere(np.isfinite(surface.risk))[::23].T
    side = (east - west) / surface.risk.shape[1]
    return np.c_[west + (column + 0.5) * side, north - (row + 0.5) * side], (row, column)


def kernels(at, xy, bandwidth):
    return np.exp(-((at[:, None] - xy) ** 2).sum(axis=2) / (2 * bandwidth**2))


@pytest.mark.parametrize("bandwidth", [None, 0.4])
def test_the_surface_is_the_ratio_of_two_kernel_densities(study, bandwidth):
    cases, controls, result = study
    surface, pooled = result.risk_surface(bandwidth=bandwidth), np.vstack([cases, controls])
    if bandwidth is None:  # Terrell's rule in two dimensions, at the geometric mean of the counts.
        quartiles = np.percentile(pooled, [25, 75], axis=0)
        scale = min(pooled.std(axis=0, ddof=1).mean(), np.ptp(quartiles, axis=0).mean() / 1.34)
        volume = 16 * math.gamma(5) * 8 / (10**4 * math.pi)
        bandwidth = scale * (2 / (4 * math.pi) / (math.sqrt(300 * 600) * volume)) ** (1 / 6)
    assert surface.bandwidth == pytest.approx(bandwidth, rel=0.005)
    at, cells = some_cells(surface)
    weights = kernels(at, pooled, bandwidth)
    ratio = weights[:, :300].mean(axis=1) / weights[:, 300:].mean(axis=1)
    assert np.abs(np.log(surface.risk[cells] / ratio)).mean() < 0.01
    # Relabel, and estimate the ratio afresh each time.
    labels = np.random.default_rng(1).permuted(np.tile(np.arange(900) < 300, (2000, 1)), axis=1).T
    relabelled = (weights @ labels / 300) / (weights @ ~labels / 600)
    higher = (relabelled >= ratio[:, None]).mean(axis=1)
    # 399 and 2,000 draws differ with a standard error of at most 0.027.
    assert np.abs(surface.p_higher[cells] - higher).max() < 4 * 0.027
    assert np.abs(surface.p_lower[cells] - (1 - higher)).max() < 4 * 0.027


def test_the_contour_rings_the_planted_cluster(study):
    result = study[2]
    assert result.risk_surface().p_value == 1 / 400
    ax = result.plot_risk_surface()
    assert ax.get_title("left").startswith("Confidential")
    _fill, _veil, higher, *_ = ax.collections
    rings = [shapely.Polygon(xy) for xy in higher.allsegs[0] if len(xy) > 3]
    assert shapely.contains_xy(rings, *HOT).any()
    assert not shapely.contains_xy(rings, 7, 3).any()


def test_a_high_ratio_is_painted_deep_only_inside_the_contour(study):
    surface, ax = study[2].risk_surface(bandwidth=0.4), study[2].plot_risk_surface(bandwidth=0.4)
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)
    at, cells = some_cells(surface)
    x, y = ax.transData.transform(at).astype(int).T
    redness = image[y, x, 0] - image[y, x, 2]
    high, p = surface.risk[cells] > 1.6, surface.p_higher[cells]
    # The palest red class, #fddbc7, has 54, and the next has 114.
    assert 0 < redness[high & (p > 0.1)].max() < 54
    assert np.median(redness[high & (p < 0.01)]) >= 114
    assert "muted: could be chance" in [text.get_text() for text in ax.get_legend().get_texts()]


def with_no_effect(kind, land, rng):
    if kind == "population":
        x = np.where(rng.random(120) < 0.5, rng.uniform(0, 3, 120), rng.uniform(3, 10, 120))
        return points(np.c_[x, rng.uniform(0, 10, 120)]), gcl.nulls.Population(land, "people")
    everyone = points(people(400, rng))
    # The old live in the west, and may fall ill more often. That is no effect of place.
    everyone["old"] = rng.random(400) < np.where(everyone.geometry.x < 5, 0.8, 0.1)
    ill = rng.random(400) < (np.where(everyone["old"], 0.6, 0.1) if kind == "strata" else 0.3)
    strata = "old" if kind == "strata" else None
    return everyone[ill], gcl.nulls.Controls(everyone[~ill], strata=strata)


@pytest.mark.parametrize("kind", ["controls", "strata", "population"])
@pytest.mark.trials
def test_with_no_effect_a_twentieth_of_the_map_is_inside_the_contours(kind, monkeypatch):
    monkeypatch.setattr("geocoloc.results.risk_surface.SIMULATIONS", 39)
    monkeypatch.setattr("geocoloc.results.risk_surface._FEWEST_CELLS", 32)
    monkeypatch.setattr("geocoloc.nulls.by_polygons.PLACES", 2000)
    rng, inside, p_values = np.random.default_rng(0), [], []
    land = layer([shapely.box(0, 0, 3, 10), shapely.box(3, 0, 10, 10)], people=[1, 1])
    for seed in range(trials := 50):
        cases, null = with_no_effect(kind, land, rng)
        (rows,) = instances_in(planar(cases, name="ill", radius=0.25), "cases")
        fitted = null._fit(Cases.from_instances(rows), paper=False)
        surface = risk_surface(fitted, 0, land, None, seed)
        least = np.fmin(surface.p_higher, surface.p_lower)
        inside.append((least[np.isfinite(least)] <= 0.025).mean())
        p_values.append(surface.p_value)
    assert abs(np.mean(inside) - 0.05) < 3 * np.std(inside) / math.sqrt(trials) < 0.03
    assert np.mean(np.less_equal(p_values, 0.05)) < 0.05 + 3 * math.sqrt(0.05 * 0.95 / trials)


def test_without_controls_the_cases_are_set_against_the_null(study):
    cases = study[0].clip(0.01, 9.99)
    result = mined(town.soot(()), cases, region=squares(1, 10), simulations=39)
    at, cells = some_cells(surface := result.risk_surface(bandwidth=1))
    lattice = np.mgrid[0.1:10:0.2, 0.1:10:0.2].reshape(2, -1).T
    ratio = kernels(at, cases, 1).mean(axis=1) / kernels(at, lattice, 1).mean(axis=1)
    np.testing.assert_allclose(surface.risk[cells], ratio, rtol=0.08)


def test_with_no_study_area_it_ends_near_the_last_person(study):
    cases, controls = (xy[np.hypot(*(xy - 5).T) > 3] for xy in study[:2])
    result = mined(town.soot(()), cases, null=gcl.nulls.Controls(points(controls)), simulations=39)
    at, _ = some_cells(result.risk_surface(bandwidth=1.5))
    assert 1.5 <= np.hypot(*(at - 5).T).min() < 2.5


def test_it_is_saved_apart_and_never_shared(study, tmp_path):
    result, surface = study[2], study[2].risk_surface()
    folder = result.save(tmp_path / "working", maps=1)
    with rasterio.open(folder / "surfaces" / "confidential-01-ill.tif") as raster:
        assert raster.descriptions == ("risk", "p_higher", "p_lower")
        np.testing.assert_allclose(raster.read(1), surface.risk, rtol=1e-6)
        risk, higher, _ = next(raster.sample([HOT]))
        assert risk > 2 and higher < 0.01
    assert (folder / "surfaces" / "confidential-01-ill.png").exists()
    loaded = gcl.load_result(folder)
    np.testing.assert_array_equal(loaded.risk_surface().p_lower, surface.p_lower)
    assert (loaded.save(tmp_path / "again", maps=0) / "surfaces").exists()
    shared = loaded.share(tmp_path / "shared", maps=0)
    assert not [*shared.rglob("*surface*"), *shared.rglob("*.tif")]
    with refused("holds no cases"):
        loaded.risk_surface(bandwidth=2)


def test_what_can_have_no_surface_is_refused(study):
    with refused(r"too fine for this map\. Give 0\.06\d* units or more"):
        study[2].risk_surface(bandwidth=0.01)
    with refused("bandwidth"):
        study[2].risk_surface(bandwidth=-1)
    areas = planar(
        squares(2, 5, n=[3, 4, 5, 6], people=[1] * 4), name="ill", count="n", radius=0.25
    )
    with refused("needs cases at points"):
        mined(town.soot(()), areas, null=gcl.nulls.Areas("people")).plot_risk_surface()
