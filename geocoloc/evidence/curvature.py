"""Solving with B'WB + Q, the curvature of the background's penalised likelihood.

B has sparse columns (the two fields and the strata) and a few dense ones (covariates and doses).
The first are factored, and the rest join by their Schur complement.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import kernel
from geocoloc.evidence.cholesky import Factor, Pattern, elimination_order

FLAT = 1e-6  # The precision of a prior that is meant to say nothing.


class Field:
    """The sparse columns: for each cell a smooth term and a noise term, and each stratum's level.

    They are numbered in an order that keeps the factors sparse. Rows of one cell and stratum form
    a group, and share a row of `design`.
    """

    def __init__(self, cell: Ints, stratum: Ints, neighbours: Ints) -> None:
        self.cell, self.cells = cell, int(cell.max()) + 1
        stratum = np.unique(stratum, return_inverse=True)[1]
        self.group, keys = pd.factorize(stratum * self.cells + cell)
        of_stratum, of_cell = np.divmod(keys, self.cells)
        self.size = 2 * self.cells + int(stratum.max()) + 1
        design = self._rows(
            np.column_stack([of_cell, self.cells + of_cell, 2 * self.cells + of_stratum]), [1, 1, 1]
        )
        # The intrinsic autoregression, made proper by a vanishing ridge.
        own = np.arange(self.cells)[:, None]
        smooth = sparse.vstack([self._rows(neighbours, [1, -1]), self._rows(own, [FLAT**0.5])])
        noise = self._rows(self.cells + own, [1])
        levels = self._rows(np.arange(2 * self.cells, self.size)[:, None], [FLAT**0.5])
        links = abs(sparse.vstack([design, smooth, noise, levels]))
        links = sparse.csc_array(links.T @ links + sparse.eye_array(self.size))
        order = elimination_order(links)
        self._pattern = Pattern.of(sparse.csc_array(links[order][:, order]))
        self.design = sparse.csr_array(design[:, order])
        self.transposed = sparse.csr_array(self.design.T)
        self._roots = [sparse.csr_array(root)[:, order] for root in (smooth, noise, levels)]
        self._priors = [sparse.csr_array(root.T @ root) for root in self._roots]
        # Where each prior's entries go in the factor, and where each group's weight does.
        lower = [sparse.tril(prior, format="coo") for prior in self._priors]
        self._prior_entries = [(self._pattern.positions(*each.coords), each.data) for each in lower]
        columns = np.sort(self.design.indices.reshape(-1, 3), axis=1)
        self._group_entries = self._pattern.positions(
            *(columns[:, each].ravel() for each in np.tril_indices(3))
        )
        self._totals = sparse.csr_array((np.ones(len(cell)), (self.group, np.arange(len(cell)))))

    def _rows(self, columns: Ints, values: list[float]) -> sparse.csr_array:
        ends = np.arange(len(columns) + 1) * len(values)
        data = np.tile(np.array(values, dtype=float), len(columns))
        return sparse.csr_array((data, columns.ravel(), ends), shape=(len(columns), self.size))

    def penalty(self, deviations: Floats, coefficients: Floats) -> Floats:
        """Q b, for the standard deviations of the smooth field and of the noise."""
        smooth, noise, levels = (prior @ coefficients for prior in self._priors)
        penalty: Floats = smooth / deviations[0] ** 2 + noise / deviations[1] ** 2 + levels
        return penalty

    def prior_noise(self, deviations: Floats, rng: np.random.Generator, count: int) -> Floats:
        """Columns whose covariance is Q."""
        noise = np.zeros((self.size, count))
        for root, deviation in zip(self._roots, [*deviations, 1], strict=True):
            noise += root.T @ rng.standard_normal((root.shape[0], count)) / deviation
        return noise

    def times(self, coefficients: Floats) -> Floats:
        """B b."""
        by_row: Floats = (self.design @ coefficients)[self.group]
        return by_row

    def totals(self, values: Floats) -> Floats:
        """B' v."""
        totals: Floats = self.transposed @ (self._totals @ values)
        return totals

    def factor(self, weight: Floats, deviations: Floats) -> Factor:
        """B'WB + Q for these columns."""
        by_group = np.repeat(self._totals @ weight, 6)
        values = np.bincount(self._group_entries, by_group, self.size + len(self._pattern.row))
        for (positions, entries), deviation in zip(
            self._prior_entries, [*deviations, 1], strict=True
        ):
            values[positions] += entries / deviation**2
        return self._pattern.factor(values)


class Curvature:
    """B'WB + Q for the field and some dense columns, which follow it in every vector."""

    def __init__(
        self, field: Field, factor: Factor, weight: Floats, dense: Floats, precision: Floats
    ) -> None:
        self.field, self.factor, self.weight, self.dense = (
            field,
            factor,
            weight,
            np.ascontiguousarray(dense),
        )
        weighted = dense * weight[:, None]
        crossed = field.totals(weighted)
        self._reduced = factor.solve(crossed) if dense.shape[1] else crossed
        self._schur = dense.T @ weighted + np.diag(precision) - crossed.T @ self._reduced
        self.covariance = np.linalg.inv(self._schur)  # Of the dense columns' coefficients.

    def log_determinant(self) -> float:
        return self.factor.log_determinant() + float(np.linalg.slogdet(self._schur)[1])

    def totals(self, values: Floats) -> Floats:
        """B' v."""
        return np.concatenate([self.field.totals(values), self.dense.T @ values])

    def totals_of_rows(self, rows: Ints, values: Floats) -> Floats:
        """B' v, for a vector that has these values in these rows and 0 in the rest."""
        by_group = np.bincount(self.field.group[rows], values, self.field.design.shape[0])
        return np.concatenate([self.field.transposed @ by_group, values @ self.dense[rows]])

    def times(self, coefficients: Floats) -> Floats:
        """B b."""
        size = self.field.size
        by_row: Floats = self.field.times(coefficients[:size])
        return by_row + self.dense @ coefficients[size:] if self.dense.shape[1] else by_row

    def solve(self, vectors: Floats) -> Floats:
        """(B'WB + Q)⁻¹ v."""
        top, bottom = np.split(vectors, [self.field.size])
        dense = self.covariance @ (bottom - self._reduced.T @ top)
        return np.concatenate([self.factor.solve(top) - self._reduced @ dense, dense])

    def variance(self, exposures: Floats) -> Floats:
        """x'Px for each column x, where P = W − WB(B'WB + Q)⁻¹B'W."""
        squares, by_group, dense = _weighted_sums(
            np.ascontiguousarray(exposures.T),
            self.weight,
            self.field.group,
            self.field.design.shape[0],
            self.dense,
        )
        totals = np.concatenate([self.field.transposed @ by_group.T, dense.T])
        variance: Floats = squares - np.einsum("ij,ij->j", totals, self.solve(totals))
        return variance


@kernel
def _weighted_sums(
    exposures: Floats, weight: Floats, group: Ints, groups: int, dense: Floats
) -> tuple[Floats, Floats, Floats]:
    """x'Wx and the parts of B'Wx, for each row x. Most units have no exposure."""
    rules, terms = len(exposures), dense.shape[1]
    squares, by_group, by_term = (
        np.zeros(rules),
        np.zeros((rules, groups)),
        np.zeros((rules, terms)),
    )
    for rule in range(rules):
        for unit in range(len(weight)):
            if exposures[rule, unit] != 0:
                weighted = exposures[rule, unit] * weight[unit]
                squares[rule] += weighted * exposures[rule, unit]
                by_group[rule, group[unit]] += weighted
                for term in range(terms):
                    by_term[rule, term] += weighted * dense[unit, term]
    return squares, by_group, by_term
