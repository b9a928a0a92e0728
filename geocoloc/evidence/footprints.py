"""Between a null's units and the grid, by each unit's buffer, scaled to sum to 1."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import kernel
from geocoloc.engine.simulation import Engine
from geocoloc.engine.weights import Weights, footprints_of
from geocoloc.grid.cover import Cover, block_tiles
from geocoloc.grid.tiles import POINTS, find_tile
from geocoloc.nulls.units import Units


class UnitGrid(NamedTuple):
    """A sparse matrix: a row for each point of the units' tiles, and a column for each unit."""

    keys: Ints
    lookup: Ints
    start: Ints
    unit: Ints
    share: Floats
    units: int

    @classmethod
    def of(cls, units: Units, engine: Engine) -> Self:
        """Lay the units' buffers on an engine's grid."""
        assert engine.cases is not None
        if engine.cases.footprints is None:
            records = engine.cases.shapes.records[units.buffer_of]
            records["x"], records["y"] = units.xy.T
            cover, _, scale = footprints_of(
                engine.cases.shapes._replace(records=records), engine.spacing
            )[1]
            unit = np.arange(len(scale))
        else:
            cover, _, scale = engine.cases.footprints[1]
            unit = np.full(len(scale), -1)
            unit[units.buffer_of] = np.arange(len(units.xy))
        block, point = np.nonzero((cover.values > 0) & (unit[cover.labels] >= 0)[:, None])
        label = cover.labels[block]
        matrix = sparse.csr_array(
            (
                cover.values[block, point] * scale[label],
                (block_tiles(cover)[block] * POINTS + point, unit[label]),
            ),
            shape=(len(cover.keys) * POINTS, len(units.xy)),
        )
        start, column = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
        return cls(cover.keys, cover.lookup, start, column, matrix.data, len(units.xy))

    def tiles_of(self, keys: Ints) -> Ints:
        """Our number for each of these tiles, or −1 where no unit reaches."""
        return _find_tiles(self.lookup, keys)

    def spread(self, columns: Floats, tiles: Ints | None = None) -> Floats:
        """Columns of values by unit, on some of our tiles or all, shaped (tiles, columns, 64)."""
        tiles = np.arange(len(self.keys)) if tiles is None else tiles
        return _spread(self, np.ascontiguousarray(columns), tiles)

    def exposures(self, cover: Cover, rules: Ints) -> Floats:
        """Each unit's exposure to each rule, a column for each. `rules` is padded with −1."""
        return _exposures(self, cover, rules.astype(np.int64)).T


def weights_on(spread: Floats, position: Ints) -> Weights:
    """Weights for `totals`, given where in `spread` each tile of a cover is, or −1."""
    columns = spread.shape[1]
    order = (position[position >= 0, None] * columns + np.arange(columns)).ravel()
    start = np.r_[0, np.cumsum(position >= 0)] * columns
    column = np.tile(np.arange(columns), len(spread))
    return Weights(start, order, column, spread.reshape(-1, POINTS), columns)


@kernel
def _find_tiles(lookup: Ints, keys: Ints) -> Ints:
    return np.array([find_tile(lookup, key) for key in keys])


@kernel
def _spread(grid: UnitGrid, columns: Floats, tiles: Ints) -> Floats:
    start, unit, share, count = grid.start, grid.unit, grid.share, columns.shape[1]
    spread, sums = np.zeros((len(tiles), count, POINTS)), np.empty(count)
    for n, tile in enumerate(tiles):
        for k in range(POINTS):
            first, stop = start[tile * POINTS + k], start[tile * POINTS + k + 1]
            if first < stop:
                for column in range(count):
                    sums[column] = 0.0
                for entry in range(first, stop):
                    row, weight = unit[entry], share[entry]
                    for column in range(count):
                        sums[column] += weight * columns[row, column]
                for column in range(count):
                    spread[n, column, k] = sums[column]
    return spread


@kernel
def _exposures(grid: UnitGrid, cover: Cover, rules: Ints) -> Floats:
    start, unit, share = grid.start, grid.unit, grid.share
    labels, masks, values = cover.labels, cover.masks, cover.values
    exposures = np.zeros((len(rules), grid.units))
    block_of = np.full(max(rules.max(), labels.max()) + 1, -1)
    for own, key in enumerate(cover.keys):
        tile = find_tile(grid.lookup, key)
        if tile < 0:
            continue
        for block in range(cover.start[own], cover.start[own + 1]):
            block_of[labels[block]] = block
        for rule in range(len(rules)):
            mask, size = -1, 0
            while size < rules.shape[1] and rules[rule, size] >= 0:
                block = block_of[rules[rule, size]]
                mask &= masks[block] if block >= 0 else 0
                size += 1
            for k in range(POINTS if mask else 0):
                if mask >> k & 1:
                    product = 1.0
                    for member in range(size):
                        product *= values[block_of[rules[rule, member]], k]
                    for entry in range(start[tile * POINTS + k], start[tile * POINTS + k + 1]):
                        exposures[rule, unit[entry]] += product * share[entry]
        for block in range(cover.start[own], cover.start[own + 1]):
            block_of[labels[block]] = -1
    return exposures
