"""Population rasters, kept as their populated cells."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
from pyproj import CRS

from geocoloc.core import limits
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.crs import CRSLike
from geocoloc.core.notes import note
from geocoloc.errors import InputError, plural
from geocoloc.reading import grids
from geocoloc.reading.files import PathLike

_STRIP_CELLS = 4_000_000


@dataclass(frozen=True)
class PopulatedCells:
    """Cells numbered row by row, in rising order, with the people in each."""

    name: str
    crs: CRS | None
    affine: Floats  # 2 by 3: column, row and 1 to x and y.
    width: int
    cells: Ints
    people: Floats

    def xy(self, cells: Ints, within: Floats | float) -> Floats:
        """Coordinates at a fraction of the way across and down each cell."""
        pixels = np.column_stack([cells % self.width, cells // self.width]) + within
        xy: Floats = pixels @ self.affine[:, :2].T + self.affine[:, 2]
        return xy

    def pixels(self, xy: Floats) -> Floats:
        """The fractional column and row of each place."""
        return grids.pixels_of(xy, self.affine, self.width, self.crs)


def read_raster(
    path: PathLike, crs: CRSLike | None, region: gpd.GeoDataFrame | None = None
) -> PopulatedCells:
    """The populated cells of a raster of people: only those about `region`, if it is given."""
    coarser = "Give it a `region`, crop it to the study area, or sum it to larger cells."
    found, stored, negative = [np.empty(0, int)], [np.empty(0)], 0
    with grids.opened(path, crs, region) as grid:
        name, (left, top, right, bottom) = grid.name, grid.window()
        width = right - left
        most = max(width * (bottom - top), grid.block_cells)
        limits.UNZIPPED_BYTES.check(most * grid.cell_bytes, f"{name} unpacks to", coarser)
        rows = max(1, _STRIP_CELLS // max(width, 1))
        for row in range(top, bottom if width else top, rows):
            strip = grid.read(left, row, right, min(row + rows, bottom)).ravel()
            values = strip * grid.scale + grid.offset
            populated = np.flatnonzero(values > 0)
            negative += int((values < 0).sum())
            found.append(populated + (row - top) * width)
            stored.append(strip[populated])
            limits.RASTER_CELLS.check(sum(map(len, found)), f"{name} has over", coarser)
    people = grids.without_codes(name, np.concatenate(stored)) * grid.scale + grid.offset
    cells, people = np.concatenate(found)[people > 0], people[people > 0]
    if region is not None and not len(cells):
        raise InputError(f"{name} has nobody inside the region. Check both CRSs.")
    if not len(cells):
        raise InputError(f"{name} has no cell with people in it. Check the raster.")
    if negative:
        note(f"{name}: {plural(negative, 'cell')} with a negative value get no cases.")
    return PopulatedCells(name, grid.crs, grid.affine_from(left, top), width, cells, people)
