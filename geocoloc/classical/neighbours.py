"""The weights of each point's nearest neighbours, with ties shared out."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geocoloc.classical.points import ROUNDING
from geocoloc.core import limits
from geocoloc.core.arrays import Floats, Ints

_AT_ONCE = 500_000


@dataclass(frozen=True)
class Neighbours:
    """Weights between distinct places, so that thousands of points at one address cost nothing.

    `weights[p, q]` is what a point at p gives to each other point at q. A point's sum to 1.
    """

    place: Ints  # Of each point.
    weights: sparse.csc_array
    own: Floats  # For each point, the diagonal: what must come off, as it is not its own neighbour.

    def share(self, values: Floats) -> Floats:
        """For each point, the weighted mean of its neighbours' values."""
        mean: Floats = (self.weights @ np.bincount(self.place, values))[self.place]
        mean -= self.own * values
        return mean

    def squares(self) -> Floats:
        """For each point, the sum of its squared weights."""
        total: Floats = (self.weights.power(2) @ np.bincount(self.place))[self.place]
        total -= self.own**2
        return total

    def given_to(self, point: int) -> Floats:
        """The weight that each point gives to one."""
        weight: Floats = self.weights[:, [self.place[point]]].toarray()[self.place, 0]
        weight[point] = 0
        return weight


def nearest(xy: Floats, count: int, *, gaussian: bool) -> Neighbours:
    """Each point's `count` nearest others. Those tied for the last places share them equally.

    The Gaussian kernel's bandwidth is the distance to the last, and it is cut there.
    """
    places, place, crowd = np.unique(xy, axis=0, return_inverse=True, return_counts=True)
    tree, asked = KDTree(places), min(count + 1, len(places))
    limits.CLIQUES.check(len(places) * asked, "The points form", "Lower `neighbours`.")
    blocks, step = [], _AT_ONCE // asked + 1
    for start in range(0, len(places), step):
        centres = places[start : start + step]
        apart, found = tree.query(centres, k=np.arange(1, asked + 1))
        last = (np.cumsum(crowd[found], axis=1) > count).argmax(axis=1)
        reach = apart[np.arange(len(centres)), last]
        slack = ROUNDING * reach + 4 * np.spacing(np.abs(places).max())
        within = tree.query_ball_point(centres, reach + slack)
        row = np.repeat(np.arange(len(centres)), [len(each) for each in within])
        column = np.concatenate(within)
        apart = np.hypot(*(centres[row] - places[column]).T)
        others = crowd[column] - (column == row + start)
        tied = apart >= (reach - slack)[row]
        left = count - np.bincount(row, others * ~tied)
        weight = np.where(tied, (left / np.bincount(row, others * tied))[row], 1.0)
        if gaussian:
            weight *= np.exp(-0.5 * (apart / np.maximum(reach, slack)[row]) ** 2)
        weight *= (others > 0) / np.bincount(row, weight * others)[row]
        blocks.append(sparse.csr_array((weight, (row, column)), (len(centres), len(places))))
    weights = sparse.csc_array(sparse.vstack(blocks))
    return Neighbours(place.ravel(), weights, weights.diagonal()[place.ravel()])
