"""How well other exposures would fit in a finding's place."""

from collections.abc import Callable, Hashable

import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.evidence.background import Background
from geocoloc.evidence.scores import leading

_AT_A_TIME = 16
_MOST_FITTED = 24
_CONTENDING = 16.0  # How far behind the best a rough fit may be, and still be made exact.
_LEAST_RISK = 0.05


def fits_in_place(
    model: Background,
    key: Hashable,
    dose_of: Callable[[int], Floats],
    log_prior: Floats,
    caution: float,
) -> tuple[Floats, Floats]:
    """The gain in twice the log-likelihood with each dose in place of the one under `key`.

    Also each one's relative risk. Those that could be probable, once their gain is divided by
    `caution`, are fitted afresh; the rest are rough.
    """
    fits, risks = _roughly(model, key, dose_of, len(log_prior))
    best, handicap = -np.inf, -2 * caution * log_prior
    for n in leading(fits - handicap, _MOST_FITTED):
        if fits[n] - handicap[n] > best - caution * _CONTENDING:
            other = model.with_dose_replaced(key, dose_of(n), np.log(risks[n]))
            fits[n] = 2 * (other.support(key) - model.support(key))
            risks[n], best = np.exp(other.log_risk(key)), max(best, fits[n] - handicap[n])
    return fits, risks


def _roughly(
    model: Background, key: Hashable, dose_of: Callable[[int], Floats], count: int
) -> tuple[Floats, Floats]:
    """Fits that are right for doses much like the model's own, at the cost of one solve each.

    As a share of the fitted risk, any other risk is linear in its θ. The likelihood is taken to be
    quadratic in that share, once the background has taken up what it can.
    """
    others, own = model.beside(key), np.expm1(model.log_risk(key)) * model.doses[key]
    share = own / (1 + own)
    left = others.weight * (
        share - others.times(others.solve(others.totals(others.weight * share)))
    )
    fits, risks = np.zeros(count), np.ones(count)
    for first in range(0, count, _AT_A_TIME):
        some = range(first, min(first + _AT_A_TIME, count))
        shares = np.array([dose_of(n) for n in some]) / (1 + own)
        excess, variance = shares @ (model.excess + left), others.variance(shares.T)
        theta = np.divide(excess, variance, out=0 * excess, where=variance > 1e-12)
        theta = np.maximum(theta, _LEAST_RISK - 1)
        fits[some], risks[some] = theta * (2 * excess - theta * variance), 1 + theta
    return -_stretched(share @ left - fits, share @ left, model, key), risks


def _stretched(losses: Floats, most: float, model: Background, key: Hashable) -> Floats:
    """Large losses, drawn out so that the `most` becomes the true loss of having no dose at all.

    Where nearly all the exposed are cases, the likelihood is flat at its peak, and the quadratic
    gives a small part of that (Hauck and Donner 1977).
    """
    if most <= _CONTENDING:
        return losses
    whole = 2 * (model.support(key) - model.with_doses_held({key: 0.0}).objective)
    far = (losses - _CONTENDING).clip(0) / (most - _CONTENDING)
    stretched: Floats = losses + far * max(whole - most, 0)
    return stretched
