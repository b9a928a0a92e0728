"""Cutting detailed polygons into triangles by a sweep, which is far quicker than triangulating."""

from itertools import pairwise

import numpy as np

from geocoloc.core.arrays import Floats, Geometries, Ints
from geocoloc.core.compiled import kernel
from geocoloc.grid.shapes import segments_of


def swept_triangles(polygons: Geometries) -> tuple[Floats, Ints]:
    """Corners shaped (n, 3, 2), and the polygon of each triangle. Two make each trapezoid."""
    segments, owner = segments_of(polygons)
    slanted = (segments[:, 4] > 0) & (segments[:, 1] != segments[:, 3])
    edges, owner = segments[slanted, :4], owner[slanted]
    edges = np.where((edges[:, 1] > edges[:, 3])[:, None], edges[:, [2, 3, 0, 1]], edges)
    start = np.searchsorted(owner, np.arange(len(polygons) + 1))
    heights = edges[:, 1::2].flatten()
    for first, stop in pairwise(start):
        edges[first:stop] = edges[first:stop].take(edges[first:stop, 1].argsort(), axis=0)
        heights[2 * first : 2 * stop].sort()
    west, east, south, north = _sweep(edges, heights, start)
    return _corners(edges, west, east, south, north), np.repeat(owner[west], 2)


@kernel
def _corners(edges: Floats, west: Ints, east: Ints, south: Floats, north: Floats) -> Floats:
    corners = np.empty((2 * len(west), 3, 2))
    for n in range(len(west)):
        for corner in range(4):
            edge, y = east[n] if corner % 2 else west[n], south[n] if corner < 2 else north[n]
            x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
            x = x0 + (y - y0) / (y1 - y0) * (x1 - x0)
            for half in range(max(corner - 2, 0), min(corner, 1) + 1):
                corners[2 * n + half, corner - half, 0] = x
                corners[2 * n + half, corner - half, 1] = y
    return corners


@kernel
def _sweep(edges: Floats, heights: Floats, start: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """Each trapezoid's west and east edges, and its south and north.

    Going north, the edges that the line crosses pair off from west to east. A trapezoid lasts for
    as long as its pair does.
    """
    wests, easts, souths, norths = [0][:0], [0][:0], [0.0][:0], [0.0][:0]
    partner, since = np.full(len(edges), -1), np.empty(len(edges))
    crossed, x = np.empty(len(edges), np.int64), np.empty(len(edges))
    for polygon in range(len(start) - 1):
        levels, count, begun = (
            heights[2 * start[polygon] : 2 * start[polygon + 1]],
            0,
            start[polygon],
        )
        for level, y in enumerate(levels):
            if level + 1 < len(levels) and levels[level + 1] == y:
                continue
            while begun < start[polygon + 1] and edges[begun, 1] <= y:
                crossed[count], count, begun = begun, count + 1, begun + 1
            middle, going_on = (y + levels[min(level + 1, len(levels) - 1)]) / 2, 0
            for n in range(count):  # An insertion sort, with the edges that end here last.
                edge, place = crossed[n], n
                x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
                here = x0 + (middle - y0) / (y1 - y0) * (x1 - x0) if y1 > y else np.inf
                while place and x[place - 1] > here:
                    crossed[place], x[place], place = crossed[place - 1], x[place - 1], place - 1
                crossed[place], x[place], going_on = edge, here, going_on + (y1 > y)
            for n in range(count):
                west, east = crossed[n], crossed[n + 1] if n % 2 == 0 and n + 1 < going_on else -1
                if partner[west] != east:
                    if partner[west] >= 0:
                        wests.append(west)
                        easts.append(partner[west])
                        souths.append(since[west])
                        norths.append(y)
                    partner[west], since[west] = east, y
            count = going_on
    return np.array(wests), np.array(easts), np.array(souths), np.array(norths)
