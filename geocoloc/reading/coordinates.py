"""Geometry from a table's columns."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.core.crs import WGS84
from geocoloc.errors import InputError, listing
from geocoloc.reading.columns import find_column, heading_key, labels, optional_column
from geocoloc.reading.numbers import by_row, numbers, plain_values, readings
from geocoloc.reading.origin import name_of
from geocoloc.reading.vectors import from_wkt

_LONGITUDES = ["longitude", "lon", "lng", "long", "longitude (x)", "longitude dd", "lon dd"]
_LATITUDES = ["latitude", "lat", "latitude (y)", "latitude dd", "lat dd"]
_PART = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
_ANGLE = re.compile(
    rf"([NSEW])?\s*([+\-−])?\s*{_PART}"
    rf"(?:(?:\s*[°º˚D:]\s*|\s+){_PART}(?:(?:\s*['′’M:]\s*|\s+){_PART})?)?"
    r"\s*(?:[°º˚'′’\"″”]|''|′′)?\s*([NSEW])?"
)


def degrees(cell: object, hemispheres: str = "NSEW") -> float:
    """An angle from decimal degrees, or degrees, minutes and seconds. NaN if it is neither.

    >>> degrees("113°30′36″W"), degrees("53,5")
    (-113.51, 53.5)
    """
    text = str(cell).strip()
    match = _ANGLE.fullmatch(text.upper())
    if not match or re.search(r"\d\s*m\s*[\d.,]+\s*s$", text):  # A final s: seconds, or south?
        return np.nan
    before, sign, *texts, after = match.groups()
    parts = [float(part.replace(",", ".")) for part in texts if part]
    letter = before or after
    muddled = (before and after) or (letter and letter not in hemispheres)
    contradicts = letter and sign and (sign == "+") != (letter in "NE")
    if muddled or contradicts or any(p >= 60 for p in parts[1:]) or any(p % 1 for p in parts[:-1]):
        return np.nan
    angle = sum(part / 60.0**n for n, part in enumerate(parts))
    return -angle if sign in ("-", "−") or letter in ("S", "W") else angle


def _angles(table: pd.DataFrame, column: str, hemispheres: str) -> Floats:
    if pd.api.types.is_numeric_dtype(table[column]):
        return numbers(table, column)
    codes, cells = pd.factorize(table[column])
    if (plain := plain_values(cells)) is not None:
        return by_row(plain, codes)
    angles = np.array([degrees(cell, hemispheres) for cell in cells])
    if np.isnan(angles).all() and not all(np.isnan(degrees(cell)) for cell in cells):
        raise InputError(
            f"{name_of(table)}, column {column!r}: the compass letters show that latitude and "
            "longitude are swapped. Name the right columns with `x` and `y`."
        )
    for n in np.flatnonzero(np.isnan(angles)):  # Exponents, or projected numbers to refuse later.
        angles[n] = next(iter(readings(cells[n]).values()), np.nan)
    if np.isnan(angles).all() and any(cells):
        raise InputError(
            f"{name_of(table)}, column {column!r}: {next(filter(None, cells))!r} is not an angle. "
            "Write it like -113.5 or 113°30′W, or name another column with `x` and `y`."
        )
    return by_row(angles, codes)


def locate(
    table: pd.DataFrame, x: str | None, y: str | None, *, angular: bool | None
) -> gpd.GeoDataFrame:
    """Give a table points from its coordinates, or geometry from a column of WKT.

    `angular` says whether the user's CRS is in degrees, and is None if they gave none. Columns
    called latitude and longitude are then taken as WGS 84. Any others get no CRS.
    """
    if (x is None) != (y is None):
        raise InputError(f"{name_of(table)}: give both `x` and `y`, or neither.")
    if x is None or y is None:
        pairs = [(_LONGITUDES, _LATITUDES), (["x", "easting"], ["y", "northing"])]
        for x_names, y_names in reversed(pairs) if angular is False else pairs:
            x, y = optional_column(table, x_names), optional_column(table, y_names)
            if x is not None and y is not None:
                break
        else:
            return _from_wkt(table)
    x, y = find_column(table, x, "x"), find_column(table, y, "y")
    named_as_angles = all(re.search("lon|lng|lat", heading_key(c)) for c in (x, y))
    is_lonlat = angular is None and named_as_angles
    if angular or is_lonlat:
        xy = np.column_stack([_angles(table, x, "EW"), _angles(table, y, "NS")])
    else:
        xy = np.column_stack([numbers(table, x), numbers(table, y)])
        if named_as_angles and not (np.abs(xy) > 360).any():
            raise InputError(
                f"{name_of(table)}: {x!r} and {y!r} look like degrees, but `crs` says otherwise. "
                "Leave it out."
            )
    points = np.where(np.isfinite(xy).all(axis=1), shapely.points(np.nan_to_num(xy)), None)
    table = table.copy()
    table[x], table[y] = xy.T
    return _with_geometry(table, gpd.array.from_shapely(points, crs=WGS84 if is_lonlat else None))


def _from_wkt(table: pd.DataFrame) -> gpd.GeoDataFrame:
    column = optional_column(table, ["wkt", "geometry", "geom", "the_geom"])
    if column is None:
        raise InputError(
            f"{name_of(table)} has no coordinates under a usual name. Name the columns with `x` "
            "and `y`, or a file that has them with `locations`. Its columns are "
            f"{listing(table.columns, most=40)}."
        )
    geometry = from_wkt(labels(table, column))
    return _with_geometry(table.drop(columns=column), gpd.array.from_shapely(geometry))


def _with_geometry(table: pd.DataFrame, geometry: gpd.array.GeometryArray) -> gpd.GeoDataFrame:
    layer = gpd.GeoDataFrame(table, geometry=geometry)
    layer.attrs = table.attrs
    return layer
