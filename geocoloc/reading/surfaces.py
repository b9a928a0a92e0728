"""Rasters of a modelled or measured concentration."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geocoloc.core import limits
from geocoloc.core.arrays import Bools, Floats, Geometries, Ints
from geocoloc.core.crs import CRSLike
from geocoloc.errors import InputError
from geocoloc.reading import grids
from geocoloc.reading.files import PathLike
from geocoloc.reading.geometry import middles
from geocoloc.reading.origin import name_of

_SMALLER = "Give it a `region`, crop it to the study area, or average it to larger cells."
_OFF_CENTRE = 0.1  # Of a cell.
_STEPS_ALONG_A_SIDE = 200


class Raster(NamedTuple):
    """Values by row and column, with NaN for nodata."""

    values: Floats
    affine: Floats  # 2 by 3: column, row and 1 to x and y.
    crs: CRS | None

    def pixels(self, xy: Floats) -> Floats:
        """The fractional column and row of each place."""
        return grids.pixels_of(xy, self.affine, self.values.shape[1], self.crs)

    def ground(self, cells: Bools) -> shapely.Geometry:
        """These cells as polygons, with enough vertices to bend into another CRS."""
        from rasterio import features

        patches = features.shapes(cells.astype(np.uint8), cells)
        whole = shapely.MultiPolygon([shapely.geometry.shape(patch) for patch, _ in patches])
        whole = shapely.make_valid(whole, method="structure")
        whole = shapely.segmentize(whole, max(cells.shape) / _STEPS_ALONG_A_SIDE)
        return shapely.transform(whole, lambda xy: xy @ self.affine[:, :2].T + self.affine[:, 2])


def read_surface(
    path: PathLike,
    crs: CRSLike | None,
    region: gpd.GeoDataFrame | None,
    variable: str | None = None,
) -> Raster:
    """A raster of one band: all of it, or the cells in a box twice as wide as the region's."""
    with grids.opened(path, crs, region, variable) as grid:
        low, high = np.reshape(grid.window(), (2, 2))
        margin = (high - low) // 2
        low, high = (low - margin).clip(0), (high + margin).clip(max=[grid.width, grid.height])
        if (high <= low).any():
            raise InputError(f"{grid.name} lies outside the region. Check both CRSs.")
        cells = max(np.prod(high - low), grid.block_cells)
        limits.SURFACE_CELLS.check(cells, f"{grid.name} has", _SMALLER)
        stored = grid.read(*low.tolist(), *high.tolist())
    if np.isnan(stored).all():
        raise InputError(f"{grid.name} holds only nodata. Check the raster, and any `region`.")
    values = grids.without_codes(grid.name, stored) * grid.scale + grid.offset
    return _flat(Raster(values, grid.affine_from(*low), grid.crs), grid.name)


def _flat(raster: Raster, name: str) -> Raster:
    across = abs(raster.affine[0, :2] @ raster.values.shape[::-1])
    if raster.crs is not None and raster.crs.is_geographic and across > 180:
        raise InputError(f"{name} spans too much of the globe for one flat map. {_SMALLER}")
    return raster


class Lattice(NamedTuple):
    """Points that are the centres of a regular grid's cells, of which some may be absent."""

    cell: Ints  # Each point's column and row.
    affine: Floats
    crs: CRS | None

    def raster(self, rows: Bools, values: Floats, name: str) -> Raster:
        """A raster with a value for each of these points."""
        width, height = self.cell.max(axis=0) + 1
        limits.SURFACE_CELLS.check(width * height, f"{name} has", _SMALLER)
        cells = np.full((height, width), np.nan)
        cells[self.cell[rows, 1], self.cell[rows, 0]] = values
        return _flat(Raster(cells, self.affine, self.crs), name)

    def squares(self) -> Geometries:
        """Each point's cell."""
        corners = [(self.cell + step) @ self.affine[:, :2] + self.affine[:, 2] for step in (0, 1)]
        squares: Geometries = shapely.box(*np.minimum(*corners).T, *np.maximum(*corners).T)
        return squares


def lattice_of(points: gpd.GeoDataFrame) -> Lattice:
    """The grid on which a layer's points lie, allowing for coordinates that were rounded."""
    xy = middles(points) * [1, -1]  # Row 0 is north.
    axes = [_axis(each) for each in xy.T]
    cell = np.column_stack([index for index, _, _ in axes])
    taken = np.unique(cell @ [1, 1j])
    # Any rounded coordinates lie on a fine grid, but few have a neighbour there.
    if (cell < 0).any() or min(np.isin(taken + step, taken).mean() for step in (1, 1j)) < 0.4:
        raise InputError(
            f"{name_of(points)} must hold polygons, or the centres of a regular grid's cells. Give "
            "a grid the `x`, `y` and `crs` in which it is regular, and interpolate other points to "
            "a raster first."
        )
    (_, west, across), (_, north, down) = axes
    affine = np.array([[across, 0, west - across / 2], [0, -down, down / 2 - north]])
    return Lattice(cell, affine, points.crs)


def _axis(values: Floats) -> tuple[Ints, float, float]:
    """Each value's number of steps from the least, or −1 if they are uneven; that, and the step."""
    distinct, which = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    gaps = gaps * (gaps > 1e-6 * np.ptp(distinct))
    if not gaps.any():
        return np.full(len(values), -1), 0, 0
    shortest = gaps[(gaps > 0) & (gaps < 1.5 * gaps[gaps > 0].min())].mean()
    index = np.r_[0, np.cumsum(np.rint(gaps / shortest))].astype(int)
    step, least = np.polyfit(index, distinct, 1)
    even = np.abs(least + step * index - distinct).max() <= _OFF_CENTRE * step
    return index[which] if even else np.full(len(values), -1), least, step
