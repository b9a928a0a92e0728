"""Cases on the grid, for a batch of data sets at once, and only where sources reach.

Each data set gives one column for each outcome. Under the paper's definition a column holds the
highest probability of a case at each grid point. Otherwise each case's probabilities are scaled
to sum to 1, and added up.
"""

from typing import NamedTuple

import numpy as np

from geocoloc.core import lanes
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import kernel
from geocoloc.grid.cover import Cover, cover_of
from geocoloc.grid.shapes import Shapes
from geocoloc.grid.tiles import POINTS, find_tile, sort_by_group

RUN = 16  # A point's row of weights is made up to a multiple of this.


def in_runs(count: int, run: int = RUN) -> int:
    """The least multiple of a run that holds so many."""
    return -(-count // run) * run


class Weights(NamedTuple):
    """Blocks of values. `order[start[t]:start[t + 1]]` are those in the sources' tile t.

    With a `stride` of 0, a block has one column's 64 values, none of them negative. Otherwise a
    tile has at most one block, with a row of that length for each point, which holds every column.
    """

    start: Ints
    order: Ints
    values: Floats
    columns: int
    column: Ints = np.zeros(0, np.int64)  # Of each block, with no stride.
    stride: int = 0
    masks: Ints = np.zeros(0, np.int64)  # With a stride: the only points that may be read.


def by_tile(tile: Ints, tiles: int, column: Ints, values: Floats, columns: int) -> Weights:
    """Weights from blocks of one column each, given in any order."""
    order, start = sort_by_group(tile, tiles)
    return Weights(start, order, values, columns, column)


def no_weights(tiles: int) -> Weights:
    """Weights for a study with no outcome."""
    none = np.zeros(0, np.int64)
    return by_tile(none, tiles, none, np.zeros((0, POINTS)), 0)


class Footprints(NamedTuple):
    """The areas' own cover, labelled by row, with what scales each area to a total of 1."""

    cover: Cover
    outcome: Ints
    scale: Floats


def footprints_of(areas: Shapes, spacing: float) -> tuple[Footprints, Footprints, Ints]:
    """The areas' footprints as they are and with none left empty, and the rows that were empty."""
    records = areas.records.copy()
    outcome = records["label"].copy()
    records["label"] = np.arange(len(records))
    plain = cover_of(areas._replace(records=records), spacing)
    totals = np.bincount(plain.labels, plain.values.sum(axis=1), minlength=len(records))
    empty, whole = np.flatnonzero(totals == 0), plain
    if len(empty):  # Each becomes a small circle on its nearest grid point.
        dots = np.zeros(len(empty), records.dtype)
        dots["label"], dots["radius"], dots["downwind_x"] = empty, spacing / 2, 1
        dots["period"] = records["period"][empty]
        for axis in "xy":
            dots[axis] = np.rint(records[axis][empty] / spacing) * spacing
        records[empty], totals[empty] = dots, 1
        whole = cover_of(areas._replace(records=records), spacing)
    return Footprints(plain, outcome, 1 / totals), Footprints(whole, outcome, 1 / totals), empty


def weigh_counts(
    cover: Cover, counts: Floats, footprints: Footprints, outcomes: int, highest: bool
) -> Weights:
    """Weights from the areas' counts, shaped (data sets, areas). Areas are sorted by outcome."""
    room = len(counts) * outcomes * min(len(cover.keys), len(footprints.cover.keys))
    (tile, column), values = np.empty((2, room), np.int64), np.empty((room, POINTS))
    used = _weigh(cover.lookup, counts, footprints, highest, tile, column, values)
    return by_tile(
        tile[:used], len(cover.keys), column[:used], values[:used], outcomes * len(counts)
    )


@kernel
def _weigh(
    lookup: Ints,
    counts: Floats,
    footprints: Footprints,
    highest: bool,
    tile_of: Ints,
    column_of: Ints,
    values: Floats,
) -> int:
    own, outcome, scale = footprints
    first, areas, shapes, sets, blocks = own.start, own.labels, own.values, len(counts), 0
    for own_tile, key in enumerate(own.keys):
        tile = find_tile(lookup, key)
        if tile < 0:
            continue
        for data_set in range(sets):
            open_column, sums = -1, lanes.zeros(POINTS)
            for part in range(first[own_tile], first[own_tile + 1]):
                area = areas[part]
                if counts[data_set, area] == 0:
                    continue
                if outcome[area] * sets + data_set != open_column:
                    open_column, sums = outcome[area] * sets + data_set, lanes.zeros(POINTS)
                    tile_of[blocks], column_of[blocks] = tile, open_column
                    blocks += 1
                new, weight = lanes.load(shapes, part * POINTS, POINTS), counts[data_set, area]
                sums = lanes.higher(sums, new) if highest else sums + new * (weight * scale[area])
                lanes.store(values, (blocks - 1) * POINTS, sums)
    return blocks
