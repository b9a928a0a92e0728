"""A rule's exposure as maps draw it: its value at points, and its contours."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats, Ints
from geocoloc.grid.dispersion import Plumes
from geocoloc.grid.rule_exposure import RuleExposure

_LADDER = np.outer(10.0 ** -np.arange(1, 12), [5, 2, 1]).ravel().round(12)
_CONTOURS = 3
_CLOSE_UP = 96  # Points across a map.
_BLOCK = 256  # Points along a side, contoured at once.


@dataclass(frozen=True)
class Relief:
    """Buffers lie on the study's grid. A plume has its own, to suit its detail and size."""

    rule: RuleExposure
    spacing: float
    indices: Ints
    values: Floats

    @classmethod
    def of(cls, rule: RuleExposure, spacing: float) -> Self:
        if rule.shape.name != "buffer":
            spacing = rule.affordable_spacing(Plumes(rule.shapes, rule.size).core / 2)
        return cls(rule, spacing, *rule.on_grid(spacing))

    @property
    def xy(self) -> Floats:
        return self.indices * self.spacing

    @property
    def peak(self) -> float:
        return float(self.values.max(initial=0))

    @property
    def levels(self) -> list[float]:
        """Round levels to draw a plume at, rising: 0.1, 0.2 and 0.5 where it comes near to 1."""
        below = _LADDER[0.85 * self.peak > _LADDER][:_CONTOURS]
        return [float(level) for level in below[::-1]]

    @cached_property
    def contours(self) -> dict[float, shapely.MultiPolygon]:
        """The ground on which exposure passes each of the `levels`."""
        return _contours(self.indices, self.values, self.spacing, self.levels)

    def contours_in(self, bounds: Floats) -> dict[float, shapely.MultiPolygon]:
        """The contours for a map of these bounds. Close up, the grid would give a ring corners."""
        spacing = (bounds[2:] - bounds[:2]).max() / _CLOSE_UP
        if spacing > self.spacing / 2:
            return self.contours
        # The rim lies outside the map, as a contour closes along it.
        low, high = bounds[:2] // spacing - 2, bounds[2:] // spacing + 4
        indices = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T.astype(int)
        return _contours(indices, self.at(indices * spacing), spacing, self.levels)

    def at(self, xy: Floats) -> Floats:
        """The exposure at any points, in the period when it is highest."""
        periods = np.unique(self.rule.shapes.records["period"])
        return np.asarray(np.max([self.rule.at(xy, np.full(len(xy), n)) for n in periods], axis=0))

    @property
    def zone(self) -> shapely.MultiPolygon:
        """What stands for a plume's edge: its lowest contour."""
        return next(iter(self.contours.values()), shapely.MultiPolygon())


def _contours(
    indices: Ints, values: Floats, spacing: float, levels: list[float]
) -> dict[float, shapely.MultiPolygon]:
    from contourpy import contour_generator  # It is matplotlib's, and comes with it.

    # A block shares its last row and column with its neighbours, so that their parts join.
    corner, own = np.divmod(indices, _BLOCK)
    steps = np.array(list(np.ndindex(2, 2)))
    step, point = np.nonzero([((own == 0) | (each == 0)).all(axis=1) for each in steps])
    corner, own = corner[point] - steps[step], own[point] + _BLOCK * steps[step]
    parts: dict[float, list[shapely.Polygon]] = {level: [] for level in levels}
    for block, rows in pd.DataFrame(corner).groupby([0, 1]).indices.items():
        image = np.zeros((_BLOCK + 1, _BLOCK + 1))
        image[own[rows, 1], own[rows, 0]] = values[point[rows]]
        x, y = ((each * _BLOCK + np.arange(_BLOCK + 1)) * spacing for each in block)
        generator = contour_generator(x, y, image, fill_type="OuterOffset")
        for level, found in parts.items():
            for xy, ends in zip(*generator.filled(level, np.inf), strict=False):
                shell, *holes = np.split(np.asarray(xy), np.asarray(ends)[1:-1])
                found.append(shapely.Polygon(shell, holes))
    return {level: _joined(found) for level, found in parts.items()}


def _joined(polygons: list[shapely.Polygon]) -> shapely.MultiPolygon:
    parts = shapely.get_parts(shapely.union_all(shapely.make_valid(polygons)))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
