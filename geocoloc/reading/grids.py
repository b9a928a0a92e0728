"""Opening a raster of one band: a GeoTIFF, a NetCDF variable or an ASCII grid."""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geocoloc.core.arrays import Floats
from geocoloc.core.crs import WGS84, CRSLike, parse_crs
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, plural
from geocoloc.reading.files import RASTER_SUFFIXES, PathLike, gunzipped, local_file
from geocoloc.reading.missing import codes_text, missing_codes
from geocoloc.reading.regions import dissolved
from geocoloc.reading.sidecars import Sidecars, read_sidecars

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_KINDS = {"GTiff": "GeoTIFF", "netCDF": "NetCDF file", "AAIGrid": "ASCII grid"}


def is_raster(path: PathLike) -> bool:
    """Whether a file's name is a raster's."""
    return Path(path).name.lower().removesuffix(".gz").endswith(RASTER_SUFFIXES)


def pixels_of(xy: Floats, affine: Floats, width: int, crs: CRS | None) -> Floats:
    """The fractional column and row of each place. A grid's longitudes may run on past 180°."""
    if crs is not None and crs.is_geographic:
        middle = affine[0] @ [width / 2, 0, 1]
        xy = xy - [360, 0] * np.rint(np.nan_to_num(xy[:, :1] - middle, posinf=0, neginf=0) / 360)
    return np.linalg.solve(affine[:, :2], (xy - affine[:, 2]).T).T


def without_codes(name: str, stored: Floats) -> Floats:
    """A raster's values, with NaN for a code for no data that the file does not declare."""
    sure, doubtful = missing_codes(stored, also=[255])
    if doubtful and doubtful[0] > 0:
        raise InputError(
            f"{name} has cells of {codes_text(doubtful)}, far above all others, which looks like a "
            "code for no data. Export the raster with that as its nodata value."
        )
    if doubtful:
        note(
            f"{name} has cells of {codes_text(doubtful)}, far below the rest. If they stand for no "
            "data, export the raster with that as its nodata value."
        )
    if (coded := np.isin(stored, sure)).any():
        note(
            f"{name}: took {plural(coded.sum(), 'cell')} of {codes_text(sure)}, which stands apart "
            "from the rest, as holding no data."
        )
    return np.where(coded, np.nan, stored)


class Grid:
    """An open raster, as it lies about a region.

    Longitudes from 0 to 360 are shifted to meet the region's. A whole globe is turned, so that its
    seam is on the far side.
    """

    def __init__(
        self,
        name: str,
        raster: Any,
        aside: Sidecars,
        crs: CRSLike | None,
        region: gpd.GeoDataFrame | None,
        *,
        swapped: bool,
    ) -> None:
        self.name, self._raster, self._aside = name, raster, aside
        self.width, self.height = int(raster.width), int(raster.height)
        self.block_cells: int = math.prod(raster.block_shapes[0])
        self.cell_bytes = np.dtype(raster.dtypes[0]).itemsize
        self.scale = aside.band.get("Scale", raster.scales[0])
        self.offset = aside.band.get("Offset", raster.offsets[0])
        self.affine, self._swapped = self._position(), swapped
        if swapped:  # The stored rows are our columns.
            self.width, self.height = self.height, self.width
            self.affine = self.affine[::-1, [1, 0, 2]].copy()
        self.crs = self._crs(crs)
        mixed = region is None or (region.crs is None) != (self.crs is None)  # Refused later.
        self._outline = None if mixed else shapely.get_coordinates(dissolved(region, self.crs))
        self._turn = 0
        if self.crs is not None and self.crs.is_geographic:
            self._face(0 if self._outline is None else np.median(self._outline[:, 0]))

    def _position(self) -> Floats:
        own, stated = np.reshape(self._raster.transform[:6], (2, 3)), self._aside.affine
        if stated is None and self._raster.transform.is_identity:
            raise InputError(
                f"{self.name} must carry its own position on the ground, with cells of one size. "
                "Export it as a GeoTIFF."
            )
        if stated is not None and not np.allclose(stated, own, 1e-9, 1e-9):
            note(f"{self.name}: took its position from the .aux.xml beside it, as a GIS does.")
        return own if stated is None else stated

    def _crs(self, crs: CRSLike | None) -> CRS | None:
        own = self._raster.crs and CRS.from_wkt(self._raster.crs.to_wkt())
        if (stated := self._aside.crs) is not None:
            if own and not _are_alike(own, stated):
                note(f"{self.name}: took the CRS as {stated.name}, from the .aux.xml beside it.")
            own = stated
        if not own and crs is None:
            if _is_on_degrees(self._raster):
                return parse_crs(WGS84)
            raise InputError(f"{self.name} has no CRS. Give its `crs`, or 'planar'.")
        given = own if crs is None else parse_crs(crs)
        if own and given and not _are_alike(own, given):
            raise InputError(f"{self.name} says that it is in {own.name}. Leave its `crs` out.")
        return given

    def _face(self, longitude: float) -> None:
        step, west = self.affine[0, 0], self.affine[0, 2]
        if abs(abs(step) * self.width - 360) < abs(step) / 100:
            self._turn = round((longitude - step * self.width / 2 - west) / step)
            self.affine[0, 2] += self._turn * step
        else:
            self.affine[0, 2] += 360 * round((longitude - west - step * self.width / 2) / 360)

    def window(self) -> list[int]:
        """The left, top, right and bottom of the cells that may touch the region."""
        size = [self.width, self.height]
        if self._outline is None:
            return [0, 0, *size]
        pixels = pixels_of(self._outline, self.affine, self.width, self.crs)
        ends = np.array([np.floor(pixels.min(axis=0)) - 1, np.ceil(pixels.max(axis=0)) + 1])
        return [int(end) for end in np.nan_to_num(ends).clip(0, size).ravel()]

    def affine_from(self, left: int, top: int) -> Floats:
        """The position of a window."""
        return np.column_stack([self.affine[:, :2], self.affine @ [left, top, 1]])

    def read(self, left: int, top: int, right: int, bottom: int) -> Floats:
        """A window as stored, before any scale, with NaN for nodata."""
        start = (left + self._turn) % self.width
        stop = start + right - left
        spans = [(start, min(stop, self.width)), (0, stop - self.width)]
        return np.hstack([self._read(((top, bottom), span)) for span in spans if span[1] > span[0]])

    def _read(self, window: tuple[tuple[int, int], ...]) -> Floats:
        window = window[::-1] if self._swapped else window
        stored = self._raster.read(1, window=window, masked=True)
        stored[self._aside.masked(stored.data, window)] = np.ma.masked
        values: Floats = np.ma.masked_invalid(stored.astype(float)).filled(np.nan)
        return values.T if self._swapped else values


@contextmanager
def opened(
    path: PathLike,
    crs: CRSLike | None,
    region: gpd.GeoDataFrame | None,
    variable: str | None = None,
) -> Iterator[Grid]:
    """A local raster. `variable` picks one of a NetCDF file's."""
    import rasterio

    file = local_file(path)
    with ExitStack() as stack:
        plain = stack.enter_context(gunzipped(file)) if file.suffix.lower() == ".gz" else file
        driver = _driver(plain)
        # Sidecar files and other drivers, such as VRT, can point at the network.
        stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
        options = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
        stack.enter_context(rasterio.Env(AAIGRID_DATATYPE="Float64", **options))
        try:
            raster = stack.enter_context(rasterio.open(plain, driver=driver))
            if driver == "netCDF":
                name = _variable(file.name, raster, variable)
                if raster.subdatasets:
                    part = rasterio.open(f'NETCDF:"{plain}":{name}', driver=driver)
                    raster = stack.enter_context(part)
            elif variable is not None:
                raise InputError(f"{file.name} has no variables to choose from. Leave out `value`.")
            if raster.count != 1:
                raise InputError(
                    f"{file.name} must have one band, but has {raster.count} bands or times. "
                    "Export one of them, or their mean."
                )
            aside = read_sidecars(file)
            swapped = (
                driver == "netCDF" and aside.affine is None and _is_by_longitude(plain, raster)
            )
            yield Grid(file.name, raster, aside, crs, region, swapped=swapped)
        except rasterio.errors.RasterioError as error:
            raise InputError(
                f"{file.name} is not a readable {_KINDS[driver]} ({error}). Export it as a "
                "GeoTIFF, NetCDF file or ASCII grid."
            ) from None


def _driver(file: Path) -> str:
    """By the file's first bytes, so that GDAL is never left to guess."""
    with file.open("rb") as stream:
        head = stream.read(16)
    if head.startswith(_NETCDF):
        return "netCDF"
    return "AAIGrid" if head.lstrip().lower().startswith((b"ncols", b"nrows")) else "GTiff"


def _variable(file_name: str, raster: Any, wanted: str | None) -> str:
    names = [each.rpartition(":")[2] for each in raster.subdatasets]
    names = [name for name in names if not name.lower().endswith(("bnds", "bounds"))]
    names = names or [raster.tags(1).get("NETCDF_VARNAME", "") if raster.count else ""]
    found = [
        name
        for name in names
        if wanted is None or wanted.casefold() in (name.casefold(), name.casefold().split("/")[-1])
    ]
    if len(found) != 1:
        raise InputError(
            f"{file_name} has the variables {listing(names, most=30)}. Name one of them as "
            "`value`; or, for a population, export it alone."
        )
    return str(found[0])


def _is_by_longitude(file: Path, raster: Any) -> bool:
    """Whether a NetCDF variable has a row for each longitude. GDAL then takes latitudes for x."""
    import rasterio

    for fact, unit in raster.tags().items():
        if fact.endswith("#units") and unit.lower().startswith(("degrees_n", "degree_n")):
            with (
                suppress(rasterio.errors.RasterioError),
                rasterio.open(
                    f'NETCDF:"{file}":{fact.removesuffix("#units")}', driver="netCDF"
                ) as axis,
            ):
                if axis.height == 1:
                    middle, (left, bottom, right, top) = axis.read(1).mean(), raster.bounds
                    return bool(
                        abs(left + right - 2 * middle) + 1e-3 < abs(bottom + top - 2 * middle)
                    )
    return False


def _are_alike(first: CRS, second: CRS) -> bool:
    same_code = first.to_epsg() == (second.to_epsg() or 0)
    return same_code or first.equals(second, ignore_axis_order=True)


def _is_on_degrees(raster: Any) -> bool:
    """NetCDF files on latitude and longitude seldom state a datum, and then mean WGS 84."""
    if raster.driver != "netCDF" or max(map(abs, raster.bounds)) > 361:
        return False
    facts = {f"{key}={value}".lower() for key, value in raster.tags().items()}
    return any(fact.startswith("lat") or "#units=degrees_n" in fact for fact in facts)
