"""Opening a one-band GeoTIFF, and what its sidecar files say of it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geocoloc.core.arrays import Bools, Floats
from geocoloc.core.crs import CRSLike, parse_crs
from geocoloc.errors import InputError
from geocoloc.reading.files import companions, local_file
from geocoloc.reading.numbers import is_all_nines
from geocoloc.reading.regions import dissolved

_LARGEST_INTEGERS = {2**bits - 1 for bits in (8, 15, 16, 31, 32)}


@contextmanager
def opened(file: Path, band: str) -> Iterator[Any]:
    """The file as a rasterio data set. `band` says, for messages, what it should hold."""
    import rasterio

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
                    f"Export the {band} band as a GeoTIFF."
                )
            yield raster
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{file.name} is not a readable GeoTIFF ({error}). Export it as one."
        ) from None


def crs_of(name: str, own: CRS | None, crs: CRSLike | None) -> CRS | None:
    if not own and crs is None:
        raise InputError(f"{name} has no CRS. Give its `crs`, or 'planar'.")
    given = own if crs is None else parse_crs(crs)
    if own and given and not own.equals(given, ignore_axis_order=True):
        raise InputError(f"{name} says that it is in {own.name}. Leave its `crs` out.")
    return given


def window_of(raster: Any, region: gpd.GeoDataFrame | None, crs: CRS | None) -> list[int]:
    """The left, top, right and bottom of the cells that may touch the region."""
    size = [raster.width, raster.height]
    if region is None or (region.crs is None) != (crs is None):  # That mix is refused later.
        return [0, 0, *size]
    inverse = np.reshape((~raster.transform)[:6], (2, 3))
    pixels = shapely.get_coordinates(dissolved(region, crs)) @ inverse[:, :2].T + inverse[:, 2]
    ends = np.array([np.floor(pixels.min(axis=0)) - 1, np.ceil(pixels.max(axis=0)) + 1])
    return [int(end) for end in np.nan_to_num(ends).clip(0, size).ravel()]


def band_facts(file: Path) -> dict[str, float]:
    """The nodata, scale and offset in a .aux.xml. Only these are taken, so no link is followed."""
    sidecar = companions(file).get(".aux.xml")
    if sidecar is None or not sidecar.stat().st_size:
        return {}
    try:
        band = ElementTree.parse(local_file(sidecar)).find("PAMRasterBand")
        return {
            item.tag: float(item.text or "")
            for item in ([] if band is None else band)
            if item.tag in ("NoDataValue", "Scale", "Offset")
        }
    except (ElementTree.ParseError, ValueError):
        raise InputError(
            f"{sidecar.name} is damaged, and may say which cells hold no data. Export the raster "
            "again, or remove that file."
        ) from None


def masked_aside(file: Path, stored: Floats, window: Any, stated: dict[str, float]) -> Bools:
    """The cells that a sidecar file marks as holding no data."""
    import rasterio

    # The sidecar prints the value in decimals, which a 32-bit float matches only nearly.
    tolerance = 1e-6 if stored.dtype.kind == "f" else 0
    masked: Bools = np.isclose(
        stored.astype(float), stated.get("NoDataValue", np.nan), tolerance, 0
    )
    if sidecar := companions(file).get(".msk"):
        with rasterio.open(local_file(sidecar), driver="GTiff") as mask:
            masked |= mask.read(1, window=window) == 0
    return masked


def two_largest(values: Floats) -> Floats:
    return np.array([values.max(), values[values < values.max()].max(initial=0)])


def refuse_undeclared_nodata(name: str, largest: float, runner_up: float) -> None:
    is_code = largest in _LARGEST_INTEGERS or is_all_nines(largest)
    if largest > 1e10 or (is_code and largest > 10 * runner_up > 0):
        raise InputError(
            f"{name} has cells of {largest:.12g}, far above all others, which looks like a code "
            "for no data. Export the raster with that as its nodata value."
        )
