"""The gate between a run's record and what is published of it.

Each exact figure is an equation in the cases' places, and enough equations solve. So a reader gets
the public inputs, the zones with what follows from them, and the figures of `declared.py` for a few
rules that have 5 cases or more.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geocoloc.core.notes import note
from geocoloc.errors import plural
from geocoloc.evidence.grading import GRADES
from geocoloc.evidence.models import Models
from geocoloc.results import declared, evidence_tables, tables
from geocoloc.results.atlas import NO_CLASS, Atlas
from geocoloc.results.attributions import doubt_of
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.published import PatternDetails, Published, ShownRule
from geocoloc.results.record import RunRecord
from geocoloc.results.risk import zone_effects
from geocoloc.results.risk_classes import RiskScale
from geocoloc.results.rounding import digits_for, to_fives, with_interval
from geocoloc.results.twins import twins_of
from geocoloc.version import __version__

_MOST_LEADERS = 10
_MOST_RIVALS = 3
_ESTIMATES = ["estimate", "std_error", "background_estimate", "background_std_error"]


def publish(run: RunRecord, most: int = 0) -> Published:
    """What a run's readers get: every finding, or else ten leading rules, or `most` if more."""
    facts, rows = run.facts, _rows(run, max(most, _MOST_LEADERS))
    twins = {row: [row] if run.finding_at(row) is None else twins_of(run, row) for row in rows}
    rules, of_cases = [_shown(run, *each) for each in twins.items()], run.settings.find == "rules"
    # A result saved by release 1.1 or earlier lacks the facts that would vouch for more.
    null, public_notes = facts.get("null_kind"), facts.get("public_notes", [])
    return Published(
        _atlas(run),
        rules,
        None if run.evidence is None else _findings(rules),
        _attribution(run, twins),
        [_rivals(run, *each) for each in twins.items()],
        _covariates(run),
        covariates_by_zone=null == "population",
        totals=_totals(run),
        patterns=None if of_cases else _pattern_details(run, rows),
        notes=[text for text in run.notes if not of_cases or text in public_notes],
        null=facts["null"],
        has_controls=run.has_controls,
        tested=facts["candidates"],
        combinations=facts["combinations"],
        case_radius=facts.get("case_buffer", {}).get("radius"),
        # With controls, or a function of the cases, it tells whose place each simulation took.
        seed=run.settings.seed if null == "population" or not of_cases else None,
        unweighed=run.unweighed,
        version=(run.versions or {}).get("geocoloc", __version__),
    )


def with_zone_effects(run: RunRecord, models: Models | None) -> RunRecord:
    """The record with the covariates fitted by zone, which a saved result could not do again."""
    if models is None or run.covariates is None or run.risk is None:
        return run
    if run.facts["null_kind"] != "population":
        return run
    effects = zone_effects(models, run.backdrop, run.sources)
    return replace(run, facts=run.facts | {"zone_effects": effects})


def _rows(run: RunRecord, most: int) -> list[int]:
    if run.settings.find == "patterns":
        return run.group_leaders(most)
    enough, table = run.cases_behind >= SMALLEST_SHOWN, run.table
    found = len(run.findings) or table["significant"].any()
    if found and (few := (~enough[run.leading_rows(most)]).sum()):
        what = plural(few, "finding" if len(run.findings) else "leading rule")
        note(
            f"The report leaves out {what} not known to have {SMALLEST_SHOWN} cases or more, so "
            "as not to locate them. The working folder's tables have all."
        )
    if findings := [row for row in run.findings["row"] if enough[row]]:
        return findings
    leaders = table[table["significant"] & enough]
    if leaders["group"].notna().any():
        leaders = leaders.drop_duplicates("group")
    return list(leaders[:most].sort_values(["size", "antecedent", "consequent"]).index)


def _shown(run: RunRecord, row: int, twins: list[int]) -> ShownRule:
    """A rule under the name of its simplest twin, without the figures that would tell which."""
    rule = run.shown(row)
    if len(twins) == 1:
        return rule
    if twins[0] != row:
        note(
            f"The report calls {run.title(row)!r} {run.title(twins[0])!r}. They differ only where "
            "hardly any case lives, so the choice between them could locate one."
        )
    figures = rule.figures | dict.fromkeys(declared.NOT_OF_TWINS, np.nan)
    doubt = doubt_of(_chances(run, row, twins), run.without_radii(twins[0]), rounded_down=True)
    if doubt is not None and figures["evidence"] == GRADES[-1]:
        note(
            f"The report leaves open the feature of {run.title(row)!r}, and grades it "
            f"{GRADES[-2]!r}. Only ground where hardly any case lives tells it from another rule."
        )
        figures["evidence"] = GRADES[-2]
    features, by_zone = run.features_in(twins[0]), run.by_zone(row)
    simplest = run.table.iloc[twins[0]]
    shape = rule.shape if by_zone is None else by_zone.shape(features)
    return ShownRule(
        simplest["antecedent"], rule.outcome, features, rule.significant, figures, shape, doubt
    )


def _chances(run: RunRecord, row: int, twins: list[int]) -> pd.Series:
    """The declared probabilities. A feature that only some twins have is named without one."""
    chances = run.chances_shown(row)
    if len(twins) == 1 or chances.empty:
        return chances
    held = [set(run.without_radii(twin)) for twin in twins]
    common = set.intersection(*held)
    telling = sorted(set.union(*held) - common) if held[0] != common else []
    blank = pd.Series(np.nan, pd.Index(telling, dtype=object))
    return pd.concat([chances[chances.index.isin(common)], blank])


def _attribution(run: RunRecord, twins: dict[int, list[int]]) -> pd.DataFrame:
    rows = [
        (place, feature, probability)
        for place, each in enumerate(twins.items())
        for feature, probability in _chances(run, *each).items()
    ]
    return pd.DataFrame(rows, columns=["finding", "feature", "probability"])


def _rivals(run: RunRecord, row: int, twins: list[int]) -> list[str]:
    """A few of a finding's twins and likelier alternatives that have 5 cases, not by their fit."""
    if run.evidence is None or (number := run.finding_at(row)) is None:
        return []
    listed = run.evidence.alternatives.query(f"finding == {number}")
    likely = listed["row"][~(listed["probability"] < declared.LIKELY)]
    rows = pd.Index(likely).union(twins).difference(twins[:1]).astype(int)
    rivals = run.table.iloc[rows[run.cases_behind[rows] >= SMALLEST_SHOWN]]
    return list(rivals.sort_values(["size", "antecedent"])["antecedent"][:_MOST_RIVALS])


def _atlas(run: RunRecord) -> Atlas:
    """Without the classes of risk, if they may follow the cases' own places."""
    null = run.facts.get("null_kind")
    if run.risk is None or null in ("population", "controls"):
        return run.atlas
    note(
        "The report has no map of risk, since your null function may follow the cases' places."
        if null == "function"
        else "This result was saved by geocoloc 1.1, which fitted risks to the exact cases, so the "
        "report has no map of risk and no covariate's ratio. Run the study again for them."
    )
    assert run.atlas.zones is not None
    zones = run.atlas.zones.assign(risk_class=NO_CLASS, differs_from_1=False)
    return replace(run.atlas, zones=zones, risk_scale=RiskScale())


def _findings(rules: list[ShownRule]) -> pd.DataFrame:
    rows = [
        {"antecedent": rule.name, "consequent": rule.outcome, **rule.figures}
        for rule in rules
        if rule.is_finding
    ]
    table = pd.DataFrame(rows, columns=evidence_tables.COLUMNS)
    return table.astype({"places": "Int64"})


def _totals(run: RunRecord) -> dict[str, float]:
    """They are rounded if there are several, as one outcome could be part of another."""
    rounded = np.rint if len(run.facts["cases"]) == 1 else to_fives
    return {
        name: float(rounded(total)) if total >= SMALLEST_SHOWN else np.nan
        for name, total in run.facts["cases"].items()
    }


def _covariates(run: RunRecord) -> pd.DataFrame | None:
    """Each covariate's ratio `per` so many of its units, with its 95% interval."""
    if run.covariates is None:
        return None
    table = run.covariates[["covariate", "outcome"]]
    estimates, digits = pd.DataFrame(np.nan, table.index, _ESTIMATES), np.full(len(table), 3)
    cases = np.array(run.facts.get("category_cases", [None] * len(table)), dtype=float)
    is_number = np.isnan(cases)
    for outcome, effects in run.facts.get("zone_effects", {}).items():
        estimates.loc[table["outcome"] == outcome, list(effects)] = np.array(
            list(effects.values()), dtype=float
        ).T
    if run.has_controls:
        # The plain regression knows nobody's place. But a rare category's ratio would count it.
        estimates[_ESTIMATES[:2]] = run.covariates[_ESTIMATES[:2]]
        estimates.loc[cases < SMALLEST_SHOWN] = np.nan
        digits = np.where(is_number, digits, digits_for(np.nan_to_num(cases)))
    size = np.maximum(estimates["estimate"].abs(), estimates["std_error"]).fillna(1)
    per = np.where(is_number, 10 ** np.ceil(np.log10(0.05 / size)), 1.0)
    table = table.assign(per=np.where(is_number & (size > 2), per, per.clip(1)))
    for prefix in ("", "background_"):
        estimate = estimates[f"{prefix}estimate"] * table["per"]
        margin = ndtri(0.975) * estimates[f"{prefix}std_error"] * table["per"]
        ratios = np.exp([estimate, estimate - margin, estimate + margin])
        names = [f"{prefix}{name}" for name in ("ratio", "ratio_low", "ratio_high")]
        table[names] = with_interval(ratios, digits).T
    return table


def _pattern_details(run: RunRecord, rows: list[int]) -> PatternDetails:
    return PatternDetails(
        int(run.table["significant"].sum()),
        len(run.table),
        {n: tables.simulations(run, row) for n, row in enumerate(rows) if row in run.simulated},
        tables.leading_groups(run) if run.table["group"].nunique() > 1 else None,
    )
