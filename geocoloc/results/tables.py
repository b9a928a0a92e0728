"""Closer looks at what a run found."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.engine.simulation import TIE, Engine
from geocoloc.errors import InputError
from geocoloc.evidence.models import Models
from geocoloc.exposure.columns import REPORTS, ROSE, STACKS, SURFACE
from geocoloc.grid.cover import block_tiles
from geocoloc.grid.rule_exposure import Quadrature, RuleExposure
from geocoloc.grid.tiles import POINTS
from geocoloc.nulls.quadrature import quadrature_in
from geocoloc.nulls.units import Units
from geocoloc.results.published import Groups, Simulations
from geocoloc.results.record import RunRecord

_FEWEST_EXPECTED = 1.0
_MOST_GROUPS = 12


def groups(run: RunRecord) -> pd.DataFrame:
    """Each group's leading row, with the number of its members."""
    table = run.table.dropna(subset="group")
    leaders = table.drop_duplicates("group").drop(columns="significant")
    return leaders.assign(
        members=leaders["group"].map(table["group"].value_counts()).astype(int)
    ).set_index("group")


def leading_groups(run: RunRecord) -> Groups:
    """Each leader's ratio, beside the middle 95% of its simulated ratios."""
    if run.settings.method != "calibrated":
        raise InputError("Only method = 'calibrated' gives ratios and groups.")
    rows = run.group_leaders(_MOST_GROUPS)
    table, several = run.table.iloc[rows], len(run.facts["cases"]) > 1
    leaders = table[["ratio", "significant"]].assign(
        label=list(map(run.title, rows)) if several else table[run.name_column],
        low=np.nan,
        high=np.nan,
    )
    for row in rows:
        if row in run.simulated and table["expected"][row] > 0:
            span = np.quantile(run.simulated[row], [0.025, 0.975]) / table["expected"][row]
            leaders.loc[row, ["low", "high"]] = span
    return Groups(leaders, run.table["group"].nunique())


def statistic_of(run: RunRecord) -> tuple[str, str]:
    """The column that is simulated, and its label."""
    if run.settings.find == "patterns":
        return "exp_support", "Expected support (grid points)"
    if run.settings.method == "paper":
        return "exp_confidence", "Expected confidence"
    return "observed", "Cases, weighted by exposure"


def simulations(run: RunRecord, row: int) -> Simulations:
    """One row's statistic among its simulated values."""
    simulated, (column, label) = run.simulated_for(row), statistic_of(run)
    observed = float(run.table[column].iloc[row])
    reached = int((simulated >= observed * (1 - TIE)).sum())
    return Simulations(run.title(row), label, observed, simulated, reached)


def sub_rules(run: RunRecord, row: int) -> pd.DataFrame:
    """A row and each of its parts, with the ratio in what each part covers beyond the whole."""
    names, table = run.features_in(row), run.table
    outcome = table["consequent"].iloc[row] if "consequent" in table else None
    smallest = 2 if outcome is None else 1
    parts = (
        part for size in range(len(names), smallest - 1, -1) for part in combinations(names, size)
    )
    rows = table.iloc[[run.row_of(part, outcome) for part in parts]]
    beyond = rows[["observed", "expected"]] - table[["observed", "expected"]].iloc[row]
    beyond.iloc[0] = np.nan
    if outcome is not None and run.settings.method == "calibrated":
        enough = beyond["expected"] >= _FEWEST_EXPECTED
        rows = rows.assign(
            observed_outside=beyond["observed"].clip(lower=0),
            expected_outside=beyond["expected"].clip(lower=0),
            ratio_outside=(beyond["observed"].clip(lower=0) / beyond["expected"]).where(enough),
        )
    return rows.reset_index(drop=True)


def above_mean_confidence(run: RunRecord) -> pd.DataFrame:
    """The paper's baseline. Its mean counts 0 for combinations that never occur."""
    if run.settings.find != "rules":
        raise InputError("Patterns have no confidence, so there is no baseline to compare with.")
    confidence = run.table["exp_confidence"]
    per_outcome = run.facts["combinations"] // len(run.facts["cases"])
    mean = confidence.groupby(run.table["consequent"]).transform("sum") / float(per_outcome)
    return run.table[confidence > mean]


def contributors(run: RunRecord, row: int, models: Models | None) -> gpd.GeoDataFrame:
    """The sources behind a row, with the share of its exposure that each gives, in its shape.

    With the models, which hold the cases, the exposure-weighted cases are shared out too.
    """
    sources = run.sources[run.sources["feature"].isin(run.features_in(row))]
    relief = run.relief_at(row)
    rule, credit = relief.rule, relief.rule.by_source(relief.spacing)
    shares = {"exposure_share": credit / credit.sum() * rule.size}
    if models is not None and models.engine.cases is not None:
        outcome = sorted(run.facts["cases"]).index(run.table["consequent"].iloc[row])
        observed = (
            _cases_by_buffer(rule, models.engine, outcome)
            if rule.shape.name == "buffer"
            else _cases_by_plume(rule, models.units[outcome])
        )
        shares = {"observed": observed, **shares}
    hidden = ["decay", "gamma", "count", REPORTS, ROSE, STACKS, SURFACE]
    table = sources.drop(columns=hidden, errors="ignore").rename(
        columns={name: f"{name}_input" for name in shares}
    )
    for position, (name, values) in enumerate(shares.items(), 1):
        table.insert(position, name, values)
    return table[table["exposure_share"] > 0].sort_values(list(shares), ascending=False)


def _cases_by_buffer(rule: RuleExposure, engine: Engine, outcome: int) -> Floats:
    cover = rule.cover_by_source(engine.spacing)
    weights = engine.weigh(cover, engine.real_data, highest=False)
    wanted = weights.column[weights.order] == outcome
    cases = np.zeros((len(cover.keys), POINTS))
    tile = np.repeat(np.arange(len(cases)), np.diff(weights.start))
    cases[tile[wanted]] = weights.values[weights.order[wanted]]
    credit = (cover.values * cases[block_tiles(cover)]).sum(axis=1)
    return np.bincount(cover.labels, credit, len(rule.shapes.records))


def _cases_by_plume(rule: RuleExposure, units: Units) -> Floats:
    ill = units.cases > 0
    homes = (
        Quadrature.of_places(units.xy[ill])
        if units.areas is None
        else quadrature_in(units.areas[ill], rule.shapes)
    )
    return rule.plumes_by_source(homes, units.period[ill], units.cases[ill])
