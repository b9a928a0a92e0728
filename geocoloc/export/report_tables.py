"""The report's tables, as text."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geocoloc.export.figures import figure, has_no_excess, risk_name, risk_text
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.published import Published


def findings(run: Published) -> pd.DataFrame:
    """Each finding's grade and size."""
    rows = [
        (
            f"{number}. {rule.title}",
            rule.figures["evidence"],
            risk_text(rule.figures),
            _excess(rule.figures),
        )
        for number, rule in enumerate(run.rules, 1)
    ]
    assert run.findings is not None
    risk = f"{risk_name(run.findings).capitalize()} (95%)"
    return pd.DataFrame(rows, columns=["Finding", "Evidence", risk, "Excess cases"])


def _excess(figures: Mapping[str, Any]) -> str:
    """No cases are put down to sources that the excess is not tied to."""
    if has_no_excess(figures):
        return "none left"
    return "–" if figures["evidence"] == "excess" else about(figures["excess_cases"])


def leaders(run: Published) -> pd.DataFrame:
    """The leading rules or patterns, where there are no findings."""
    settings, figures = run.atlas.settings, pd.DataFrame([rule.figures for rule in run.rules])
    columns = {run.atlas.noun.capitalize(): [rule.title for rule in run.rules]}
    if settings.counts_cases:
        columns["Cases, by exposure"] = list(figures["observed"].map(about))
        names = {"expected": "Expected"}
    elif settings.method == "calibrated":
        names = {"observed": "Observed", "expected": "Expected", "ratio": "Ratio"}
    else:
        names = {"exp_support": "Expected support", "exp_confidence": "Expected confidence"}
    columns |= {
        heading: list(figures[name].map(figure))
        for name, heading in names.items()
        if name in figures and figures[name].notna().any()
    }
    test, heading = ("p_value", "p") if settings.method == "paper" else ("p_adjusted", "Adjusted p")
    columns[heading] = list(figures[test].map(at_most if run.patterns is None else figure))
    return pd.DataFrame(columns)


def covariates(ratios: pd.DataFrame) -> pd.DataFrame:
    """Each covariate's ratios."""
    several = ratios["outcome"].nunique() > 1
    table = {
        "Covariate": [
            row.covariate
            + (f", per {row.per:,.10g}" if row.per != 1 else "")
            + several * f" ({row.outcome})"
            for row in ratios.itertuples()
        ]
    }
    for prefix, heading in [("", "Ratio (95% interval)"), ("background_", "With the background")]:
        if not prefix or ratios[f"{prefix}ratio"].notna().any():
            columns = [f"{prefix}ratio{end}" for end in ("", "_low", "_high")]
            table[heading] = [
                "–" if np.isnan(ratio) else f"{ratio:g} ({low:g} to {high:g})"
                for ratio, low, high in ratios[columns].to_numpy()
            ]
    return pd.DataFrame(table)


def about(cases: float) -> str:
    """A rounded number of cases."""
    if np.isnan(cases):
        return "–"
    return f"about {cases:,.0f}" if cases >= SMALLEST_SHOWN else f"under {SMALLEST_SHOWN}"


def at_most(p: float) -> str:
    """A p-value that was rounded up."""
    return "–" if np.isnan(p) else f"≤ {p:g}" if p < 1 else "> 0.2"
