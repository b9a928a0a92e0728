"""Population rasters, kept as their populated cells."""

import warnings
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from geocoloc.core import limits
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.crs import CRSLike, parse_crs
from geocoloc.core.notes import note
from geocoloc.errors import InputError, plural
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


def read_raster(path: PathLike, crs: CRSLike | None) -> PopulatedCells:
    """Read a one-band GeoTIFF of people per cell."""
    import rasterio

    file = local_file(path)
    coarser = "Crop it to the study area, or sum it to larger cells."
    cells, people, negative = [], [], 0
    try:
        # Sidecar files and other drivers, such as VRT, can point at the network.
        with (
            warnings.catch_warnings(action="ignore", category=UserWarning),
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO"),
            rasterio.open(file, driver="GTiff") as raster,
        ):
            if raster.count != 1 or raster.transform.is_identity:
                raise InputError(
                    f"{file.name} must have one band and carry its own position on the ground. "
                    "Export the population band as a GeoTIFF."
                )
            size = raster.width * raster.height * np.dtype(raster.dtypes[0]).itemsize
            limits.UNZIPPED_BYTES.check(size, f"{file.name} unpacks to", coarser)
            rows = max(1, _STRIP_CELLS // raster.width)
            for top in range(0, raster.height, rows):
                window = (top, min(top + rows, raster.height)), (0, raster.width)
                stored = raster.read(1, window=window, masked=True).astype(float)
                values = (stored * raster.scales[0] + raster.offsets[0]).filled(0).ravel()
                populated = np.flatnonzero((values > 0) & np.isfinite(values))
                negative += int((values < 0).sum())
                cells.append(populated + top * raster.width)
                people.append(values[populated])
                limits.RASTER_CELLS.check(sum(map(len, cells)), f"{file.name} has over", coarser)
            own = raster.crs and CRS.from_wkt(raster.crs.to_wkt())
            affine, width = np.reshape(raster.transform[:6], (2, 3)), raster.width
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{file.name} is not a readable GeoTIFF ({error}). Export it as one."
        ) from None
    if not own and crs is None:
        raise InputError(f"{file.name} has no CRS. Give its `crs`, or 'planar'.")
    given = own if crs is None else parse_crs(crs)
    if own and given and not own.equals(given, ignore_axis_order=True):
        raise InputError(f"{file.name} says that it is in {own.name}. Leave its `crs` out.")
    if not any(map(len, cells)):
        raise InputError(f"{file.name} has no cell with people in it. Check the raster.")
    if negative:
        note(f"{file.name}: {plural(negative, 'cell')} with a negative value get no cases.")
    return PopulatedCells(
        file.name, given, affine, width, np.concatenate(cells), np.concatenate(people)
    )
