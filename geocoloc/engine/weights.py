"""Cases on the grid, for a batch of data sets at once, and only where sources reach.

Each data set gives one column for each outcome. Under the paper's definition a column holds the
highest probability of a case at each grid point. Otherwise each case's probabilities are scaled
to sum to 1, and added up.
"""

from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats, Ints, Records
from geocoloc.core.compiled import kernel
from geocoloc.exposure.decay import fade
from geocoloc.grid.cover import Cover, cover_of
from geocoloc.grid.shapes import Shapes
from geocoloc.grid.tiles import POINTS, SIDE, find_tile, sort_by_group, tile_key


class Weights(NamedTuple):
    """Blocks of 64 values. `order[start[t]:start[t + 1]]` are those in the sources' tile t."""

    start: Ints
    order: Ints
    column: Ints
    values: Floats
    columns: int


@kernel
def no_weights(tiles: int) -> Weights:
    """Weights for a study with no outcome."""
    none = np.zeros(0, np.int64)
    return Weights(np.zeros(tiles + 1, np.int64), none, none, np.zeros((0, POINTS)), 0)


@kernel
def weigh_points(
    cover: Cover,
    places: Floats,
    cases: Records,
    pieces: Floats,
    outcomes: int,
    spacing: float,
    highest: bool,
) -> Weights:
    """Weights from the cases' places, shaped (data sets, cases, 2). Cases are sorted by outcome."""
    sets, lookup, tiles = len(places), cover.lookup, len(cover.keys)
    across = int(2 * max([case.radius for case in cases]) / spacing) + 2
    room = sets * min(outcomes * tiles, len(cases) * (across // SIDE + 2) ** 2)
    tile_of, column_of, values = (
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty((room, POINTS)),
    )
    latest, blocks = np.full(tiles, -1), 0
    share, away, p = np.zeros(across**2 + 16), np.zeros(across**2 + 16), np.zeros(across**2 + 16)

    for data_set in range(sets):
        for n, case in enumerate(cases):
            x, y, reach = (
                places[data_set, n, 0] / spacing,
                places[data_set, n, 1] / spacing,
                case.radius / spacing,
            )
            west, south = int(np.ceil(x - reach)), int(np.ceil(y - reach))
            width, height = (
                int(np.floor(x + reach)) - west + 1,
                int(np.floor(y + reach)) - south + 1,
            )
            for row in range(height):
                for k in range(width):
                    away[row * width + k] = (west + k - x) ** 2 + (south + row - y) ** 2
            count, per_radius = width * height, 1 / case.radius
            padded = (count + 15) // 16 * 16  # Whole vectors are faster than a ragged end.
            for k in range(padded):
                away[k] = np.sqrt(away[k]) * spacing if k < count else case.radius
                share[k] = away[k] * per_radius
            fade(share, away, padded, pieces, case.first_piece, case.stop_piece, p)
            total = 0.0
            for k in range(count):
                total += p[k]
            if total == 0:
                if highest:
                    continue
                # A buffer that falls between grid points still holds a whole case.
                west, south, width, height = int(np.rint(x)), int(np.rint(y)), 1, 1
                p[0] = total = 1.0

            column, scale = case.label * sets + data_set, 1 / total
            for tile_row in range(south // SIDE, (south + height - 1) // SIDE + 1):
                for tile_column in range(west // SIDE, (west + width - 1) // SIDE + 1):
                    tile = find_tile(lookup, tile_key(tile_column, tile_row, case.period))
                    if tile < 0:
                        continue
                    if latest[tile] < 0 or column_of[latest[tile]] != column:
                        latest[tile], tile_of[blocks], column_of[blocks] = blocks, tile, column
                        for k in range(POINTS):
                            values[blocks, k] = 0.0
                        blocks += 1
                    block, left, bottom = (
                        latest[tile],
                        west - tile_column * SIDE,
                        south - tile_row * SIDE,
                    )
                    for row in range(max(-bottom, 0), min(SIDE - bottom, height)):
                        for k in range(max(-left, 0), min(SIDE - left, width)):
                            point, new = (bottom + row) * SIDE + left + k, p[row * width + k]
                            old = values[block, point]
                            values[block, point] = max(old, new) if highest else old + new * scale
    order, start = sort_by_group(tile_of[:blocks], tiles)
    return Weights(start, order, column_of[:blocks], values[:blocks], outcomes * sets)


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


@kernel
def weigh_counts(
    cover: Cover, counts: Floats, footprints: Footprints, outcomes: int, highest: bool
) -> Weights:
    """Weights from the areas' counts, shaped (data sets, areas). Areas are sorted by outcome."""
    sets, tiles = len(counts), len(cover.keys)
    own, outcome, scale = footprints
    first, areas, shapes = own.start, own.labels, own.values
    room = sets * outcomes * min(tiles, len(own.keys))
    tile_of, column_of, values = (
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty((room, POINTS)),
    )
    blocks = 0
    for own_tile, key in enumerate(own.keys):
        tile = find_tile(cover.lookup, key)
        if tile < 0:
            continue
        for data_set in range(sets):
            open_column = -1
            for part in range(first[own_tile], first[own_tile + 1]):
                area = areas[part]
                if counts[data_set, area] == 0:
                    continue
                if outcome[area] * sets + data_set != open_column:
                    open_column = outcome[area] * sets + data_set
                    tile_of[blocks], column_of[blocks] = tile, open_column
                    for k in range(POINTS):
                        values[blocks, k] = 0.0
                    blocks += 1
                weight = counts[data_set, area] * scale[area]
                for k in range(POINTS):
                    old, new = values[blocks - 1, k], shapes[part, k]
                    values[blocks - 1, k] = max(old, new) if highest else old + new * weight
    order, start = sort_by_group(tile_of[:blocks], tiles)
    return Weights(start, order, column_of[:blocks], values[:blocks], outcomes * sets)
