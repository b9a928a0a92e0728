"""Points that stand for the people of an area, who are taken to be spread evenly in it."""

import numpy as np
import shapely

from geocoloc.core.arrays import Geometries
from geocoloc.grid.probability import all_bounds
from geocoloc.grid.rule_exposure import BATCH, Quadrature
from geocoloc.grid.shapes import Shapes
from geocoloc.nulls.evenness import even_steps
from geocoloc.nulls.polygon_sampling import PolygonSampler

_BATCHES_IN_AN_AREA = 2, 128
_STEPS_IN_A_RADIUS = 8


def quadrature_in(areas: Geometries, sources: Shapes) -> Quadrature:
    """Enough points in each area to follow these sources. An area may be a line or a point."""
    if (shapely.get_type_id(areas) == shapely.GeometryType.POINT).all():
        return Quadrature.of_places(shapely.get_coordinates(areas))
    reached = np.zeros(len(areas), dtype=bool)
    reached[shapely.STRtree(areas).query(shapely.box(*all_bounds(sources.records).T))[1]] = True
    step = np.median(sources.records["radius"]) / _STEPS_IN_A_RADIUS
    size = shapely.area(areas)
    solid, line = size > 0, (size == 0) & (shapely.length(areas) > 0)
    wanted = np.ceil(reached * size / step**2 / BATCH).clip(*_BATCHES_IN_AN_AREA)
    row = np.repeat(np.arange(len(areas)), np.where(solid | line, wanted, 1).astype(int) * BATCH)
    xy = shapely.get_coordinates(shapely.point_on_surface(areas))[row]
    if solid.any():
        inside = PolygonSampler(areas[solid], np.ones(solid.sum()), np.arange(solid.sum()))
        xy[solid[row]] = inside.evenly((np.cumsum(solid) - 1)[row[solid[row]]])
    _, share = even_steps(row)
    along = shapely.line_interpolate_point(areas[row[line[row]]], share[line[row]], normalized=True)
    xy[line[row]] = shapely.get_coordinates(along)
    return Quadrature(xy.reshape(-1, BATCH, 2), row)
