"""How well other rules would fit in a finding's place."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.evidence.background import Background, Likelihood
from geocoloc.evidence.curvature import Curvature

_AT_A_TIME = 16
_LEAST_OVERLAP = 0.1
_CONTENDING = 15.0


def fits_in_place(
    model: Background, dose_of: Callable[[int], Floats], rules: Ints
) -> tuple[Floats, Floats]:
    """The gain in twice the log-likelihood with each rule in place of the model's last dose.

    Also each one's relative risk. A rule that mostly covers other people is no rival, and gets −∞.
    """
    rest = _Rest(model)
    steps = [
        rest.step(list(map(dose_of, some)))
        for some in np.array_split(rules, len(rules) // _AT_A_TIME + 1)
    ]
    fits, thetas = np.hstack(steps)
    for n in np.flatnonzero(fits > fits.max() - _CONTENDING):
        fits[n] = rest.fit(dose_of(rules[n]), thetas[n])
    return fits, 1 + thetas


class _Rest:
    """A fitted model less its last dose, as a quadratic that answers any other dose."""

    def __init__(self, model: Background) -> None:
        whole, self._own = model.curvature, model.doses[:, -1]
        self._likelihood, self._weight = model.likelihood, whole.weight
        self._curvature = Curvature(
            whole.field, whole.factor, whole.weight, whole.dense[:, :-1], model.precision[:-1]
        )
        self._model, self._term = model, np.log1p(np.expm1(model.coefficients[-1]) * self._own)
        self._predictor = model.predictor - self._term
        fit_without, mean_without, _ = model.likelihood.at(self._predictor)
        self._loss = fit_without - model.likelihood.at(model.predictor)[0]
        self._pull = self._curvature.totals(model.mean - mean_without)
        self._length = np.sqrt(whole.weight @ self._own**2)

    def fit(self, dose: Floats, theta: float) -> float:
        """The exact fit of a dose at this θ, once the background has taken up what it can."""
        model, change = self._model, np.log1p(theta * dose) - self._term
        taken_up = self._curvature.solve(self._curvature.totals(self._weight * change))
        other = replace(
            model,
            offset=model.offset + change,
            coefficients=model.coefficients - np.append(taken_up, 0),
        )
        return 2 * (other.objective - model.objective)

    def step(self, doses: list[Floats]) -> tuple[Floats, Floats]:
        """A rough fit and θ for each dose: it is fitted alone, and then takes one Newton step."""
        totals, alone = np.zeros((len(self._pull), 2 * len(doses))), np.zeros((4, len(doses)))
        for n, dose in enumerate(doses):
            rows = np.flatnonzero(dose > 0)
            x, weight = dose[rows], self._weight[rows]
            if (weight * x) @ self._own[rows] <= _LEAST_OVERLAP * self._length * np.sqrt(
                weight @ x**2
            ):
                alone[:, n] = -np.inf, 0, 0, 1
                continue
            likelihood, start = self._likelihood.rows(rows), self._predictor[rows]
            theta = _fit_alone(likelihood, start, x)
            (before, old, _), (after, new, _) = (
                likelihood.at(start + np.log1p(each * x)) for each in (0, theta)
            )
            slope = x / (1 + theta * x)
            totals[:, 2 * n] = self._pull - self._curvature.totals_of_rows(rows, new - old)
            totals[:, 2 * n + 1] = self._curvature.totals_of_rows(rows, weight * slope)
            alone[:, n] = after - before, theta, slope @ (likelihood.cases - new), weight @ slope**2
        gain, start, gradient, information = alone
        solved = self._curvature.solve(totals)
        pull, crossed = totals[:, ::2], totals[:, 1::2]
        gradient = gradient - (crossed * solved[:, ::2]).sum(axis=0)
        information = np.maximum(
            information - (crossed * solved[:, 1::2]).sum(axis=0), 1e-9 * information
        )
        step = np.maximum(gradient / information, -start)
        answered = (pull * solved[:, ::2]).sum(axis=0) + step * (2 * gradient - step * information)
        return 2 * (gain + self._loss) + answered, start + step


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
