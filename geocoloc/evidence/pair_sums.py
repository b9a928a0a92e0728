"""Sums over spots for all pairs of features at once. Most plumes do not reach most spots.

`values` has a row for each spot, in single precision, and is a multiple of `RUN` wide. Spots are
taken 64 at a time, with a mask for each feature, so that a pair's sums stay in registers.
"""

import numpy as np

from geocoloc.core import lanes
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import inlined, inner_kernel
from geocoloc.engine.weights import RUN, in_runs

_SPOTS, _COLUMNS = 64, 2 * RUN


def product_sums(values: Floats, pairs: Ints, columns: Floats) -> Floats:
    """x'c for each column c, where x is the product of a pair of columns, the lower first."""
    count, width = columns.shape[1], values.shape[1]
    padded = np.zeros((len(columns), in_runs(count, _COLUMNS)), np.float32)
    padded[:, :count] = columns
    row_of = np.full((width, width), -1)
    row_of[pairs[:, 0], pairs[:, 1]] = np.arange(len(pairs))
    sums = np.zeros((len(pairs), padded.shape[1]), np.float32)
    _add_products(values, row_of, padded, np.empty(width, np.int64), sums)
    return sums[:, :count]


def moment_sums(values: Floats, pairs: Ints, excess: Floats, mean: Floats) -> Floats:
    """Σ excess x, Σ mean x² and Σ mean x³, a row for each, for the same pairs."""
    width = values.shape[1]
    sums, by_spot = np.zeros((width, 3, width), np.float32), np.array([excess, mean], np.float32)
    _add_moments(values, by_spot, np.empty(width, np.int64), sums)
    return sums[pairs[:, 0], :, pairs[:, 1]].T.astype(float)


@inlined
def _mark_present(values: Floats, start: int, masks: Ints) -> None:
    for feature in range(len(masks)):
        masks[feature] = 0
    for bit in range(min(_SPOTS, len(values) - start)):
        row = values[start + bit]
        for feature in range(len(masks)):
            masks[feature] |= np.int64(row[feature] > 0) << bit


@inner_kernel
def _add_products(values: Floats, row_of: Ints, columns: Floats, masks: Ints, sums: Floats) -> None:
    width, stride = values.shape[1], columns.shape[1]
    for start in range(0, len(values), _SPOTS):
        _mark_present(values, start, masks)
        for first in range(width):
            for second in range(first + 1, width if masks[first] else 0):
                both, row = masks[first] & masks[second], row_of[first, second]
                for column in range(0, stride if both and row >= 0 else 0, _COLUMNS):
                    total, mask = lanes.load(sums, row * stride + column, _COLUMNS), both
                    while mask:
                        spot, mask = np.uint64(start + lanes.lowest_bit(mask)), mask & (mask - 1)
                        x = values[spot, np.uint64(first)] * values[spot, np.uint64(second)]
                        place = np.int64(spot) * stride + column
                        total = total + lanes.load(columns, place, _COLUMNS) * x
                    lanes.store(sums, row * stride + column, total)


@inner_kernel
def _add_moments(values: Floats, by_spot: Floats, masks: Ints, sums: Floats) -> None:
    width = values.shape[1]
    for start in range(0, len(values), _SPOTS):
        _mark_present(values, start, masks)
        for first in range(width - 1):
            for second in range(first // RUN * RUN, width if masks[first] else 0, RUN):
                place, mask = 3 * first * width + second, masks[first]
                own, squares = lanes.load(sums, place, RUN), lanes.load(sums, place + width, RUN)
                cubes = lanes.load(sums, place + 2 * width, RUN)
                while mask:
                    spot, mask = np.uint64(start + lanes.lowest_bit(mask)), mask & (mask - 1)
                    x = lanes.load(values, np.int64(spot) * width + second, RUN)
                    x = x * values[spot, np.uint64(first)]
                    square = x * x * by_spot[1, spot]
                    own, squares = own + x * by_spot[0, spot], squares + square
                    cubes = cubes + square * x
                for total in (own, squares, cubes):
                    lanes.store(sums, place, total)
                    place += width
