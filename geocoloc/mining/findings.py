"""Running a problem, and the table that comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Ints, Texts
from geocoloc.core.notes import note
from geocoloc.core.settings import Settings
from geocoloc.errors import InputError, listing, require_choice, suggestion
from geocoloc.grid.cover import covered_points
from geocoloc.grid.shapes import Shapes, shapes_of
from geocoloc.mining import calibrated, cautions, paper
from geocoloc.mining.candidates import combinations, is_combination
from geocoloc.mining.disclosure import shareable
from geocoloc.mining.problem import Problem
from geocoloc.mining.runner import Runner
from geocoloc.reading.names import joined

Rule = str | Sequence[str]

STATISTICS = [
    "exp_support",
    "exp_confidence",
    "observed",
    "expected",
    "ratio",
    "p_value",
    "p_adjusted",
    "significant",
    "group",
]


@dataclass(frozen=True)
class Findings:
    """All that a run found, and all that its maps need. Nothing here locates a case."""

    settings: Settings
    table: pd.DataFrame
    features: list[str]
    members: Ints  # The features of each row of the table, padded with −1.
    simulated: dict[int, Floats]  # By row of the table.
    remaining: Ints | None
    sources: gpd.GeoDataFrame
    backdrop: gpd.GeoDataFrame | None
    case_counts: gpd.GeoDataFrame | None
    facts: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    stations: gpd.GeoDataFrame | None = None
    study: dict[str, Any] | None = None  # The study file's settings, and its inputs' checksums.
    versions: dict[str, str] | None = None  # Of the libraries that made a loaded result.

    @property
    def noun(self) -> str:
        return self.settings.find.removesuffix("s")

    @property
    def name_column(self) -> str:
        return "antecedent" if self.settings.find == "rules" else "pattern"

    def features_in(self, row: int) -> list[str]:
        """The features of one row of the table."""
        return [self.features[member] for member in self.members[row] if member >= 0]

    def shapes_for(self, features: list[str]) -> Shapes:
        """The sources of these features, labelled in the order given."""
        sources = self.sources[self.sources["feature"].isin(features)]
        label = pd.Index(features).get_indexer(sources["feature"])
        return shapes_of(sources, label, certain=self.settings.certain)

    def title(self, row: int) -> str:
        """One row's name, with its outcome."""
        name = str(self.table[self.name_column].iloc[row])
        return (
            f"{name} → {self.table['consequent'].iloc[row]}" if "consequent" in self.table else name
        )

    def simulated_for(self, row: int) -> Floats:
        """One row's statistic in each simulation."""
        if row not in self.simulated:
            early = " and set drop_early to false" if self.settings.method == "paper" else ""
            raise InputError(
                f"The simulated values of {self.title(row)!r} were not kept. Raise "
                f"`keep_simulations`{early}, and run again."
            )
        return self.simulated[row]

    def leading_rows(self, most: int) -> list[int]:
        """The groups' leaders; failing groups, the significant rows; failing those, the best."""
        table = self.table
        chosen = table[table["significant"]] if table["significant"].any() else table
        if chosen["group"].notna().any():
            chosen = chosen.drop_duplicates("group")
        return list(chosen.index[:most])

    def features_named(self, rule: Rule) -> list[str]:
        """The features that the user means, by a list of them or by a row's name."""
        if not isinstance(rule, str):
            for name in rule:
                require_choice("A feature", name, self.features)
            if not len(rule):
                raise InputError(f"Name at least one feature of the {self.noun}.")
            return sorted(set(rule))
        names = self.table[self.name_column]
        meanings = {tuple(self.features_in(row)) for row in names.index[names == rule]}
        meanings |= {(rule,)} if rule in self.features else set()
        if len(meanings) > 1:
            raise InputError(
                f"{rule!r} could be {listing(map(list, meanings), quote=False)}. Give a list of "
                "features."
            )
        if not meanings:
            same_letters = [
                name for name in names if len(name) == len(rule) and sorted(name) == sorted(rule)
            ]
            hint = suggestion(rule, same_letters) or suggestion(
                rule, [*self.features, *names[:2000]]
            )
            raise InputError(
                f"There is no {self.noun} {rule!r}.{hint} A list of features works too."
            )
        return list(meanings.pop())

    def outcome_named(self, outcome: str | None) -> str | None:
        """The outcome that the user means. Patterns have none."""
        outcomes = list(self.facts["cases"])
        if outcome is None and len(outcomes) > 1:
            raise InputError(
                f"The study has several outcomes: {listing(outcomes)}. Name one with `outcome`."
            )
        if outcome is not None:
            require_choice("outcome", outcome, outcomes)
        return outcome or next(iter(outcomes), None)

    def row_of(self, rule: Rule | None, outcome: str | None = None) -> int:
        """The row that the user means: by default the first."""
        table, fits = self.table, np.ones(len(self.table), dtype=bool)
        if rule is not None:
            members = [self.features.index(name) for name in self.features_named(rule)]
            fits = is_combination(self.members, members)
        if "consequent" in table and (rule is not None or outcome is not None):
            fits &= (table["consequent"] == self.outcome_named(outcome)).to_numpy()
        if not fits.any():
            subject = f"No {self.noun}" if rule is None else f"No {self.noun} {rule!r}"
            raise InputError(
                f"{subject} is in the table, which holds those with an expected support above 0."
            )
        return int(fits.argmax())


def mine(problem: Problem, runner: Runner) -> Findings:
    """Measure the real data, judge it against simulations, and write the table."""
    engine, settings = problem.engine, problem.engine.settings
    family = engine.select(family_of(problem))
    exp_support, alone = engine.supports(family, engine.real_data)
    observed = engine.observe(family)
    if not exp_support.any():
        subject = (
            "No two features' buffers share"
            if engine.cases is None
            else "No case's buffer and source's buffer share"
        )
        note(f"{subject} a grid point, so the table is empty. Check the radii and the coordinates.")
    if settings.method == "paper":
        verdicts = paper.judge(runner, family, exp_support, observed)
    else:
        verdicts = calibrated.judge(runner, family, exp_support, observed)

    listed = verdicts.order[exp_support[verdicts.order] > 0]
    members = engine.candidates.members[family.tests[listed] // engine.outcomes]
    names = _names(members, problem.features)
    columns = {"exp_support": exp_support, **verdicts.columns}
    if engine.cases is None:
        table = pd.DataFrame({"pattern": pd.Series(names, dtype=str)})
    else:
        consequents = np.array(problem.outcomes, dtype=object)[
            family.tests[listed] % engine.outcomes
        ]
        table = pd.DataFrame({"antecedent": names, "consequent": consequents}, dtype=str)
        columns["exp_confidence"] = exp_support / np.where(alone > 0, alone, np.inf)
    table["size"] = (members >= 0).sum(axis=1)
    for name in STATISTICS:
        table[name] = columns[name][listed] if name in columns else np.nan
    table["group"] = table["group"].astype("Int64")

    cautions.slight_findings(table, settings)
    cautions.widespread_findings(table, settings)

    row = np.full(len(observed), -1)
    row[listed] = np.arange(len(listed))
    simulated = dict(zip(row[verdicts.recorded].tolist(), verdicts.simulated, strict=True))
    backdrop = (
        None if problem.backdrop is None else problem.backdrop[["geometry"]].reset_index(drop=True)
    )
    counts = None
    if engine.cases is not None:
        counts, backdrop = shareable(engine.cases.sampler.cases, backdrop, problem.sources)
    return Findings(
        settings,
        table,
        problem.features,
        members,
        simulated,
        verdicts.remaining,
        problem.sources.reset_index(drop=True),
        backdrop,
        counts,
        facts_of(problem),
    )


def _names(members: Ints, features: list[str]) -> Texts:
    later = np.array([*(joined(["", name]) for name in features), ""], dtype=object)
    names: Texts = np.array(features, dtype=object)[members[:, 0]]
    for column in members.T[1:]:
        names = names + later[column]
    return names


def family_of(problem: Problem) -> Ints:
    """Every test that the study makes, whatever was observed."""
    engine = problem.engine
    if engine.cases is None:
        return np.flatnonzero(engine.candidates.size > 1)
    return np.arange(len(engine.candidates.parent) * engine.outcomes)


def facts_of(problem: Problem) -> dict[str, Any]:
    """The size of the study, in plain numbers."""
    engine = problem.engine
    cases = (
        {}
        if engine.cases is None
        else engine.cases.sampler.cases.groupby("feature")["count"].sum().to_dict()
    )
    smallest = 2 if engine.cases is None else 1
    return {
        "buffers": len(problem.sources),
        "cases": cases,
        "grid_points": covered_points(engine.cover),
        "candidates": len(family_of(problem)),
        "combinations": combinations(len(problem.features), smallest, engine.settings.max_size)
        * engine.outcomes,
        "null": problem.null_text,
    }
