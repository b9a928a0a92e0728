"""Factoring many sparse positive definite matrices that share one pattern, as L D L'.

SciPy's SuperLU chooses the order of elimination. It cannot reuse a pattern, or solve for many
vectors at once, and fitting a background does little else, so those two steps are kernels here.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import kernel


def elimination_order(matrix: sparse.csc_array) -> Ints:
    """Minimum degree, with the columns that meet most others last, as they would slow it down."""
    crowded = np.diff(matrix.indptr) > 10 * np.sqrt(matrix.shape[0])
    rest = np.flatnonzero(~crowded)
    lu = splu(
        sparse.csc_array(matrix[rest][:, rest]), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
    )
    return np.concatenate([rest[np.argsort(lu.perm_c)], np.flatnonzero(crowded)])


class Pattern(NamedTuple):
    """Where L has entries below its diagonal, column by column."""

    start: Ints
    row: Ints

    @classmethod
    def of(cls, matrix: sparse.csc_array) -> Self:
        """The pattern for a symmetric matrix that is already in its order of elimination."""
        return cls(*_fill(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)))

    def positions(self, row: Ints, column: Ints) -> Ints:
        """Where entries on or below the diagonal go in `factor`'s values: the diagonal is first."""
        size = len(self.start) - 1
        keys = np.repeat(np.arange(size), np.diff(self.start)) * size + self.row
        return np.where(
            row == column, row, size + np.searchsorted(keys, column.astype(np.int64) * size + row)
        )

    def factor(self, values: Floats) -> "Factor":
        """Factor the matrix that has these values, which it overwrites."""
        diagonal, below = np.split(values, [len(self.start) - 1])
        _factor(self.start, self.row, diagonal, below)
        if not (diagonal > 0).all():
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        return Factor(self, diagonal, below)


class Factor(NamedTuple):
    """D, and L below its diagonal of ones."""

    pattern: Pattern
    diagonal: Floats
    below: Floats

    def log_determinant(self) -> float:
        return float(np.log(self.diagonal).sum())

    def solve(self, vectors: Floats) -> Floats:
        """The matrix's inverse times a vector, or times each column."""
        solved = np.array(vectors.reshape(len(vectors), -1), order="C")
        if solved.shape[1] == 1:
            _solve_one(*self.pattern, self.diagonal, self.below, solved.ravel())
        else:
            _solve(*self.pattern, self.diagonal, self.below, solved)
        return solved.reshape(vectors.shape)


@kernel
def _fill(start: Ints, index: Ints) -> tuple[Ints, Ints]:
    """Row k of L holds every column met on the way up the elimination tree from its entries."""
    size = len(start) - 1
    parent, seen, ends = np.full(size, -1), np.empty(size, np.int64), np.zeros(size + 1, np.int64)
    rows, free = np.empty(0, np.int32), ends
    for counting in (True, False):
        for k in range(size):
            seen[k] = k
            for column in index[start[k] : start[k + 1]]:
                while column < k and seen[column] != k:
                    seen[column] = k
                    if counting:
                        ends[column + 1] += 1
                    else:
                        rows[free[column]] = k
                        free[column] += 1
                    if parent[column] < 0:
                        parent[column] = k
                    column = parent[column]
        if counting:
            for k in range(size):
                ends[k + 1] += ends[k]
            rows, free = np.empty(ends[-1], np.int32), ends.copy()
    return ends, rows


@kernel
def _factor(start: Ints, row: Ints, diagonal: Floats, below: Floats) -> None:
    """Left-looking. Each finished column waits, in a linked list, at the next row that it has."""
    size = len(diagonal)
    work, at = np.zeros(size), start[:-1].copy()
    head, link = np.full(size, -1), np.full(size, -1)
    for k in range(size):
        for entry in range(start[k], start[k + 1]):
            work[np.uint32(row[entry])] = below[entry]
        column = head[k]
        while column >= 0:
            first, later = at[column], link[column]
            scaled = below[first] * diagonal[column]
            diagonal[k] -= scaled * below[first]
            for entry in range(np.uint64(first + 1), np.uint64(start[column + 1])):
                work[np.uint32(row[entry])] -= scaled * below[entry]
            at[column] += 1
            if first + 1 < start[column + 1]:
                link[column], head[row[first + 1]] = head[row[first + 1]], column
            column = later
        for entry in range(start[k], start[k + 1]):
            below[entry] = work[np.uint32(row[entry])] / diagonal[k]
        if start[k] < start[k + 1]:
            link[k], head[row[start[k]]] = head[row[start[k]]], k


@kernel
def _solve_one(start: Ints, row: Ints, diagonal: Floats, below: Floats, x: Floats) -> None:
    for k in range(len(x)):
        for entry in range(np.uint64(start[k]), np.uint64(start[k + 1])):
            x[np.uint32(row[entry])] -= below[entry] * x[k]
    for k in range(len(x) - 1, -1, -1):
        total = x[k] / diagonal[k]
        for entry in range(np.uint64(start[k]), np.uint64(start[k + 1])):
            total -= below[entry] * x[np.uint32(row[entry])]
        x[k] = total


@kernel
def _solve(start: Ints, row: Ints, diagonal: Floats, below: Floats, x: Floats) -> None:
    count = x.shape[1]
    own = np.empty(count)
    for k in range(len(x)):
        for n in range(count):
            own[n] = x[k, n]
        for entry in range(np.uint64(start[k]), np.uint64(start[k + 1])):
            other, value = np.uint32(row[entry]), below[entry]
            for n in range(count):
                x[other, n] -= value * own[n]
    for k in range(len(x) - 1, -1, -1):
        for n in range(count):
            own[n] = x[k, n] / diagonal[k]
        for entry in range(np.uint64(start[k]), np.uint64(start[k + 1])):
            other, value = np.uint32(row[entry]), below[entry]
            for n in range(count):
                own[n] -= value * x[other, n]
        for n in range(count):
            x[k, n] = own[n]
