"""Which area a place belongs to. Where areas overlap, the ground is the smallest one's."""

import numpy as np
import shapely

from geocoloc.core.arrays import Floats, Geometries, Ints


def nearest_polygon(polygons: Geometries, xy: Floats, reach: Floats) -> Ints:
    """The polygon that holds each place, or else the nearest within its reach, or else −1.

    A place on a border, or where polygons overlap, belongs to the smallest.
    """
    points, by_size = shapely.points(xy), np.argsort(shapely.area(polygons), kind="stable")
    rank = np.full(len(points), len(polygons))
    holder, inside = shapely.STRtree(points).query(polygons[by_size], predicate="intersects")
    np.minimum.at(rank, inside, holder)
    found: Ints = np.append(by_size, -1)[rank]
    if len(outside := np.flatnonzero(found < 0)):
        (_, near), away = shapely.STRtree(polygons).query_nearest(
            points[outside], return_distance=True, all_matches=False
        )
        found[outside] = np.where(away <= reach[outside], near, -1)
    return found
