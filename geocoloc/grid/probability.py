"""The exact probability that one instance gives at a batch of nearby points."""

from typing import Any

import numpy as np

from geocoloc.core.arrays import Floats, Records
from geocoloc.core.compiled import inlined
from geocoloc.exposure.decay import fade
from geocoloc.exposure.plumes import ellipse
from geocoloc.exposure.roses import DOWNWIND_X, DOWNWIND_Y, FREQUENCY, STRETCH
from geocoloc.grid.shapes import RUN, Shapes
from geocoloc.grid.surface_values import HEADER, TERMS, raster_value

# The rows of a work array: the points, then what is computed for them.
X, Y, SHARE, AWAY, SECTOR, PROBABILITY, WORK_ROWS = range(7)
_ROUNDING = 1e-9


def all_bounds(records: Records) -> Floats:
    """The bounding box of every buffer."""
    radius, east, north = records["radius"], records["downwind_x"], records["downwind_y"]
    with np.errstate(divide="ignore", invalid="ignore"):
        major, minor, offset = ellipse(radius, records["gamma"] * records["wind"])
    is_round = (records["rose"] > 0) | (records["surface"] > 0)
    reach = np.where(records["rose"] > 0, major + offset, radius * _ROUNDING)
    major, minor = np.where(is_round, reach, major), np.where(is_round, reach, minor)
    offset = np.where(records["rose"] > 0, 0, offset)
    x, y = records["x"] + offset * east, records["y"] + offset * north
    width = np.sqrt((major * east) ** 2 + (minor * north) ** 2) + records["half_width"]
    height = np.sqrt((major * north) ** 2 + (minor * east) ** 2) + records["half_height"]
    return np.column_stack([x - width, y - height, x + width, y + height])


@inlined
def plume_may_reach(
    record: Any, wind: float, east: float, north: float, x: float, y: float, slack: float
) -> bool:
    """False only if the ellipse in this wind misses every point within `slack` of x, y."""
    major, minor, offset = ellipse(record.radius, record.gamma * wind)
    dx, dy = x - record.x, y - record.y
    along, across = abs(dx * east + dy * north - offset), abs(dy * east - dx * north)
    return bool(
        (max(along - slack, 0.0) / major) ** 2 + (max(across - slack, 0.0) / minor) ** 2 <= 1
    )


@inlined
def _measure_plume(
    record: Any, wind: float, east: float, north: float, work: Floats, count: int
) -> None:
    major, minor, offset = ellipse(record.radius, record.gamma * wind)
    x, y = record.x, record.y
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


@inlined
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


@inlined
def _fade_into(row: int, record: Any, pieces: Floats, work: Floats, count: int) -> None:
    fade(work[SHARE], work[AWAY], count, pieces, record.first_piece, record.stop_piece, work[row])


@inlined
def _evaluate_rose(record: Any, shapes: Shapes, work: Floats, count: int) -> None:
    """The mean of the sectors' ellipses, weighted by frequency."""
    x, y, slack = (work[X, 0] + work[X, count - 1]) / 2, (work[Y, 0] + work[Y, count - 1]) / 2, 0.0
    for k in range(count):
        slack = max(slack, (work[X, k] - x) ** 2 + (work[Y, k] - y) ** 2)
        work[PROBABILITY, k] = 0.0
    rose, slack = shapes.roses[record.rose], np.sqrt(slack)
    for n in range(len(rose)):
        share, wind = rose[n, FREQUENCY], rose[n, STRETCH]
        east, north = rose[n, DOWNWIND_X], rose[n, DOWNWIND_Y]
        if share > 0 and plume_may_reach(record, wind, east, north, x, y, slack):
            _measure_plume(record, wind, east, north, work, count)
            _fade_into(SECTOR, record, shapes.pieces, work, count)
            for k in range(count):
                more = work[SECTOR, k] if shapes.certain else share * work[SECTOR, k]
                work[PROBABILITY, k] = min(work[PROBABILITY, k] + more, 1.0)


@inlined
def _evaluate_surface(record: Any, shapes: Shapes, work: Floats, count: int) -> None:
    table, border = shapes.surfaces, record.radius * _ROUNDING
    is_raster = table[record.surface + TERMS] > 0
    if not is_raster:
        measure_outline(record, shapes.segments, shapes.runs, border, work, count)
    for k in range(count):
        if is_raster:
            value = raster_value(record, table, work[X, k], work[Y, k])
        else:
            value = table[record.surface + HEADER] if work[AWAY, k] <= border else 0.0
        full = 1.0 if shapes.certain else min(value, 1.0)
        work[PROBABILITY, k] = full if value > _ROUNDING else 0.0


@inlined
def evaluate(record: Any, shapes: Shapes, work: Floats, count: int) -> None:
    """Fill the PROBABILITY row for the first `count` points of a work array."""
    if record.surface:
        _evaluate_surface(record, shapes, work, count)
    elif record.rose and record.wind > 0:
        _evaluate_rose(record, shapes, work, count)
    else:
        if record.first_segment == record.stop_segment:
            _measure_plume(record, record.wind, record.downwind_x, record.downwind_y, work, count)
        else:
            measure_outline(record, shapes.segments, shapes.runs, record.radius, work, count)
        _fade_into(PROBABILITY, record, shapes.pieces, work, count)
