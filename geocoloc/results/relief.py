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
        from contourpy import contour_generator  # It is matplotlib's, and comes with it.

        # A block shares its last row and column with its neighbours, so that their parts join.
        corner, own = np.divmod(self.indices, _BLOCK)
        steps = np.array(list(np.ndindex(2, 2)))
        step, point = np.nonzero([((own == 0) | (each == 0)).all(axis=1) for each in steps])
        corner, own = corner[point] - steps[step], own[point] + _BLOCK * steps[step]
        parts: dict[float, list[shapely.Polygon]] = {level: [] for level in self.levels}
        for block, rows in pd.DataFrame(corner).groupby([0, 1]).indices.items():
            image = np.zeros((_BLOCK + 1, _BLOCK + 1))
            image[own[rows, 1], own[rows, 0]] = self.values[point[rows]]
            x, y = ((each * _BLOCK + np.arange(_BLOCK + 1)) * self.spacing for each in block)
            generator = contour_generator(x, y, image, fill_type="OuterOffset")
            for level, found in parts.items():
                for xy, ends in zip(*generator.filled(level, np.inf), strict=False):
                    shell, *holes = np.split(np.asarray(xy), np.asarray(ends)[1:-1])
                    found.append(shapely.Polygon(shell, holes))
        return {level: _joined(found) for level, found in parts.items()}

    @property
    def zone(self) -> shapely.MultiPolygon:
        """What stands for a plume's edge: its lowest contour."""
        return next(iter(self.contours.values()), shapely.MultiPolygon())


def _joined(polygons: list[shapely.Polygon]) -> shapely.MultiPolygon:
    parts = shapely.get_parts(shapely.union_all(shapely.make_valid(polygons)))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
