"""Zones that each hold enough people to hide among, cut along lines that no person decides."""

import numpy as np
import shapely

from geocoloc.core.arrays import Floats, Geometries, Ints

SMALLEST_SHOWN = 5


def pooled(centres: Floats, counts: Floats) -> Ints:
    """Each area's zone. Every column of `counts` comes to 5 or more in every zone, if it can.

    The map is halved again and again. A half with too few stays with its neighbours in the other
    half. So the zones show that some areas have under 5, and never that one has any.

    >>> pooled(np.array([[0, 0], [1, 0], [2, 0], [3, 0]]), np.array([[9], [7], [0], [6]])).tolist()
    [0, 1, 2, 2]
    """
    zone, zones = np.zeros(len(centres), int), 0
    # An area that is no longer cut follows the middle of the half that it was set aside with.
    anchors = np.array(centres, dtype=float)
    waiting = [(np.arange(len(centres)), np.ones(len(centres), bool))]
    while waiting:
        rows, to_cut = waiting.pop()
        low, high = centres[rows[to_cut]].min(axis=0), centres[rows[to_cut]].max(axis=0)
        axis = (high - low).argmax()
        above = anchors[rows, axis] > (low[axis] + high[axis]) / 2
        halves = [
            half for half in (above, ~above) if (counts[rows[half]].sum(0) >= SMALLEST_SHOWN).all()
        ]
        if not halves or not (above & to_cut).any():
            zone[rows], zones = zones, zones + 1
        elif len(halves) == 1:
            aside = rows[to_cut & ~halves[0]]
            anchors[aside] = centres[aside].mean(axis=0)
            waiting.append((rows, to_cut & halves[0]))
        else:
            waiting += [(rows[half], to_cut[half]) for half in halves]
    return zone


def dissolved(areas: Geometries, zone: Ints) -> Geometries:
    """Each zone's polygon."""
    order = np.argsort(zone, kind="stable")
    parts = np.split(areas[order], np.flatnonzero(np.diff(zone[order])) + 1)
    return np.array([each[0] if len(each) == 1 else merged(each) for each in parts])


def merged(areas: Geometries) -> shapely.Geometry:
    """The union of polygons, which reprojection may have left invalid."""
    return shapely.union_all(shapely.make_valid(areas, method="structure", keep_collapsed=False))


def halved(bounds: Floats, xy: Floats, people: Floats, shortest: float) -> tuple[Geometries, Ints]:
    """Boxes that fill the bounds, and each place's box. A place outside takes the nearest.

    A box is halved while its `people` come to more than 1, and its halves are long enough.
    """
    boxes: list[Floats] = []
    box = np.zeros(len(xy), int)
    waiting = [(np.asarray(bounds, float), np.arange(len(xy)))]
    while waiting:
        edges, rows = waiting.pop()
        sides = edges[2:] - edges[:2]
        if sides.max() < 2 * shortest or (people[rows].sum(axis=0) <= 1).any():
            box[rows] = len(boxes)
            boxes.append(edges)
            continue
        axis = sides.argmax()
        lower, upper = edges.copy(), edges.copy()
        lower[axis + 2] = upper[axis] = edges[axis] + sides[axis] / 2
        above = xy[rows, axis] > upper[axis]
        waiting += [(lower, rows[~above]), (upper, rows[above])]
    return shapely.box(*np.array(boxes).T), box
