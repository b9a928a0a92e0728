"""The report's sentences and tables. They take a record that is fit for sharing."""

import numpy as np
import pandas as pd

from geocoloc.errors import plural
from geocoloc.export import finding_words
from geocoloc.export.figures import figure
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord

_ENOUGH = f"with {SMALLEST_SHOWN} cases or more"
_ALTERNATIVES_NAMED = 3
_FAR_FROM_FULL = 0.5
_QUESTIONS = {
    "p_adjusted": "Are there more cases than expected, allowing for the number of rules tried?",
    "p_background": "Does it stand out from the way that risk varies across the map?",
    "p_moved": "Does it beat invented sources, put at other places like these?",
    "p_swapped": "Does it beat the same sources with their releases shuffled?",
    "p_without_top_place": "Does it stand out without its strongest place?",
    "p_synergy": "Does the combination add to its parts?",
}


def opening(run: RunRecord) -> list[str]:
    """The result in a few sentences, the last of which says what it does not show."""
    findings = run.findings
    if not len(findings):
        found = run.table["significant"].any()
        return [
            rules_counted(run),
            "That is an association on a map, and does not show a cause."
            if found
            else "That does not show that there is no effect: a small one could be missed.",
        ]
    tied = findings.index[findings["evidence"] != "excess"]
    texts = [quotation(run, number) for number in (tied if len(tied) else [0])]
    if rest := len(findings) - len(texts):
        texts.append(f"{plural(rest, 'further finding')} could not be tied to any source.")
    if len(tied):
        texts.append("This is an association on a map. It does not show a cause.")
    else:
        texts.append("This study shows neither that these sources do harm nor that they are safe.")
    return texts


def quotation(run: RunRecord, number: int) -> str:
    """One finding, in words that claim no more than its grade."""
    finding, alpha = run.findings.iloc[number], run.settings.alpha
    excess = (
        f"There were more cases of {finding['consequent']} than expected within reach of "
        f"{finding['antecedent']}"
    )
    if finding["evidence"] == "excess":
        if finding["p_background"] > alpha:
            doubt = "risk varies so much across the map that this could be a coincidence"
        elif finding["p_moved"] > alpha:
            doubt = "invented sources at similar places did as well"
        elif np.isnan(finding["p_moved"]):
            doubt = "the tests that could tie it to the sources were not made"
        else:
            doubt = "a stronger finding before it did not pass its tests"
        return f"{excess}. But {doubt}, so the excess is not shown to be tied to these sources."
    tie = (
        "to these features, rather than to such sources in general"
        if finding["evidence"] == "features"
        else "to where these sources are, but is not shown to be tied to what they release"
    )
    size = finding_words.risk_text(finding).replace("(", "(95% interval ")
    risk = [f"at full exposure the relative risk is {size}.", *_extrapolation(run, finding["row"])]
    return f"{excess}: {' '.join(risk)} The excess is tied {tie}."


def _extrapolation(run: RunRecord, row: int) -> list[str]:
    peak = run.peak_exposure(row)
    text = (
        f"Exposure is nowhere above about {peak:.1g} of full, so the relative risk is an "
        "extrapolation."
    )
    return [text] if peak < _FAR_FROM_FULL else []


def rules_counted(run: RunRecord) -> str:
    """How many rules are significant. A few are counted only if enough cases lie behind them."""
    settings, found, which = run.settings, run.facts["significant"], ""
    if found is None:
        found, which = int(run.table["significant"].sum()), f" {_ENOUGH}"
    tested = run.facts["candidates"]
    text = (
        f"Of {plural(tested, run.noun)} tested, {f'{found:,}' if found else 'none'}{which} "
        f"{'are' if found > 1 else 'is'} significant at {settings.alpha:g}"
    )
    if settings.method == "calibrated":
        return f"{text}, after correcting for their number."
    # Once sources move, a combination that the real data lacks had its chance too.
    exposed = tested if settings.randomize == "cases" else run.facts["combinations"]
    return (
        f"{text}, with no correction for their number. Chance alone could give about "
        f"{figure(settings.alpha * exposed)}, and in a single study far more or fewer."
    )


def rules_listed(run: RunRecord) -> str:
    """Why the table of rules can be shorter than the number tested."""
    listed, tested, file = run.facts["listed"], run.facts["candidates"], f"{run.settings.find}.csv"
    if listed == tested:
        return f"The working folder's {file} lists them all."
    if run.settings.find == "patterns":
        return f"The working folder's {file} lists the {listed:,} whose features meet."
    which = "only those" if listed is None else f"only the {listed:,}"
    return (
        f"The working folder's {file} lists {which} that come near a case. Any other had its "
        "chance of a case too, so it counts among those tested."
    )


def findings_table(run: RunRecord) -> pd.DataFrame:
    """The findings as text, with their excess cases marked as rounded."""
    table = finding_words.findings_table(run)
    table["excess cases"] = run.findings["excess_cases"].map(_about)
    return table.rename(columns=str.capitalize)


def rules_table(run: RunRecord, rows: list[int]) -> pd.DataFrame:
    """Some rows of the table as text."""
    shown, alpha = run.table.iloc[rows], run.settings.alpha
    columns = {run.noun.capitalize(): [run.title(row) for row in rows]}
    if run.settings.counts_cases:
        columns["Cases, by exposure"] = [_about(value) for value in shown["observed"]]
        names = {"expected": "Expected"}
    elif run.settings.method == "calibrated":
        names = {"observed": "Observed", "expected": "Expected", "ratio": "Ratio"}
    else:
        names = {"exp_support": "Expected support", "exp_confidence": "Expected confidence"}
    columns |= {
        names[name]: list(shown[name].map(figure))
        for name in names
        if name in shown and shown[name].notna().any()
    }
    test, heading = (
        ("p_value", "p") if run.settings.method == "paper" else ("p_adjusted", "Adjusted p")
    )
    exact = run.settings.find == "patterns"
    columns[heading] = [figure(p) if exact else _p_text(p, alpha) for p in shown[test]]
    return pd.DataFrame(columns)


def tests_table(run: RunRecord, number: int) -> pd.DataFrame:
    """Each question that was put to a finding, with its answer."""
    finding, alpha = run.findings.iloc[number], run.settings.alpha
    asked = list(_QUESTIONS)[:4]
    if pd.notna(finding["places"]) and finding["places"] > 1 and finding["p_background"] <= alpha:
        asked.append("p_without_top_place")
    if not np.isnan(finding["p_synergy"]):
        asked.append("p_synergy")
    p_values = finding[asked].astype(float)
    return pd.DataFrame(
        {
            "Question": [_QUESTIONS[name] for name in asked],
            "Answer": [
                "not tested" if np.isnan(p) else "yes" if p <= alpha else "not shown"
                for p in p_values
            ],
            "p": [_p_text(p, alpha) for p in p_values],
        }
    )


def reading(run: RunRecord, row: int) -> list[str]:
    """What lies behind a row: its cases and, for a finding, its places and its rivals."""
    values, texts = run.table.iloc[row], []
    if run.settings.counts_cases:
        texts.append(
            f"Weighted by exposure, {_about(values['observed'])} cases lie within its reach, "
            f"where {figure(values['expected'])} were expected."
        )
    if run.evidence is None or (number := run.finding_at(row)) is None:
        return texts
    finding = run.findings.iloc[number]
    if pd.isna(finding["places"]):
        return texts
    texts.append(
        "It rests on one place, so anything else about that place could explain it."
        if finding["places"] == 1
        else f"Its exposure lies in {plural(finding['places'], 'separate place')}."
    )
    texts += _extrapolation(run, row)
    rivals = run.evidence.alternatives.query(f"finding == {number}")["row"][1:]
    named = list(run.table["antecedent"][rivals][:_ALTERNATIVES_NAMED])
    if count := finding["alternatives"]:
        such = f"{', such as' if count > len(named) else ':'} {'; '.join(named)}" if named else ""
        texts.append(
            f"{plural(count, 'other rule')} {'fits' if count == 1 else 'fit'} about as well{such}."
        )
    else:
        texts.append("No other rule fits as well.")
    return texts


def covariates_table(covariates: pd.DataFrame) -> pd.DataFrame:
    """The table of `shown_covariates` as text."""
    several = covariates["outcome"].nunique() > 1
    table = {
        "Covariate": [
            row.covariate
            + (f", per {row.per:,.10g}" if row.per != 1 else "")
            + several * f" ({row.outcome})"
            for row in covariates.itertuples()
        ]
    }
    for prefix, heading in [("", "Ratio (95% interval)"), ("background_", "With the background")]:
        if f"{prefix}ratio" in covariates:
            ratios = covariates[[f"{prefix}ratio{end}" for end in ("", "_low", "_high")]]
            table[heading] = [
                "–" if np.isnan(ratio) else f"{ratio:g} ({low:g} to {high:g})"
                for ratio, low, high in ratios.to_numpy()
            ]
    return pd.DataFrame(table)


def _about(cases: float) -> str:
    if np.isnan(cases):
        return "–"
    return f"about {cases:,.0f}" if cases >= SMALLEST_SHOWN else f"under {SMALLEST_SHOWN}"


def _p_text(p: float, alpha: float) -> str:
    return "–" if np.isnan(p) else f"{'≤' if p <= alpha else '≈'} {p:g}"
