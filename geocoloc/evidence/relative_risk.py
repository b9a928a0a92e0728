"""The size of an effect: risk is 1 + θx, so 1 + θ is the relative risk at full exposure."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from geocoloc.core.arrays import Floats
from geocoloc.evidence.background import Background

_Z = float(ndtri(0.975))
_FURTHEST = np.log(1e4)  # Beyond a ten-thousandfold risk, or its inverse, a bound is open.


class RelativeRisk(NamedTuple):
    """An estimate with its 95% interval, and the cases that would not occur without the effect."""

    relative_risk: float = np.nan
    risk_low: float = np.nan
    risk_high: float = np.nan
    excess_cases: float = np.nan


def with_effect(background: Background, dose: Floats) -> Background:
    """The background with a dose in it, and its variances chosen again."""
    return background.with_dose(dose).with_best_variances(0.5)


def relative_risk(model: Background) -> RelativeRisk:
    """The effect of the model's last dose, with a profile-likelihood interval.

    The background is fitted again at each bound, so the interval allows for all that it could
    explain instead.
    """
    dose, log_risk = model.doses[:, -1], model.coefficients[-1]
    if not dose.any():
        return RelativeRisk()
    # The attributable fraction of each case (Bruzzi and others 1985).
    excess = model.likelihood.cases @ (1 - 1 / (1 + np.expm1(log_risk) * dose))
    low, high = (_bound(model, side) for side in (-1, 1))
    return RelativeRisk(float(np.exp(log_risk)), low, high, float(excess))


def _bound(model: Background, side: int) -> float:
    """Where the root of the deviance, which is nearly straight, reaches 1.96: by false position."""
    estimate = model.coefficients[-1]
    peak = model.objective + model.precision[-1] * estimate**2 / 2
    inner, outer = (0.0, 0.0), None
    step = min(_Z * np.sqrt(model.curvature.covariance[-1, -1]), 2.0)
    for _ in range(12):
        root = np.sqrt(2 * max(peak - model.with_last_dose_at(estimate + side * step).objective, 0))
        if abs(root - _Z) < 0.02:
            return float(np.exp(estimate + side * step * _Z / root))
        inner, outer = ((step, root), outer) if root < _Z else (inner, (step, root))
        if outer is not None:
            step = inner[0] + (outer[0] - inner[0]) * (_Z - inner[1]) / (outer[1] - inner[1])
        elif side * (estimate + side * step) >= _FURTHEST:
            return 0.0 if side < 0 else np.inf
        else:
            step *= min(1.02 * _Z / max(root, 1e-9), 2.5)
    return float(np.exp(estimate + side * step))
