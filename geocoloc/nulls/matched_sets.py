"""The exact conditional likelihood of sets of any size, in time that only grows with their rows.

It is the binomial likelihood over the chance of the set's total. That chance is a Fourier
coefficient of the product of each person's 1 − p + p·exp(it). Once the odds are scaled so that the
total is the one expected, under twenty values of t give it to twelve digits.
"""

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import kernel

_NEGLIGIBLE = 30.0  # The log of what a term may be divided by, and still count.
_WIDEST_ODDS = 200.0  # As a logarithm.


@kernel
def conditional_moments(
    by_set: Ints, start: Ints, cases: Floats, people: Floats, predictor: Floats
) -> tuple[float, Floats, Floats]:
    """The log-likelihood, and each row's mean and weight. `start` cuts `by_set` into sets."""
    log_likelihood, mean, weight = 0.0, cases.copy(), np.zeros(len(cases))
    odds = np.empty(len(cases))
    for number in range(len(start) - 1):
        rows = by_set[start[number] : start[number + 1]]
        ill, size, highest = 0.0, 0.0, -np.inf
        for row in rows:
            ill, size, highest = ill + cases[row], size + people[row], max(highest, predictor[row])
        if ill == 0 or ill == size:
            continue
        for row in rows:
            odds[row] = np.exp(max(predictor[row] - highest, -_WIDEST_ODDS))
        variance = _centre(rows, people, odds, ill, size)
        log_likelihood -= np.log(_given_total(rows, people, odds, ill, size, variance, mean))
        for row in rows:
            log_likelihood -= people[row] * np.log1p(odds[row])
            if cases[row]:
                log_likelihood += cases[row] * np.log(odds[row])
        _weigh(rows, people, mean, weight)
    return log_likelihood, mean, weight


@kernel
def _centre(rows: Ints, people: Floats, odds: Floats, ill: float, size: float) -> float:
    """Scale a set's odds until about `ill` are expected, and give the variance of that number."""
    total = 0.0
    for row in rows:
        total += people[row] * odds[row]
    factor, variance = ill / (size - ill) * size / total, 0.0
    for _ in range(500):
        expected, variance = 0.0, 0.0
        for row in rows:
            odds[row] *= factor
            well = 1 / (1 + odds[row])
            expected += people[row] * odds[row] * well
            variance += people[row] * odds[row] * well * well
        if abs(ill - expected) < 0.1:
            break
        factor = np.exp(min(max((ill - expected) / variance, -1.0), 1.0))
    return variance


@kernel
def _given_total(
    rows: Ints, people: Floats, odds: Floats, ill: float, size: float, variance: float, mean: Floats
) -> float:
    """The chance of just `ill` cases in a set. It fills in each row's mean, given that many."""
    # Totals that differ by this many are confused. It is odd, so that no factor below is 0.
    turns = int(min(size + 1, 7 * np.sqrt(variance) + 14)) | 1
    chance = 1.0
    for row in rows:
        mean[row] = 1 / (1 + odds[row])
    for step in range(1, turns // 2 + 1):
        angle = 2 * np.pi * step / turns
        if variance * (1 - np.cos(angle)) > _NEGLIGIBLE:
            break
        turn, term = np.exp(1j * angle), 2 * np.exp(-1j * angle * ill)
        for row in rows:
            factor = (1 + odds[row] * turn) * (1 / (1 + odds[row]))
            term *= factor if people[row] == 1 else factor ** people[row]
        chance += term.real
        for row in rows:
            own = 1 + odds[row] * turn
            mean[row] += (term * turn * own.conjugate()).real / (own.real**2 + own.imag**2)
    for row in rows:
        mean[row] = people[row] * min(max(mean[row] * odds[row] / chance, 0.0), 1.0)
    return chance / turns


@kernel
def _weigh(rows: Ints, people: Floats, mean: Floats, weight: Floats) -> None:
    """Weights that leave each person's true variance, once the set's level is taken out of them.

    The covariances are then Hájek's (1964): exact for pairs, and close for larger sets.
    """
    total, squares = 0.0, 0.0
    for row in rows:
        weight[row] = mean[row] * (1 - mean[row] / people[row])
        total, squares = total + weight[row], squares + weight[row] ** 2 / people[row]
    if total < 1e-12:
        return
    widening = 1 / max(1 - squares / total**2, 0.5)
    total *= widening
    for row in rows:
        weight[row] *= widening
    for _ in range(4):
        before, total = total, 0.0
        for row in rows:
            left = max(1 - weight[row] / people[row] / before, 0.01)
            weight[row] = mean[row] * (1 - mean[row] / people[row]) / left
            total += weight[row]
