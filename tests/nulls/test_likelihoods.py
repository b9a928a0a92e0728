"""The conditional likelihood against counting every way, and against statsmodels."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp, softmax
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM

import geocoloc as gcl
from geocoloc.nulls.evenness import dealt
from geocoloc.nulls.likelihoods import Conditional
from geocoloc.nulls.regression import within_strata
from tests.evidence import scenes
from tests.helpers import planar, points, squares

RNG = np.random.default_rng


@given(st.lists(st.tuples(st.booleans(), st.floats(-25, 25)), min_size=1, max_size=9))
def test_a_small_set_is_as_if_every_way_were_counted(people):
    ill, predictor = np.array(people, dtype=float).T
    ways = np.array(sorted(set(itertools.product([0, 1], repeat=len(ill)))))
    ways = ways[ways.sum(axis=1) == ill.sum()]
    found = Conditional(ill, 1 - ill, np.zeros(len(ill), int)).at(predictor)
    assert found.log_likelihood == pytest.approx(
        ill @ predictor - logsumexp(ways @ predictor), abs=1e-9
    )
    np.testing.assert_allclose(found.mean, softmax(ways @ predictor) @ ways, atol=1e-10)


@pytest.mark.parametrize(
    ("size", "exposed", "ill"), [(30, 9, 12), (900, 200, 5), (9000, 800, 4000)]
)
def test_a_large_set_follows_fishers_noncentral_distribution(size, exposed, ill):
    cases = np.array([ill // 5, ill - ill // 5], dtype=float)
    likelihood = Conditional(cases, [exposed, size - exposed] - cases, np.zeros(2, int))
    raised, flat = (likelihood.at(np.log([odds, 1])) for odds in (3, 1))
    twin, even = (stats.nchypergeom_fisher(size, exposed, ill, odds) for odds in (3, 1))
    assert raised.mean[0] == pytest.approx(twin.mean(), rel=1e-7)
    assert 1 / (1 / raised.weight).sum() == pytest.approx(twin.var(), rel=0.02)
    if size < 1000:
        gain = twin.logpmf(cases[0]) - even.logpmf(cases[0])
        assert raised.log_likelihood - flat.log_likelihood == pytest.approx(gain, abs=1e-7)


@pytest.mark.parametrize(("ill", "size"), [(1, 2), (1, 4), (2, 4), (3, 5)])
def test_weights_and_noise_give_the_variance_of_a_sum_over_sets(ill, size):
    rng, stratum = RNG(0), np.arange(200 * size) // size
    (x, risk), cases = (
        rng.normal(size=(2, len(stratum))),
        1.0 * (np.arange(len(stratum)) % size < ill),
    )
    likelihood = Conditional(cases, 1 - cases, stratum)
    moments = likelihood.at(risk)
    exact = x @ (likelihood.at(risk + 1e-4 * x).mean - likelihood.at(risk - 1e-4 * x).mean) / 2e-4
    centred = within_strata(x[:, None], moments.weight, stratum)[:, 0]
    assert moments.weight @ centred**2 == pytest.approx(exact, rel=0.04)
    assert (centred @ likelihood.noise(moments, rng, 8000)).var() == pytest.approx(exact, rel=0.08)


def matched(sizes, seed=0):
    """Sets of (cases, controls). z has a log odds ratio of 0.7, and living near A of 1.4."""
    rng, plants = RNG(seed), RNG(9).uniform(3, 57, (20, 2))

    def near(xy):
        return np.linalg.norm(xy[:, None] - plants, axis=2).min(axis=1) < 5

    layers = []
    for count, risk, mean in zip(np.transpose(sizes), (4, 1), (0.7, 0), strict=True):
        xy = scenes.homes(rng, count.sum(), lambda xy, risk=risk: 1 + (risk - 1) * near(xy))
        columns = {
            "set": np.repeat(np.arange(len(sizes)), count),
            "z": rng.normal(mean, 1, len(xy)),
        }
        layers.append(points(xy, near=near(xy), ill=risk > 1, **columns))
    result = scenes.mine(
        planar(layers[0], name="ill", radius=0.5),
        gcl.nulls.Controls(layers[1], strata="set", covariates=["z"]),
        planar(points(plants), name="A", radius=5, decay="none"),
        placebos=0,
        simulations=19,
    )
    table = np.vstack([each[["ill", "set", "z", "near"]].to_numpy(dtype=float) for each in layers])
    return result, table


@pytest.mark.parametrize(
    "sizes",
    [[(1, 1)] * 150, [(2, 2), (3, 3), (1, 4), (4, 1)] * 25, [(1, 1)] * 100 + [(16, 16), (25, 40)]],
    ids=["pairs", "small", "mixed"],
)
def test_matched_sets_agree_with_conditional_logistic_regression(sizes):
    result, table = matched(sizes)
    alone, both = (
        ConditionalLogit(table[:, 0], table[:, 2:stop], groups=table[:, 1]).fit(
            method="newton", disp=False
        )
        for stop in (3, 4)
    )
    np.testing.assert_allclose(
        result.covariates.loc[0, ["estimate", "std_error"]].astype(float),
        [*alone.params, *alone.bse],
        atol=1e-4,
    )
    models = result._models
    flat = (
        models.background(0)
        .with_doses({"A": models.dose(0, [0])})
        .with_deviations(np.full(2, 1e-3))
    )
    assert flat.log_risk("A") == pytest.approx(both.params[1], abs=1e-4)
    assert result.covariates["background_estimate"][0] == pytest.approx(*alone.params, abs=0.1)


def test_many_small_strata_of_areas_give_what_a_level_for_each_does():
    rng = RNG(0)
    z, pair = rng.normal(size=625), rng.permutation(625) // 2
    areas = squares(25, 2, z=z, pair=pair, people=1, n=rng.poisson(np.exp(0.4 * z)))
    null = gcl.nulls.Areas("people", strata="pair", covariates=["z"])
    found = scenes.mine(
        planar(areas, name="ill", radius=1, count="n"), null, simulations=19, placebos=0
    )
    told = np.bincount(pair, areas["n"])[pair] > 0
    levels = pair[told, None] == np.unique(pair[told])
    twin = GLM(areas["n"][told].to_numpy(), np.column_stack([z[told], levels]), Poisson()).fit()
    assert found.covariates.loc[0, ["estimate", "std_error"]].tolist() == pytest.approx(
        [twin.params[0], twin.bse[0]], rel=1e-5
    )


def test_a_deal_gives_each_hand_its_share_and_favours_no_end_of_the_map():
    hand = dealt(np.repeat(np.arange(1000), 2), np.full(1000, 2), turned=True).reshape(-1, 2)
    assert (np.sort(hand).ravel() == np.arange(2000)).all()
    assert np.mean(hand[:, 0] < hand[:, 1]) == pytest.approx(0.5, abs=0.02)
    hand = dealt(np.zeros(3000, int), np.array([100]))
    assert (np.bincount(hand) == 30).all()
    assert np.bincount(np.flatnonzero(hand < 10) // 300).tolist() == pytest.approx([30] * 10, abs=2)
