"""The one kernel behind every observed and simulated value."""

from typing import NamedTuple

import numpy as np

from geocoloc.core import lanes
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import inlined, inner_kernel
from geocoloc.engine.candidates import Tree
from geocoloc.engine.weights import RUN, Weights
from geocoloc.grid.cover import Cover
from geocoloc.grid.tiles import POINTS

# Up to this many columns, each is multiplied as a whole block. With more, it is quicker to take
# only the points that a combination covers, with one or two runs of columns at once.
_FEW_COLUMNS = 5
_TWO_RUNS = 2 * RUN


class _Scratch(NamedTuple):
    """What the walk knows of the tile that it is in."""

    block_of: Ints  # By feature.
    mask_of: Ints
    present: Ints  # The children of one node that occur.
    stack: Ints  # Nodes whose children are yet to come, with their masks,
    products: Floats  # and their probabilities.
    here: Floats  # The weights,
    columns: Ints  # their columns,
    sums: Floats  # and one node's sum in each.


def totals(cover: Cover, tree: Tree, weights: Weights, with_support: bool) -> tuple[Floats, Floats]:
    """For each combination X, Σ p(X, g) and Σ p(X, g) · weight(g, column) over grid points g.

    In each tile it walks the tree depth first, so a combination costs one product with its
    parent's, and leaves a branch as soon as the masks show that its features do not meet there.
    """
    support, size = np.zeros(tree.rows), tree.rows * weights.columns
    weighted = np.zeros(size + RUN)  # A row's padding adds zeros to what follows it.
    features, columns = len(tree.single), weights.columns + RUN
    scratch = _Scratch(
        np.zeros(features, np.int64),
        np.zeros(features, np.int64),
        np.empty(features + 1, np.int64),
        np.empty((tree.depth * features + 1, 2), np.int64),
        np.empty((tree.depth * features + 1, POINTS)),
        np.empty((columns, POINTS)),
        np.empty(columns, np.int64),
        np.zeros(columns),
    )
    _walk(cover, tree, weights, with_support, scratch, support, weighted)
    return support, weighted[:size].reshape(tree.rows, weights.columns)


@inner_kernel
def _walk(
    cover: Cover,
    tree: Tree,
    weights: Weights,
    with_support: bool,
    scratch: _Scratch,
    support: Floats,
    weighted: Floats,
) -> None:
    labels, masks, values, single = cover.labels, cover.masks, cover.values, tree.single
    block_of, mask_of, present, stack, products, here, columns, sums = scratch
    for tile in range(len(cover.keys)):
        first, stop = weights.start[tile], weights.start[tile + 1]
        if first == stop and not with_support:
            continue
        if weights.stride and first < stop:
            own = weights.order[first]
            width, stride, points = weights.columns, weights.stride, weights.masks[own]
            rows, origin = weights.values, own * POINTS * stride
        else:
            width, stride, points = _gather(weights, first, stop, here, columns)
            rows, origin = here, 0
        count, of_interest = 0, -1 if with_support else points
        for block in range(cover.start[tile], cover.start[tile + 1]):
            label, mask = labels[block], masks[block] & of_interest
            block_of[label], mask_of[label], present[count] = block, mask, single[label]
            count += (single[label] >= 0) & (mask != 0)
        top, parent, parent_mask = 0, lanes.zeros(POINTS) + 1.0, -1
        while True:
            for sibling in range(count):
                node = np.uint64(present[sibling])
                feature = np.uint64(tree.feature[node])
                product = parent * lanes.load(values, block_of[feature] * POINTS, POINTS)
                mask, slot = parent_mask & mask_of[feature], top
                lanes.store(products, slot * POINTS, product)
                stack[slot, 0], stack[slot, 1] = node, mask
                top += tree.first_child[node] < tree.first_child[node + np.uint64(1)]
                if tree.row[node] < 0:
                    continue
                if with_support:
                    support[tree.row[node]] += lanes.total(product)
                row, mask = tree.row[node] * weights.columns, mask & points
                if not stride:
                    for n in range(width):
                        weight = lanes.load(here, n * POINTS, POINTS)
                        weighted[row + columns[n]] += lanes.total(product * weight)
                elif width == weights.columns:
                    _add_points(products, slot, mask, rows, origin, stride, weighted, row)
                else:
                    _add_points(products, slot, mask, here, 0, stride, sums, 0)
                    for place in range(np.uint64(width)):
                        weighted[np.uint64(row + columns[place])] += sums[place]
                        sums[place] = 0.0
            if not top:
                break
            top -= 1
            parent, parent_mask = lanes.load(products, top * POINTS, POINTS), stack[top, 1]
            count = _children_here(tree, stack[top, 0], parent_mask, mask_of, present)
        for block in range(cover.start[tile], cover.start[tile + 1]):
            mask_of[labels[block]] = 0


@inlined
def _children_here(tree: Tree, node: int, mask: int, mask_of: Ints, present: Ints) -> int:
    """List the children that occur in this tile, with no branch, as none could be predicted."""
    count = 0
    for child in range(np.uint64(tree.first_child[node]), np.uint64(tree.first_child[node + 1])):
        present[np.uint64(count)] = child
        count += mask & mask_of[np.uint64(tree.feature[child])] != 0
    return count


@inlined
def _gather(
    weights: Weights, first: int, stop: int, here: Floats, columns: Ints
) -> tuple[int, int, int]:
    """Copy a tile's blocks together, and give the columns, the stride and the points with weight.

    Few columns are copied as blocks, with a stride of 0. Otherwise each point has a row, which is
    padded with zeros, and has every column if the tile has many of them.
    """
    count, points = stop - first, 0
    width = weights.columns if count > max(weights.columns // 3, _FEW_COLUMNS) else count
    stride = (width + RUN - 1) // RUN * RUN if count > _FEW_COLUMNS else 0
    for row in range(stride):
        lanes.store(here, row * POINTS, lanes.zeros(POINTS))
    for n in range(count):
        block = weights.order[first + n]
        own = lanes.load(weights.values, block * POINTS, POINTS)
        columns[n], left = weights.column[block], lanes.positive_bits(own)
        points |= left
        if not stride:
            lanes.store(here, n * POINTS, own)
            continue
        place = columns[n] if width == weights.columns else n
        while left:
            k, left = lanes.lowest_bit(left), left & (left - 1)
            lanes.store(here, k * stride + place, lanes.load(weights.values, block * POINTS + k, 1))
    return int(width), int(stride), points


@inlined
def _add_points(
    products: Floats,
    slot: int,
    mask: int,
    rows: Floats,
    origin: int,
    stride: int,
    sums: Floats,
    first: int,
) -> None:
    """Add the product's weight in each column to the sums, from `first` on."""
    for column in range(0, stride - RUN, _TWO_RUNS):
        two, left = lanes.load(sums, first + column, _TWO_RUNS), mask
        while left:
            k, left = lanes.lowest_bit(left), left & (left - 1)
            two = (
                two + lanes.load(rows, origin + k * stride + column, _TWO_RUNS) * products[slot, k]
            )
        lanes.store(sums, first + column, two)
    if stride % _TWO_RUNS:
        column = stride - RUN
        one, left = lanes.load(sums, first + column, RUN), mask
        while left:
            k, left = lanes.lowest_bit(left), left & (left - 1)
            one = one + lanes.load(rows, origin + k * stride + column, RUN) * products[slot, k]
        lanes.store(sums, first + column, one)
