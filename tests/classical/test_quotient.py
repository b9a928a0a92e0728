from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geocoloc as gcl
from tests.helpers import CORNER, UTM, points

CELLS = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=7, max_size=25)


def quotient(xy, kinds, simulations=19, seed=0, **options):
    layer = points(xy, kind=list(kinds))
    return gcl.colocation_quotient(
        layer, feature="kind", crs="planar", simulations=simulations, seed=seed, **options
    )


def plain_weights(cells, count, gaussian):
    """From whole numbers, in which ties are exact."""
    weights = np.zeros((len(cells), len(cells)))
    for i, cell in enumerate(cells):
        squares = ((cells - cell) ** 2).sum(axis=1).astype(float)
        squares[i] = np.inf
        last = np.sort(squares)[count - 1]
        weights[i, squares < last] = 1
        weights[i, squares == last] = (count - (squares < last).sum()) / (squares == last).sum()
        if gaussian and last:
            weights[i] *= np.exp(-0.5 * squares / last)
    return weights / weights.sum(axis=1, keepdims=True)


def plain_quotients(weights, kinds, first, second):
    sought = np.array(kinds) == second
    return weights @ sought / ((sought.sum() - (first == second)) / (len(kinds) - 1))


@settings(max_examples=25)
@given(CELLS, st.integers(1, 6), st.sampled_from(["AB", "BB"]))
def test_ties_and_shared_places_against_the_definition(cells, count, pair):
    cells, kinds = np.array(cells), np.resize(list("ABC"), len(cells))
    xy = cells * 0.1 + CORNER
    table, weights = quotient(xy, kinds, neighbours=count), plain_weights(cells, count, False)
    assert len(table) == 9
    for a, b, found in table[["feature", "neighbour", "quotient"]].to_numpy():
        known = plain_quotients(weights, kinds, a, b)[kinds == a].mean()
        assert found == pytest.approx(known, abs=1e-6)
    local = quotient(xy, kinds, neighbours=count, pair=tuple(pair), local=True)
    known = plain_quotients(plain_weights(cells, count, True), kinds, *pair)
    np.testing.assert_allclose(local["quotient"], known[kinds == pair[0]], atol=1e-6)
    assert list(local.index) == list(np.flatnonzero(kinds == pair[0]))
    assert all((each["p_adjusted"] >= each["p_value"]).all() for each in (table, local))


@pytest.mark.parametrize("pair", ["AB", "AA"])
def test_p_values_against_every_labelling(pair):
    cells = np.array([(0, 0), (0, 0), (1, 0), (2, 1), (0, 3), (4, 4), (5, 4), (3, 6)])
    kinds, (a, b) = np.array(list("AABABBCB")), pair
    every = np.array(sorted(set(permutations(kinds))))

    def two_sided(values, seen):
        return min(1, 2 * (values >= seen - 1e-9).mean(), 2 * (values <= seen + 1e-9).mean())

    weights = plain_weights(cells, 3, False)
    means = [plain_quotients(weights, each, a, b)[each == a].mean() for each in [kinds, *every]]
    found = quotient(cells, kinds, 1999, pair=(a, b), neighbours=3)
    # Four standard errors of a doubled proportion, at most.
    assert found["p_value"][0] == pytest.approx(two_sided(np.array(means[1:]), means[0]), abs=0.09)

    weights = plain_weights(cells, 3, True)
    values = np.array([plain_quotients(weights, each, a, b) for each in every])
    seen, centres = plain_quotients(weights, kinds, a, b), np.flatnonzero(kinds == a)
    spread = np.array([values[every[:, i] == a, i].std() for i in range(8)])
    highest = np.where(every == a, np.abs(values - 1) / spread, 0).max(axis=1)
    raw = [two_sided(values[every[:, i] == a, i], seen[i]) for i in centres]
    adjusted = [(highest >= abs(seen[i] - 1) / spread[i] - 1e-9).mean() for i in centres]
    found = quotient(cells, kinds, 7999, pair=(a, b), neighbours=3, local=True)
    np.testing.assert_allclose(found["p_value"], raw, atol=0.045)
    np.testing.assert_allclose(found["p_adjusted"], np.maximum(raw, adjusted), atol=0.045)


def test_a_crowd_at_one_address_is_exactly_as_expected():
    with pytest.warns(gcl.GeocolocWarning, match="20,000 of 20,000 points share a place"):
        table = quotient(np.ones((20_000, 2)), "AB" * 10_000)
    np.testing.assert_allclose(table[["quotient", "p_value", "p_adjusted"]], 1)


def test_a_planted_district_is_found_and_mapped():
    rng = np.random.default_rng(0)
    xy, kinds = (
        rng.uniform(0, 10_000, (800, 2)),
        rng.choice(["A", "$B_", "C"], 800, p=[0.2, 0.1, 0.7]),
    )
    away = np.hypot(*(xy - 5000).T)
    kinds[(away < 1500) & (kinds == "C")] = "$B_"
    layer = points(xy + CORNER, UTM, kind=kinds, address=range(800)).to_crs(4326)
    options = {"feature": "kind", "pair": ("A", "$B_"), "local": True, "simulations": 199}
    table = gcl.colocation_quotient(layer, seed=1, **options)
    found = table.index[table["significant"]]
    assert len(found) >= 3 and away[found].max() < 2000 and "address" not in table
    pd.testing.assert_frame_equal(table, gcl.colocation_quotient(layer, seed=1, **options))
    ax = gcl.plot.colocation_quotient(table)
    ax.figure.canvas.draw()
    rings = ax.collections[1].get_offsets()
    np.testing.assert_allclose(np.sort(rings[:, 0]), np.sort(xy[found, 0]) + CORNER[0])


def test_the_matrix_stars_what_is_significant():
    xy = np.column_stack([np.arange(40) // 2 * 5 + np.arange(40) % 2, np.zeros(40)])
    ax = gcl.plot.colocation_quotient(quotient(xy, ["$A_", "B"] * 20, 199))
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.texts[:4]] == ["0.00*", "1.95*", "1.95*", "0.00*"]


def test_notes():
    xy = np.random.default_rng(0).random((201, 2))
    with pytest.warns(gcl.GeocolocWarning, match="'C' has no quotient with itself"):
        assert len(quotient(xy, "AB" * 100 + "C")) == 8
    with pytest.warns(gcl.GeocolocWarning, match="no point could be significant"):
        quotient(xy, "AB" * 100 + "C", pair=("A", "B"), local=True, neighbours=2)


@pytest.mark.parametrize(
    ("kinds", "options", "words"),
    [
        ("ABB", {"local": True}, "Give `pair`"),
        ("ABB", {"neighbours": 3}, "only 2 others"),
        ("ABB", {"neighbours": 0}, "whole number"),
        ("AAA", {}, "two features or more"),
    ],
)
def test_refusals(kinds, options, words):
    with pytest.raises(gcl.InputError, match=words):
        quotient([(1, 1), (2, 2), (4, 4)], kinds, **options)
