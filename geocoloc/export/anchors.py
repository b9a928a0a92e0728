"""Where on a map to name a finding's places."""

import numpy as np
import shapely

from geocoloc.core.arrays import Floats, Geometries


def anchors(zone: shapely.Geometry, boxes: Geometries) -> Floats:
    """For each place's box, the point of the zone in it that is furthest to the north-east.

    >>> anchors(shapely.box(0, 0, 2, 1), np.array([shapely.box(-1, -1, 3, 3)]))
    array([[2., 1.]])
    """
    inside = shapely.intersection(zone, boxes)
    corners = shapely.points(shapely.bounds(boxes)[:, 2:])
    lines = shapely.shortest_line(np.where(shapely.is_empty(inside), boxes, inside), corners)
    xy: Floats = shapely.get_coordinates(lines)[::2]
    return xy
