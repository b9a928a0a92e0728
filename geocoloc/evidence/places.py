"""The separate places that carry a rule's exposure, and whether a finding rests on one."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geocoloc.engine.simulation import Engine
from geocoloc.evidence.footprints import UnitGrid
from geocoloc.evidence.scores import Scorer
from geocoloc.grid.cover import Cover, cover_of, joint_probability
from geocoloc.grid.rule_exposure import RuleExposure
from geocoloc.grid.tiles import POINTS, grid_indices, tile_periods

_LEAST_SHARE = 0.001  # Of the rule's expected cases. A place with less, and no case, is empty.
_EDGE = 0.25  # A plume's place ends where its exposure falls to this share of the typical.


class Places(NamedTuple):
    """A row for each place, the strongest first, and the rule's score without that one."""

    table: pd.DataFrame  # observed, expected, and the bounds of its grid points.
    score_without_top: float


def places_of(engine: Engine, scorer: Scorer, rule: RuleExposure, typical: float) -> Places:
    """A place is a patch of exposed grid points that touch. `typical` is the rule's exposure."""
    grid, model = scorer.exposures.grid, scorer.background
    cover = _on_grid(rule, grid, engine.spacing, typical)
    exposure = cover.values
    tiles = grid.tiles_of(cover.keys)
    exposure[tiles < 0] = 0
    exposed, own = exposure > 0, np.flatnonzero(exposure.any(axis=1))
    points = grid_indices(cover.keys[own])[exposed[own]]
    tree = KDTree(points)
    _, place = connected_components(
        tree.sparse_distance_matrix(tree, 1.5, output_type="coo_matrix")
    )
    observed, expected = (
        np.bincount(place, (grid.on_points(cases)[tiles[own]] * exposure[own])[exposed[own]])
        for cases in (model.likelihood.cases, model.mean)
    )
    corners = pd.DataFrame(points * engine.spacing).groupby(place)
    half = engine.spacing / 2
    table = pd.DataFrame(
        np.column_stack([observed, expected, corners.min() - half, corners.max() + half]),
        columns=["observed", "expected", "west", "south", "east", "north"],
    )
    table = table.iloc[np.argsort(expected - observed, kind="stable")]
    exposure[exposed] *= place != table.index[0]
    peopled = table[["observed", "expected"]].max(axis=1) >= _LEAST_SHARE * expected.sum()
    rest = grid.exposures(cover, np.zeros((1, 1), int))
    score = scorer.exact(rest, wide=rule.shape.name != "buffer")[0]
    return Places(table[peopled].reset_index(drop=True), float(score))


def _on_grid(rule: RuleExposure, grid: UnitGrid, spacing: float, typical: float) -> Cover:
    """A cover whose one label is the rule."""
    if rule.shape.name == "buffer":
        cover = cover_of(rule.shapes, spacing)
        keys, lookup, values = (
            cover.keys,
            cover.lookup,
            joint_probability(cover, np.arange(rule.size)),
        )
    else:
        keys, lookup, xy = grid.keys, grid.lookup, grid_indices(grid.keys).reshape(-1, 2) * spacing
        values = rule.at(xy, tile_periods(keys).repeat(POINTS)).reshape(-1, POINTS)
        values *= values >= _EDGE * min(typical, values.max())
    count = len(keys)
    return Cover(
        keys, lookup, np.arange(count + 1), np.zeros(count, np.int64), np.full(count, -1), values
    )
