"""The record of a run, and finding a rule in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.settings import Settings
from geocoloc.engine.candidates import is_combination
from geocoloc.errors import InputError, listing, require_choice, suggestion
from geocoloc.grid.rule_exposure import BUFFERS, ExposureShape, RuleExposure
from geocoloc.results import declared
from geocoloc.results.evidence_tables import Evidence, findings_table
from geocoloc.results.few_cases import cases_in_support, places_with_enough
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.published import NO_CLASS, Atlas, ShownRule, exposure_to, outcome_among
from geocoloc.results.risk_classes import class_of, differs_from_one
from geocoloc.results.rounding import to_fives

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
        return exposure_to(features, self.sources, self.settings)

    def shape_at(self, row: int) -> ExposureShape:
        """The shape that fits one row best, if it is a finding, and otherwise the buffers."""
        if self.evidence is None or (number := self.finding_at(row)) is None:
            return BUFFERS
        halves = self.evidence.halves.query(f"finding == {number}")["half"].to_numpy()
        return ExposureShape(self.findings.loc[number, "exposure_shape"], halves)

    @cached_property
    def atlas(self) -> Atlas:
        """The public inputs and the zones. An outcome with no zones has its counts by area.

        Counts are rounded to 5 if one outcome could be part of another, or if there are no zones,
        as the total would then give away what is withheld.
        """
        zones, outcomes = self.case_counts, list(self.facts["cases"])
        exact = self.risk is not None and len(outcomes) == 1
        if zones is not None:
            zones = zones.assign(risk_class=NO_CLASS, differs_from_1=False)
            if (risk := self.risk) is not None:
                risk = risk.assign(
                    risk_class=class_of(risk["risk"]), differs_from_1=differs_from_one(risk)
                )
                others = zones[~zones["outcome"].isin(risk["outcome"])]
                zones = pd.concat([risk[zones.columns], others], ignore_index=True)
            zones = zones.assign(cases=(np.rint if exact else to_fives)(zones["cases"]))
        layers = self.sources, self.backdrop, self.stations, self.names, zones
        return Atlas(replace(self.settings, seed=0), self.features, outcomes, *layers, exact)

    @property
    def found_features(self) -> list[str]:
        """Those of the findings that may be published."""
        rows = [row for row in self.findings["row"] if self.cases_behind[row] >= SMALLEST_SHOWN]
        return [name for row in rows for name in self.features_in(row)]

    def shown(self, row: int, /) -> ShownRule:
        """One row as it may be published: with its declared figures, if it has 5 cases."""
        exact, features = self.table.iloc[row].to_dict(), self.features_in(row)
        names = exact[self.name_column], exact.get("consequent"), features, exact["significant"]
        if self.settings.find == "patterns":
            return ShownRule(*names, exact)
        if not self.facts.get("null_is_fixed"):
            exact["expected"] = np.nan
        if self.evidence is not None and (number := self.finding_at(row)) is not None:
            exact |= self.findings.iloc[number].to_dict()
            if pd.notna(exact["places"]):
                places = self.evidence.places.query(f"finding == {number}")
                exact["places"] = places_with_enough(places, self.atlas, features)
                if exact["places"] < 2:  # It would be a test of a few cases.
                    exact["p_without_top_place"] = np.nan
        if self.cases_behind[row] < SMALLEST_SHOWN:
            exact = {"evidence": exact.get("evidence")}
        figures = declared.FIGURES if self.settings.counts_cases else declared.PAPER_FIGURES
        return ShownRule(*names, declared.coarse(exact | {"alpha": self.settings.alpha}, figures))

    @cached_property
    def cases_behind(self) -> Floats:
        """The fewest cases that could lie behind each rule. 0 where that cannot be told."""
        if not self.settings.counts_cases:
            support = self.table["exp_support"].to_numpy(float)
            return cases_in_support(support, self.facts.get("case_buffer"), self.settings)
        cases = np.array(self.table["observed"], dtype=float)
        # Where exposure is nowhere full, it takes more cases to make up the same weight.
        for row in self.findings["row"]:
            cases[row] /= self.atlas.peak_exposure(self.features_in(row))
        return cases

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
        return outcome_among(list(self.facts["cases"]), outcome)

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
