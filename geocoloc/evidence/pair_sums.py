"""Sums over spots for all pairs of features at once. Most plumes do not reach most spots.

`values` has a row for each spot, in single precision, and is a multiple of `RUN` wide.
"""

import numpy as np

from geocoloc.core import lanes
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import inlined, inner_kernel
from geocoloc.engine.weights import RUN, in_runs


def product_sums(values: Floats, pairs: Ints, columns: Floats) -> Floats:
    """x'c for each column c, where x is the product of a pair of columns, the lower first."""
    count, width = columns.shape[1], values.shape[1]
    padded = np.zeros((len(columns), in_runs(count)), np.float32)
    padded[:, :count] = columns
    row_of = np.full((width, width), len(pairs))  # Unwanted pairs go to a spare row.
    row_of[pairs[:, 0], pairs[:, 1]] = np.arange(len(pairs))
    sums = np.zeros((len(pairs) + 1, padded.shape[1]), np.float32)
    _add_products(values, row_of, padded, np.empty(width + 1, np.int64), sums)
    return sums[:-1, :count]


def moment_sums(values: Floats, pairs: Ints, excess: Floats, mean: Floats) -> Floats:
    """Σ excess x, Σ mean x² and Σ mean x³, a row for each, for the same pairs."""
    width = values.shape[1]
    sums, by_spot = np.zeros((width, 3, width), np.float32), np.array([excess, mean], np.float32)
    _add_moments(values, by_spot, np.empty(width + 1, np.int64), sums)
    return sums[pairs[:, 0], :, pairs[:, 1]].T.astype(float)


@inlined
def _list_present(values: Floats, spot: int, present: Ints) -> int:
    count = 0
    for column in range(values.shape[1]):
        present[np.uint64(count)] = column
        count += values[spot, column] > 0
    return count


@inner_kernel
def _add_products(
    values: Floats, row_of: Ints, columns: Floats, present: Ints, sums: Floats
) -> None:
    stride = columns.shape[1]
    for spot in range(len(values)):
        count = _list_present(values, spot, present)
        for column in range(0, stride, RUN):
            own = lanes.load(columns, spot * stride + column, RUN)
            for n in range(count):
                first = np.uint64(present[n])
                weighted = own * values[spot, first]
                for later in range(np.uint64(n + 1), np.uint64(count)):
                    second = np.uint64(present[later])
                    place = row_of[first, second] * stride + column
                    more = weighted * values[spot, second]
                    lanes.store(sums, place, lanes.load(sums, place, RUN) + more)


@inner_kernel
def _add_moments(values: Floats, by_spot: Floats, present: Ints, sums: Floats) -> None:
    width = values.shape[1]
    for spot in range(len(values)):
        excess, mean = by_spot[0, spot], by_spot[1, spot]
        for n in range(_list_present(values, spot, present)):
            first = present[n]
            value = values[spot, np.uint64(first)]
            for second in range(first // RUN * RUN, width, RUN):
                x = lanes.load(values, spot * width + second, RUN) * value
                place, squares = 3 * first * width + second, x * x * mean
                for more in (x * excess, squares, squares * x):
                    lanes.store(sums, place, lanes.load(sums, place, RUN) + more)
                    place += width
