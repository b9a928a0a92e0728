"""The separate places that carry a rule's exposure, and whether a finding rests on one."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geocoloc.core.arrays import Ints
from geocoloc.engine.simulation import Engine
from geocoloc.evidence.scores import Scorer
from geocoloc.grid.cover import Cover, joint_probability
from geocoloc.grid.tiles import grid_indices

_LEAST_SHARE = 0.001  # Of the rule's expected cases. A place with less, and no case, is empty.


class Places(NamedTuple):
    """A row for each place, the strongest first, and the rule's score without that one."""

    table: pd.DataFrame  # observed, expected, and the bounds of its grid points.
    score_without_top: float


def places_of(engine: Engine, scorer: Scorer, rule: Ints) -> Places:
    """A place is a patch of exposed grid points that touch."""
    cover, model = engine.cover, scorer.background
    exposure = joint_probability(cover, rule[rule >= 0])
    tiles = scorer.grid.tiles_of(cover.keys)
    exposure[tiles < 0] = 0
    exposed, own = exposure > 0, np.flatnonzero(exposure.any(axis=1))
    points = grid_indices(cover.keys[own])[exposed[own]]
    tree = KDTree(points)
    _, place = connected_components(
        tree.sparse_distance_matrix(tree, 1.5, output_type="coo_matrix")
    )
    observed, expected = (
        np.bincount(place, (scorer.grid.on_points(cases)[tiles[own]] * exposure[own])[exposed[own]])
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
    count = len(cover.keys)
    rest = Cover(
        cover.keys,
        cover.lookup,
        np.arange(count + 1),
        np.zeros(count, np.int64),
        np.full(count, -1),
        exposure,
    )
    peopled = table[["observed", "expected"]].max(axis=1) >= _LEAST_SHARE * expected.sum()
    return Places(
        table[peopled].reset_index(drop=True),
        float(scorer.of_rules(rest, np.zeros((1, 1), int))[0]),
    )
