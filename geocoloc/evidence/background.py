"""The background: what the map does without any source (Besag, York and Mollié 1991).

    predictor = the null's offset + strata + covariates + u + v

u is a smooth field and v is noise. Their variances are chosen by Laplace's approximation to the
marginal likelihood. A *dose* x is an exposure that multiplies the risk by 1 + θx; its coefficient,
the *log risk*, is log(1 + θ). Only the units' likelihood knows what kind of study it is.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import QhullError

from geocoloc.core.arrays import Floats
from geocoloc.evidence.curvature import FLAT, Curvature, Field
from geocoloc.evidence.neighbourhoods import cells_of, neighbours_of
from geocoloc.nulls.likelihoods import Likelihood, Moments
from geocoloc.nulls.regression import scales_of
from geocoloc.nulls.units import Units

FEWEST_CELLS = 8
_DEVIATIONS = np.log([0.005, 3.0])  # The least and greatest standard deviation of either field.
# Keeps a coefficient finite where every case, or none, is exposed. Its effect is otherwise nil.
_WEAK = 2e-5
_NEARLY_FLAT = 0.15
_TIED = 0.05  # In the log of the marginal likelihood.
_EXACT, _ROUGH = 1e-10, 0.02  # What a further step may still gain.
_MOST_STEPS = 200
_LONGEST_STEP = 1.5  # In a log risk.


class NoFit(Exception):
    """The background cannot be fitted. The message says why."""


class Estimate(NamedTuple):
    """Coefficients, and their standard errors."""

    value: Floats
    error: Floats


@dataclass(frozen=True)
class Background:
    """A model of one outcome's map. Every `with_` method fits what it returns."""

    likelihood: Likelihood
    field: Field
    offset: Floats
    terms: Floats  # Log-linear, a column for each. The covariates are first.
    precision: Floats  # Of each term's prior.
    doses: Mapping[Hashable, Floats]
    deviations: Floats  # The standard deviations of u and v.
    coefficients: Floats  # Of the field, the terms and the doses.

    @classmethod
    def unfitted(cls, units: Units) -> Self:
        """The background of a null's units, at a guess. It raises `NoFit` if there can be none."""
        patch, cell, centres = cells_of(units)
        if len(centres) < FEWEST_CELLS:
            raise NoFit(
                f"it needs about {FEWEST_CELLS} areas, or cases at as many places, to learn how "
                "the map varies"
            )
        try:
            field = Field(patch, cell, units.stratum, neighbours_of(centres))
        except QhullError:
            raise NoFit("its areas cannot be joined into a network of neighbours") from None
        terms = units.terms.shape[1]
        return cls(
            units.likelihood,
            field,
            units.offset,
            units.terms,
            np.full(terms, FLAT),
            {},
            np.array([0.15, 0.1]),
            np.zeros(field.size + terms),
        )

    def with_best_variances(self, step: float = 1.0) -> Self:
        """The model at the variances that the data favour, sought in steps of about this ratio."""
        best, highest = self, -np.inf

        def loss(logs: Floats) -> float:
            nonlocal best, highest
            model = replace(best, deviations=np.exp(logs))._maximised(_ROUGH)
            marginal = (
                model.objective - self.field.sizes @ logs - model.curvature.log_determinant() / 2
            )
            if marginal > highest:
                best, highest = model, marginal
            return float(-marginal)

        start = np.log(self.deviations).clip(_DEVIATIONS[0] + step, _DEVIATIONS[1])
        simplex = start - step * np.array([[0, 0], [1, 0], [0, 1]])
        options = {"initial_simplex": simplex, "xatol": 0.4, "fatol": _TIED, "maxfev": 80}
        minimize(loss, start, method="Nelder-Mead", bounds=[_DEVIATIONS] * 2, options=options)
        # Where the data cannot tell a flat map from the best one, it is taken as flat.
        flat = np.full(2, _DEVIATIONS[0])
        if best.deviations.max() < _NEARLY_FLAT and -loss(flat) > highest - _TIED:
            return best.with_deviations(np.exp(flat))
        return best._maximised(_EXACT)

    def with_deviations(self, deviations: Floats) -> Self:
        """The model at these standard deviations of u and v."""
        return replace(self, deviations=deviations)._maximised(_EXACT)

    def with_doses(self, doses: Mapping[Hashable, Floats]) -> Self:
        """The model with more doses, each under a key."""
        return replace(
            self,
            doses={**self.doses, **doses},
            coefficients=np.append(self.coefficients, np.zeros(len(doses))),
        )._maximised()

    def with_doses_held(self, log_risks: Mapping[Hashable, float]) -> Self:
        """The model with these doses fixed at these log risks. A log risk of 0 drops one."""
        held = [log_factor(self.doses[key], value) for key, value in log_risks.items()]
        return replace(
            self,
            offset=self.offset + sum(held),
            doses={key: dose for key, dose in self.doses.items() if key not in log_risks},
            coefficients=np.delete(self.coefficients, [self._place(key) for key in log_risks]),
        )._maximised()

    def with_dose_replaced(self, key: Hashable, dose: Floats, log_risk: float) -> Self:
        """The model with another dose under a key, fitted roughly from a guess at its log risk."""
        change = log_factor(dose, log_risk) - log_factor(self.doses[key], self.log_risk(key))
        others = self.beside(key)
        taken_up = others.solve(others.totals(self.moments.weight * change))
        kept = np.delete(self.coefficients, self._place(key)) - taken_up
        return replace(
            self,
            doses={**self.doses, key: dose},
            coefficients=np.insert(kept, self._place(key), log_risk),
        )._maximised(0.1)

    def with_terms(self, terms: Floats) -> Self:
        """The model with more log-linear terms."""
        count = terms.shape[1]
        return replace(
            self,
            terms=np.hstack([self.terms, terms / scales_of(terms)]),
            precision=np.r_[self.precision, np.full(count, _WEAK)],
            coefficients=np.insert(self.coefficients, self._first_dose, np.zeros(count)),
        )._maximised()

    def log_risk(self, key: Hashable) -> float:
        return float(self.coefficients[self._place(key)])

    def log_risk_error(self, key: Hashable) -> float:
        return float(
            np.sqrt(self.curvature.covariance.diagonal()[self._place(key) - self.field.size])
        )

    def support(self, key: Hashable) -> float:
        """The objective, less the prior of one dose: it compares with that of the dose held."""
        return self.objective + _WEAK * self.log_risk(key) ** 2 / 2

    def beside(self, key: Hashable) -> Curvature:
        """The curvature of all but one dose."""
        return self.curvature.without(self._place(key))

    @property
    def term_estimates(self) -> Estimate:
        values = self.coefficients[self.field.size : self._first_dose]
        return Estimate(values, np.sqrt(self.curvature.covariance.diagonal()[: len(values)]))

    @cached_property
    def predictor(self) -> Floats:
        """Each row's log mean, or log odds."""
        field, terms, log_risks = np.split(self.coefficients, [self.field.size, self._first_dose])
        predictor: Floats = self.offset + self.field.times(field) + self.terms @ terms
        return sum(map(log_factor, self.doses.values(), log_risks), predictor)

    @cached_property
    def moments(self) -> Moments:
        return self.likelihood.at(self.predictor)

    @property
    def mean(self) -> Floats:
        return self.moments.mean

    @property
    def excess(self) -> Floats:
        return self.likelihood.cases - self.mean

    @cached_property
    def objective(self) -> float:
        """The log-likelihood, less the priors' penalty."""
        return self.moments.log_likelihood - float(self.coefficients @ self._penalty) / 2

    @cached_property
    def curvature(self) -> Curvature:
        weight, dense = self.moments.weight, np.column_stack([self.terms, *self._slopes])
        try:
            factor = self.field.factor(weight, self.deviations)
            return Curvature(self.field, factor, weight, dense, self._dense_precision)
        except np.linalg.LinAlgError:
            raise NoFit("its equations have no single solution") from None

    def draw_residuals(self, rng: np.random.Generator, count: int) -> Floats:
        """What fitting would leave of counts drawn from the model. Their covariance is P."""
        return self.residuals(self.likelihood.noise(self.moments, rng, count), rng)

    def residuals(self, noise: Floats, rng: np.random.Generator) -> Floats:
        """What fitting would leave of columns of noise in the counts."""
        curvature, count = self.curvature, noise.shape[1]
        totals = curvature.totals(noise)
        totals[: self.field.size] += self.field.prior_noise(self.deviations, rng, count)
        absorbed = curvature.times(curvature.solve(totals))
        absorbed *= curvature.weight[:, None]
        return np.subtract(noise, absorbed, out=absorbed)

    @property
    def _first_dose(self) -> int:
        return int(self.field.size + self.terms.shape[1])

    def _place(self, key: Hashable) -> int:
        return self._first_dose + list(self.doses).index(key)

    @property
    def _dense_precision(self) -> Floats:
        return np.append(self.precision, np.full(len(self.doses), _WEAK))

    @cached_property
    def _slopes(self) -> list[Floats]:
        """How the predictor moves with each log risk."""
        risks = np.exp(self.coefficients[self._first_dose :])
        return [
            risk * dose / (1 - dose + risk * dose)
            for dose, risk in zip(self.doses.values(), risks, strict=True)
        ]

    @cached_property
    def _penalty(self) -> Floats:
        field, dense = np.split(self.coefficients, [self.field.size])
        return np.append(self.field.penalty(self.deviations, field), self._dense_precision * dense)

    def _maximised(self, tolerance: float = 1e-5) -> Self:
        """Newton's method, halving any step that does not gain."""
        model = self
        for _ in range(_MOST_STEPS):
            excess = model.excess
            gradient = model.curvature.totals(excess) - model._penalty
            # The predictor bends with a log risk. Ignoring that zigzags where the fit is poor.
            bends = [-excess @ (slope * (1 - slope)) for slope in model._slopes]
            step = model.curvature.solve(gradient, np.r_[0 * self.precision, bends])
            if gradient @ step < tolerance:
                return model
            step /= max(1.0, np.abs(step[self._first_dose :]).max(initial=0) / _LONGEST_STEP)
            for _ in range(40):
                trial = replace(model, coefficients=model.coefficients + step)
                if trial.objective > model.objective:
                    break
                step /= 2
            else:
                return model  # Only rounding is left to gain.
            if trial.objective - model.objective < tolerance / 10:
                return trial
            model = trial
        if gradient @ step < _ROUGH:
            return model
        raise NoFit("its estimates did not settle")


def log_factor(dose: Floats, log_risk: float) -> Floats:
    """The log of 1 + θx, written so that a risk near 0 keeps its digits."""
    factor: Floats = np.log(1 - dose + np.exp(log_risk) * dose)
    return factor
