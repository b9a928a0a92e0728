"""The plain regression: a level for each stratum and some terms, under any likelihood."""

from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.nulls.likelihoods import Likelihood, Moments

_MOST_STEPS = 200
_SETTLED = 1e-16  # What a further step would gain.
_FAINT = 1e-10  # A prior precision, which keeps the estimate finite where the data fix none.
_NUDGE = 1e-4


class PlainFit(NamedTuple):
    """`centred` has the terms, less each stratum's weighted mean."""

    estimate: Floats
    predictor: Floats
    moments: Moments
    centred: Floats

    def variance(self, exposures: Floats, stratum: Ints) -> Floats:
        """Of x'(count − mean) for each column x, allowing for the strata and the terms."""
        weight = self.moments.weight
        own, root = within_strata(exposures, weight, stratum), np.sqrt(weight)[:, None]
        left = own - self.centred @ np.linalg.lstsq(root * self.centred, root * own)[0]
        variance: Floats = weight @ left**2
        return variance

    def covariance(self, likelihood: Likelihood) -> Floats:
        """Of the estimates. It is from how the means move, which is exact in matched sets too."""
        moves = [
            likelihood.at(self.predictor + _NUDGE * term).mean
            - likelihood.at(self.predictor - _NUDGE * term).mean
            for term in self.centred.T
        ]
        information = np.array(moves) @ self.centred / (2 * _NUDGE)
        return np.linalg.inv(information + _FAINT * np.eye(len(moves)))


def fit_plainly(likelihood: Likelihood, offset: Floats, terms: Floats | None = None) -> PlainFit:
    """Maximise the likelihood by Newton's method. Each term should vary by about 1."""
    stratum, terms = likelihood.stratum, np.empty((len(offset), 0)) if terms is None else terms
    estimate, predictor, moments = np.zeros(terms.shape[1]), offset, likelihood.at(offset)
    for _ in range(_MOST_STEPS):
        centred = within_strata(terms, moments.weight, stratum)
        residual = likelihood.cases - moments.mean
        gradient, excess = residual @ centred - _FAINT * estimate, np.bincount(stratum, residual)
        information = centred.T * moments.weight @ centred + _FAINT * np.eye(len(estimate))
        step = np.linalg.solve(information, gradient)
        levels = excess / (np.bincount(stratum, moments.weight) + _FAINT)
        if gradient @ step + excess @ levels < _SETTLED:
            break
        change = centred @ step + levels[stratum]
        length = 1 / max(1, np.abs(change).max() / 2)
        # Near the top, rounding hides any gain.
        least = moments.log_likelihood - 1e-12 * abs(moments.log_likelihood) - 1e-9
        while (moments := likelihood.at(predictor + length * change)).log_likelihood < least:
            length /= 2
        estimate, predictor = estimate + length * step, predictor + length * change
    return PlainFit(estimate, predictor, moments, centred)


def within_strata(columns: Floats, weight: Floats, stratum: Ints) -> Floats:
    """The columns, less each stratum's weighted mean."""
    totals, centred = np.maximum(np.bincount(stratum, weight), 1e-300), columns.astype(float)
    for column in centred.T:
        column -= (np.bincount(stratum, weight * column) / totals)[stratum]
    return centred


def scales_of(terms: Floats) -> Floats:
    """What each column is divided by in a model."""
    scales = terms.std(axis=0)
    return np.where(scales > 0, scales, 1)


def shared_out(cases: Floats, people: Floats, stratum: Ints) -> Floats:
    """Each stratum's cases, shared among its rows by their people."""
    rate = np.bincount(stratum, cases) / np.maximum(np.bincount(stratum, people), 1e-300)
    shares: Floats = np.multiply(people, rate[stratum], out=np.zeros(len(people)), where=people > 0)
    return shares
