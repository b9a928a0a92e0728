"""Cleaning a layer's geometry, whether it came from a file or from the user."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core.arrays import Bools, Floats, Geometries
from geocoloc.core.crs import WGS84, transform_xy
from geocoloc.core.notes import gathering
from geocoloc.errors import InputError
from geocoloc.reading.origin import leave_out, name_of, note_rows, notes_on, origin, with_origin

EARTH_KM = 6371.0
# The usual slips in typing a place, each as the matrix that undoes it.
SLIPS = {
    "latitude and longitude are swapped": np.array([[0, 1], [1, 0]]),
    "the longitudes have lost their sign": np.array([[-1, 0], [0, 1]]),
    "the latitudes have lost their sign": np.array([[1, 0], [0, -1]]),
    "latitude and longitude are swapped and a sign is lost": np.array([[0, 1], [-1, 0]]),
}
_STRAY_KM, _OUT_OF_REACH_KM = 1000.0, 2500.0


def clean(
    layer: gpd.GeoDataFrame | gpd.GeoSeries, role: str, *, planar: bool = False
) -> gpd.GeoDataFrame:
    """A copy of the layer with a believable CRS and one valid, flat geometry in every row.

    `role` names a layer that came from no file. A layer without a CRS must be declared planar.
    """
    layer = _as_layer(layer, role)
    planar = planar or (layer.crs is None and origin(layer).get("planar", False))
    if planar:
        if layer.crs is not None and layer.crs.is_geographic:
            raise InputError(
                f"{name_of(layer)} is in degrees, so crs cannot be 'planar'. Leave it out."
            )
        layer = with_origin(layer.set_crs(None, allow_override=True), planar=True)
    elif layer.crs is None:
        raise InputError(
            f"{name_of(layer)} has no CRS (a shapefile keeps it in a .prj file). Give its `crs`, "
            "such as 'EPSG:4326' for degrees, or use crs = 'planar' for plain x, y data."
        )
    layer = leave_out(layer, ~_has_coordinates(geometry_of(layer)), "with no usable location")
    if not planar:
        at_zero = (shapely.bounds(geometry_of(layer)) == 0).all(axis=1)
        layer = leave_out(layer, at_zero, "at 0, 0, which stands for an unknown location")
        if problem := mislabelling(layer):
            raise InputError(f"{name_of(layer)} {problem}")
        if layer.crs.is_geographic:
            layer = with_geometry(layer, _unwrapped(geometry_of(layer)))
        layer = leave_out(
            layer,
            _strays(lonlat_of(layer)),
            "far from all the others; look for swapped coordinates or a lost minus sign",
        )
    return repair(layer)


def clean_companion(layer: gpd.GeoDataFrame | gpd.GeoSeries, role: str) -> gpd.GeoDataFrame:
    """`clean` for a layer that goes with others, keeping its notes on it.

    Without a CRS it passes as planar, and is refused later if the others are not.
    """
    with gathering() as notes:
        layer = clean(layer, role, planar=_as_layer(layer, role).crs is None)
    return with_origin(layer, notes=notes_on(layer) + notes)


def geometry_of(layer: gpd.GeoDataFrame) -> Geometries:
    """The layer's geometry as a plain array."""
    return np.asarray(layer.geometry.array)


def with_geometry(layer: gpd.GeoDataFrame, geometry: Geometries) -> gpd.GeoDataFrame:
    """The same rows, in the same CRS, with other geometry."""
    return layer.assign(geometry=gpd.array.from_shapely(geometry, crs=layer.crs))


def middles(layer: gpd.GeoDataFrame) -> Floats:
    """The middle of each row's bounding box."""
    bounds = shapely.bounds(geometry_of(layer))
    middle: Floats = (bounds[:, :2] + bounds[:, 2:]) / 2
    return middle


def lonlat_of(layer: gpd.GeoDataFrame) -> Floats:
    """The longitude and latitude of one vertex in each row."""
    geometry = geometry_of(layer)
    counts = shapely.get_num_coordinates(geometry)
    first_vertices = shapely.get_coordinates(geometry)[np.cumsum(counts) - counts]
    return transform_xy(first_vertices, layer.crs, WGS84)


def mislabelling(layer: gpd.GeoDataFrame) -> str | None:
    """Why most of the layer's numbers cannot be in its CRS, if they cannot."""
    x, y = np.abs(middles(layer)).T
    could_be_degrees = (x <= 360) & (y <= 90)
    if not layer.crs.is_geographic:
        if layer.crs.is_projected and could_be_degrees.mean() > 0.5:
            return (
                f"is labelled as {layer.crs.name}, but its numbers look like degrees. "
                "Give its real `crs`, such as 'EPSG:4326'."
            )
        return None
    if could_be_degrees.mean() >= 0.5:
        return None
    if ((x <= 90) & (y <= 360)).mean() > 0.5:
        return (
            "has latitudes beyond 90°: latitude and longitude look swapped. "
            "Name the right columns with `x` and `y`, or mend the file."
        )
    return "is labelled as degrees, but its numbers look projected. Give its real `crs`."


def repair(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Make every geometry valid, flat and as simple in kind as it can be, losing no area."""
    geometry = geometry_of(layer).copy()
    kinds = shapely.get_type_id(geometry)
    if (shapely.get_coordinate_dimension(geometry) > 2).any():
        geometry = shapely.force_2d(geometry)
    invalid = ~shapely.is_valid(geometry)
    geometry[invalid] = shapely.make_valid(geometry[invalid], method="structure")
    for row in np.flatnonzero(kinds == shapely.GeometryType.GEOMETRYCOLLECTION):
        geometry[row] = shapely.union_all(geometry[row])  # Its polygons may overlap.
    lone = (shapely.get_dimensions(geometry) == 0) & (shapely.get_num_coordinates(geometry) == 1)
    lone &= shapely.get_type_id(geometry) != shapely.GeometryType.POINT
    geometry[lone] = shapely.centroid(geometry[lone])
    note_rows(layer, invalid, "repaired", "with invalid geometry")
    return with_geometry(layer, geometry)


def require_kind(layer: gpd.GeoDataFrame, kind: str, why: str) -> None:
    """Refuse a layer unless it holds only "points" or only "polygons"."""
    geometry = geometry_of(layer)
    if kind == "points":
        fits = shapely.get_type_id(geometry) == shapely.GeometryType.POINT
    else:
        fits = shapely.get_dimensions(geometry) == 2
    if not fits.all():
        found = geometry[~fits][0].geom_type
        raise InputError(f"{name_of(layer)} must hold {kind}, but has a {found}. {why}")


def _as_layer(layer: Any, role: str) -> gpd.GeoDataFrame:
    if isinstance(layer, gpd.GeoSeries):
        layer = gpd.GeoDataFrame(geometry=layer)
    if not isinstance(layer, gpd.GeoDataFrame) or layer.active_geometry_name not in layer:
        raise InputError(
            f"{role} must be a GeoDataFrame with geometry, not a {type(layer).__name__}. "
            "Read a file with read_layer."
        )
    layer = with_origin(layer, name=origin(layer).get("name", role))
    if layer.empty:
        raise InputError(f"{name_of(layer)} has no rows. Check the file, or the filter.")
    if layer.active_geometry_name != "geometry":
        layer = layer.drop(columns="geometry", errors="ignore").rename_geometry("geometry")
    return layer


def _has_coordinates(geometry: Geometries) -> Bools:
    xy, row = shapely.get_coordinates(geometry, return_index=True)
    usable: Bools = shapely.get_num_coordinates(geometry) > 0
    usable[row[~(np.abs(xy) < 1e100).all(axis=1)]] = False
    return usable


def _unwrapped(geometry: Geometries) -> Geometries:
    """Carry shapes that cross the antimeridian on past 180°, rather than back round the globe."""
    bounds = shapely.bounds(geometry)
    wide = bounds[:, 2] - bounds[:, 0] > 180
    if not wide.any():
        return geometry
    geometry = geometry.copy()
    geometry[wide] = shapely.transform(
        geometry[wide], lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]])
    )
    return geometry


def _on_sphere(lonlat: Floats) -> Floats:
    lon, lat = np.radians(lonlat).T
    ring = EARTH_KM * np.cos(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), EARTH_KM * np.sin(lat)])


def _strays(lonlat: Floats) -> Bools:
    """Rows off the globe, far away by a usual slip, or too far away to share a flat map."""
    stray = ~((np.abs(lonlat[:, 0]) <= 360) & (np.abs(lonlat[:, 1]) <= 90))
    places = lonlat[~stray]
    if len(places) < 3:
        return stray
    middle = np.median(_on_sphere(places), axis=0)

    def km_away(points: Floats) -> Floats:
        away: Floats = np.linalg.norm(_on_sphere(points) - middle, axis=1)
        return away

    away = km_away(places)
    spread = np.quantile(away, 0.75, method="lower")
    usual = max(_STRAY_KM, 5 * spread)
    if away.max() > usual:
        mended = np.min([km_away(places @ slip) for slip in SLIPS.values()], axis=0)
        slipped = (away > usual) & (mended < usual / 2)
        stray[~stray] = slipped | (away > max(_OUT_OF_REACH_KM, 10 * spread))
    return stray
