"""Ripley's isotropic correction: the share of a circle that lies in a polygon, exactly.

Seen from a point, the signed angles of a region's edges add up to a full turn. Taking away the
angles of the pieces within a circle leaves the arcs that lie in the region.
"""

import math

import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.core.compiled import inlined, kernel

_RUN = 32
# The columns of a view. ACROSS is the signed distance to an edge's line; START and END lie on it.
NEAREST, FARTHEST, ACROSS, START, END, ANGLE = range(6)


def boxes_of(edges: Floats) -> Floats:
    """The bounds of each run of edges, so that a far coastline costs little."""
    starts = np.arange(0, len(edges), _RUN)
    low = np.minimum.reduceat(np.minimum(edges[:, :2], edges[:, 2:]), starts)
    high = np.maximum.reduceat(np.maximum(edges[:, :2], edges[:, 2:]), starts)
    return np.hstack([low, high])


@inlined
def _seen(edges: Floats, edge: int, x: float, y: float) -> tuple[float, float, float]:
    east, north = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
    length = math.sqrt(east * east + north * north)
    dx, dy = edges[edge, 0] - x, edges[edge, 1] - y
    start = (dx * east + dy * north) / length
    return (dx * north - dy * east) / length, start, start + length


@inlined
def _angle(across: float, start: float, end: float) -> float:
    if across == 0:
        return 0.0
    return math.atan2(across * (end - start), across * across + start * end)


@kernel
def view_from(
    x: float, y: float, reach: float, edges: Floats, boxes: Floats, room: Floats
) -> tuple[Floats, float]:
    """The edges within reach of a point, nearest first, and the angle of all the edges."""
    found = 0
    for run in range(len(boxes)):
        if max(boxes[run, 0] - x, boxes[run, 1] - y, x - boxes[run, 2], y - boxes[run, 3]) > reach:
            continue
        for edge in range(run * _RUN, min((run + 1) * _RUN, len(edges))):
            across, start, end = _seen(edges, edge, x, y)
            nearest = math.sqrt(across**2 + max(start, -end, 0.0) ** 2)
            if nearest < reach:
                room[found, NEAREST] = nearest
                room[found, FARTHEST] = math.sqrt(across**2 + max(-start, end) ** 2)
                room[found, ACROSS], room[found, START], room[found, END] = across, start, end
                room[found, ANGLE] = _angle(across, start, end)
                found += 1
    view, turn = room[np.argsort(room[:found, NEAREST])], 2 * math.pi
    if found and view[0, NEAREST] < 1e-6 * reach:  # On the boundary it is less than a full turn.
        turn = view[:, ANGLE].sum()
        for edge in range(len(edges)):
            across, start, end = _seen(edges, edge, x, y)
            if math.sqrt(across**2 + max(start, -end, 0.0) ** 2) >= reach:
                turn += _angle(across, start, end)
    return view, turn


@inlined
def share_of_circle(view: Floats, turn: float, radius: float) -> float:
    """The share of a circle round the point of the view that lies in the region."""
    for edge in range(len(view)):
        if view[edge, NEAREST] >= radius:
            break
        if view[edge, FARTHEST] <= radius:
            turn -= view[edge, ANGLE]
        else:
            across = view[edge, ACROSS]
            half = math.sqrt(max(radius * radius - across * across, 0.0))
            turn -= _angle(across, max(view[edge, START], -half), min(view[edge, END], half))
    return turn / (2 * math.pi)
