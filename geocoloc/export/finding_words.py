"""Findings in words that a public-health officer can quote without overclaiming."""

import numpy as np
import pandas as pd

from geocoloc.errors import listing, plural
from geocoloc.export.figures import GRADE_WORDS, figure, has_no_excess, risk_text
from geocoloc.results.record import RunRecord

_ALTERNATIVES_NAMED = 3


def headline(run: RunRecord) -> str:
    """How many findings there are, and how far the evidence goes."""
    findings = run.findings
    graded = findings["evidence"].value_counts()
    count = plural(len(findings), "finding")
    if graded.get("excess", 0) == len(findings):
        untested = findings[["p_background", "p_moved"]].iloc[0].isna().any()
        return f"{count}, not shown to be tied to any source: " + (
            "the tests that could show it were not made."
            if untested
            else "there are more cases than expected, but the map's unevenness could explain it."
        )
    ties = {
        "features": "tied to the features named",
        "places": "tied to where the sources are, but not to what they release",
        "excess": "no more than the map's own unevenness could explain",
    }
    parts = [
        f"{graded[grade]} {words}" if len(graded) > 1 else words
        for grade, words in ties.items()
        if grade in graded
    ]
    grades = f"{':' if len(graded) > 1 else ','} {'; '.join(parts)}"
    return f"{count}{grades}. That is an association, and does not show a cause."


def findings_table(run: RunRecord) -> pd.DataFrame:
    """The findings as text, in a few columns."""
    findings = run.findings
    return pd.DataFrame(
        {
            "finding": [run.title(row) for row in findings["row"]],
            "evidence": findings["evidence"],
            "relative risk (95%)": [risk_text(row) for _, row in findings.iterrows()],
            "excess cases": [
                "none left" if has_no_excess(row) else figure(row["excess_cases"])
                for _, row in findings.iterrows()
            ],
        }
    )


def grade_legend(run: RunRecord) -> list[str]:
    """What each grade that appears means."""
    return [f"{grade}: {GRADE_WORDS[grade]}" for grade in run.findings["evidence"].unique()]


def finding_sentences(run: RunRecord, number: int) -> list[str]:
    """One finding's grade, size and doubts."""
    finding, alpha = run.findings.iloc[number], run.settings.alpha
    texts = [GRADE_WORDS[finding["evidence"]]]
    if run.evidence is None or np.isnan(finding["relative_risk"]):
        return texts
    risk = f"At full exposure the relative risk of {finding['consequent']} is {risk_text(finding)}"
    texts.append(
        f"{risk}, so no excess is left once the background is allowed for."
        if has_no_excess(finding)
        else f"{risk}, or about {plural(finding['excess_cases'], 'case')} more than without it. It "
        "was the best of many rules, which tends to overstate a weak effect."
    )
    if finding["places"] == 1:
        texts.append("It rests on one place, so anything else about that place could explain it.")
    elif finding["p_background"] <= alpha:
        holds = (
            "still stands out"
            if finding["p_without_top_place"] <= alpha
            else "no longer stands out"
        )
        texts.append(
            f"Its exposure lies in {plural(finding['places'], 'separate place')}. Without the "
            f"strongest it {holds} (p = {figure(finding['p_without_top_place'])})."
        )
    if not np.isnan(finding["p_synergy"]):
        adds = "adds" if finding["p_synergy"] <= alpha else "is not shown to add"
        texts.append(f"The combination {adds} to its parts (p {_p_text(finding['p_synergy'])}).")
    rows = run.evidence.alternatives.query(f"finding == {number}")["row"][1:]
    others = listing(run.table["antecedent"][rows], most=_ALTERNATIVES_NAMED)
    texts.append(
        f"Other rules fit about as well: {others}." if len(rows) else "No other rule fits as well."
    )
    return texts


def _p_text(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {figure(p)}"
