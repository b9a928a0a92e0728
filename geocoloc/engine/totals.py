"""The one kernel behind every observed and simulated value."""

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import inner_kernel, kernel
from geocoloc.engine.candidates import Tree
from geocoloc.engine.weights import Weights
from geocoloc.grid.cover import Cover
from geocoloc.grid.tiles import POINTS

_CHUNK = 128  # Combinations multiplied at a time: few enough to stay in the cache.
_FEW_COLUMNS = 3  # Up to here, plain loops beat the cost of calling BLAS.


@kernel
def totals(cover: Cover, tree: Tree, weights: Weights, with_support: bool) -> tuple[Floats, Floats]:
    """For each combination X, Σ p(X, g) and Σ p(X, g) · weight(g, column) over grid points g.

    In each tile it walks the tree depth first, so a combination costs one product with its
    parent's, and leaves a branch as soon as the masks show that its features do not meet there.
    """
    labels, masks, values = cover.labels, cover.masks, cover.values
    feature, first_child, single, row_of = tree.feature, tree.first_child, tree.single, tree.row
    support, weighted = np.zeros(tree.rows), np.zeros((tree.rows, weights.columns))
    block_of = np.full(len(single), -1)
    stack = np.empty((tree.depth * len(single) + 1, 3), np.int64)
    path = np.ones((tree.depth + 1, POINTS))
    products, rows = np.empty((_CHUNK, POINTS)), np.empty(_CHUNK, np.int64)
    here, columns = np.empty((weights.columns, POINTS)), np.empty(weights.columns, np.int64)
    scratch = np.empty(_CHUNK * weights.columns)

    for tile in range(len(cover.keys)):
        width = _gather(weights, tile, here, columns)
        if width == 0 and not with_support:
            continue
        top = waiting = 0
        for block in range(cover.start[tile], cover.start[tile + 1]):
            block_of[labels[block]] = block
            if single[labels[block]] >= 0:
                stack[top, 0], stack[top, 1], stack[top, 2] = single[labels[block]], 1, masks[block]
                top += 1
        while top:
            top -= 1
            node, size, mask = stack[top, 0], stack[top, 1], stack[top, 2]
            block, total = block_of[feature[node]], 0.0
            for k in range(POINTS):
                product = path[size - 1, k] * values[block, k]
                products[waiting, k] = product
                total += product
            if first_child[node] < first_child[node + 1]:
                for k in range(POINTS):
                    path[size, k] = products[waiting, k]
            for child in range(first_child[node], first_child[node + 1]):
                block = block_of[feature[child]]
                if block >= 0 and mask & masks[block]:
                    stack[top, 0], stack[top, 1], stack[top, 2] = (
                        child,
                        size + 1,
                        mask & masks[block],
                    )
                    top += 1
            if row_of[node] >= 0:
                support[row_of[node]] += total
                rows[waiting] = row_of[node]
                waiting += width > 0
            if waiting == _CHUNK or (top == 0 and waiting):
                _add_products(products, rows, waiting, here, columns, width, scratch, weighted)
                waiting = 0
        for block in range(cover.start[tile], cover.start[tile + 1]):
            block_of[labels[block]] = -1
    return support, weighted


@inner_kernel
def _gather(weights: Weights, tile: int, here: Floats, columns: Ints) -> int:
    """Copy a tile's weights together, and say how many columns they have."""
    first, width = weights.start[tile], weights.start[tile + 1] - weights.start[tile]
    for n in range(width):
        block = weights.order[first + n]
        # With every column present, putting them in order lets the sums be added as vectors.
        place = weights.column[block] if width == weights.columns else n
        columns[place] = weights.column[block]
        for k in range(POINTS):
            here[place, k] = weights.values[block, k]
    return int(width)


@kernel
def _add_products(
    products: Floats,
    rows: Ints,
    count: int,
    here: Floats,
    columns: Ints,
    width: int,
    scratch: Floats,
    weighted: Floats,
) -> None:
    if min(width, count) <= _FEW_COLUMNS:
        for n in range(count):
            for j in range(width):
                total = 0.0
                for k in range(POINTS):
                    total += products[n, k] * here[j, k]
                weighted[rows[n], columns[j]] += total
        return
    sums = scratch[: count * width].reshape((count, width))
    np.dot(products[:count], here[:width].T, sums)
    for n in range(count):
        row = rows[n]
        if width == weighted.shape[1]:
            for j in range(width):
                weighted[row, j] += sums[n, j]
        else:
            for j in range(width):
                weighted[row, columns[j]] += sums[n, j]
