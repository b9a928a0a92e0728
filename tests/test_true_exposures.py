"""The benchmarks' planted effects are what they are said to be."""

import numpy as np
import pytest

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
def test_the_effect_shifts_the_mean_exposure_by_eight_standard_errors(design):
    rng, truth = RNG(3), Truth(("A",), lambda xy: xy[:, 0] ** 30)
    homes, expected = rng.random((2000, 2)), np.full(500, 40.0)
    by_area = truth.at(homes).reshape(500, 4).mean(axis=1)

    def shift(planted):
        effect = truth if planted else None
        if design == "areas":
            counts = rng.poisson(expected)
            if effect:
                inside = homes.reshape(500, 4, 2)
                counts = true_exposures.added_to_counts(effect, inside, counts, expected, rng)[0]
            return np.average(by_area, weights=counts) - by_area.mean()
        controls = 10_000 if design == "controls" else np.inf
        ill = rng.choice(homes, 20_000)
        if effect:
            ill = true_exposures.drawn_cases(effect, homes, 20_000, rng, controls)[0]
        well = homes if design == "points" else rng.choice(homes, controls)
        return truth.at(ill).mean() - truth.at(well).mean()

    error = np.std([shift(False) for _ in range(300)])  # Itself within about 4%.
    assert np.mean([shift(True) for _ in range(30)]) / error == pytest.approx(8, rel=0.15)
