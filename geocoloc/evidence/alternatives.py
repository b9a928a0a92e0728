"""How well other rules would fit in a finding's place."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.evidence.background import Background, Likelihood
from geocoloc.evidence.curvature import Curvature

_AT_A_TIME = 16
_LEAST_OVERLAP = 0.25


def fits_in_place(model: Background, doses: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Twice the log-likelihood, less a constant, with each dose in place of the model's last one.

    Also each one's relative risk. A dose is first fitted alone, and then one Newton step lets the
    whole background answer. A dose that mostly covers other people is no rival, and gets −∞.
    """
    whole, own = model.curvature, model.doses[:, -1]
    rest = Curvature(whole.field, whole.factor, whole.weight, whole.dense[:, :-1], model.ridge[:-1])
    without = model.predictor - np.log1p(np.expm1(model.coefficients[-1]) * own)
    shortfall = model.mean - model.likelihood.at(without)[1]
    own_length, doses = np.sqrt(whole.weight @ own**2), iter(doses)
    fits, risks = [], []
    while some := list(islice(doses, _AT_A_TIME)):
        vectors, alone = np.zeros((2 * len(some), len(own))), np.zeros((4, len(some)))
        for n, dose in enumerate(some):
            rows = np.flatnonzero(dose)
            x, weight = dose[rows], whole.weight[rows]
            overlap = (weight * x) @ own[rows] / max(own_length * np.sqrt(weight @ x**2), 1e-300)
            vectors[2 * n] = shortfall
            if overlap < _LEAST_OVERLAP:
                alone[:, n] = -np.inf, 0, 0, 1
                continue
            likelihood, start = model.likelihood.rows(rows), without[rows]
            theta = _fit_alone(likelihood, start, x)
            (before, old, _), (after, new, _) = (
                likelihood.at(start + np.log1p(each * x)) for each in (0, theta)
            )
            slope = x / (1 + theta * x)
            vectors[2 * n, rows] -= new - old
            vectors[2 * n + 1, rows] = weight * slope
            alone[:, n] = after - before, theta, slope @ (likelihood.cases - new), weight @ slope**2
        gain, theta_alone, gradient, information = alone
        totals = rest.totals(vectors.T)
        solved = rest.solve(totals)
        pull, crossed = totals[:, ::2], totals[:, 1::2]
        gradient = gradient - (crossed * solved[:, ::2]).sum(axis=0)
        information = np.maximum(
            information - (crossed * solved[:, 1::2]).sum(axis=0), 1e-9 * information
        )
        step = np.maximum(gradient / information, -theta_alone)
        fits.append(
            2 * gain
            + (pull * solved[:, ::2]).sum(axis=0)
            + step * (2 * gradient - step * information)
        )
        risks.append(1 + theta_alone + step)
    return np.concatenate(fits), np.concatenate(risks)


def _fit_alone(likelihood: Likelihood, predictor: Floats, dose: Floats) -> float:
    """The θ, 0 or more, that fits best with all else held."""
    theta = 0.0
    for _ in range(25):
        _, mean, weight = likelihood.at(predictor + np.log1p(theta * dose))
        slope = dose / (1 + theta * dose)
        information = max(float(weight @ slope**2), 1e-300)
        step = float(
            np.clip(slope @ (likelihood.cases - mean) / information, -theta, 10 * (1 + theta))
        )
        theta += step
        if step**2 * information < 0.01:
            break
    return theta
