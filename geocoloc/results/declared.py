"""The declared figures: all that is published of a rule, and how coarse each is made.

Apart from the zones' counts, nothing else that rests on the cases reaches the report, the shared
folder or a map. A step of each rounding must be wider than what one case can do to the figure.
`tests/export/test_one_case_moved.py` checks that, for every line of `FIGURES`.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.rounding import p_rounded_up, to_digits, within_interval

# A rounding is given a figure's name, and a row of exact figures that also has the study's `alpha`.
Rounding = Callable[[str, Mapping[str, Any]], Any]

LIKELY = 0.1  # The least probability of a feature or a rival rule that is named.
_WIDEST_INTERVAL = 100  # Its upper limit over its lower.
_PROBABILITY_STEPS = [0.0, LIKELY, 0.5, 0.9]


def as_it_is(name: str, exact: Mapping[str, Any]) -> Any:
    """For a grade or a name."""
    return exact[name]


def to_nearest(step: float) -> Rounding:
    """In even steps, or to two digits where those are coarser."""

    def rounded(name: str, exact: Mapping[str, Any]) -> float:
        stepped = np.round(np.rint(exact[name] / step) * step, 9) + 0.0
        return float(stepped if abs(exact[name]) < 100 else to_digits(exact[name], 2))

    return rounded


def significant_digits(count: int) -> Rounding:
    return lambda name, exact: float(to_digits(exact[name], count))


def p_value(name: str, exact: Mapping[str, Any]) -> float:
    return float(p_rounded_up(exact[name], exact["alpha"]))


def with_limits(ratio: str, low: str, high: str) -> dict[str, Rounding]:
    """A risk, in the steps that its interval allows, and its limits rounded outwards.

    All are blank where the data hardly bounds the risk: one case could multiply it many times.

    >>> exact = {"relative_risk": 2.66, "risk_low": 1.96, "risk_high": 3.57}
    >>> list(coarse(exact, with_limits(*exact)).values())
    [2.5, 1.9, 4.0]
    """
    ways: dict[str, Any] = {ratio: np.rint, low: np.floor, high: np.ceil}

    def rounded(name: str, exact: Mapping[str, Any]) -> float:
        if not exact["risk_high"] < _WIDEST_INTERVAL * exact["risk_low"]:
            return np.nan
        return within_interval(exact[name], exact[low], exact[high], ways[name])

    return dict.fromkeys(ways, rounded)


def probability(name: str, exact: Mapping[str, Any]) -> float:
    """Down to a step. The odds of two steps differ ninefold, and one case multiplies them by at
    most about the relative risk. Where that is higher, the step at ½ is left out.
    """
    steep = not coarse(exact, _AT_FULL_EXPOSURE)["relative_risk"] < 9
    steps = [step for step in _PROBABILITY_STEPS if not (steep and step == 0.5)]
    return max(step for step in steps if step <= exact[name])


_AT_FULL_EXPOSURE = with_limits("relative_risk", "risk_low", "risk_high")
FIGURES: dict[str, Rounding] = {
    "evidence": as_it_is,
    "probability": probability,
    "exposure_shape": as_it_is,  # Its h is not published: see zone_exposure.py.
    **with_limits("typical_risk", "typical_risk_low", "typical_risk_high"),
    **_AT_FULL_EXPOSURE,
    "excess_cases": to_nearest(SMALLEST_SHOWN),
    "p_adjusted": p_value,
    "p_background": p_value,
    "p_moved": p_value,
    "p_swapped": p_value,
    "p_synergy": p_value,
    "p_without_top_place": p_value,  # Blank unless two places have 5 cases.
    "places": as_it_is,  # Only those with 5 cases.
    "observed": to_nearest(SMALLEST_SHOWN),  # It and the next are of buffers, and blank for plumes.
    "expected": significant_digits(2),  # Blank unless it follows from the total alone.
}
# Blank for a finding that has twins, as they would tell which fitted best.
NOT_OF_TWINS = ["expected", "p_synergy", "probability"]
# In place of `FIGURES`, for the paper's method.
PAPER_FIGURES: dict[str, Rounding] = {"p_value": p_value, "exp_confidence": significant_digits(1)}
# A finding's features are published with their `probability`, and its rivals by name alone.


def coarse(exact: Mapping[str, Any], declared: Mapping[str, Rounding]) -> dict[str, Any]:
    """The declared figures of a row. One that it lacks is NaN."""
    return {
        name: np.nan if pd.isna(exact.get(name)) else rounding(name, exact)
        for name, rounding in declared.items()
    }
