"""What of a run may be shared. The report and its pictures are made from this alone.

Each exact figure of a rule is an equation in the cases' places, and enough equations solve. So a
reader gets a few rules, each with 5 cases or more behind it, in round figures.
"""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import ndtri

from geocoloc.core.arrays import Bools, Floats
from geocoloc.exposure.decay import curve
from geocoloc.results.evidence_tables import Evidence
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord
from geocoloc.results.rounding import digits_for, p_rounded_up, to_digits, to_fives, with_interval

# Below these, the number of significant rules, or of rules near a case, could point at a source.
_MANY_SIGNIFICANT, _MANY_LISTED = 20, 100
_ROW_NUMBERS = re.compile(r" ?\(rows? \d[^)]*\)")
_FEW = re.compile(r"(?<![\d,.])[1-4] (?:(row|case|control)s?\b|(?=of [\d,]+ (?:row|case)))")


def for_sharing(run: RunRecord) -> RunRecord:
    """The record without rules that rest on few cases, and with every other figure rounded.

    Its `facts` gain `significant` and `listed`: the numbers of such rules, or None if withheld.
    """
    table, alpha = run.table, run.settings.alpha
    found = int(table["significant"].sum())
    facts = run.facts | {"significant": found, "listed": len(table)}
    if run.settings.find == "patterns":
        return replace(run, facts=facts, study=None)
    cases = cases_behind(run)
    kept = cases >= SMALLEST_SHOWN
    rows, digits = table[kept], digits_for(cases[kept])
    rounded = rows.assign(
        cases_behind=cases[kept],
        observed=to_fives(rows["observed"]),
        expected=to_digits(rows["expected"], digits.clip(2)),
        **{
            name: to_digits(rows[name], digits)
            for name in ("ratio", "exp_support", "exp_confidence")
        },
        **{name: p_rounded_up(rows[name], alpha) for name in ("p_value", "p_adjusted")},
    ).reset_index(drop=True)
    if rows["significant"].sum() < _MANY_SIGNIFICANT:
        facts["significant"] = None
    if min(kept.sum(), *run.facts["cases"].values()) < _MANY_LISTED:
        facts["listed"] = None
    new_row = pd.Series(np.arange(len(rows)), rows.index)
    return replace(
        run,
        table=rounded,
        members=run.members[kept],
        simulated={new_row[row]: values for row, values in run.simulated.items() if kept[row]},
        remaining=None,
        facts=facts,
        notes=_notes(run, kept),
        study=None,
        evidence=run.evidence and _evidence(run.evidence, cases, new_row, alpha),
        covariates=None,
    )


def cases_behind(run: RunRecord) -> Floats:
    """The fewest cases that could lie behind each rule. 0 where that cannot be told."""
    if "cases_behind" in run.table:  # Its other figures are already rounded.
        return np.array(run.table["cases_behind"], dtype=float)
    if run.settings.counts_cases:
        cases = np.array(run.table["observed"], dtype=float)
        # Where exposure is nowhere full, it takes more cases to make up the same weight.
        for row in run.findings["row"]:
            cases[row] /= run.peak_exposure(row)
        return cases
    buffer = run.facts.get("case_buffer")
    if buffer is None:
        return np.zeros(len(run.table))
    # The paper's support counts grid points, of which one case's buffer covers this many.
    across = buffer["radius"] / run.settings.spacing
    step = max(1.0, across / 50)
    axis = np.arange(-np.ceil(across / step), np.ceil(across / step) + 1) * step / across
    covered = 1.0
    for shift in (0, step / across / 2):
        x = np.hypot(*np.meshgrid(axis + shift, axis + shift)).ravel()
        decay = "none" if run.settings.certain else buffer["decay"]
        covered = max(covered, curve(decay, x[x < 1], buffer["radius"]).sum() * step**2)
    return np.asarray(run.table["exp_support"] / covered, dtype=float)


def shown_counts(run: RunRecord) -> gpd.GeoDataFrame | None:
    """The one set of counts that maps and shared files show, since two could be subtracted.

    They are the zones of the risk map. They are rounded to 5 if one outcome could be part of
    another, or if there are no zones, as the total would then give away what is withheld.
    """
    if run.case_counts is None:
        return None
    layers = [run.case_counts]
    if run.risk is not None:
        layers = [run.risk, run.case_counts[~run.case_counts["outcome"].isin(run.risk["outcome"])]]
    counts = pd.concat(layers, ignore_index=True)
    return counts.assign(cases=(np.rint if exact_counts(run) else to_fives)(counts["cases"]))


def exact_counts(run: RunRecord) -> bool:
    """Whether `shown_counts` are whole counts, and not rounded to 5."""
    return run.risk is not None and len(run.facts["cases"]) == 1


def shown_covariates(run: RunRecord) -> pd.DataFrame | None:
    """Each covariate's ratio `per` so many of its units, with its 95% interval.

    A category with few cases has an empty row, since its ratio would give their number.
    """
    if run.covariates is None:
        return None
    table = run.covariates
    cases = np.array(run.facts.get("category_cases", [None] * len(table)), dtype=float)
    size = np.maximum(table["estimate"].abs(), table["std_error"])
    per = np.where(np.isnan(cases), 10 ** np.ceil(np.log10(0.05 / size)), 1.0)
    per = np.where(np.isnan(cases) & (size > 2), per, per.clip(1))
    digits = np.where(np.isnan(cases), 3, digits_for(np.nan_to_num(cases)))
    shown = table[["covariate", "outcome"]].assign(per=per)
    for prefix in ("", "background_"):
        if f"{prefix}estimate" in table:
            estimate = table[f"{prefix}estimate"].mask(cases < SMALLEST_SHOWN) * per
            margin = ndtri(0.975) * table[f"{prefix}std_error"] * per
            ratios = np.exp([estimate, estimate - margin, estimate + margin])
            names = [f"{prefix}{name}" for name in ("ratio", "ratio_low", "ratio_high")]
            shown[names] = with_interval(ratios, digits).T
    return shown


def _evidence(evidence: Evidence, cases: Floats, new_row: pd.Series, alpha: float) -> Evidence:
    findings = evidence.findings[evidence.findings["row"].isin(new_row.index)].copy()
    digits, sizes = digits_for(cases[findings["row"]]), ["relative_risk", "risk_low", "risk_high"]
    findings[sizes] = with_interval(findings[sizes].T, digits).T
    excess = findings["excess_cases"]
    findings["excess_cases"] = np.where(excess < 100, to_fives(excess), to_digits(excess, 2))
    tests = [name for name in findings if name.startswith("p_")]
    findings[tests] = p_rounded_up(findings[tests], alpha)
    number = pd.Series(np.arange(len(findings)), findings.index)

    def renumbered(table: pd.DataFrame, **new: pd.Series) -> pd.DataFrame:
        for column, numbers in new.items():
            table = table[table[column].isin(numbers.index)]
            table = table.assign(**{column: numbers[table[column]].to_numpy()})
        return table.reset_index(drop=True)

    return Evidence(
        renumbered(findings.assign(score=np.nan), row=new_row),
        renumbered(evidence.alternatives[["finding", "row"]], finding=number, row=new_row),
        evidence.placebos[:0],
        renumbered(evidence.places, finding=number),
        evidence.bands[:0],
    )


def _notes(run: RunRecord, kept: Bools) -> list[str]:
    """The notes, but for those that would show that a withheld rule has a case, or has none."""
    notes, shown = run.notes, run.table["significant"][kept].sum()
    if shown < _MANY_SIGNIFICANT:
        notes = [text for text in notes if "of the significant" not in text]
    if not shown or (len(run.findings) and not kept[run.findings["row"]].any()):
        notes = [text for text in notes if text not in run.facts.get("notes_on_rules", [])]
    if not kept.any():
        notes = [text for text in notes if "the table is empty" not in text]
        notes.append(
            f"No rule is known to have {SMALLEST_SHOWN} cases within its reach. If that is a "
            "surprise, check the radii and the coordinates."
        )
    return [_without_few(text) for text in notes]


def _without_few(note: str) -> str:
    """A note that names no row, and counts no few.

    >>> _without_few("a.csv: left out 2 rows of cases in no town (rows 7, 12). 3 of 1,204 cases")
    'a.csv: left out under 5 rows of cases in no town. under 5 of 1,204 cases'
    """
    return _FEW.sub(
        lambda found: f"under {SMALLEST_SHOWN} " + (f"{found[1]}s" if found[1] else ""),
        _ROW_NUMBERS.sub("", note),
    )
