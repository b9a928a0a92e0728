"""The kernels that work in lanes, against dense NumPy, at the sizes where their paths change."""

import numpy as np
import pytest
from scipy import sparse

import geocoloc as gcl
from geocoloc.engine.candidates import every_candidate
from geocoloc.engine.point_weights import weigh_points
from geocoloc.engine.totals import totals
from geocoloc.engine.weights import by_tile
from geocoloc.evidence.footprints import UnitGrid
from geocoloc.exposure.instances import combine
from geocoloc.grid.cover import cover_of, joint_probability
from geocoloc.grid.shapes import shapes_of
from geocoloc.grid.tiles import grid_indices
from tests.helpers import points
from tests.twin import DECAYS

WIDTHS = [1, 5, 6, 15, 16, 17, 32, 33, 48, 64, 70]


def shapes(xy, radius, decay, label):
    layers = [
        gcl.buffer(points([place]), name="a", radius=float(size), decay=str(fade), crs="planar")
        for place, size, fade in zip(xy, radius, decay, strict=True)
    ]
    return shapes_of(combine(layers, None, "the test"), np.asarray(label))


@pytest.fixture(scope="module")
def cover():
    rng = np.random.default_rng(0)
    xy, radius = rng.uniform(-15, 15, (18, 2)), rng.uniform(2, 12, 18)
    return cover_of(shapes(xy, radius, ["cosine"] * 18, np.arange(18) % 6), 1.0)


def some_rules(cover, rng):
    """The tree of half the combinations, and each one's probability at every point."""
    candidates = every_candidate(6, 4)
    wanted = np.flatnonzero(rng.random(len(candidates.parent)) < 0.5)
    dense = [joint_probability(cover, rule[rule >= 0]) for rule in candidates.members[wanted]]
    return candidates.tree(wanted), np.array(dense)


@pytest.mark.parametrize("with_support", [True, False])
@pytest.mark.parametrize("width", WIDTHS)
def test_totals_of_blocks(cover, width, with_support):
    rng, tiles = np.random.default_rng(width), len(cover.keys)
    tree, probability = some_rules(cover, rng)
    # Tiles have from none of the columns to all, and blocks from one point to all.
    held = rng.random((tiles, width)) < rng.choice([0, 0.05, 0.25, 0.6, 1], (tiles, 1))
    weight = rng.random((tiles, width, 64)) * held[..., None]
    weight *= rng.random(weight.shape) < rng.choice([0.02, 0.3, 1], (tiles, 1, 1))
    tile, column = rng.permutation(np.argwhere(held)).T.copy()
    weights = by_tile(tile, tiles, column, weight[tile, column], width)

    support, weighted = totals(cover, tree, weights, with_support)
    np.testing.assert_allclose(weighted, np.einsum("rtk,tck->rc", probability, weight), rtol=1e-12)
    if with_support:
        np.testing.assert_allclose(support, probability.sum(axis=(1, 2)), rtol=1e-12)


@pytest.mark.parametrize("width", WIDTHS)
def test_totals_of_signed_values_by_unit(cover, width):
    rng, points_in_all = np.random.default_rng(width), 64 * len(cover.keys)
    tree, probability = some_rules(cover, rng)
    shares = rng.random((points_in_all, 30)) * (rng.random((points_in_all, 30)) < 0.03)
    matrix, columns = sparse.csr_array(shares), rng.normal(size=(30, width))
    grid = UnitGrid(
        cover.keys, cover.lookup, matrix.indptr.astype(int), matrix.indices, matrix.data, 30
    )
    expected = probability.reshape(-1, points_in_all) @ shares @ columns
    for spread in grid.spread(columns), grid.spread(columns, cover):
        found = totals(cover, tree, spread.on(cover), False)[1]
        np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("highest", [True, False])
def test_point_cases_of_any_size_and_decay(cover, highest):
    rng, count, sets = np.random.default_rng(1), 40, 3
    radius = rng.choice([0.2, 0.9, 2, 3.5, 4, 9, 13], count)
    decay, outcome = rng.choice(list(DECAYS), count), np.sort(rng.integers(2, size=count))
    cases = shapes(rng.random((count, 2)), radius, decay, outcome)
    places = rng.uniform(-25, 25, (sets, count, 2))
    places[0, :10] = places[0, :10].round()  # A window is then one point wider.

    grid, everywhere = grid_indices(cover.keys), np.mgrid[-40:41, -40:41].reshape(2, -1).T
    expected = np.zeros((len(cover.keys), 2 * sets, 64))
    for data_set, n in np.ndindex(sets, count):
        here, column = places[data_set, n], outcome[n] * sets + data_set
        own, whole = (
            np.where(share < 1 - 1e-9, DECAYS[decay[n]](share), 0)
            for share in (
                np.linalg.norm(xy - here, axis=-1) / radius[n] for xy in (grid, everywhere)
            )
        )
        if highest:
            expected[:, column] = np.maximum(expected[:, column], own)
        else:
            expected[:, column] += (
                own / whole.sum() if whole.any() else (grid == here.round()).all(-1)
            )

    weights, found = weigh_points(cover, places, cases, 2, 1.0, highest), np.zeros_like(expected)
    tile = np.repeat(np.arange(len(cover.keys)), np.diff(weights.start))
    found[tile, weights.column[weights.order]] = weights.values[weights.order]
    np.testing.assert_allclose(found, expected, atol=1e-12)
