"""Numbers and grades as people read them."""

from collections.abc import Mapping

import numpy as np

GRADE_WORDS = {
    "excess": "More cases than the null allows, but the map's own unevenness could explain it.",
    "places": "Tied to where these sources are, but not shown to be tied to what they release.",
    "features": "Tied to these features, among such sources.",
}


def figure(value: float) -> str:
    """A number to the few digits that people read.

    >>> figure(2138.8), figure(61.552), figure(0.001), figure(float("nan"))
    ('2,139', '61.6', '0.001', '–')
    """
    if np.isnan(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def risk_text(finding: Mapping[str, float], label: str = "") -> str:
    """A relative risk with its interval."""
    if np.isnan(finding["relative_risk"]):
        return "–"
    high = figure(finding["risk_high"]) if np.isfinite(finding["risk_high"]) else "no limit"
    return f"{figure(finding['relative_risk'])} ({label}{figure(finding['risk_low'])} to {high})"


def has_no_excess(finding: Mapping[str, float]) -> bool:
    """Whether the background leaves none, as when the relative risk is under 1."""
    excess = finding["excess_cases"]
    return bool(excess < 0 or (excess == 0 and finding["relative_risk"] <= 1))
