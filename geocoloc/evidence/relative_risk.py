"""The size of an effect: risk is 1 + θx, so 1 + θ is the relative risk at full exposure."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from geocoloc.core.arrays import Floats
from geocoloc.evidence.background import Background, NoFit, log_factor

_Z = float(ndtri(0.975))
_FURTHEST = np.log(1e4)  # Beyond a ten-thousandfold risk, or its inverse, a bound is open.


class TypicalRisk(NamedTuple):
    """The risk where the excess cases live, with its 95% interval."""

    typical_risk: float = np.nan
    typical_risk_low: float = np.nan
    typical_risk_high: float = np.nan


class RelativeRisk(NamedTuple):
    """An estimate with its 95% interval, and the cases that would not occur without the effect."""

    relative_risk: float = np.nan
    risk_low: float = np.nan
    risk_high: float = np.nan
    excess_cases: float = np.nan

    def at(self, exposure: float) -> TypicalRisk:
        """The risk and its interval at less than full exposure."""
        return TypicalRisk(*(1 + (risk - 1) * exposure for risk in self[:3]))


def typical_exposure(dose: Floats, expected: Floats) -> float:
    """The mean exposure of the cases that an effect would add: Σex² / Σex."""
    added = float(expected @ dose)
    return float(expected @ dose**2) / added if added else float(dose.max())


def with_effects(background: Background, doses: Mapping[Hashable, Floats]) -> Background:
    """The background with these doses in it, and its variances chosen again."""
    return background.with_doses(doses).with_best_variances(0.5)


def risk_alone(background: Background, dose: Floats) -> RelativeRisk:
    """The effect of a dose, with no other in the model."""
    return relative_risk(with_effects(background, {"alone": dose}), "alone")


def relative_risk(model: Background, key: Hashable) -> RelativeRisk:
    """The effect of one of the model's doses, with a profile-likelihood interval.

    All else is fitted again at each bound, so the interval allows for what it could explain.
    """
    dose, log_risk = model.doses[key], model.log_risk(key)
    if not dose.any():
        return RelativeRisk()
    # The attributable fraction of each case (Bruzzi and others 1985).
    excess = model.likelihood.cases @ -np.expm1(-log_factor(dose, log_risk))
    low, high = (_bound(model, key, side) for side in (-1, 1))
    return RelativeRisk(float(np.exp(log_risk)), low, high, float(excess))


def _bound(model: Background, key: Hashable, side: int) -> float:
    """Where the root of the deviance, which is nearly straight, reaches 1.96: by false position."""
    estimate, inner, outer = model.log_risk(key), (0.0, 0.0), None
    unbounded = 0.0 if side < 0 else np.inf
    step = min(_Z * model.log_risk_error(key), 2.0)
    for _ in range(12):
        try:
            held = model.with_doses_held({key: estimate + side * step})
        except NoFit:
            return unbounded
        root = np.sqrt(2 * max(model.support(key) - held.objective, 0))
        if abs(root - _Z) < 0.02:
            return float(np.exp(estimate + side * step * _Z / root))
        inner, outer = ((step, root), outer) if root < _Z else (inner, (step, root))
        if outer is not None:
            step = inner[0] + (outer[0] - inner[0]) * (_Z - inner[1]) / (outer[1] - inner[1])
        elif side * (estimate + side * step) >= _FURTHEST:
            return unbounded
        else:
            step *= min(1.02 * _Z / max(root, 1e-9), 2.5)
    return float(np.exp(estimate + side * step))
