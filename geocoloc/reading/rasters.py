"""Population rasters, kept as their populated cells."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geocoloc.core import limits
from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.crs import CRSLike, parse_crs
from geocoloc.core.notes import note
from geocoloc.errors import InputError, plural
from geocoloc.reading.files import PathLike, companions, local_file
from geocoloc.reading.numbers import is_all_nines
from geocoloc.reading.regions import dissolved

_LARGEST_INTEGERS = {2**bits - 1 for bits in (8, 15, 16, 31, 32)}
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
    import rasterio
    from rasterio.windows import Window

    file = local_file(path)
    coarser = "Give it a `region`, crop it to the study area, or sum it to larger cells."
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
            given = _crs_of(file.name, raster.crs and CRS.from_wkt(raster.crs.to_wkt()), crs)
            left, top, right, bottom = _window(raster, region, given)
            width, kind = right - left, np.dtype(raster.dtypes[0])
            most = max(width * (bottom - top), math.prod(raster.block_shapes[0]))
            limits.UNZIPPED_BYTES.check(most * kind.itemsize, f"{file.name} unpacks to", coarser)
            stated = _band_facts(file)
            scale = stated.get("Scale", raster.scales[0])
            offset = stated.get("Offset", raster.offsets[0])
            rows, largest = max(1, _STRIP_CELLS // max(width, 1)), np.zeros(2)
            for row in range(top, bottom if width else top, rows):
                window = Window(left, row, width, min(rows, bottom - row))
                stored = raster.read(1, window=window, masked=True)
                stored[_masked_aside(file, stored.data, window, stated)] = np.ma.masked
                stored = np.ma.masked_invalid(stored.astype(float))
                largest = _two_largest(np.r_[largest, stored.compressed()])
                values = (stored * scale + offset).filled(0).ravel()
                populated = np.flatnonzero(values > 0)
                negative += int((values < 0).sum())
                cells.append(populated + (row - top) * width)
                people.append(values[populated])
                limits.RASTER_CELLS.check(sum(map(len, cells)), f"{file.name} has over", coarser)
            affine = np.reshape(raster.transform[:6], (2, 3))
            affine[:, 2] += affine[:, :2] @ [left, top]
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{file.name} is not a readable GeoTIFF ({error}). Export it as one."
        ) from None
    _refuse_undeclared_nodata(file.name, *largest)
    if region is not None and not any(map(len, cells)):
        raise InputError(f"{file.name} has nobody inside the region. Check both CRSs.")
    if not any(map(len, cells)):
        raise InputError(f"{file.name} has no cell with people in it. Check the raster.")
    if negative:
        note(f"{file.name}: {plural(negative, 'cell')} with a negative value get no cases.")
    return PopulatedCells(
        file.name, given, affine, width, np.concatenate(cells), np.concatenate(people)
    )


def _crs_of(name: str, own: CRS | None, crs: CRSLike | None) -> CRS | None:
    if not own and crs is None:
        raise InputError(f"{name} has no CRS. Give its `crs`, or 'planar'.")
    given = own if crs is None else parse_crs(crs)
    if own and given and not own.equals(given, ignore_axis_order=True):
        raise InputError(f"{name} says that it is in {own.name}. Leave its `crs` out.")
    return given


def _window(raster: Any, region: gpd.GeoDataFrame | None, crs: CRS | None) -> list[int]:
    """The left, top, right and bottom of the cells that may touch the region."""
    size = [raster.width, raster.height]
    if region is None or (region.crs is None) != (crs is None):  # That mix is refused later.
        return [0, 0, *size]
    inverse = np.reshape((~raster.transform)[:6], (2, 3))
    pixels = shapely.get_coordinates(dissolved(region, crs)) @ inverse[:, :2].T + inverse[:, 2]
    ends = np.array([np.floor(pixels.min(axis=0)) - 1, np.ceil(pixels.max(axis=0)) + 1])
    return [int(end) for end in np.nan_to_num(ends).clip(0, size).ravel()]


def _band_facts(file: Path) -> dict[str, float]:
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


def _masked_aside(file: Path, stored: Floats, window: Any, stated: dict[str, float]) -> Bools:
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


def _two_largest(values: Floats) -> Floats:
    return np.array([values.max(), values[values < values.max()].max(initial=0)])


def _refuse_undeclared_nodata(name: str, largest: float, runner_up: float) -> None:
    is_code = largest in _LARGEST_INTEGERS or is_all_nines(largest)
    if largest > 1e10 or (is_code and largest > 10 * runner_up > 0):
        raise InputError(
            f"{name} has cells of {largest:.12g}, far above all others, which looks like a code "
            "for no data. Export the raster with that as its nodata value."
        )
