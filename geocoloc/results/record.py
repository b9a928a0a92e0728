"""The record of a run, and finding a rule in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.crs import metres_per_unit
from geocoloc.core.settings import Settings
from geocoloc.engine.candidates import is_combination
from geocoloc.errors import InputError, listing, require_choice, suggestion
from geocoloc.grid.rule_exposure import RuleExposure
from geocoloc.grid.shapes import shapes_of
from geocoloc.results.evidence_tables import Evidence, findings_table

Rule = str | Sequence[str]


@dataclass(frozen=True)
class RunRecord:
    """All that a run found, and all that its maps need. The cases can be worked out from it."""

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
    evidence: Evidence | None = None  # Only the calibrated test of rules has any.
    covariates: pd.DataFrame | None = None
    risk: gpd.GeoDataFrame | None = None  # See `risk_layer`. `Result` makes it when it is needed.
    names: gpd.GeoDataFrame | None = None  # Of places, if the user chose a column for them.
    versions: dict[str, str] | None = None  # Of the libraries that made a loaded result.

    @property
    def noun(self) -> str:
        return self.settings.find.removesuffix("s")

    @property
    def name_column(self) -> str:
        return "antecedent" if self.settings.find == "rules" else "pattern"

    @property
    def findings(self) -> pd.DataFrame:
        """The findings, each with its `row` of the table and its `score`."""
        return findings_table([]) if self.evidence is None else self.evidence.findings

    def first_finding(self, outcome: str | None = None) -> int:
        """The row of the first finding, or else the first row; of one outcome, if it is named."""
        findings = self.findings
        if outcome is not None:
            findings = findings[findings["consequent"] == self.outcome_named(outcome)]
        return int(findings["row"].iloc[0]) if len(findings) else self.row_of(None, outcome)

    def finding_at(self, row: int) -> int | None:
        """The number of the finding that this row of the table is, if it is one."""
        return next(iter(self.findings.index[self.findings["row"] == row]), None)

    def features_in(self, row: int) -> list[str]:
        """The features of one row of the table."""
        return [self.features[member] for member in self.members[row] if member >= 0]

    def exposure(self, features: list[str]) -> RuleExposure:
        """The exposure to these features together."""
        sources = self.sources[self.sources["feature"].isin(features)]
        label = pd.Index(features).get_indexer(sources["feature"])
        return RuleExposure(shapes_of(sources, label, certain=self.settings.certain), len(features))

    def peak_exposure(self, row: int) -> float:
        """One row's highest exposure at any grid point."""
        spacing = self.settings.spacing / metres_per_unit(self.sources.crs)
        return float(self.exposure(self.features_in(row)).on_grid(spacing)[1].max())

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
        """The findings; failing those the groups' leaders, the significant rows, or the best."""
        if len(self.findings):
            return list(self.findings["row"][:most])
        return self.group_leaders(most)

    def group_leaders(self, most: int) -> list[int]:
        """The groups' leaders; failing those the significant rows, or the best."""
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
