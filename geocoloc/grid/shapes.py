"""Instances as plain arrays, in the units of the working CRS."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats, Geometries, Ints, Records
from geocoloc.core.crs import metres_per_unit
from geocoloc.errors import InputError
from geocoloc.exposure import decay
from geocoloc.exposure.columns import SITE_OF, SURFACE, VARIANT_OF, has
from geocoloc.exposure.lags import periods_of
from geocoloc.exposure.plumes import wind_in_plane
from geocoloc.exposure.releases import places_of
from geocoloc.exposure.roses import STRETCH, roses_in_plane
from geocoloc.exposure.stacks import stack_table
from geocoloc.grid.surface_values import TERMS, surface_table
from geocoloc.reading.geometry import geometry_of, middles
from geocoloc.reading.grain import group_numbers

RUN = 16  # Segments are skipped this many at a time.
_RADII_ACROSS_A_SURFACE = 12
_ALL_CALM = 1e-300  # A `wind` of 0 means that none is known.

# What a feature takes with it when it is moved to another place.
FEATURE_FIELDS = [
    ("label", "i8"),
    ("radius", "f8"),
    ("gamma", "f8"),
    ("first_piece", "i8"),
    ("stop_piece", "i8"),
    ("period", "i4"),  # Under a lag, the year of the cases that it meets. See `periods_of`.
    ("release", "i4"),  # Shared by the radii and years of one feature at one place.
    ("amount", "f4"),  # Kilograms a year. 0 if none is given, or if the data is planar.
    ("presence", "f4"),  # What stands for the amount in nearness. See `_presence`.
    ("first_stack", "i4"),
    ("stop_stack", "i4"),
]
# What a moved site takes from its new place. With a rose, `wind` is the fastest sector's.
WIND_FIELDS = ["wind", "downwind_x", "downwind_y", "rose"]
_PLACE_FIELDS = [
    *((name, "f8") for name in ("x", "y", "half_width", "half_height", "area")),
    *((name, "f8") for name in ("wind", "downwind_x", "downwind_y")),
    *((name, "i8") for name in ("first_segment", "stop_segment", "surface")),
    *((name, "i4") for name in ("dimension", "rose")),
]
RECORD = np.dtype(FEATURE_FIELDS + _PLACE_FIELDS, align=True)


class Shapes(NamedTuple):
    """A record for each instance, and the tables that the records point into.

    A point has no segments. Other shapes keep theirs relative to x, y, the middle of their
    bounding box, so that moving one is a matter of changing two numbers. A record's `rose`
    and `surface` are 0 if it has none. A surface reaches no further than its own ground, and its
    `radius` only tells how coarse it is.
    """

    records: Records
    segments: Floats  # x0, y0, x1, y1, and 1 if it bounds a polygon.
    runs: Floats  # The bounding box of each run of segments.
    pieces: Floats  # Of the decays.
    roses: Floats
    surfaces: Floats
    stacks: Floats  # See `stack_table`.
    unit: float  # The metres in one unit of the CRS, or 0 for planar data.
    certain: bool


def shapes_of(instances: gpd.GeoDataFrame, label: Ints, *, certain: bool = False) -> Shapes:
    """The arrays for instances in the working CRS. `certain` sets every decay to none."""
    unit = metres_per_unit(instances.crs)
    geometry, middle = geometry_of(instances), middles(instances)
    records = np.zeros(len(instances), dtype=RECORD)
    records["label"] = label
    records["radius"] = instances["radius"].to_numpy(dtype=float) / unit
    records["gamma"] = instances["gamma"].to_numpy(dtype=float)
    records["x"], records["y"] = middle.T
    records["half_width"], records["half_height"] = (shapely.bounds(geometry)[:, 2:] - middle).T
    records["wind"], downwind = wind_in_plane(instances)
    records["downwind_x"], records["downwind_y"] = downwind.T
    records["dimension"], records["area"] = shapely.get_dimensions(geometry), shapely.area(geometry)

    codes, texts = pd.factorize(instances["decay"])
    tables = [decay.pieces("none" if certain else text, unit) for text in texts]
    bounds = np.cumsum([0, *map(len, tables)])
    records["first_piece"], records["stop_piece"] = bounds[codes], bounds[codes + 1]

    records["period"], records["release"] = periods_of(instances), np.arange(len(records))
    records["rose"], roses = roses_in_plane(instances)
    lobed = records["rose"] > 0
    fastest = roses[records["rose"][lobed], :, STRETCH].max(axis=1)
    records["wind"][lobed] = np.maximum(fastest, _ALL_CALM)
    records["amount"], records["presence"] = _amounts(instances), _presence(instances, records)
    records["first_stack"], records["stop_stack"], stacks = stack_table(instances)
    records["surface"], surfaces = surface_table(instances)
    for each in np.unique(label[records["surface"] > 0]):
        rows = (label == each) & (records["surface"] > 0)
        extent = np.ptp(shapely.total_bounds(geometry[rows]).reshape(2, 2), axis=0).max()
        records["radius"][rows] = extent / _RADII_ACROSS_A_SURFACE

    is_raster = surfaces[records["surface"] + TERMS] > 0  # It knows its own edges.
    segments, owner = segments_of(np.where(is_raster, shapely.points([(0, 0)]), geometry))
    segments[:, :4] -= np.tile(middle[owner], 2)
    bounds = np.searchsorted(owner, np.arange(len(records) + 1))
    records["first_segment"], records["stop_segment"] = bounds[:-1], bounds[1:]
    pieces, metres = np.vstack(tables), 0.0 if instances.crs is None else unit
    return Shapes(
        records, segments, _runs(segments), pieces, roses, surfaces, stacks, metres, certain
    )


def _amounts(instances: gpd.GeoDataFrame) -> Floats:
    if instances.crs is None or "amount" not in instances:
        return np.zeros(len(instances))
    amounts: Floats = pd.to_numeric(instances["amount"].fillna(0), errors="coerce").to_numpy(float)
    if not ((amounts >= 0) & (amounts < np.finfo("f4").max)).all():
        raise InputError("The buffers have an `amount` that cannot be. Make them again.")
    return amounts


def _presence(instances: gpd.GeoDataFrame, records: Records) -> Floats:
    """1 for a feature at a place, shared among rows that repeat it, as for several years.

    It is 0 for what keeps to its buffer: a surface, one of several radii, and `each_site`.
    """
    outline = np.full(len(records), -1)
    extended = records["half_width"] + records["half_height"] > 0
    if extended.any():
        outline[extended] = places_of(instances[["geometry"]][extended])
    same = group_numbers(outline, *(records[name] for name in ("x", "y", "label", "period")))
    buffer_only = has(instances, SURFACE) | has(instances, VARIANT_OF) | has(instances, SITE_OF)
    return np.where(buffer_only, 0, 1 / np.bincount(same)[same])


def simple_parts(geometry: Geometries) -> tuple[Geometries, Ints]:
    """The single points, lines and polygons in each geometry, and the row of each."""
    parts, row = shapely.get_parts(geometry, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # Collections hold multi-parts.
    return parts, row[inner]


def segments_of(geometry: Geometries) -> tuple[Floats, Ints]:
    """Rows as in `Shapes.segments`, and the geometry of each."""
    extended = np.flatnonzero(shapely.get_type_id(geometry) != shapely.GeometryType.POINT)
    parts, row = simple_parts(geometry[extended])
    filled = shapely.get_dimensions(parts) == 2
    rings, polygon = shapely.get_rings(parts[filled], return_index=True)
    paths = np.r_[rings, parts[~filled]]
    owner = extended[np.r_[row[filled][polygon], row[~filled]]]

    xy, path = shapely.get_coordinates(paths, return_index=True)
    continues = np.diff(path, append=-1) == 0
    # A point among the parts becomes a segment of no length.
    starts = np.flatnonzero(continues | (np.bincount(path)[path] == 1))
    starts = starts[np.argsort(owner[path[starts]], kind="stable")]
    segments = np.column_stack(
        [xy[starts], xy[starts + continues[starts]], path[starts] < len(rings)]
    )
    return segments, owner[path[starts]]


def _runs(segments: Floats) -> Floats:
    starts = np.arange(0, len(segments), RUN)
    low = np.minimum.reduceat(np.minimum(segments[:, :2], segments[:, 2:4]), starts)
    high = np.maximum.reduceat(np.maximum(segments[:, :2], segments[:, 2:4]), starts)
    return np.hstack([low, high])
