"""Solving with B'WB + Q, the curvature of the background's penalised likelihood.

B has sparse columns (the two fields and the strata) and a few dense ones (covariates and doses).
The first are factored, and the rest join by their Schur complement.
"""

from copy import copy

import numpy as np
import pandas as pd
from scipy import sparse

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import kernel
from geocoloc.evidence.cholesky import Factor, Pattern, elimination_order

FLAT = 1e-6  # The precision of a prior that is meant to say nothing.


class Field:
    """The sparse columns: u + v in each patch, u in each cell, and each stratum's level.

    They are numbered in an order that keeps the factors sparse. Rows of one patch and stratum form
    a group, and share a row of `design`.
    """

    def __init__(self, patch: Ints, cell: Ints, stratum: Ints, neighbours: Ints) -> None:
        patches, cells = len(cell), int(cell.max()) + 1
        self.sizes = np.array([cells, patches])  # Of u and of v.
        self.stratum = stratum
        self.group, keys = pd.factorize(stratum * patches + patch)
        of_stratum, of_patch = np.divmod(keys, patches)
        self.size = cells + patches + int(stratum.max()) + 1
        design = self._rows(
            np.column_stack([cells + of_patch, cells + patches + of_stratum]), [1, 1]
        )
        # The intrinsic autoregression, made proper by a vanishing ridge.
        own = np.arange(cells)[:, None]
        smooth = sparse.vstack([self._rows(neighbours, [1, -1]), self._rows(own, [FLAT**0.5])])
        noise = self._rows(np.column_stack([cells + np.arange(patches), cell]), [1, -1])
        levels = self._rows(np.arange(cells + patches, self.size)[:, None], [FLAT**0.5])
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
        columns = np.sort(self.design.indices.reshape(-1, 2), axis=1)
        self._group_entries = self._pattern.positions(
            *(columns[:, each].ravel() for each in np.tril_indices(2))
        )
        self._totals = sparse.csr_array((np.ones(len(patch)), (self.group, np.arange(len(patch)))))

    def _rows(self, columns: Ints, values: list[float]) -> sparse.csr_array:
        ends = np.arange(len(columns) + 1) * len(values)
        data = np.tile(np.array(values, dtype=float), len(columns))
        return sparse.csr_array((data, columns.ravel(), ends), shape=(len(columns), self.size))

    def penalty(self, deviations: Floats, coefficients: Floats) -> Floats:
        """Q b, for the standard deviations of the smooth field and of the noise."""
        # The levels have no prior. Their ridge only steadies the factor.
        smooth, noise = (prior @ coefficients for prior in self._priors[:2])
        penalty: Floats = smooth / deviations[0] ** 2 + noise / deviations[1] ** 2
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
        by_group = np.repeat(self._totals @ weight, 3)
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

    def without(self, coefficient: int) -> "Curvature":
        """The same, less the dense column of one coefficient."""
        kept = np.arange(len(self._schur)) != coefficient - self.field.size
        other = copy(self)
        other.dense, other._reduced = self.dense.compress(kept, axis=1), self._reduced[:, kept]
        other._schur = self._schur[kept][:, kept]
        other.covariance = np.linalg.inv(other._schur)
        return other

    def log_determinant(self) -> float:
        """Given the strata's levels, which a conditional likelihood does not have."""
        levels = np.log(np.bincount(self.field.stratum, self.weight) + FLAT).sum()
        return float(self.factor.log_determinant() + np.linalg.slogdet(self._schur)[1] - levels)

    def totals(self, values: Floats) -> Floats:
        """B' v."""
        return np.concatenate([self.field.totals(values), self.dense.T @ values])

    def times(self, coefficients: Floats) -> Floats:
        """B b."""
        size = self.field.size
        by_row: Floats = self.field.times(coefficients[:size])
        return by_row + self.dense @ coefficients[size:] if self.dense.shape[1] else by_row

    def solve(self, vectors: Floats, bends: Floats | None = None) -> Floats:
        """(B'WB + Q)⁻¹ v. `bends` join the dense columns' diagonal, if that leaves a summit."""
        (top, bottom), inverse = np.split(vectors, [self.field.size]), self.covariance
        if bends is not None and bends.any():
            bent = self._schur + np.diag(bends)
            convex = np.linalg.eigvalsh(bent - self._schur / 4).min() > 0
            inverse = np.linalg.inv(bent if convex else self._schur + np.diag(bends.clip(0)))
        dense = inverse @ (bottom - self._reduced.T @ top)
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
