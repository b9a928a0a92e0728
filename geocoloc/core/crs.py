"""The working CRS: choosing it, checking it and moving geometry into it.

A CRS of None means planar data. Arrays of coordinates are (n, 2), x first.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from geocoloc.core.arrays import Floats, Geometries
from geocoloc.core.notes import note
from geocoloc.errors import InputError

CRSLike = str | int | CRS
PLANAR = "planar"
WGS84 = CRS.from_epsg(4326)

_EARTH = Geod(ellps="WGS84")
_STEP_METRES = 10.0
_SMALL_ERROR = 0.005
_NOTABLE_ERROR = 0.02
_HOPELESS_ERROR = 0.1


def is_planar(value: object) -> bool:
    """Whether a `crs` setting asks for planar data."""
    return isinstance(value, str) and value.strip().lower() == PLANAR


def parse_crs(value: CRSLike) -> CRS | None:
    """Read a `crs` setting."""
    if is_planar(value):
        return None
    try:
        return CRS.from_user_input(value)
    except ProjError:
        raise InputError(
            f"crs is {value!r}, which is not a known CRS. Use a code such as 'EPSG:3400', "
            "or 'planar' for plain x, y data."
        ) from None


@lru_cache(maxsize=64)
def crs_text(crs: CRS | None) -> str:
    """The shortest text that `parse_crs` turns back into this CRS."""
    if crs is None:
        return PLANAR
    identifier = crs.to_json_dict().get("id")
    return f"{identifier['authority']}:{identifier['code']}" if identifier else crs.to_wkt()


def crs_name(crs: CRS | None) -> str:
    """A CRS's name, for people."""
    if crs is None:
        return PLANAR
    text = crs_text(crs)
    return f"{crs.name} ({text})" if len(text) < 20 else crs.name


def metres_per_unit(crs: CRS | None) -> float:
    """The metres in one unit of a projected CRS. Planar distances are already in its units."""
    return 1.0 if crs is None else crs.axis_info[0].unit_conversion_factor


@lru_cache(maxsize=64)
def _transformer(source: CRS, target: CRS) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"Coordinates in {source.name} cannot be converted to {target.name}. Give the layer "
            "its real CRS, or use crs = 'planar' for the whole study."
        ) from None


def transform_xy(xy: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Convert coordinates between CRSs."""
    if source is None or target is None or source is target:
        return xy
    x, y = xy[:, 0], xy[:, 1]
    if len(xy) == 1:  # pyproj treats an array of one as a scalar, with a warning from NumPy.
        x, y = x[0], y[0]
    return np.column_stack(_transformer(source, target).transform(x, y))


def transform(geometry: Geometries, source: CRS | None, target: CRS | None) -> Geometries:
    """Convert geometry between CRSs."""
    moved: Geometries = shapely.transform(geometry, lambda xy: transform_xy(xy, source, target))
    return moved


def heading(crs: CRS | None, xy: Floats, azimuth: Floats) -> Floats:
    """Unit vectors in the CRS's plane that point along true azimuths, given in degrees.

    In a conformal CRS this equals subtracting the meridian convergence. Taking a step on the
    ground also holds for the others, and for axes that do not point east and north.
    """
    if crs is None:
        return np.column_stack([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    step = _ground_step(crs, transform_xy(xy, crs, WGS84), azimuth)
    unit: Floats = step / np.hypot(*step.T)[:, None]
    return unit


def _ground_step(crs: CRS, lonlat: Floats, azimuth: Floats | float) -> Floats:
    """The vector in the CRS, in metres, of one metre on the ground."""
    count = len(lonlat)
    both_ways = np.tile(lonlat, (2, 1))
    lengths = np.repeat([_STEP_METRES, -_STEP_METRES], count)
    azimuths = np.resize(azimuth, 2 * count).astype(float)
    lon, lat, _ = _EARTH.fwd(both_ways[:, 0], both_ways[:, 1], azimuths, lengths)
    ends = transform_xy(np.column_stack([lon, lat]), WGS84, crs)
    with np.errstate(invalid="ignore"):
        step: Floats = (ends[:count] - ends[count:]) * metres_per_unit(crs) / (2 * _STEP_METRES)
    return step


def _scales(crs: CRS, lonlat: Floats) -> Floats:
    """The greatest and least scale at the outermost of the places, and at some between."""
    outermost = np.r_[lonlat.argmin(axis=0), lonlat.argmax(axis=0)]
    sample = np.vstack([lonlat[outermost], lonlat[:: len(lonlat) // 100 + 1]])
    jacobian = np.stack([_ground_step(crs, sample, azimuth) for azimuth in (90.0, 0.0)], axis=2)
    if not np.isfinite(jacobian).all():
        return np.array([[np.inf, 0.0]])
    return np.linalg.svd(jacobian, compute_uv=False)


def scale_error(crs: CRS, lonlat: Floats) -> float:
    """The largest relative error in a short distance at these places."""
    return float(np.abs(_scales(crs, lonlat) - 1).max())


def centre(lonlat: Floats) -> tuple[float, float]:
    """The middle of the places' extent, on the right side of the antimeridian."""
    mean = np.degrees(np.angle(np.exp(1j * np.radians(lonlat[:, 0])).mean()))
    east = (lonlat[:, 0] - mean + 180) % 360 - 180
    lon = (mean + (east.min() + east.max()) / 2 + 180) % 360 - 180
    return float(lon), float((lonlat[:, 1].min() + lonlat[:, 1].max()) / 2)


def _is_measurable(crs: CRS) -> bool:
    operation: Any = crs.coordinate_operation
    method = f"{crs.name} {operation.method_name if operation else ''}".lower()
    return crs.is_projected and not any(
        name in method.replace("_", " ").replace("-", " ")
        for name in ("pseudo mercator", "web mercator", "auxiliary sphere")
    )


def _suits(crs: CRS, lonlat: Floats) -> bool:
    if not _is_measurable(crs):
        return False
    scales = _scales(crs, lonlat)
    return bool(np.abs(scales - 1).max() <= _SMALL_ERROR and np.ptp(scales, axis=1).max() < 1e-5)


@lru_cache(maxsize=16)
def _utm(zone: int, north: bool) -> CRS:
    return CRS.from_epsg((32600 if north else 32700) + zone)


def _tailored(lonlat: Floats) -> list[CRS]:
    """Conformal projections centred on the data, to whole degrees so as to reveal no place."""
    lon, lat = (round(angle) for angle in centre(lonlat))
    third = max(1, round(np.ptp(lonlat[:, 1]) / 3))
    projections = {"Stereographic": "stere", "Transverse Mercator": "tmerc"}
    if third < abs(lat) < 90 - third:
        projections["Lambert conformal conic"] = f"lcc +lat_1={lat - third} +lat_2={lat + third}"
    tailored = []
    for name, projection in projections.items():
        definition = CRS(f"+proj={projection} +lon_0={lon} +lat_0={lat} +datum=WGS84 +units=m")
        named = definition.to_json_dict() | {"name": f"{name} centred on {lat}, {lon}"}
        tailored.append(CRS.from_json_dict(named))
    return tailored


def choose_crs(lonlat: Floats, own: CRS | None = None) -> CRS:
    """A conformal CRS with a small scale error here: the data's own, UTM, or one made to fit."""
    if own is not None and _suits(own, lonlat):
        return own
    lon, lat = centre(lonlat)
    utm = _utm(int((lon + 180) // 6) % 60 + 1, lat >= 0)
    if _suits(utm, lonlat):
        return utm
    return min(_tailored(lonlat), key=lambda crs: scale_error(crs, lonlat))


def check_crs(crs: CRS, lonlat: Floats, *, named: bool) -> None:
    """Refuse a working CRS that cannot measure distance here, and note one that does it badly."""
    if not _is_measurable(crs):
        raise InputError(
            f"crs is {crs_name(crs)}, in which distances are not those on the ground. Name a "
            "local projected CRS, or leave crs out to have one chosen. (A file's own CRS goes "
            "with its path.)"
        )
    error = scale_error(crs, lonlat)
    remedy = (
        "Leave crs out to have a better one chosen."
        if named
        else "The data spans too much of the globe for one flat map: study a part, using `where`."
    )
    if not np.isfinite(error) or (error > _HOPELESS_ERROR and not named):
        raise InputError(f"{crs_name(crs)} cannot hold all the data. {remedy}")
    if error > _NOTABLE_ERROR:
        note(f"Distances in {crs_name(crs)} are off by up to {error:.1%} here. {remedy}")
