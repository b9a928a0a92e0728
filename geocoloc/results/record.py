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
from geocoloc.exposure.variants import base_names
from geocoloc.grid.rule_exposure import BUFFERS, ExposureShape
from geocoloc.results import declared
from geocoloc.results.atlas import NO_CLASS, Atlas
from geocoloc.results.attributions import doubt_of, worth_naming
from geocoloc.results.doubt import Doubt
from geocoloc.results.evidence_tables import Evidence, findings_table
from geocoloc.results.few_cases import cases_in_support, places_with_enough
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.published import ShownRule, outcome_among
from geocoloc.results.relief import Relief
from geocoloc.results.risk_classes import RiskScale, differs_from_one
from geocoloc.results.risk_surface import RiskSurface
from geocoloc.results.rounding import to_fives
from geocoloc.results.zone_exposure import ZoneExposure

Rule = str | Sequence[str]
_LEAST_NAMED = 0.05  # Of a feature's probability, where the figures are exact.


@dataclass(frozen=True)
class RunRecord:
    """All that a run found, and all that its maps need. The cases can be worked out from it."""

    settings: Settings
    table: pd.DataFrame  # Those that are `listed`, then those of `results/unlisted.py`.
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
    names: gpd.GeoDataFrame | None = None  # Of places. See place_names.py.
    areas: gpd.GeoDataFrame | None = None  # See `area_figures`. It is made when it is needed.
    surfaces: dict[str, RiskSurface] = field(default_factory=dict)  # By outcome, once saved.
    versions: dict[str, str] | None = None  # Of the libraries that made a loaded result.

    @property
    def noun(self) -> str:
        return self.settings.find.removesuffix("s")

    @property
    def has_controls(self) -> bool:
        """Then risks are odds ratios."""
        return self.facts.get("null_kind") == "controls"

    @property
    def name_column(self) -> str:
        return "antecedent" if self.settings.find == "rules" else "pattern"

    @property
    def listed(self) -> pd.DataFrame:
        """The rows with an expected support above 0, which are all that users' tables hold."""
        return self.table[self.table["exp_support"] > 0]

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

    def without_radii(self, row: int) -> list[str]:
        """One row's features by the names that have probabilities."""
        return [self._base_names[name] for name in self.features_in(row)]

    @cached_property
    def _base_names(self) -> dict[str, str]:
        return dict(zip(self.sources["feature"], base_names(self.sources), strict=True))

    @property
    def has_one_feature(self) -> bool:
        """Whether there is no other that a finding could be put down to."""
        return len(set(self._base_names.values())) == 1

    @property
    def unweighed(self) -> bool:
        """Whether the findings are of format 2, which weighed no other shape and no probability."""
        findings = self.findings
        return bool((findings["relative_risk"].notna() & findings["probability"].isna()).any())

    def chances(self, row: int) -> pd.Series:
        """A finding's probabilities, by feature. Other rules have none, nor has format 2."""
        if self.evidence is None or (number := self.finding_at(row)) is None:
            return pd.Series([], dtype=float)
        own = self.evidence.attribution.query(f"finding == {number}")
        return own.set_index("feature")["probability"]

    def doubt_at(self, row: int) -> Doubt | None:
        """One row's doubt, in exact figures, if it is a finding whose feature is open."""
        if (chances := self.chances(row)).empty:
            return None
        own = self.without_radii(row)
        return doubt_of(worth_naming(chances, own, _LEAST_NAMED), own, rounded_down=False)

    def relief_at(self, row: int) -> Relief:
        """One row's exposure in its own shape. A plume's scale is as confidential as the cases."""
        return self.atlas.relief(self.features_in(row), self.shape_at(row))

    def shape_at(self, row: int) -> ExposureShape:
        """The shape that fits one row best, if it is a finding, and otherwise the buffers."""
        if self.evidence is None or (number := self.finding_at(row)) is None:
            return BUFFERS
        halves = self.evidence.halves.query(f"finding == {number}")["half"].to_numpy()
        return ExposureShape(self.findings.loc[number, "exposure_shape"], halves)

    def by_zone(self, row: int) -> ZoneExposure | None:
        """The shape of a finding that is not of buffers, as the zones alone give it."""
        if self.evidence is None or (name := self.shape_at(row).name) == "buffer":
            return None
        top = self.evidence.halves.query(f"finding == {self.finding_at(row)}")["top"].iloc[0]
        if (key := (self.table["consequent"].iloc[row], name, top)) not in self._by_zone:
            self._by_zone[key] = ZoneExposure(self.atlas, *key)
        return self._by_zone[key]

    @cached_property
    def _by_zone(self) -> dict[tuple[str, str, float], ZoneExposure]:
        return {}

    @cached_property
    def atlas(self) -> Atlas:
        """The public inputs and the zones. An outcome with no zones has its counts by area.

        Counts are rounded to 5 if one outcome could be part of another, or if there are no zones,
        as the total would then give away what is withheld.
        """
        zones, outcomes = self.case_counts, list(self.facts["cases"])
        exact = self.risk is not None and len(outcomes) == 1
        scale = RiskScale.of_zones(self.risk)
        if zones is not None:
            zones = zones.assign(risk_class=NO_CLASS, differs_from_1=False)
            if (risk := self.risk) is not None:
                risk = risk.assign(
                    risk_class=scale.class_of(risk["risk"]), differs_from_1=differs_from_one(risk)
                )
                others = zones[~zones["outcome"].isin(risk["outcome"])]
                zones = pd.concat([risk[zones.columns], others], ignore_index=True)
            zones = zones.assign(cases=(np.rint if exact else to_fives)(zones["cases"]))
        layers = self.sources, self.backdrop, self.stations, self.names, zones
        return Atlas(replace(self.settings, seed=0), self.features, outcomes, *layers, exact, scale)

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
        if (by_zone := self.by_zone(row)) is not None:
            exact["observed"] = exact["expected"] = np.nan
        if self.evidence is not None and (number := self.finding_at(row)) is not None:
            exact |= self.findings.iloc[number].to_dict()
            if pd.notna(exact["places"]):
                places = self.evidence.places.query(f"finding == {number}")
                exact["places"] = places_with_enough(
                    places, self.relief_at(row) if by_zone is None else None
                )
                if exact["places"] < 2:  # It would be a test of a few cases.
                    exact["p_without_top_place"] = np.nan
        if self.cases_behind[row] < SMALLEST_SHOWN:
            exact = {"evidence": exact.get("evidence")}
        figures = declared.FIGURES if self.settings.counts_cases else declared.PAPER_FIGURES
        return ShownRule(
            *names,
            declared.coarse(exact | {"alpha": self.settings.alpha}, figures),
            BUFFERS if by_zone is None else by_zone.shape(features),
            doubt_of(self.chances_shown(row), self.without_radii(row), rounded_down=True),
        )

    def chances_shown(self, row: int) -> pd.Series:
        """A finding's declared probabilities, for the features of its rules that have 5 cases."""
        chances, number = self.chances(row), self.finding_at(row)
        if self.evidence is None or chances.empty:
            return chances
        rules = self.evidence.alternatives.query(f"finding == {number}")["row"]
        rules = rules[self.cases_behind[rules] >= SMALLEST_SHOWN]
        own, exact = self.without_radii(row), self.findings.loc[number].to_dict()
        enough = {*own, *(name for rule in rules for name in self.without_radii(rule))}
        chances = worth_naming(chances[chances.index.isin(enough)], own).map(
            lambda each: declared.probability("probability", exact | {"probability": each})
        )
        return chances.sort_index().sort_values(ascending=False, kind="stable")

    @cached_property
    def cases_behind(self) -> Floats:
        """The fewest cases that could lie behind each rule. 0 where that cannot be told."""
        if not self.settings.counts_cases:
            support = self.table["exp_support"].to_numpy(float)
            return cases_in_support(support, self.facts.get("case_buffer"), self.settings)
        cases = np.array(self.table["observed"], dtype=float)
        # Where exposure is nowhere full, it takes more cases to make up the same weight.
        for number, row in self.findings["row"].items():
            if self.evidence is not None and self.shape_at(row).name != "buffer":
                weight = self.evidence.places.query(f"finding == {number}")["observed"].sum()
                # No case adds more than 1 to the excess, and only the exposed add to it.
                cases[row] = np.fmax(weight, self.findings["excess_cases"][number])
            else:
                cases[row] /= self.relief_at(row).peak
        return cases

    def title(self, row: int) -> str:
        """One row's name, with its outcome."""
        return self._with_outcome(str(self.table[self.name_column].iloc[row]), row)

    def label(self, row: int) -> str:
        """One row's name, unless it is a finding whose feature is open."""
        doubt = self.doubt_at(row)
        return str(self.table[self.name_column].iloc[row]) if doubt is None else doubt.name

    def heading(self, row: int) -> str:
        """One row's label, with its outcome."""
        return self._with_outcome(self.label(row), row)

    def _with_outcome(self, name: str, row: int) -> str:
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
        table = self.table
        fits = (table["exp_support"] > 0).to_numpy() | table.index.isin(self.findings["row"])
        if rule is not None:
            members = [self.features.index(name) for name in self.features_named(rule)]
            fits &= is_combination(self.members, members)
        if "consequent" in table and (rule is not None or outcome is not None):
            fits &= (table["consequent"] == self.outcome_named(outcome)).to_numpy()
        if not fits.any():
            subject = f"No {self.noun}" if rule is None else f"No {self.noun} {rule!r}"
            raise InputError(
                f"{subject} is in the table, which holds those with an expected support above 0."
            )
        return int(fits.argmax())
