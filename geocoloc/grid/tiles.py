"""The grid is kept in tiles of 8 by 8 points, and only where a buffer reaches.

Grid points lie at whole multiples of the spacing. Within a tile they run eastward, then northward,
and one bit for each says which are covered.
"""

from functools import partial
from typing import Any

import numpy as np

from geocoloc.core import limits
from geocoloc.core.arrays import Floats, Ints, written_by
from geocoloc.core.compiled import inlined, inner_kernel
from geocoloc.errors import LimitError
from geocoloc.exposure.roses import DOWNWIND_X, DOWNWIND_Y, FREQUENCY, STRETCH
from geocoloc.grid.probability import (
    AWAY,
    WORK_ROWS,
    X,
    Y,
    all_bounds,
    measure_outline,
    plume_may_reach,
)
from geocoloc.grid.shapes import Shapes
from geocoloc.grid.surface_values import TERMS

SIDE = 8
POINTS = SIDE * SIDE
_FEW_TILES = 4
_MOST_HALVINGS = 64
_HALF_RANGE = 2**27  # Of tiles.
_ROW = 2 * _HALF_RANGE


@inlined
def tile_key(column: Any, row: Any, period: Any) -> Any:
    """One whole number for the tile in this column and row of tiles.

    Under a lag each year of cases has tiles of its own, so it meets only that year's sources.
    """
    return (period * _ROW + row + _HALF_RANGE) * _ROW + column + _HALF_RANGE


@inlined
def tile_corner(key: Any) -> tuple[Any, Any]:
    """The grid column and row of a tile's south-west point."""
    return (key % _ROW - _HALF_RANGE) * SIDE, (key // _ROW % _ROW - _HALF_RANGE) * SIDE


def grid_indices(keys: Ints) -> Ints:
    """The grid column and row of every point in these tiles, shaped (tiles, 64, 2)."""
    within = np.column_stack([np.arange(POINTS) % SIDE, np.arange(POINTS) // SIDE])
    corners = np.column_stack([keys % _ROW, keys // _ROW % _ROW]) - _HALF_RANGE
    indices: Ints = SIDE * corners[:, None] + within
    return indices


def tile_periods(keys: Ints) -> Ints:
    """The period of each of these tiles."""
    return keys // _ROW**2


def empty_index(room: int) -> Ints:
    """A hash table of (key, number) rows, for so many keys."""
    return np.full((2 ** int(1.3 * room + 1).bit_length(), 2), -1)


@inlined
def slot_of(index: Ints, key: int) -> int:
    """Where a key is, or belongs, in a hash table."""
    last = len(index) - 1
    slot = ((key ^ (key >> 19) ^ (key >> 45)) * 0x1E3779B97F4A7C15 >> 32) & last
    while index[slot, 0] != key and index[slot, 0] >= 0:
        slot = (slot + 1) & last
    return int(slot)


@inlined
def find_tile(index: Ints, key: int) -> int:
    """A tile's number, or −1 if no buffer reaches it."""
    return int(index[slot_of(index, key), 1])


def number_tiles(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """Number tiles as they first appear: the tile of each key, the key of each tile, an index."""
    index, tiles, distinct = empty_index(len(keys)), np.empty_like(keys), np.empty_like(keys)
    count = _number(keys, index, tiles, distinct)
    return tiles, distinct[:count], index


@inner_kernel
def _number(keys: Ints, index: Ints, tiles: Ints, distinct: Ints) -> int:
    count = 0
    for n in range(len(keys)):
        slot = slot_of(index, keys[n])
        if index[slot, 0] < 0:
            index[slot, 0], index[slot, 1], distinct[count] = keys[n], count, keys[n]
            count += 1
        tiles[n] = index[slot, 1]
    return count


def sort_by_group(groups: Ints, count: int) -> tuple[Ints, Ints]:
    """A stable counting sort: the order of the items, and where each group's begin in it."""
    order, start = np.empty_like(groups), np.zeros(count + 2, np.int64)
    _sort(groups, order, start)
    return order, start[:-1]


@inner_kernel
def _sort(groups: Ints, order: Ints, start: Ints) -> None:
    for group in groups:
        start[group + 2] += 1
    for group in range(2, len(start)):
        start[group] += start[group - 1]
    for item in range(len(groups)):
        order[start[groups[item] + 1]] = item
        start[groups[item] + 1] += 1


@inlined
def _may_reach(
    record: Any, shapes: Shapes, box: tuple[int, int, int, int], spacing: float, work: Floats
) -> bool:
    """False only if the buffer misses every point in this box of grid columns and rows."""
    west, south, east, north = box
    x, y = (west + east) * spacing / 2, (south + north) * spacing / 2
    slack = np.sqrt((east - west) ** 2 + (north - south) ** 2 + 1e-6) * spacing / 2
    if record.first_segment < record.stop_segment:
        work[X, 0], work[Y, 0] = x, y
        reach = slack if record.surface else record.radius + slack
        measure_outline(record, shapes.segments, shapes.runs, reach, work, 1)
        return bool(work[AWAY, 0] <= reach)
    if record.surface:
        return True
    if not (record.rose and record.wind > 0):
        return plume_may_reach(
            record, record.wind, record.downwind_x, record.downwind_y, x, y, slack
        )
    rose, reaches = shapes.roses[record.rose], False
    for n in range(len(rose)):
        reaches |= rose[n, FREQUENCY] > 0 and plume_may_reach(
            record, rose[n, STRETCH], rose[n, DOWNWIND_X], rose[n, DOWNWIND_Y], x, y, slack
        )
    return reaches


def tiles_reached(shapes: Shapes, spacing: float) -> tuple[Ints, Ints]:
    """Pairs of an instance and a tile that its buffer may reach, in order of label.

    Each bounding box is halved until its parts miss the buffer or are a few tiles across, so a
    long diagonal road costs its length, not its box.
    """
    order = np.argsort(shapes.records["label"], kind="stable")
    bounds = all_bounds(shapes.records) / spacing
    whole = np.column_stack([np.ceil(bounds[:, :2]), np.floor(bounds[:, 2:])]).astype(np.int64)
    order = order[(whole[order, :2] <= whole[order, 2:]).all(axis=1)]
    spans = whole[order, 2:] // SIDE - whole[order, :2] // SIDE + 1
    boxes, work = np.empty((_MOST_HALVINGS, 4), np.int64), np.empty((WORK_ROWS, 1))
    instances, keys = written_by(
        partial(_reach, shapes, spacing, order, whole, boxes, work),
        int(np.minimum(spans.prod(axis=1), 32 * spans.sum(axis=1)).sum()),
        np.int64,
        np.int64,
    )
    return instances, keys


@inner_kernel
def _reach(
    shapes: Shapes,
    spacing: float,
    order: Ints,
    whole: Ints,
    boxes: Ints,
    work: Floats,
    instances: Ints,
    keys: Ints,
) -> int:
    count = 0
    for instance in order:
        record, top = shapes.records[instance], 1
        for side in range(4):
            boxes[0, side] = whole[instance, side]
        while top:
            top -= 1
            west, south, east, north = boxes[top, 0], boxes[top, 1], boxes[top, 2], boxes[top, 3]
            columns, rows = east // SIDE - west // SIDE, north // SIDE - south // SIDE
            if max(columns, rows) < _FEW_TILES:
                for row in range(south // SIDE, north // SIDE + 1):
                    low, high = max(south, row * SIDE), min(north, row * SIDE + SIDE - 1)
                    for column in range(west // SIDE, east // SIDE + 1):
                        left, right = max(west, column * SIDE), min(east, column * SIDE + SIDE - 1)
                        if _may_reach(record, shapes, (left, low, right, high), spacing, work):
                            if count < len(keys):
                                instances[count] = instance
                                keys[count] = tile_key(column, row, record.period)
                            count += 1
            elif _may_reach(record, shapes, (west, south, east, north), spacing, work):
                axis, tiles = (0, columns) if columns > rows else (1, rows)
                cut = (boxes[top, axis] // SIDE + (tiles + 1) // 2) * SIDE
                for side in range(4):
                    boxes[top + 1, side] = boxes[top, side]
                boxes[top, axis], boxes[top + 1, axis + 2] = cut, cut - 1
                top += 2
    return count


def points_needed(shapes: Shapes, spacing: float) -> float:
    """About how many grid points the buffers' tiles hold, counting them once for each buffer."""
    records, (x0, y0, x1, y1, ring) = shapes.records, shapes.segments.T

    def by_instance(values: Floats) -> Floats:
        totals = np.r_[0, np.cumsum(values)]
        sums: Floats = totals[records["stop_segment"]] - totals[records["first_segment"]]
        return sums

    reach = records["radius"] * (records["surface"] == 0) + 0.6 * SIDE * spacing
    length = by_instance(np.hypot(x1 - x0, y1 - y0)) + 2 * records["gamma"] * records["wind"]
    # A jagged outline is long, but its buffer cannot outgrow its box.
    sides = np.where(records["dimension"] > 0, reach, SIDE * spacing)
    swept = (
        np.pi * reach**2 + 2 * sides * length + np.abs(by_instance(ring * (x0 * y1 - x1 * y0))) / 2
    )
    bounds = all_bounds(records)
    boxed = np.prod(bounds[:, 2:] - bounds[:, :2] + SIDE * spacing, axis=1)
    swept[(records["rose"] > 0) | (shapes.surfaces[records["surface"] + TERMS] > 0)] = np.inf
    return float(np.minimum(swept, boxed).sum() / spacing / spacing)


def check_size(shapes: Shapes, spacing: float, role: str) -> None:
    """Refuse a grid that is too fine, before any of it is made."""
    remedy = "Raise `spacing`, or check the radii and their units."
    with np.errstate(over="ignore", invalid="ignore"):
        limits.GRID_POINTS.check(
            points_needed(shapes, spacing), f"The buffers of {role} cover about", remedy
        )
    if np.abs(all_bounds(shapes.records)).max() / spacing >= SIDE * _HALF_RANGE:
        raise LimitError(
            f"The grid is too fine for coordinates as large as those of {role}. {remedy}"
        )
