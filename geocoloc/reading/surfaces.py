"""Rasters of a modelled or measured concentration."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geocoloc.core import limits
from geocoloc.core.arrays import Bools, Floats
from geocoloc.core.crs import CRSLike
from geocoloc.errors import InputError
from geocoloc.reading import geotiff
from geocoloc.reading.files import PathLike, local_file
from geocoloc.reading.numbers import is_all_nines

RASTER_SUFFIXES = (".tif", ".tiff")
_STEPS_ALONG_A_SIDE = 200


class Raster(NamedTuple):
    """Values by row and column, with NaN for nodata."""

    values: Floats
    affine: Floats  # 2 by 3: column, row and 1 to x and y.
    crs: CRS | None

    def pixels(self, xy: Floats) -> Floats:
        """The fractional column and row of each place."""
        return np.linalg.solve(self.affine[:, :2], (xy - self.affine[:, 2]).T).T

    def ground(self, cells: Bools) -> shapely.Geometry:
        """These cells as polygons, with enough vertices to bend into another CRS."""
        from rasterio import features

        patches = features.shapes(cells.astype(np.uint8), cells)
        whole = shapely.MultiPolygon([shapely.geometry.shape(patch) for patch, _ in patches])
        whole = shapely.make_valid(whole, method="structure")
        whole = shapely.segmentize(whole, max(cells.shape) / _STEPS_ALONG_A_SIDE)
        return shapely.transform(whole, lambda xy: xy @ self.affine[:, :2].T + self.affine[:, 2])


def read_surface(path: PathLike, crs: CRSLike | None, region: gpd.GeoDataFrame | None) -> Raster:
    """A one-band GeoTIFF: all of it, or the cells in a box twice as wide as the region's."""
    from rasterio.windows import Window

    file = local_file(path)
    remedy = "Give it a `region`, crop it to the study area, or average it to larger cells."
    with geotiff.opened(file, "concentration") as tiff:
        own = geotiff.crs_of(file.name, tiff.crs and CRS.from_wkt(tiff.crs.to_wkt()), crs)
        low, high = np.reshape(geotiff.window_of(tiff, region, own), (2, 2))
        margin = (high - low) // 2
        low, high = (low - margin).clip(0), (high + margin).clip(max=tiff.shape[::-1])
        if (high <= low).any():
            raise InputError(f"{file.name} lies outside the region. Check both CRSs.")
        cells = max(np.prod(high - low), np.prod(tiff.block_shapes[0]))
        limits.SURFACE_CELLS.check(cells, f"{file.name} has", remedy)
        window, stated = Window(*low, *(high - low)), geotiff.band_facts(file)
        stored = tiff.read(1, window=window, masked=True)
        stored[geotiff.masked_aside(file, stored.data, window, stated)] = np.ma.masked
        stored = np.ma.masked_invalid(stored.astype(float))
        scale = stated.get("Scale", tiff.scales[0])
        values = (stored * scale + stated.get("Offset", tiff.offsets[0])).filled(np.nan)
        affine = np.reshape(tiff.transform[:6], (2, 3))
    _check_values(stored.compressed(), file.name)
    affine[:, 2] += affine[:, :2] @ low
    if own is not None and own.is_geographic and abs(affine[0, :2] @ (high - low)) > 180:
        raise InputError(f"{file.name} spans too much of the globe for one flat map. {remedy}")
    return Raster(values, affine, own)


def _check_values(stored: Floats, name: str) -> None:
    """A code for nodata that the file does not declare would pass for no exposure, or for full."""
    if not len(stored):
        raise InputError(f"{name} holds only nodata. Check the raster, and any `region`.")
    geotiff.refuse_undeclared_nodata(name, *geotiff.two_largest(stored))
    lowest = stored.min()
    is_code = (
        lowest < -1e10 or lowest in (-32768, -32767) or (lowest <= -99 and is_all_nines(-lowest))
    )
    if is_code and (stored[stored > lowest] > lowest / 2).all():
        raise InputError(
            f"{name} has cells of {lowest:.12g}, far below the rest. If they stand for no data, "
            "export the raster with that as its nodata value."
        )
