"""The exact probability that one instance gives at a batch of nearby points."""

from typing import Any

import numpy as np

from geocoloc.core.arrays import Floats, Records
from geocoloc.core.compiled import inner_kernel, kernel
from geocoloc.exposure.decay import fade
from geocoloc.exposure.plumes import ellipse
from geocoloc.grid.shapes import RUN

# The rows of a work array: the points, then what is computed for them.
X, Y, SHARE, AWAY, PROBABILITY = range(5)


@inner_kernel
def bounds_of(record: Any) -> tuple[float, float, float, float]:
    """The bounding box of an instance's buffer."""
    major, minor, offset = ellipse(record.radius, record.gamma * record.wind)
    east, north = record.downwind_x, record.downwind_y
    x, y = record.x + offset * east, record.y + offset * north
    width = np.sqrt((major * east) ** 2 + (minor * north) ** 2) + record.half_width
    height = np.sqrt((major * north) ** 2 + (minor * east) ** 2) + record.half_height
    return x - width, y - height, x + width, y + height


@kernel
def all_bounds(records: Records) -> Floats:
    """The bounding box of every buffer."""
    bounds = np.empty((len(records), 4))
    for row in range(len(records)):
        bounds[row, 0], bounds[row, 1], bounds[row, 2], bounds[row, 3] = bounds_of(records[row])
    return bounds


@inner_kernel
def _measure_plume(record: Any, work: Floats, count: int) -> None:
    major, minor, offset = ellipse(record.radius, record.gamma * record.wind)
    x, y, east, north = record.x, record.y, record.downwind_x, record.downwind_y
    lead, per_major, per_minor = offset / major, 1 / major, 1 / minor
    room = 1 - lead * lead
    per_room = 1 / room
    for k in range(count):
        dx, dy = work[X, k] - x, work[Y, k] - y
        along, across = (dx * east + dy * north) * per_major, (dy * east - dx * north) * per_minor
        # The share s of the way to the edge solves (along/s − lead)² + (across/s)² = 1.
        work[SHARE, k] = (np.sqrt(along * along + room * across * across) - lead * along) * per_room
    if record.first_piece < record.stop_piece:
        for k in range(count):
            work[AWAY, k] = np.sqrt((work[X, k] - x) ** 2 + (work[Y, k] - y) ** 2)


@inner_kernel
def measure_outline(
    record: Any, segments: Floats, runs: Floats, reach: float, work: Floats, count: int
) -> None:
    """Distances to a line or polygon: 0 inside it, and exact up to `reach`."""
    x, y = record.x, record.y
    west = south = np.inf
    east = north = -np.inf
    for k in range(count):
        west, east = min(west, work[X, k] - x), max(east, work[X, k] - x)
        south, north = min(south, work[Y, k] - y), max(north, work[Y, k] - y)
        work[AWAY, k], work[SHARE, k] = np.inf, 1.0  # SHARE is −1 after an odd number of crossings.

    for run in range(record.first_segment // RUN, (record.stop_segment - 1) // RUN + 1):
        if (
            runs[run, 1] > north + reach
            or runs[run, 3] < south - reach
            or runs[run, 2] < west - reach
        ):
            continue
        for row in range(
            max(run * RUN, record.first_segment), min((run + 1) * RUN, record.stop_segment)
        ):
            x0, y0, x1, y1 = segments[row, 0], segments[row, 1], segments[row, 2], segments[row, 3]
            dx, dy = x1 - x0, y1 - y0
            if segments[row, 4] > 0 and min(y0, y1) <= north and max(y0, y1) >= south and dy != 0:
                slope = dx / dy
                for k in range(count):
                    px, py = work[X, k] - x, work[Y, k] - y
                    crosses = ((y0 > py) != (y1 > py)) & (px < x0 + (py - y0) * slope)
                    work[SHARE, k] = -work[SHARE, k] if crosses else work[SHARE, k]
            gap_x = max(min(x0, x1) - east, west - max(x0, x1))
            gap_y = max(min(y0, y1) - north, south - max(y0, y1))
            if max(gap_x, gap_y) <= reach:
                per_length = 1 / max(dx * dx + dy * dy, 1e-300)
                for k in range(count):
                    px, py = work[X, k] - x - x0, work[Y, k] - y - y0
                    along = min(max((px * dx + py * dy) * per_length, 0.0), 1.0)
                    work[AWAY, k] = min(
                        work[AWAY, k], (px - along * dx) ** 2 + (py - along * dy) ** 2
                    )

    for k in range(count):
        work[AWAY, k] = 0.0 if work[SHARE, k] < 0 else np.sqrt(work[AWAY, k])
        work[SHARE, k] = min(work[AWAY, k] / record.radius, 1.0)


@inner_kernel
def evaluate(
    record: Any, segments: Floats, runs: Floats, pieces: Floats, work: Floats, count: int
) -> None:
    """Fill the PROBABILITY row for the first `count` points of a work array."""
    if record.first_segment == record.stop_segment:
        _measure_plume(record, work, count)
    else:
        measure_outline(record, segments, runs, record.radius, work, count)
    fade(
        work[SHARE],
        work[AWAY],
        count,
        pieces,
        record.first_piece,
        record.stop_piece,
        work[PROBABILITY],
    )
