"""Randomising the sources: for the paper's method, and for patterns."""

from abc import ABC, abstractmethod

import numpy as np
import shapely

from geocoloc.core.arrays import Floats, Geometries, Records
from geocoloc.grid.shapes import FEATURE_FIELDS
from geocoloc.nulls.polygon_sampling import PolygonSampler

_MOST_WRAPS = 500
_NEIGHBOURS = [(east, north) for east in (-1, 0, 1) for north in (-1, 0, 1) if east or north]


class SourceNull(ABC):
    """Makes the sources of one simulation."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Records:
        """The instances' records, randomised."""


class PermutedLabels(SourceNull):
    """Places and their wind stay. Features, with their radii, are permuted over them.

    Points trade with points, lines with lines and polygons with polygons. Otherwise two features
    would seem to meet unusually often just because both are large.
    """

    def __init__(self, records: Records) -> None:
        self.records = records[np.argsort(records["dimension"], kind="stable")]

    def draw(self, rng: np.random.Generator) -> Records:
        order = np.argsort(self.records["dimension"] + rng.random(len(self.records)) / 2)
        records = np.frombuffer(bytearray(self.records), self.records.dtype)  # Faster than copy().
        for field, _ in FEATURE_FIELDS:
            records[field] = self.records[field][order]
        return records


class _Rigid(SourceNull):
    """Moves each instance by an anchor on it, keeping its shape and its wind."""

    def __init__(self, records: Records, anchors: Floats, region: Geometries) -> None:
        self.records, self.anchors, self.region = records, anchors, region
        self.low, self.high = shapely.bounds(region[0]).reshape(2, 2)
        self.half = np.column_stack([records["half_width"], records["half_height"]])
        self.middles = np.column_stack([records["x"], records["y"]])
        slack = 1e-6 * (self.high - self.low)
        within = (self.middles - self.half >= self.low - slack) & (
            self.middles + self.half <= self.high + slack
        )
        self.wraps = np.flatnonzero(within.all(axis=1) & self.half.any(axis=1))

    @abstractmethod
    def _new_anchors(self, rng: np.random.Generator) -> Floats: ...

    def draw(self, rng: np.random.Generator) -> Records:
        xy = self.middles + self._new_anchors(rng) - self.anchors
        rows, places = [np.arange(len(xy))], [xy]
        # What sticks out of the region's box comes back in on the far side. Losing it would make
        # the real data, which lies inside, look unusually crowded.
        for step in _NEIGHBOURS if len(self.wraps) else []:
            again, half = xy[self.wraps] + step * (self.high - self.low), self.half[self.wraps]
            enters = ((again + half > self.low) & (again - half < self.high)).all(axis=1)
            rows.append(self.wraps[enters])
            places.append(again[enters])
        records = self.records.take(np.concatenate(rows))
        records["x"], records["y"] = np.vstack(places).T
        return records


class UniformPlacement(_Rigid):
    """Each instance goes anywhere in the region."""

    def __init__(self, records: Records, anchors: Floats, region: Geometries) -> None:
        super().__init__(records, anchors, region)
        self.places = PolygonSampler(region, np.ones(1), np.zeros(1, int))

    def _new_anchors(self, rng: np.random.Generator) -> Floats:
        return self.places.draw(rng, np.zeros(len(self.records), int))


class ToroidalShift(_Rigid):
    """Each feature moves as a whole, wrapping round the region's box.

    An instance that lands outside the region takes the same step again until it is inside. That
    keeps density even in a region of any shape, and keeps clusters together except at its edge.
    """

    def _new_anchors(self, rng: np.random.Generator) -> Floats:
        size, labels = self.high - self.low, self.records["label"]
        steps = (rng.random((labels.max() + 1, 2)) * size)[labels]
        # A prepared geometry is not safe to share between threads.
        region = shapely.from_wkb(shapely.to_wkb(self.region[0]))
        shapely.prepare(region)
        xy, outside = self.anchors.copy(), np.arange(len(labels))
        for _ in range(_MOST_WRAPS):
            xy[outside] = (xy[outside] + steps[outside] - self.low) % size + self.low
            outside = outside[~shapely.intersects_xy(region, xy[outside])]
            if not len(outside):
                break
        xy[outside] = self.anchors[outside]
        return xy
