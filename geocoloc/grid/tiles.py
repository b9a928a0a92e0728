"""The grid is kept in tiles of 8 by 8 points, and only where a buffer reaches.

Grid points lie at whole multiples of the spacing. Within a tile they run eastward, then northward,
and one bit for each says which are covered.
"""

from typing import Any

import numpy as np

from geocoloc.core import limits
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import inlined, kernel
from geocoloc.errors import LimitError
from geocoloc.exposure.roses import DOWNWIND_X, DOWNWIND_Y, FREQUENCY, STRETCH
from geocoloc.grid.probability import (
    AWAY,
    WORK_ROWS,
    X,
    Y,
    all_bounds,
    bounds_of,
    measure_outline,
    plume_may_reach,
)
from geocoloc.grid.shapes import Shapes
from geocoloc.grid.surface_values import TERMS

SIDE = 8
POINTS = SIDE * SIDE
_FEW_TILES = 4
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


@inlined
def _slot(index: Ints, key: int) -> int:
    """Where a key is, or belongs, in a hash table of (key, tile) rows."""
    last = len(index) - 1
    slot = ((key ^ (key >> 19) ^ (key >> 45)) * 0x1E3779B97F4A7C15 >> 32) & last
    while index[slot, 0] != key and index[slot, 0] >= 0:
        slot = (slot + 1) & last
    return int(slot)


@inlined
def find_tile(index: Ints, key: int) -> int:
    """A tile's number, or −1 if no buffer reaches it."""
    return int(index[_slot(index, key), 1])


@kernel
def number_tiles(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """Number tiles as they first appear: the tile of each key, the key of each tile, an index."""
    size = 2
    while size < 1.3 * len(keys) + 1:
        size *= 2
    index = np.full((size, 2), -1)
    tiles, distinct, count = np.empty_like(keys), np.empty_like(keys), 0
    for n, key in enumerate(keys):
        slot = _slot(index, key)
        if index[slot, 0] < 0:
            index[slot, 0], index[slot, 1], distinct[count] = key, count, key
            count += 1
        tiles[n] = index[slot, 1]
    return tiles, distinct[:count], index


@kernel
def sort_by_group(groups: Ints, count: int) -> tuple[Ints, Ints]:
    """A stable counting sort: the order of the items, and where each group's begin in it."""
    start = np.zeros(count + 2, np.int64)
    for group in groups:
        start[group + 2] += 1
    for group in range(count):
        start[group + 2] += start[group + 1]
    order = np.empty_like(groups)
    for item, group in enumerate(groups):
        order[start[group + 1]] = item
        start[group + 1] += 1
    return order, start[:-1]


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


@kernel
def tiles_reached(shapes: Shapes, spacing: float) -> tuple[Ints, Ints]:
    """Pairs of an instance and a tile that its buffer may reach, in order of label.

    Each bounding box is halved until its parts miss the buffer or are a few tiles across, so a
    long diagonal road costs its length, not its box.
    """
    records = shapes.records
    instances, keys = [0][:0], [0][:0]
    boxes = [(0, 0, 0, 0)][:0]
    work = np.empty((WORK_ROWS, 1))
    labels = np.array([record.label for record in records])
    for instance in sort_by_group(labels, labels.max() + 1)[0]:
        record = records[instance]
        low_x, low_y, high_x, high_y = bounds_of(record)
        west, south = int(np.ceil(low_x / spacing)), int(np.ceil(low_y / spacing))
        east, north = int(np.floor(high_x / spacing)), int(np.floor(high_y / spacing))
        if west <= east and south <= north:
            boxes.append((west, south, east, north))
        while boxes:
            west, south, east, north = boxes.pop()
            columns, rows = east // SIDE - west // SIDE, north // SIDE - south // SIDE
            if max(columns, rows) < _FEW_TILES:
                for row in range(south // SIDE, north // SIDE + 1):
                    low, high = max(south, row * SIDE), min(north, row * SIDE + SIDE - 1)
                    for column in range(west // SIDE, east // SIDE + 1):
                        left, right = max(west, column * SIDE), min(east, column * SIDE + SIDE - 1)
                        if _may_reach(record, shapes, (left, low, right, high), spacing, work):
                            instances.append(instance)
                            keys.append(tile_key(column, row, record.period))
            elif not _may_reach(record, shapes, (west, south, east, north), spacing, work):
                continue
            elif columns > rows:
                cut = (west // SIDE + (columns + 1) // 2) * SIDE
                boxes.append((cut, south, east, north))
                boxes.append((west, south, cut - 1, north))
            else:
                cut = (south // SIDE + (rows + 1) // 2) * SIDE
                boxes.append((west, cut, east, north))
                boxes.append((west, south, east, cut - 1))
    return np.array(instances), np.array(keys)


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
