"""Drawing cases under a null that was adjusted for covariates.

The regression was fitted to the real cases, so their covariates add up to just what it expects.
Simulated cases must too, or they would vary in a way that the real ones cannot. So each draw is
conditioned on those sums, the sufficient statistics, by Metropolis steps.
"""

import copy
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.compiled import kernel
from geocoloc.core.notes import note
from geocoloc.nulls.covariates import regress
from geocoloc.nulls.likelihoods import Likelihood, Poisson, family_for
from geocoloc.nulls.regression import shared_out, within_strata
from geocoloc.nulls.weighted_sampling import WeightedSampler

# How far a draw's sums may stray from the real ones, in standard deviations of free draws.
_TOLERANCE = 0.15
_OVERDISPERSED = 1.5


class Adjustment(ABC):
    """One outcome's regression, and draws from it."""

    def __init__(
        self,
        table: pd.DataFrame,
        likelihood: Likelihood,
        offset: Floats,
        layer: str,
        outcome: str,
    ) -> None:
        fit, strata = (
            regress(table, likelihood, offset, f"{layer}, for {outcome!r}"),
            likelihood.stratum,
        )
        self.estimates = pd.DataFrame(
            {
                "covariate": fit.terms,
                "estimate": fit.estimate,
                "std_error": fit.std_error,
                "dispersion": fit.dispersion,
                "outcome": outcome,
            }
        )
        self.design, self.expected, self._strata = fit.design, fit.fitted, strata
        self.log_risk = (fit.design - fit.design.mean(axis=0)) @ fit.estimate
        centred = within_strata(fit.design, fit.weight, strata)
        self._whiten = np.linalg.inv(np.linalg.cholesky(centred.T * fit.weight @ centred)).T
        self._terms = centred @ self._whiten
        self._sums = likelihood.cases @ self._terms

    def given(self, count: Floats, rows: Ints | None = None) -> Self:
        """The same, conditioned on other counts. `rows` puts other persons in each one's place."""
        other = copy.copy(self)
        if rows is not None:
            other.design, other.log_risk = self.design[rows], self.log_risk[rows]
            other._terms = other.design @ self._whiten
        other._sums = count @ other._terms
        return other

    @abstractmethod
    def free_draw(self, rng: np.random.Generator, strata: Ints) -> Ints:
        """A row in each of these strata, by the fitted risk alone."""

    @abstractmethod
    def _proposals(self) -> tuple[WeightedSampler, Floats]:
        """What proposes a row for a case, and the log odds that it leaves out, if any."""

    def draw(self, rng: np.random.Generator, strata: Ints, scale: Floats | None = None) -> Ints:
        """A row in each of these strata, given the sums. A draw of a row counts `scale` cases."""
        chosen, terms = self.free_draw(rng, strata), self._terms.shape[1]
        steps = int(1500 + 40 * terms * np.sqrt(len(chosen)))
        case, (proposer, log_odds) = rng.integers(len(chosen), size=steps), self._proposals()
        _metropolis(
            chosen,
            case,
            proposer.draw(rng, strata[case]),
            rng.standard_exponential(steps),
            self._terms if scale is None else self._terms * scale[:, None],
            self._sums,
            log_odds,
        )
        return chosen


class AreaAdjustment(Adjustment):
    """Counts in areas that have `people`."""

    def __init__(
        self,
        table: pd.DataFrame,
        count: Floats,
        people: Floats,
        strata: Ints,
        layer: str,
        outcome: str,
    ) -> None:
        offset = np.log(np.maximum(shared_out(count, people, strata), 1e-300))
        super().__init__(table, Poisson(count, 0 * count, strata), offset, layer, outcome)
        dispersion = self.estimates["dispersion"][0]
        warning = " Above 1, `std_error` and `p_adjusted` are too small: rely on the grades."
        note(
            f"The covariates leave a dispersion of {dispersion:.3g} in {outcome!r}."
            + warning * bool(dispersion > _OVERDISPERSED)
        )
        self._areas = WeightedSampler(self.expected, strata)

    def free_draw(self, rng: np.random.Generator, strata: Ints) -> Ints:
        return self._areas.draw(rng, strata)

    def _proposals(self) -> tuple[WeightedSampler, Floats]:
        return self._areas, np.empty(0)


class PersonAdjustment(Adjustment):
    """Cases and controls, a row for each. No person is drawn twice."""

    def __init__(self, table: pd.DataFrame, is_case: Bools, strata: Ints, outcome: str) -> None:
        likelihood = family_for(strata)(1.0 * is_case, 1.0 * ~is_case, strata)
        offset = np.full(len(strata), np.log(is_case.sum() / max((~is_case).sum(), 1)))
        super().__init__(table, likelihood, offset, "the cases and controls", outcome)
        self._anyone = WeightedSampler(np.ones(len(strata)), strata)

    def free_draw(self, rng: np.random.Generator, strata: Ints) -> Ints:
        chance = rng.random(len(self._strata))  # Pareto sampling, by the odds.
        order = np.lexsort([np.log(chance / (1 - chance)) - self.log_risk, self._strata])
        turn = pd.Series(strata).groupby(strata).cumcount().to_numpy()
        chosen: Ints = order[np.searchsorted(self._strata[order], strata) + turn]
        return chosen

    def _proposals(self) -> tuple[WeightedSampler, Floats]:
        return self._anyone, self.log_risk


@kernel
def _metropolis(
    chosen: Ints,
    case: Ints,
    proposed: Ints,
    allowance: Floats,
    terms: Floats,
    sums: Floats,
    log_odds: Floats,
) -> None:
    """Move one case at a time. Areas are proposed by risk; persons evenly, with `log_odds`."""
    gap, taken = -sums, np.zeros(len(log_odds), np.bool_)
    for row in chosen:
        for term in range(len(gap)):
            gap[term] += terms[row, term]
        if len(taken):
            taken[row] = True
    for step in range(len(case)):
        old, new, cost = chosen[case[step]], proposed[step], 0.0
        for term in range(len(gap)):
            cost += (gap[term] + terms[new, term] - terms[old, term]) ** 2 - gap[term] ** 2
        cost /= 2 * _TOLERANCE**2
        if len(taken):
            cost += np.inf if taken[new] else log_odds[old] - log_odds[new]
        if cost < allowance[step]:
            chosen[case[step]] = new
            for term in range(len(gap)):
                gap[term] += terms[new, term] - terms[old, term]
            if len(taken):
                taken[old], taken[new] = False, True
