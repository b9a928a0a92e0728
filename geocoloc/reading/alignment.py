"""Bringing layers together in one working CRS, if they are in the same part of the world."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geocoloc.core.arrays import Floats
from geocoloc.core.crs import (
    WGS84,
    CRSLike,
    centre,
    check_crs,
    choose_crs,
    is_planar,
    parse_crs,
    scale_error,
    transform,
    transform_xy,
)
from geocoloc.errors import InputError
from geocoloc.reading.geometry import EARTH_KM, SLIPS, geometry_of, repair
from geocoloc.reading.origin import name_of

_SLACK_KM = 50.0
_TOLERABLE_ERROR = 0.01
_MOST_VERTICES = 2000


def _vertices(layer: gpd.GeoDataFrame) -> Floats:
    """Longitudes and latitudes that span the layer."""
    xy = shapely.get_coordinates(geometry_of(layer))
    outermost = xy[np.r_[xy.argmin(axis=0), xy.argmax(axis=0)]]
    sample = np.vstack([outermost, xy[:: len(xy) // _MOST_VERTICES + 1]])
    return transform_xy(sample, layer.crs, WGS84)


def _gap_km(first: Floats, second: Floats) -> float:
    """Roughly how far apart two extents are."""
    (lon, lat), (other_lon, other_lat) = centre(first), centre(second)
    half_widths = np.ptp((first[:, 0] - lon + 180) % 360) + np.ptp(
        (second[:, 0] - other_lon + 180) % 360
    )
    east = abs((other_lon - lon + 180) % 360 - 180) - half_widths / 2
    north = abs(other_lat - lat) - (np.ptp(first[:, 1]) + np.ptp(second[:, 1])) / 2
    shrink = np.cos(np.radians((lat + other_lat) / 2))
    return float(np.radians(np.hypot(max(east, 0) * shrink, max(north, 0))) * EARTH_KM)


def require_same_kind_of_space(layers: Sequence[gpd.GeoDataFrame]) -> None:
    """Refuse a mix of planar layers and layers with a CRS."""
    planar = [layer for layer in layers if layer.crs is None]
    mapped = [layer for layer in layers if layer.crs is not None]
    if planar and mapped:
        raise InputError(
            f"{name_of(planar[0])} is planar but {name_of(mapped[0])} has a CRS. "
            "Give every layer its `crs`, or make them all planar."
        )


def require_near(layer: gpd.GeoDataFrame, other: gpd.GeoDataFrame, slack_km: float) -> None:
    """Refuse two layers that miss each other, naming the slip that would explain it."""
    require_same_kind_of_space([layer, other])
    if layer.crs is None:
        return
    first, second = _vertices(layer), _vertices(other)
    gap = _gap_km(first, second)
    if gap <= slack_km:
        return
    cause = "Check each one's `crs` and coordinates."
    for slip, undo in SLIPS.items():
        if min(_gap_km(first @ undo, second), _gap_km(first, second @ undo)) <= slack_km:
            cause = f"They would meet if {slip} in one of them. Mend that file, or its `x` and `y`."
            break
    raise InputError(f"{name_of(layer)} lies {gap:,.0f} km from {name_of(other)}. {cause}")


def working_crs(
    layers: Sequence[gpd.GeoDataFrame], crs: CRSLike | None, *, buffered: bool = False
) -> CRS | None:
    """Check that clean layers meet, and settle the CRS in which to measure.

    Each layer must come near the last. `buffered` layers were measured once already, so the CRS
    of the first is kept unless the others take the data well outside its range.
    """
    require_same_kind_of_space(layers)
    if layers[0].crs is None:
        if crs is not None and not is_planar(crs):
            raise InputError(f"crs is {crs!r}, but {name_of(layers[0])} is planar. Leave crs out.")
        return None
    if is_planar(crs):
        raise InputError(f"crs is 'planar', but {name_of(layers[0])} has a CRS. Leave crs out.")
    radii = [layer["radius"].max() for layer in layers if {"radius", "decay"} <= set(layer)]
    for layer in layers[:-1]:
        require_near(layer, layers[-1], _SLACK_KM + 2 * max(radii, default=0) / 1000)
    lonlat = np.vstack([_vertices(layer) for layer in layers])
    own = layers[0].crs
    working = None if crs is None else parse_crs(crs)
    if working is None and buffered:
        shared = all(layer.crs == own for layer in layers if "decay" in layer)
        working = own if shared or scale_error(own, lonlat) <= _TOLERABLE_ERROR else None
    named = working is not None
    working = working or choose_crs(lonlat, own)
    check_crs(working, lonlat, named=named)
    return working


def project(layer: gpd.GeoDataFrame, crs: CRS | None) -> gpd.GeoDataFrame:
    """A clean layer in the working CRS."""
    if layer.crs is crs or layer.crs == crs:
        return layer
    geometry = transform(geometry_of(layer), layer.crs, crs)
    moved = layer.set_geometry(gpd.array.from_shapely(geometry, crs=crs), crs=crs)
    return moved if shapely.is_valid(geometry).all() else repair(moved)
