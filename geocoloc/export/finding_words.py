"""Findings in words that a public-health officer can quote without overclaiming."""

from collections import Counter

import numpy as np
import pandas as pd

from geocoloc.errors import plural
from geocoloc.export.figures import (
    GRADE_WORDS,
    figure,
    has_no_excess,
    risk_name,
    risk_text,
)
from geocoloc.export.templates import sentence
from geocoloc.results.doubt import percent
from geocoloc.results.record import RunRecord

_ALTERNATIVES_NAMED = 3
_TIES = {
    "features": "tied to the features named",
    "open": "tied to places, with the feature open",
    "places": "tied to where the sources are, but not to what they release",
    "excess": "not shown to be tied to any source",
}


def headline(run: RunRecord) -> str:
    """How many findings there are, how far the evidence goes, and what it leaves open."""
    findings = run.findings
    count = plural(len(findings), "finding")
    if (findings["evidence"] == "excess").all():
        reason = sentence("shortfall", findings.iloc[0].to_dict(), run.settings.alpha)
        return f"{count}, {_TIES['excess']}: there are more cases than expected, but {reason}."
    ties, texts = Counter[str](), []
    for number, (row, grade) in enumerate(findings[["row", "evidence"]].to_numpy(), 1):
        doubt = None if grade == "excess" else run.doubt_at(row)
        ties[grade if doubt is None else "open"] += 1
        if doubt is not None:
            texts.append(f"Finding {number}: " * (len(findings) > 1) + doubt.sentence)
    parts = [f"{ties[tie]} " * (len(ties) > 1) + words for tie, words in _TIES.items() if ties[tie]]
    if len(findings) == ties["open"] == 1:
        parts = ["tied to these places"]
    texts.append("That is an association, and does not show a cause.")
    if run.unweighed and not run.has_one_feature:
        texts.append(sentence("of_buffers_alone"))
    return " ".join([f"{count}{':' if len(ties) > 1 else ','} {'; '.join(parts)}.", *texts])


def findings_table(run: RunRecord) -> pd.DataFrame:
    """The findings as text, in a few columns."""
    findings = run.findings
    columns = {
        "finding": [run.heading(row) for row in findings["row"]],
        "evidence": findings["evidence"],
        f"{risk_name(findings)} (95%)": [risk_text(row) for _, row in findings.iterrows()],
        "excess cases": [
            "none left" if has_no_excess(row) else figure(row["excess_cases"])
            for _, row in findings.iterrows()
        ],
    }
    if findings["probability"].notna().any():
        columns["shape"] = findings["exposure_shape"]
    return pd.DataFrame(columns)


def grade_legend(run: RunRecord) -> list[str]:
    """What each grade that appears means, and the risk."""
    lines = [f"{grade}: {GRADE_WORDS[grade]}" for grade in run.findings["evidence"].unique()]
    if run.findings["typical_risk"].notna().any():
        lines.append("typical risk: The relative risk where the excess cases live.")
    return lines


def finding_sentences(run: RunRecord, number: int) -> list[str]:
    """One finding's grade, doubts and size."""
    finding, alpha = run.findings.iloc[number].to_dict(), run.settings.alpha
    texts, doubt = [GRADE_WORDS[finding["evidence"]]], run.doubt_at(finding["row"])
    if finding["evidence"] == "excess":
        texts.append(f"{sentence('shortfall', finding, alpha).capitalize()}.")
    elif doubt is not None:
        texts = ["Tied to these places."]
    if doubt is not None:
        rule = run.table["antecedent"].iloc[finding["row"]]
        texts += [doubt.sentence, f"The map and the figures are for {rule}."]
    if run.evidence is None or np.isnan(finding["relative_risk"]):
        return texts
    texts += [sentence("size", finding), sentence("at_full_exposure", finding)]
    texts.append(
        "So no excess is left once the background is allowed for."
        if has_no_excess(finding)
        else f"That is about {plural(finding['excess_cases'], 'case')} more than without it. It "
        "was the best of many rules, which tends to overstate a weak effect."
    )
    texts.append(sentence("shape", finding["exposure_shape"]))
    if finding["places"] == 1 and finding["exposure_shape"] != "buffer":
        texts.append("Its exposure forms one patch, so it was not tested without any one place.")
    elif finding["places"] == 1:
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
    texts.append(_rivals(run, run.evidence.alternatives.query(f"finding == {number}")))
    return list(filter(None, texts))


def _rivals(run: RunRecord, rules: pd.DataFrame) -> str:
    """`rules` is a finding's own, and then the rest of its credible set."""
    if len(rules) == 1:
        return "" if run.has_one_feature else "No other rule fits as well."
    named = [
        run.table["antecedent"].iloc[row] + ("" if np.isnan(chance) else f" ({percent(chance)})")
        for row, chance in zip(rules["row"], rules["probability"], strict=True)
    ][1 : 1 + _ALTERNATIVES_NAMED]
    more = len(rules) - 1 - len(named)
    named += [f"and {more:,} more"] * bool(more)
    return f"Other rules could be the true one: {'; '.join(named)}."


def _p_text(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {figure(p)}"
