"""The background: what the map does without any source (Besag, York and Mollié 1991).

    log mean = log expected + strata + covariates + u + v

u is a smooth field and v is noise by cell. For cases among controls it is the log odds. The two
variances are chosen by Laplace's approximation to the marginal likelihood. A *dose* x is an
exposure that multiplies the risk by 1 + θx; its coefficient is log(1 + θ).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import QhullError

from geocoloc.core.arrays import Floats, Ints
from geocoloc.evidence.curvature import FLAT, Curvature, Field
from geocoloc.evidence.neighbourhoods import cells_of, neighbours_of
from geocoloc.nulls.units import Units

FEWEST_CELLS = 8
_DEVIATIONS = np.log([0.005, 3.0])  # The least and greatest standard deviation of either field.
# Keeps a coefficient finite where every case, or none, is exposed. Its effect is otherwise nil.
_WEAK = 1e-3
_MOST_STEPS = 100


class NoFit(Exception):
    """The background cannot be fitted. The message says why."""


class Likelihood(NamedTuple):
    """Poisson counts, or cases among people, as a function of each row's linear predictor."""

    cases: Floats
    people: Floats

    def rows(self, which: Ints) -> Self:
        """The likelihood of some of the rows."""
        return type(self)(self.cases[which], self.people[which])

    def at(self, predictor: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, and each row's mean and variance."""
        odds, poisson = np.exp(np.minimum(predictor, 300)), np.isinf(self.people)
        if poisson.all():
            return float(self.cases @ predictor - odds.sum()), odds, odds
        people, well = np.where(poisson, 1, self.people), np.where(poisson, 1, 1 / (1 + odds))
        cumulant = np.where(poisson, odds, people * np.log1p(odds))
        mean = people * odds * well
        return float(self.cases @ predictor - cumulant.sum()), mean, mean * well

    def draw(self, mean: Floats, rng: np.random.Generator, sets: int) -> Floats:
        """Counts with these means, a column for each data set."""
        counts = 1.0 * (rng.random((len(mean), sets), np.float32) < mean[:, None])
        poisson = np.isinf(self.people)
        several = ~poisson & (self.people > 1)
        counts[poisson] = rng.poisson(mean[poisson, None], (poisson.sum(), sets))
        people = self.people[several, None]
        counts[several] = rng.binomial(
            people.astype(int), mean[several, None] / people, (len(people), sets)
        )
        return counts


@dataclass(frozen=True)
class Background:
    """A model of one outcome's map. Its coefficients are of the field, terms and doses."""

    likelihood: Likelihood
    field: Field
    offset: Floats
    terms: Floats  # Log-linear, a column for each.
    precision: Floats  # The prior precision of each term and dose.
    doses: Floats
    deviations: Floats  # The standard deviations of u and v.
    coefficients: Floats

    @classmethod
    def unfitted(cls, units: Units) -> Self:
        """The background of a null's units, at a guess. It raises `NoFit` if there can be none."""
        cell, centres = cells_of(units)
        if len(centres) < FEWEST_CELLS:
            raise NoFit(
                f"it needs about {FEWEST_CELLS} areas, or cases at as many places, to learn how "
                "the map varies"
            )
        try:
            field = Field(cell, units.stratum, neighbours_of(centres))
        except QhullError:
            raise NoFit("its areas cannot be joined into a network of neighbours") from None
        terms = units.covariates.shape[1]
        return cls(
            Likelihood(units.cases, units.people),
            field,
            np.log(units.expected)
            - np.log(np.where(np.isinf(units.people), 1, units.people - units.expected)),
            (units.covariates - units.covariates.mean(axis=0)) / scales_of(units.covariates),
            np.full(terms, FLAT),
            np.empty((len(cell), 0)),
            np.array([0.15, 0.1]),
            np.zeros(field.size + terms),
        )

    def with_dose(self, dose: Floats) -> Self:
        """The model with one more dose, fitted at the same variances."""
        return replace(
            self,
            doses=np.column_stack([self.doses, dose]),
            precision=np.append(self.precision, _WEAK),
            coefficients=np.append(self.coefficients, 0.0),
        )._maximised()

    def with_terms(self, terms: Floats) -> Self:
        """The model with more log-linear terms, fitted at the same variances."""
        count = terms.shape[1]
        return replace(
            self,
            terms=np.hstack([terms / scales_of(terms), self.terms]),
            precision=np.r_[np.full(count, _WEAK), self.precision],
            coefficients=np.insert(self.coefficients, self.field.size, np.zeros(count)),
        )._maximised()

    def with_last_dose_at(self, log_risk: float) -> Self:
        """The model with its last dose's coefficient fixed, and the rest fitted again."""
        return replace(
            self,
            offset=self.offset + np.log1p(np.expm1(log_risk) * self.doses[:, -1]),
            doses=self.doses[:, :-1],
            precision=self.precision[:-1],
            coefficients=self.coefficients[:-1],
        )._maximised()

    def with_best_variances(self, step: float = 1.0) -> Self:
        """The model at the variances that the data favour, sought in steps of about this ratio."""
        best, highest = self, -np.inf

        def loss(logs: Floats) -> float:
            nonlocal best, highest
            model = replace(best, deviations=np.exp(logs))._maximised(0.02)
            marginal = (
                model.objective
                - self.field.cells * logs.sum()
                - model.curvature.log_determinant() / 2
            )
            if marginal > highest:
                best, highest = model, marginal
            return float(-marginal)

        start = np.log(self.deviations).clip(_DEVIATIONS[0] + step, _DEVIATIONS[1])
        simplex = start - step * np.array([[0, 0], [1, 0], [0, 1]])
        options = {"initial_simplex": simplex, "xatol": 0.4, "fatol": 0.05, "maxfev": 80}
        minimize(loss, start, method="Nelder-Mead", bounds=[_DEVIATIONS] * 2, options=options)
        return best._maximised()

    @cached_property
    def predictor(self) -> Floats:
        """Each row's log mean, or log odds."""
        field, terms, doses = np.split(self.coefficients, self._ends)
        predictor: Floats = self.offset + self.field.times(field) + self.terms @ terms
        return (
            predictor + np.log1p(np.expm1(doses) * self.doses).sum(axis=1)
            if len(doses)
            else predictor
        )

    @property
    def mean(self) -> Floats:
        return self._moments[1]

    @cached_property
    def objective(self) -> float:
        """The log-likelihood, less the priors' penalty."""
        return self._moments[0] - float(self.coefficients @ self._penalty) / 2

    @cached_property
    def curvature(self) -> Curvature:
        weight, log_risks = self._moments[2], self.coefficients[self._ends[1] :]
        slopes = np.exp(log_risks) * self.doses / (1 + np.expm1(log_risks) * self.doses)
        try:
            factor = self.field.factor(weight, self.deviations)
            return Curvature(
                self.field, factor, weight, np.hstack([self.terms, slopes]), self.precision
            )
        except np.linalg.LinAlgError:
            raise NoFit("its equations have no single solution") from None

    def residuals(self, noise: Floats, rng: np.random.Generator) -> Floats:
        """What fitting would leave of columns of noise in the counts. Their covariance is P."""
        curvature, count = self.curvature, noise.shape[1]
        totals = curvature.totals(noise)
        totals[: self.field.size] += self.field.prior_noise(self.deviations, rng, count)
        absorbed = curvature.times(curvature.solve(totals))
        absorbed *= curvature.weight[:, None]
        return np.subtract(noise, absorbed, out=absorbed)

    @property
    def _ends(self) -> list[int]:
        return [self.field.size, self.field.size + self.terms.shape[1]]

    @cached_property
    def _moments(self) -> tuple[float, Floats, Floats]:
        return self.likelihood.at(self.predictor)

    @cached_property
    def _penalty(self) -> Floats:
        field, dense = np.split(self.coefficients, [self.field.size])
        return np.concatenate([self.field.penalty(self.deviations, field), self.precision * dense])

    def _maximised(self, tolerance: float = 1e-5) -> Self:
        """Fisher scoring, halving any step that does not gain."""
        model = self
        for _ in range(_MOST_STEPS):
            gradient = model.curvature.totals(self.likelihood.cases - model.mean) - model._penalty
            step = model.curvature.solve(gradient)
            if gradient @ step < tolerance:
                return model
            step /= max(1.0, np.abs(step[self._ends[1] :]).max(initial=0) / 1.5)
            for _ in range(30):
                trial = replace(model, coefficients=model.coefficients + step)
                if trial.objective > model.objective:
                    break
                step /= 2
            else:
                return model  # Only rounding is left to gain.
            if trial.objective - model.objective < tolerance / 10:
                return trial
            model = trial
        raise NoFit("its estimates did not settle")


def scales_of(terms: Floats) -> Floats:
    """What each column is divided by in the model."""
    scales = terms.std(axis=0)
    return np.where(scales > 0, scales, 1)
