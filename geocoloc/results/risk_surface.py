"""A smooth surface of relative risk for point cases, as R's sparr estimates it.

It is the ratio of two Gaussian kernel densities with one bandwidth (Bithell 1990), whose edge
corrections therefore cancel. Its p-values are by Monte Carlo (Kelsall and Diggle 1995), from the
study's own null, so they keep its strata and covariates. It is as confidential as the cases.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import geopandas as gpd
import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from geocoloc.core.arrays import Bools, Floats
from geocoloc.core.crs import metres_per_unit
from geocoloc.core.units import Distance, distance, distance_text
from geocoloc.errors import InputError
from geocoloc.nulls.base import FittedNull
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.pooling import SMALLEST_SHOWN

SIMULATIONS, TAIL = 399, 0.025
_STREAM = 1995  # Keeps these draws apart from the study's.
_FEWEST_CELLS, _MOST_CELLS = 128, 256  # Along the longer side.
_LEAST_CELLS_IN_A_BANDWIDTH = 1.5
_TIE = 1e-5


@dataclass(frozen=True)
class RiskSurface:
    """What `Result.risk_surface` returns. It is as confidential as the cases.

    Attributes
    ----------
    risk
        The density of cases over that of the controls, or of the cases that the null expects. The
        first row is the northernmost. It is NaN outside the study area, and where too few live.
    p_higher, p_lower
        Each cell's one-sided p-values, not corrected for their number.
    p_value
        Of the test that risk varies at all, over the whole map.
    bandwidth
        The kernel's standard deviation, in metres or planar units.
    bounds
        West, south, east and north, in the working CRS.
    """

    risk: Floats
    p_higher: Floats
    p_lower: Floats
    p_value: float
    bandwidth: float
    bounds: Floats


class _Cells(NamedTuple):
    """Square cells, and the kernel between their columns and between their rows."""

    west: float
    north: float
    side: float
    across: Floats
    down: Floats

    @classmethod
    def over(cls, bounds: Floats, bandwidth: float) -> Self:
        extent = bounds[2:] - bounds[:2]
        side = extent.max() / np.clip(4 * extent.max() // bandwidth, _FEWEST_CELLS, _MOST_CELLS)
        steps = (np.arange(np.ceil(length / side) + 2) * side / bandwidth for length in extent)
        across, down = (np.exp(-0.5 * np.subtract.outer(each, each) ** 2) for each in steps)
        return cls(bounds[0] - side, bounds[3] + side, side, across, down)

    @property
    def bounds(self) -> Floats:
        width, height = len(self.across) * self.side, len(self.down) * self.side
        return np.array([self.west, self.north - height, self.west + width, self.north])

    def smoothed(self, xy: Floats, weight: Floats | float = 1.0) -> Floats:
        """The kernels' sum, each 1 at its own point. A point is shared among four cells."""
        shape = len(self.down), len(self.across)
        place = np.array([self.north - xy[:, 1], xy[:, 0] - self.west]) / self.side - 0.5
        cell, part = np.divmod(place.clip(0, np.array(shape)[:, None] - 1.001), 1)
        first = (cell[0] * shape[1] + cell[1]).astype(int)
        counts = np.zeros(shape[0] * shape[1])
        for step, down in (0, 1 - part[0]), (shape[1], part[0]):
            for aside, across in (0, 1 - part[1]), (1, part[1]):
                counts += np.bincount(first + step + aside, weight * down * across, len(counts))
        sums: Floats = self.down @ counts.reshape(shape) @ self.across
        return sums

    def near(self, xy: Floats, reach: float) -> Bools:
        """Which cells have one of these points within reach."""
        row, column = np.indices((len(self.down), len(self.across))) + 0.5
        centres = np.stack([self.west + column * self.side, self.north - row * self.side], axis=-1)
        return np.asarray(KDTree(xy).query(centres, distance_upper_bound=reach)[0] <= reach)

    def touching(self, land: gpd.GeoDataFrame) -> Bools:
        from rasterio import Affine
        from rasterio.features import geometry_mask

        transform = Affine(self.side, 0, self.west, 0, -self.side, self.north)
        shape = len(self.down), len(self.across)
        return np.asarray(geometry_mask(geometry_of(land), shape, transform, True, invert=True))


def risk_surface(
    null: FittedNull,
    outcome: int,
    land: gpd.GeoDataFrame | None,
    bandwidth: Distance | None,
    seed: int,
) -> RiskSurface:
    """One outcome's surface."""
    if null.observed.ndim == 1:
        raise InputError("A surface needs cases at points. `plot_risk` maps counts by area.")
    rows, people, crs = (
        null.cases.by_outcome[outcome],
        null.people_at_risk(outcome),
        null.cases.layer.crs,
    )
    cases, unit = null.observed[rows], metres_per_unit(crs)
    everyone = np.vstack([cases, people.xy])
    bounds = np.r_[everyone.min(axis=0), everyone.max(axis=0)]
    finest = (bounds[2:] - bounds[:2]).max() / _MOST_CELLS * _LEAST_CELLS_IN_A_BANDWIDTH
    if len(cases) < SMALLEST_SHOWN or not len(people.xy) or not finest:
        raise InputError(
            f"A surface needs {SMALLEST_SHOWN} cases or more, and people at risk in several places."
        )
    if bandwidth is not None:
        width = distance(bandwidth, "bandwidth", planar=crs is None) / unit
        if width < finest:
            least = distance_text(float(f"{1.1 * finest * unit:.2g}"), planar=crs is None)
            raise InputError(
                f"bandwidth is {bandwidth!r}, too fine for this map. Give {least} or more."
            )
    elif people.are_controls:
        count = np.sqrt(len(cases) * len(people.xy))
        width = max(_oversmoothing(everyone, np.ones(len(everyone)), count), finest)
    else:  # Not from the cases, or the real ones would be treated unlike the simulated.
        width = max(_oversmoothing(people.xy, people.share, len(cases)), finest)

    cells, rng = _Cells.over(bounds, width), np.random.default_rng([seed, _STREAM, outcome])
    with threadpool_limits(1):
        observed = cells.smoothed(cases)
        sums = np.empty((SIMULATIONS + 1, *observed.shape), "float32")
        sums[0] = observed
        for each in sums[1:]:
            each[:] = cells.smoothed(null.draw(rng)[rows])
        expected = (
            cells.smoothed(people.xy, people.share * len(cases))
            if people.are_controls
            else sums[1:].mean(axis=0, dtype=float)
        )
    inside = cells.near(everyone, width) if land is None else cells.touching(land)
    peopled = inside & (sums.mean(axis=0) >= 1)
    shown = peopled | (inside & (observed >= SMALLEST_SHOWN))
    layers = (
        observed / np.maximum(expected, 1e-9),
        (sums >= sums[0] * (1 - _TIE)).mean(axis=0),
        (sums <= sums[0] * (1 + _TIE)).mean(axis=0),
    )
    risk, higher, lower = (np.where(shown, each, np.nan) for each in layers)
    return RiskSurface(risk, higher, lower, _p_of_any(sums[:, peopled]), width * unit, cells.bounds)


def _oversmoothing(xy: Floats, weight: Floats, count: float) -> float:
    """Terrell's (1990) bandwidth, the widest that suits points of this spread."""
    deviation = np.sqrt(np.cov(xy.T, aweights=weight).diagonal()).mean()
    low, high = np.quantile(xy, [0.25, 0.75], axis=0, weights=weight, method="inverted_cdf")
    return float(min(deviation, (high - low).mean() / 1.34) * (625 / (384 * count)) ** (1 / 6))


def _p_of_any(sums: Floats) -> float:
    """The rank of the first data set by its squared, standardised departures over all cells."""
    mean, spread = sums.mean(axis=0), sums.std(axis=0)
    departures = (((sums - mean) / np.maximum(spread, _TIE * mean)) ** 2).sum(axis=1)
    return float((departures >= departures[0] * (1 - _TIE)).mean())
