"""Where on a map to name a finding's places."""

import numpy as np
import shapely

from geocoloc.core.arrays import Floats, Geometries


def anchors(zone: shapely.Geometry, boxes: Geometries) -> Floats:
    """For each place's box, the north-easternmost point of the zone's largest part in it.

    >>> anchors(shapely.box(0, 0, 2, 1), np.array([shapely.box(-1, -1, 3, 3)]))
    array([[2., 1.]])
    """
    inside = np.array([_largest(each) for each in shapely.intersection(zone, boxes)], object)
    corners = shapely.points(shapely.bounds(boxes)[:, 2:])
    lines = shapely.shortest_line(np.where(shapely.is_empty(inside), boxes, inside), corners)
    xy: Floats = shapely.get_coordinates(lines)[::2]
    return xy


def _largest(ground: shapely.Geometry) -> shapely.Geometry:
    return max(shapely.get_parts(ground), key=shapely.area, default=ground)
