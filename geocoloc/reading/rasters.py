"""Population rasters, kept as their populated cells."""

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
from pyproj import CRS

from geocoloc.core import limits
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.crs import CRSLike
from geocoloc.core.notes import note
from geocoloc.errors import InputError, plural
from geocoloc.reading import geotiff
from geocoloc.reading.files import PathLike, local_file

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
        return np.linalg.solve(self.affine[:, :2], (xy - self.affine[:, 2]).T).T


def read_raster(
    path: PathLike, crs: CRSLike | None, region: gpd.GeoDataFrame | None = None
) -> PopulatedCells:
    """The populated cells of a one-band GeoTIFF of people: only those about `region`, if given."""
    from rasterio.windows import Window

    file = local_file(path)
    coarser = "Give it a `region`, crop it to the study area, or sum it to larger cells."
    cells, people, negative = [], [], 0
    with geotiff.opened(file, "population") as raster:
        given = geotiff.crs_of(file.name, raster.crs and CRS.from_wkt(raster.crs.to_wkt()), crs)
        left, top, right, bottom = geotiff.window_of(raster, region, given)
        width, kind = right - left, np.dtype(raster.dtypes[0])
        most = max(width * (bottom - top), math.prod(raster.block_shapes[0]))
        limits.UNZIPPED_BYTES.check(most * kind.itemsize, f"{file.name} unpacks to", coarser)
        stated = geotiff.band_facts(file)
        scale = stated.get("Scale", raster.scales[0])
        offset = stated.get("Offset", raster.offsets[0])
        rows, largest = max(1, _STRIP_CELLS // max(width, 1)), np.zeros(2)
        for row in range(top, bottom if width else top, rows):
            window = Window(left, row, width, min(rows, bottom - row))
            stored = raster.read(1, window=window, masked=True)
            stored[geotiff.masked_aside(file, stored.data, window, stated)] = np.ma.masked
            stored = np.ma.masked_invalid(stored.astype(float))
            largest = geotiff.two_largest(np.r_[largest, stored.compressed()])
            values = (stored * scale + offset).filled(0).ravel()
            populated = np.flatnonzero(values > 0)
            negative += int((values < 0).sum())
            cells.append(populated + (row - top) * width)
            people.append(values[populated])
            limits.RASTER_CELLS.check(sum(map(len, cells)), f"{file.name} has over", coarser)
        affine = np.reshape(raster.transform[:6], (2, 3))
        affine[:, 2] += affine[:, :2] @ [left, top]
    geotiff.refuse_undeclared_nodata(file.name, *largest)
    if region is not None and not any(map(len, cells)):
        raise InputError(f"{file.name} has nobody inside the region. Check both CRSs.")
    if not any(map(len, cells)):
        raise InputError(f"{file.name} has no cell with people in it. Check the raster.")
    if negative:
        note(f"{file.name}: {plural(negative, 'cell')} with a negative value get no cases.")
    return PopulatedCells(
        file.name, given, affine, width, np.concatenate(cells), np.concatenate(people)
    )
