"""Numbers as people read them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geocoloc.results.published import leading_risk


def figure(value: float) -> str:
    """A number to the few digits that people read.

    >>> figure(2138.8), figure(61.552), figure(0.001), figure(float("nan"))
    ('2,139', '61.6', '0.001', '–')
    """
    if np.isnan(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def interval_text(low: float, high: float) -> str:
    """An interval, which may be open above."""
    return f"{figure(low)} to {figure(high) if np.isfinite(high) else 'no limit'}"


def risk_text(finding: Mapping[str, float], names: Sequence[str] = ()) -> str:
    """A risk with its interval: by default the one to lead with."""
    risk, low, high = (finding[name] for name in names or leading_risk(finding))
    return "–" if np.isnan(risk) else f"{figure(risk)} ({interval_text(low, high)})"


def risk_name(findings: Mapping[str, float] | pd.DataFrame) -> str:
    """What the risk to lead with is called."""
    return leading_risk(findings)[0].replace("_", " ")


def has_no_excess(finding: Mapping[str, float]) -> bool:
    """Whether the background leaves none, as when the relative risk is under 1."""
    excess = finding["excess_cases"]
    return bool(excess < 0 or (excess == 0 and finding["relative_risk"] <= 1))
