"""A cover: the probability of every label at every grid point that its buffers reach."""

from typing import NamedTuple

import numpy as np

from geocoloc.core import lanes
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import inner_kernel
from geocoloc.grid.probability import PROBABILITY, WORK_ROWS, X, Y, evaluate
from geocoloc.grid.shapes import Shapes
from geocoloc.grid.tiles import (
    POINTS,
    SIDE,
    number_tiles,
    sort_by_group,
    tile_corner,
    tiles_reached,
)


class Cover(NamedTuple):
    """Blocks of 64 probabilities, one for each label in each tile, sorted by tile, then label."""

    keys: Ints  # Of each tile.
    lookup: Ints  # The hash table from key to tile.
    start: Ints  # Each tile's first block, and one past the last.
    labels: Ints
    masks: Ints  # A bit for each point with a probability above 0.
    values: Floats


def cover_of(shapes: Shapes, spacing: float) -> Cover:
    """Lay the buffers on the grid. Where those of one label overlap, the highest counts."""
    instances, pair_keys = tiles_reached(shapes, spacing)
    tiles, keys, lookup = number_tiles(pair_keys)
    order, first_pair = sort_by_group(tiles, len(keys))

    start = np.zeros(len(keys) + 1, np.int64)
    labels, masks = np.empty_like(order), np.empty_like(order)
    values, work = np.empty((len(order), POINTS)), np.zeros((WORK_ROWS, POINTS))
    cover = Cover(keys, lookup, start, labels, masks, values)
    blocks = lay(shapes, spacing, instances[order], first_pair, cover, work)
    return Cover(keys, lookup, start, labels[:blocks], masks[:blocks], values[:blocks])


@inner_kernel
def lay(
    shapes: Shapes, spacing: float, instances: Ints, first_pair: Ints, cover: Cover, work: Floats
) -> int:
    """Fill a cover's blocks, and give their number."""
    keys, _, start, labels, masks, values = cover
    blocks = 0
    for tile in range(len(keys)):
        column, row = tile_corner(keys[tile])
        for k in range(POINTS):
            work[X, k], work[Y, k] = (column + k % SIDE) * spacing, (row + k // SIDE) * spacing
        for pair in range(first_pair[tile], first_pair[tile + 1]):
            record = shapes.records[instances[pair]]
            evaluate(record, shapes, work, POINTS)
            block = lanes.load(work, PROBABILITY * POINTS, POINTS)
            mask = lanes.positive_bits(block)
            if mask == 0:
                continue
            if blocks > start[tile] and labels[blocks - 1] == record.label:
                blocks -= 1
                mask |= masks[blocks]
                block = lanes.higher(block, lanes.load(values, blocks * POINTS, POINTS))
            labels[blocks], masks[blocks] = record.label, mask
            lanes.store(values, blocks * POINTS, block)
            blocks += 1
        start[tile + 1] = blocks
    return blocks


def block_tiles(cover: Cover) -> Ints:
    """The tile of each block."""
    return np.repeat(np.arange(len(cover.keys)), np.diff(cover.start))


def tile_masks(cover: Cover) -> Ints:
    """For each tile, a bit for each point that has any feature."""
    masks = np.zeros(len(cover.keys), np.int64)
    np.bitwise_or.at(masks, block_tiles(cover), cover.masks)
    return masks


def covered_points(cover: Cover) -> int:
    """How many grid points have any feature: the number of transactions."""
    return int(np.bitwise_count(tile_masks(cover).view(np.uint64)).sum())


def joint_probability(cover: Cover, labels: Ints) -> Floats:
    """The product of these labels' probabilities, shaped (tiles, 64)."""
    product, tiles = np.ones((len(cover.keys), POINTS)), block_tiles(cover)
    for label in labels:
        factor = np.zeros_like(product)
        factor[tiles[cover.labels == label]] = cover.values[cover.labels == label]
        product *= factor
    return product
