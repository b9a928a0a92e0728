"""The benchmarks' planted effects are what they are said to be."""

import numpy as np
import pytest
from scipy import stats

import geocoloc as gcl
from benchmarks import true_exposures
from benchmarks.true_exposures import KINDS, Inventory, Truth
from tests.helpers import CORNER, UTM, points

RNG = np.random.default_rng


@pytest.fixture(scope="module")
def land():
    rng = RNG(0)
    xy = CORNER + rng.uniform(0, 100_000, (25, 2))[rng.integers(25, size=60)]
    inventory = Inventory(np.resize(list("ABCDEF"), 60), xy, rng.lognormal(7, 1.5, 60))
    towns = rng.normal(xy[rng.integers(60, size=1000)], 5000)
    return inventory, np.vstack([towns, CORNER + rng.uniform(-50_000, 150_000, (3000, 2))])


@pytest.mark.parametrize("kind", KINDS)
def test_exposure_depends_on_the_place_and_the_true_features_alone(kind, land):
    inventory, homes = land
    truth = KINDS[kind](inventory, homes, RNG(1))
    exposure = truth.at(homes)
    assert len(truth.features) == 1 + kind.endswith("pair")
    assert exposure.min() >= 0 and exposure.max() <= 1 and 0.005 <= exposure.mean() <= 0.1
    np.testing.assert_allclose(truth.at(homes[:50]), exposure[:50])
    others = np.where(np.isin(inventory.feature, truth.features), 1, 1.01)
    again = KINDS[kind](inventory._replace(kg=inventory.kg * others), homes, RNG(1))
    np.testing.assert_allclose(again.at(homes), exposure)


def test_the_pair_has_the_buffers_that_geocoloc_draws(land):
    inventory, homes = land
    single = np.unique(np.c_[inventory.xy, np.arange(60) % 6], axis=0, return_index=True)[1]
    inventory = Inventory(*(each[single] for each in inventory[:3]))
    truth = true_exposures.buffer_pair(inventory, homes, RNG(2))
    releases = points(inventory.xy, UTM, kind=inventory.feature, kg=inventory.kg)
    buffers = gcl.buffer(releases, feature="kind", amount="kg", unit="kg")
    found = gcl.transactions(buffers, points=points(homes, UTM)).probability(truth.features)
    np.testing.assert_allclose(truth.at(homes), found, atol=1e-8)


@pytest.mark.parametrize("design", ["areas", "points", "controls"])
def test_eight_standard_errors_is_a_likelihood_ratio_statistic_of_64(design):
    """A tenth of the people are exposed, on an even map."""
    rng, truth = RNG(3), Truth(("A",), lambda xy: 1.0 * (xy[:, 0] < 0.1))
    homes, expected = rng.random((500, 2)), np.full(500, 40.0)
    exposed = truth.at(homes) > 0
    # The exposed areas lie among the rest, so that no smooth variation could pass for the effect.
    even = true_exposures.Unevenness(rng.random((500, 2)), expected, expected)

    def statistic():
        if design == "areas":
            plain = rng.poisson(expected)
            counts = true_exposures.added_to_counts(truth, homes[:, None], plain, even, rng)[0]
            cases = counts[exposed].sum()
            means = cases, expected[exposed].sum()
            return -2 * np.diff(stats.poisson.logpmf(cases, means)).item()
        controls = 10_000 if design == "controls" else np.inf
        ill = true_exposures.drawn_cases(truth, homes, 20_000, rng, controls)[0]
        cases = np.bincount(truth.at(ill) > 0)
        shares = np.bincount(exposed) / 500
        if design == "controls":
            table = [cases, rng.multinomial(10_000, shares)]
            return stats.chi2_contingency(table, correction=False, lambda_=0).statistic
        return stats.power_divergence(cases, cases.sum() * shares, lambda_=0).statistic

    # Chance adds 1, and the mean of 100 has a standard error of 1.6.
    assert np.mean([statistic() for _ in range(100)]) == pytest.approx(65, abs=5)
