"""Point cases on the grid.

Each case has a *window*, the grid points in its buffer's box. The windows of many cases lie end to
end in one array, so that their probabilities come from one long loop.
"""

from typing import NamedTuple

import numpy as np

from geocoloc.core import lanes
from geocoloc.core.arrays import Floats, Ints, Records
from geocoloc.core.compiled import inlined, inner_kernel
from geocoloc.engine.weights import Weights, by_tile
from geocoloc.exposure.decay import fade
from geocoloc.grid.cover import Cover
from geocoloc.grid.shapes import Shapes
from geocoloc.grid.tiles import POINTS, SIDE, find_tile, tile_key

_AT_A_TIME = 512  # Grid points: few enough to stay in the cache.
_STEPS = np.arange(float(SIDE))
# Read from the right place, this is 1 in a row's columns from some one on, or up to some one.
_STENCIL = np.repeat([0.0, 1.0, 0.0], SIDE)


class _Windows(NamedTuple):
    boxes: Ints  # For each case: west, south, width, height, and where its points begin.
    away: Floats
    share: Floats  # Of the radius.
    probability: Floats


class _Blocks(NamedTuple):
    tile: Ints
    column: Ints
    values: Floats
    latest: Ints  # Each tile's newest block, or −1.


def weigh_points(
    cover: Cover, places: Floats, cases: Shapes, outcomes: int, spacing: float, highest: bool
) -> Weights:
    """Weights from the cases' places, shaped (data sets, cases, 2). Cases are sorted by outcome."""
    records, tiles = cases.records, len(cover.keys)
    across = int(2 * records["radius"].max() / spacing) + 2
    room = len(places) * min(outcomes * tiles, len(records) * (across // SIDE + 2) ** 2)
    windows = _Windows(
        np.empty((_AT_A_TIME, 5), np.int64), *np.zeros((3, _AT_A_TIME + across**2 + 4 * SIDE))
    )
    tile, column = np.empty((2, room), np.int64)
    blocks = _Blocks(tile, column, np.empty((room, POINTS)), np.full(tiles, -1))
    used = _weigh(cover.lookup, places, records, cases.pieces, spacing, highest, windows, blocks)
    return by_tile(tile[:used], tiles, column[:used], blocks.values[:used], outcomes * len(places))


@inner_kernel
def _weigh(
    lookup: Ints,
    places: Floats,
    cases: Records,
    pieces: Floats,
    spacing: float,
    highest: bool,
    windows: _Windows,
    blocks: _Blocks,
) -> int:
    boxes, away, share, probability = windows
    used = 0
    for data_set in range(len(places)):
        first = 0
        while first < len(cases):
            xy, decay = places[data_set, first:], cases[first]
            count, points = _measure(xy, cases[first:], spacing, windows)
            fade(share, away, points, pieces, decay.first_piece, decay.stop_piece, probability)
            for n in range(count):
                total = _total(probability, boxes[n, 4], boxes[n, 2] * boxes[n, 3])
                if total == 0 and not highest:
                    # A buffer that falls between grid points still holds a whole case.
                    boxes[n, 0], boxes[n, 1] = (
                        np.rint(xy[n, 0] / spacing),
                        np.rint(xy[n, 1] / spacing),
                    )
                    boxes[n, 2] = boxes[n, 3] = 1
                    probability[boxes[n, 4]] = total = 1.0
                if total > 0:
                    case = cases[first + n]
                    column = case.label * len(places) + data_set
                    used = _add(
                        lookup, windows, n, total, highest, case.period, column, blocks, used
                    )
            first += count
    return used


@inlined
def _measure(xy: Floats, cases: Records, spacing: float, windows: _Windows) -> tuple[int, int]:
    """Fill the windows of the first few cases, of one decay. It gives their number and length."""
    boxes, away, share, _ = windows
    steps, count, end = lanes.load(_STEPS, 0, SIDE), 0, SIDE
    while count < len(cases) and end < _AT_A_TIME:
        case = cases[count]
        if case.first_piece != cases[0].first_piece or case.stop_piece != cases[0].stop_piece:
            break
        x, y, reach = xy[count, 0] / spacing, xy[count, 1] / spacing, case.radius / spacing
        west, south = int(np.ceil(x - reach)), int(np.ceil(y - reach))
        width, height = int(np.floor(x + reach)) - west + 1, int(np.floor(y + reach)) - south + 1
        boxes[count, 0], boxes[count, 1], boxes[count, 2] = west, south, width
        boxes[count, 3], boxes[count, 4] = height, end
        for row in range(height):
            for k in range(0, width, SIDE):
                east = steps + (west + k) - x
                lanes.store(away, end + row * width + k, east * east + (south + row - y) ** 2)
        # A window is made up to whole lanes, with points beyond the buffer.
        size = width * height
        lanes.store(away, end + size, lanes.zeros(SIDE) + 4 * reach**2)
        for _ in range(0, max(size, 1), SIDE):
            lanes.store(share, end, lanes.zeros(SIDE) + 1 / case.radius)
            end += SIDE
        count += 1
    for k in range(end):
        away[k] = np.sqrt(away[k]) * spacing
        share[k] *= away[k]
    return count, end


@inlined
def _total(probability: Floats, first: int, size: int) -> float:
    sums = lanes.zeros(SIDE)
    for position in range(first, first + size, SIDE):
        sums = sums + lanes.load(probability, position, SIDE)
    return float(lanes.total(sums))


@inlined
def _add(
    lookup: Ints,
    windows: _Windows,
    n: int,
    total: float,
    highest: bool,
    period: int,
    column: int,
    blocks: _Blocks,
    used: int,
) -> int:
    """Add window n to a column's blocks in the tiles that it meets, and give the blocks in use."""
    boxes, values, scale = windows.boxes, blocks.values, 1.0 if highest else 1 / total
    west, south, width, height = boxes[n, 0], boxes[n, 1], boxes[n, 2], boxes[n, 3]
    for tile_row in range(south // SIDE, (south + height - 1) // SIDE + 1):
        for tile_column in range(west // SIDE, (west + width - 1) // SIDE + 1):
            tile = find_tile(lookup, tile_key(tile_column, tile_row, period))
            if tile < 0:
                continue
            block = blocks.latest[tile]
            if block < 0 or blocks.column[block] != column:
                block = blocks.latest[tile] = used
                blocks.tile[block], blocks.column[block] = tile, column
                lanes.store(values, block * POINTS, lanes.zeros(POINTS))
                used += 1
            left, bottom = west - tile_column * SIDE, south - tile_row * SIDE
            factor = lanes.load(_STENCIL, SIDE - max(left, 0), SIDE) * scale
            factor = factor * lanes.load(_STENCIL, 2 * SIDE - min(left + width, SIDE), SIDE)
            for row in range(max(-bottom, 0), min(SIDE - bottom, height)):
                place = block * POINTS + (bottom + row) * SIDE
                old = lanes.load(values, place, SIDE)
                new = (
                    lanes.load(windows.probability, boxes[n, 4] + row * width - left, SIDE) * factor
                )
                lanes.store(values, place, lanes.higher(old, new) if highest else old + new)
    return used
