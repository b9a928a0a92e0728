"""Edge-corrected counts of the pairs within each distance. No pair is ever stored."""

import math

import numpy as np
import shapely

from geocoloc.classical.isotropic import boxes_of, share_of_circle, view_from
from geocoloc.classical.points import ROUNDING
from geocoloc.classical.translation import overlap_table, share_covered
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import kernel

MOST_WEIGHT = 100.0  # As in spatstat.
_NONE, _RECTANGLE, _POLYGON, _ISOTROPIC = range(4)
CORRECTIONS = {"none": _NONE, "translation": _POLYGON, "isotropic": _ISOTROPIC}
_STRIPS_IN_REACH, _GUESSES = 4, 4096
_AT_ONCE = 2000  # Points in one compiled call, which Ctrl-C cannot interrupt.


def is_rectangle(region: shapely.Geometry) -> bool:
    """Whether a region fills its bounding box."""
    return bool(region.area >= region.envelope.area * (1 - ROUNDING))


class PairCounter:
    """Counts pairs of points in one region, at rising distances."""

    def __init__(self, region: shapely.Geometry, distances: Floats, correction: str) -> None:
        self.corner, far_corner = shapely.bounds(region).reshape(2, 2)
        self.size, self.method = far_corner - self.corner, CORRECTIONS[correction]
        self.limits = distances * (1 + ROUNDING)
        self.reach = min(self.limits[-1], np.hypot(*self.size) * (1 + ROUNDING))
        self.guesses = np.searchsorted(self.limits, np.linspace(0, self.reach, _GUESSES + 1))
        self.edges = _edges(region) - np.tile(self.corner, 2)
        self.boxes, self.table = boxes_of(self.edges), np.ones((1, 1))
        # Past some distance, there are pairs that the region cannot hold, which no weight restores.
        self.overreaches = False
        if self.method == _ISOTROPIC:
            self.overreaches = distances[-1] > shapely.minimum_bounding_radius(region)
        elif self.method == _POLYGON and is_rectangle(region):
            self.method, self.overreaches = _RECTANGLE, distances[-1] > self.size.min()
        elif self.method == _POLYGON:
            self.table = overlap_table(self.edges, region.area, self.reach)
            self.overreaches = self.table.min() < ROUNDING

    def count(self, centres: Floats, others: Floats) -> tuple[Floats, int]:
        """The weighted pairs within each distance, and how many had their weight capped."""
        height = max(self.reach / _STRIPS_IN_REACH, self.size[1] / len(others))
        centres, _ = _in_strips(centres - self.corner, height)
        others, starts = _in_strips(others - self.corner, height)
        sums, capped = np.zeros(len(self.limits)), 0
        search = (others, starts, height, self.reach, self.limits, self.guesses)
        region = (self.method, self.size, self.table, self.edges, self.boxes)
        for first in range(0, len(centres), _AT_ONCE):
            capped += _add_pairs(centres[first : first + _AT_ONCE], *search, *region, sums)
        return np.cumsum(sums), capped


def _edges(region: shapely.Geometry) -> Floats:
    """Rows of x0, y0, x1, y1, with the region on their left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    edges: Floats = np.hstack([xy[:-1], xy[1:]])
    return edges[np.flatnonzero((ring[:-1] == ring[1:]) & (xy[:-1] != xy[1:]).any(axis=1))]


def _in_strips(xy: Floats, height: float) -> tuple[Floats, Ints]:
    """Points sorted into strips and from west to east, and where each strip starts."""
    strip = (xy[:, 1] / height).astype(np.int64)
    order = np.lexsort((xy[:, 0], strip))
    return xy[order], np.searchsorted(strip[order], np.arange(strip.max() + 2))


# numba watches only this file: after editing a kernel that this one inlines, clear __pycache__.
@kernel
def _add_pairs(
    centres: Floats,
    others: Floats,
    starts: Ints,
    height: float,
    reach: float,
    limits: Floats,
    guesses: Ints,
    method: int,
    size: Floats,
    table: Floats,
    edges: Floats,
    boxes: Floats,
    sums: Floats,
) -> int:
    room, capped = np.empty((len(edges), 6)), 0
    view, turn = room[:0], 2 * math.pi
    for centre in range(len(centres)):
        x, y = centres[centre, 0], centres[centre, 1]
        if method == _ISOTROPIC:
            view, turn = view_from(x, y, reach, edges, boxes, room)
        last = min(int((y + reach) / height) + 1, len(starts) - 1)
        for strip in range(max(int((y - reach) / height), 0), last):
            start, stop = starts[strip], starts[strip + 1]
            for other in range(start + np.searchsorted(others[start:stop, 0], x - reach), stop):
                dx, dy = others[other, 0] - x, others[other, 1] - y
                if dx > reach:
                    break
                apart = math.sqrt(dx * dx + dy * dy)
                if apart > reach:
                    continue
                if method == _NONE or apart == 0:
                    share = 1.0
                elif method == _RECTANGLE:
                    share = (1 - abs(dx) / size[0]) * (1 - abs(dy) / size[1])
                elif method == _POLYGON:
                    share = share_covered(table, dx, dy, apart / reach)
                else:
                    share = share_of_circle(view, turn, apart)
                if share < 1 / MOST_WEIGHT:
                    share, capped = 1 / MOST_WEIGHT, capped + 1
                band = guesses[int(apart / reach * _GUESSES)]
                while limits[band] < apart:
                    band += 1
                sums[band] += 1 / share
    return capped
