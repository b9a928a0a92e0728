"""`power` against a plain twin: studies planted by hand, and a Monte Carlo test of one sum.

Each tolerance is 3.5 standard errors of the difference.
"""

import numpy as np
import pytest
from scipy import stats

import geocoloc as gcl
from geocoloc.evidence.power import wilson_interval
from tests.helpers import planar, points, squares

SQUARE = squares(1, 20)
RNG = np.random.default_rng
TRIALS = 400


def exposure(xy, sites, radius):
    x, y = xy[..., 0], xy[..., 1]
    away = np.sqrt(np.min([(x - east) ** 2 + (y - north) ** 2 for east, north in sites], axis=0))
    return np.cos(np.pi * np.minimum(away / radius, 1)) / 2 + 0.5


def homes(rng, shape, sites=((0, 0),), radius=1, risk=1):
    """Places whose density follows the risk at the place itself."""
    xy = rng.uniform(0, 20, (400_000, 2))
    weight = 1 + (risk - 1) * exposure(xy, sites, radius)
    return xy[rng.choice(len(xy), shape, p=weight / weight.sum())]


def as_the_grid_sees(xy, sites, radius, spacing, reach=0.5):
    """Each case's exposure, averaged over the grid points in its buffer."""
    offsets = np.mgrid[-1:2, -1:2].reshape(2, -1).T
    grid = (np.rint(xy / spacing)[..., None, :] + offsets) * spacing
    weight = exposure(grid - xy[..., None, :], [(0, 0)], reach)
    weight[..., 4] += weight.sum(axis=-1) == 0
    return (weight * exposure(grid, sites, radius)).sum(axis=-1) / weight.sum(axis=-1)


def mine(sites, radius, cases, spacing=0.5, **options):
    sources = planar(points(sites), name="A", radius=radius)
    options = {"simulations": 199, "seed": 1, "jobs": 1, "progress": False} | options
    return gcl.mine_rules(sources, cases, spacing=spacing, **options)


def ill(xy):
    return planar(points(xy), name="ill", radius=0.5)


def assert_agrees(result, risk, found):
    says = result.power("A", risk, trials=TRIALS, graded=0, jobs=1)["power"].item()
    share = np.mean(found)
    assert 0.15 < share < 0.9
    assert abs(says - share) < 3.5 * np.sqrt(share * (1 - share) * (1 / TRIALS + 1 / len(found)))


@pytest.mark.trials
def test_risk_follows_the_place_and_not_the_nearest_grid_point():
    rng, sites = RNG(0), [(4, 4), (4, 16), (10, 10), (16, 4), (16, 16)]
    planted, unplanted = (
        as_the_grid_sees(homes(rng, (500, 400), sites, 0.6, risk), sites, 0.6, 1).sum(axis=1)
        for risk in (3.5, 1)
    )
    result = mine(sites, 0.6, ill(homes(rng, 400)), spacing=1, region=SQUARE)
    assert_agrees(result, 3.5, planted > np.quantile(unplanted, 0.95))


@pytest.mark.trials
def test_risk_follows_the_inside_of_an_area_and_not_its_buffer():
    rng, site = RNG(0), [(10.5, 10.5)]
    areas = squares(20, 1, n=rng.multinomial(1000, [1 / 400] * 400), people=1)
    corner = areas.bounds[["minx", "miny"]].to_numpy()
    inside = exposure(corner[:, None] + rng.random((500, 2)), site, 1.5).mean(axis=1)
    grid = np.mgrid[-3:23.1:0.5, -3:23.1:0.5].reshape(2, -1).T
    beyond = np.linalg.norm(np.maximum(np.abs(grid - corner[:, None] - 0.5) - 0.5, 0), axis=-1)
    weight = np.cos(np.pi * np.minimum(beyond / 3, 1)) / 2 + 0.5
    seen = weight @ exposure(grid, site, 1.5) / weight.sum(axis=1)
    planted, unplanted = (
        rng.multinomial(1000, risk / risk.sum(), 4000) @ seen
        for risk in (1 + 3 * inside, 1 + 0 * inside)
    )
    cases = planar(areas, name="ill", radius=3, count="n")
    result = mine(site, 1.5, cases, null=gcl.nulls.Areas("people"))
    assert_agrees(result, 4, planted > np.quantile(unplanted, 0.95))


@pytest.mark.trials
def test_an_effect_adds_exposed_people_to_a_case_control_study():
    rng, site = RNG(0), [(10, 10)]
    pools = np.hstack([homes(rng, (400, 200), site, 2.5, 6), homes(rng, (400, 200))])
    found = []
    for seen in as_the_grid_sees(pools, site, 2.5, 0.5):
        shuffled = rng.permuted(np.tile(seen, (199, 1)), axis=1)[:, :200].sum(axis=1)
        found.append((shuffled >= seen[:200].sum()).sum() < 10)
    # Evenly spread controls, so that they stand for the population without sampling error.
    even = 20 * stats.qmc.Halton(2, scramble=False).random(200)
    result = mine(site, 2.5, ill(homes(rng, 200)), null=gcl.nulls.Controls(points(even)))
    assert_agrees(result, 6, found)


@pytest.mark.trials
def test_with_no_effect_the_power_is_alpha_and_its_interval_allows_for_the_simulations():
    tables = [
        mine(
            [(10, 10)],
            5,
            ill(homes(RNG(seed), 30)),
            1,
            region=SQUARE,
            simulations=19,
            seed=seed,
            alpha=0.25,
        )
        .power("A", 1, trials=200, graded=0, jobs=1)
        .iloc[0]
        for seed in range(12)
    ]
    assert sum(not row["power_low"] <= 0.25 <= row["power_high"] for row in tables) <= 3
    assert np.mean([row["any_rule"] for row in tables]) == pytest.approx(0.25, abs=0.045)


@pytest.mark.parametrize("successes", [0, 7, 40])
def test_the_wilson_interval_is_scipys(successes):
    expected = stats.binomtest(successes, 40).proportion_ci(method="wilson")
    assert wilson_interval(successes, 40) == pytest.approx(expected)
