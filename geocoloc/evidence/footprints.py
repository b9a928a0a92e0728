"""Between a null's units and the grid, by each unit's buffer, scaled to sum to 1."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from geocoloc.core import lanes
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import inner_kernel, kernel
from geocoloc.engine.simulation import Engine
from geocoloc.engine.weights import RUN, Weights, footprints_of, in_runs
from geocoloc.grid.cover import Cover, block_tiles, tile_masks
from geocoloc.grid.tiles import POINTS, find_tile, number_tiles
from geocoloc.nulls.units import Units


class Spread(NamedTuple):
    """Columns of values on the grid: for each of some tiles, a row for each point in its mask."""

    lookup: Ints
    values: Floats
    masks: Ints
    columns: int

    def on(self, cover: Cover) -> Weights:
        """The values as weights for a cover's tiles."""
        block = _find_tiles(self.lookup, cover.keys)
        start, stride = np.r_[0, np.cumsum(block >= 0)], self.values.shape[1] // POINTS
        return Weights(
            start, block[block >= 0], self.values, self.columns, stride=stride, masks=self.masks
        )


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
            records["period"] = units.period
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

    def spread(self, columns: Floats, cover: Cover | None = None) -> Spread:
        """Columns of values by unit, on every grid point or only on those of a cover."""
        keys, wanted = self.keys, np.full(len(self.keys), -1)
        if cover is not None:
            keys, wanted = cover.keys, tile_masks(cover)
        tiles = self.tiles_of(keys)
        count, found = columns.shape[1], tiles >= 0
        stride = in_runs(count)
        padded = columns if count == stride else np.pad(columns, ((0, 0), (0, stride - count)))
        values, masks = np.empty((found.sum(), POINTS * stride)), wanted[found]
        _spread(self, np.ascontiguousarray(padded), tiles[found], masks, values)
        return Spread(number_tiles(keys[found])[2], values, masks, count)

    def on_points(self, values: Floats) -> Floats:
        """Values by unit, on every point of our tiles, shaped (tiles, 64)."""
        matrix = sparse.csr_array(
            (self.share, self.unit, self.start), shape=(len(self.keys) * POINTS, self.units)
        )
        spread: Floats = (matrix @ values).reshape(-1, POINTS)
        return spread

    def exposures(self, cover: Cover, rules: Ints) -> Floats:
        """Each unit's exposure to each rule, a column for each. `rules` is padded with −1."""
        exposures = np.zeros((len(rules), self.units))
        block_of = np.full(max(rules.max(), cover.labels.max()) + 1, -1)
        _exposures(self, cover, rules.astype(np.int64), block_of, exposures)
        return exposures.T


@kernel
def _find_tiles(lookup: Ints, keys: Ints) -> Ints:
    return np.array([find_tile(lookup, key) for key in keys])


@inner_kernel
def _spread(grid: UnitGrid, columns: Floats, tiles: Ints, masks: Ints, values: Floats) -> None:
    """Fill the rows of the masks' points, and clear the bits of those that no unit reaches."""
    start, unit, share = grid.start, grid.unit, grid.share
    stride = columns.shape[1]
    for n, tile in enumerate(tiles):
        for k in range(POINTS):
            first, stop = start[tile * POINTS + k], start[tile * POINTS + k + 1]
            masks[n] &= ~((first == stop) << k)
            for column in range(0, stride if masks[n] >> k & 1 else 0, RUN):
                sums = lanes.zeros(RUN)
                for entry in range(np.uint64(first), np.uint64(stop)):
                    sums = (
                        sums
                        + lanes.load(columns, unit[entry] * stride + column, RUN) * share[entry]
                    )
                lanes.store(values, (n * POINTS + k) * stride + column, sums)


@inner_kernel
def _exposures(
    grid: UnitGrid, cover: Cover, rules: Ints, block_of: Ints, exposures: Floats
) -> None:
    start, unit, share = grid.start, grid.unit, grid.share
    labels, masks, values = cover.labels, cover.masks, cover.values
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
            while mask:
                k, mask, product = lanes.lowest_bit(mask), mask & (mask - 1), 1.0
                for member in range(size):
                    product *= values[block_of[rules[rule, member]], k]
                first, stop = start[tile * POINTS + k], start[tile * POINTS + k + 1]
                for entry in range(np.uint64(first), np.uint64(stop)):
                    exposures[rule, np.uint32(unit[entry])] += product * share[entry]
        for block in range(cover.start[own], cover.start[own + 1]):
            block_of[labels[block]] = -1
