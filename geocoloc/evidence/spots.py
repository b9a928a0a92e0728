"""Where plumes are evaluated: they are too wide for the grid, so only where the people are."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geocoloc.core.arrays import Floats, Geometries, Ints
from geocoloc.grid.dispersion import Receptors
from geocoloc.grid.rule_exposure import Quadrature
from geocoloc.grid.spreading import counted
from geocoloc.nulls.units import Units

_MOST_POINTS = 30_000  # In all the areas, beyond one for each.


class Spots(NamedTuple):
    """A spot is an area, or the people nearest one grid point, in one period."""

    receptors: Receptors
    of_unit: Ints
    totals: sparse.csr_array  # From values by unit to their sums by spot.
    people: Floats  # The cases that the null expects in each.

    @classmethod
    def at_middles(cls, units: Units, spacing: float) -> Self:
        """One point for each spot."""
        place = units.xy if units.areas is not None else np.rint(units.xy / spacing)
        spot = pd.factorize(
            pd.factorize(place @ [1, 1j])[0] * (units.period.max() + 1) + units.period
        )[0]
        xy = np.column_stack([np.bincount(spot, axis) / np.bincount(spot) for axis in units.xy.T])
        period = units.period[np.unique(spot, return_index=True)[1]]
        totals = sparse.csr_array((np.ones(len(spot)), (spot, np.arange(len(spot)))))
        return cls(Receptors.at(xy, period), spot, totals, totals @ units.expected)

    def spread_out(
        self, areas: Geometries, units: Units, quadrature: Quadrature, core: float
    ) -> Self:
        """The same spots, with a point for about each `core` across an area."""
        unit = np.unique(self.of_unit, return_index=True)[1]
        areas, there = areas[unit], np.bincount(quadrature.row)[unit]
        across = np.maximum(np.sqrt(shapely.area(areas)), shapely.length(areas) / 8) / core
        wanted = np.ceil(across * min(1, _MOST_POINTS / max(across.sum(), 1))).clip(1, there)
        spot, rank, count = counted(wanted)
        by_row = np.argsort(quadrature.row, kind="stable")
        first = np.searchsorted(quadrature.row[by_row], unit)[spot]
        chosen = by_row[first + ((rank + 0.5) / count * there[spot]).astype(int)]
        xy = np.where(
            count[:, None] > 1, quadrature.points.reshape(-1, 2)[chosen], units.xy[unit[spot]]
        )
        return self._replace(
            receptors=Receptors.pooled(xy, spot, 1 / count, units.period[unit[spot]])
        )

    def sums(self, columns: Floats) -> Floats:
        """Columns by unit, added up by spot."""
        sums: Floats = (self.totals @ columns).astype(np.float32)
        return sums
