"""Layers of polygons in which things are placed: regions and municipalities."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geocoloc.core.arrays import Geometries
from geocoloc.core.notes import gathering
from geocoloc.reading.alignment import project
from geocoloc.reading.geometry import clean_companion, geometry_of, require_kind
from geocoloc.reading.origin import leave_out, notes_on, with_origin


def polygon_layer(layer: gpd.GeoDataFrame, role: str) -> gpd.GeoDataFrame:
    """A clean layer of polygons."""
    with gathering() as notes:
        layer = clean_companion(layer, role)
        has_area = shapely.area(geometry_of(layer)) > 0
        if has_area.mean() > 0.5:
            layer = leave_out(layer, ~has_area, "with no area")
        require_kind(layer, "polygons", "Places are drawn inside them.")
        return with_origin(layer, notes=notes_on(layer) + notes)


def dissolved(region: gpd.GeoDataFrame, crs: CRS | None) -> Geometries:
    """A region as an array of one geometry, so that overlapping parts count once."""
    return np.array([shapely.union_all(geometry_of(project(region, crs)))])
