"""All that maps, the report and the shared folder are made from.

The code that draws and writes them is handed these records, and may not import `RunRecord`: see
the contracts in pyproject.toml. So a new field here is a new disclosure.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Ints
from geocoloc.errors import InputError, listing, require_choice
from geocoloc.grid.rule_exposure import BUFFERS, ExposureShape
from geocoloc.reading.names import joined
from geocoloc.results.atlas import Atlas
from geocoloc.results.doubt import Doubt
from geocoloc.results.gazetteer import PlaceName, are_chosen

TYPICAL = ["typical_risk", "typical_risk_low", "typical_risk_high"]
AT_FULL_EXPOSURE = ["relative_risk", "risk_low", "risk_high"]
_PLACES_NAMED = 3


class ShownRule(NamedTuple):
    """A rule with its declared figures, or a pattern, which has no cases to hide, with all."""

    name: str
    outcome: str | None
    features: list[str]
    significant: bool
    figures: dict[str, Any]
    shape: ExposureShape = BUFFERS  # With h from the zones.
    doubt: Doubt | None = None

    @property
    def label(self) -> str:
        """Its name, unless it is a finding whose feature is open."""
        return self.name if self.doubt is None else self.doubt.name

    @property
    def title(self) -> str:
        return self.label if self.outcome is None else f"{self.label} → {self.outcome}"

    @property
    def is_finding(self) -> bool:
        return isinstance(self.figures.get("evidence"), str)


class Mappable(Protocol):
    """What a map may ask of a run."""

    @property
    def atlas(self) -> Atlas: ...
    @property
    def found_features(self) -> list[str]: ...
    def shown(self, row: int, /) -> ShownRule: ...


class Simulations(NamedTuple):
    """One row's statistic, and its value in each simulation."""

    title: str
    statistic: str
    observed: float
    simulated: Floats
    reached: int  # How many of them are as high.

    def bars(self, count: int) -> tuple[Ints, Floats]:
        """A histogram's heights and edges, which take in the observed value too."""
        values = np.append(self.simulated, self.observed)
        low, high = values.min(), values.max()
        spread = high - low if high - low > 1e-9 * high else high or 1.0
        return np.histogram(self.simulated, np.linspace(low, low + spread * 1.001, count + 1))


class Groups(NamedTuple):
    """The first groups' leaders: label, ratio, significant, and chance's range, low to high."""

    leaders: pd.DataFrame
    total: int


class PatternDetails(NamedTuple):
    """What is published only where a study has no cases."""

    significant: int
    listed: int
    simulations: dict[int, Simulations]  # By place among the published rules.
    groups: Groups | None


@dataclass(frozen=True)
class Published:
    """A run as its readers get it."""

    atlas: Atlas
    rules: list[ShownRule]  # The findings, or else the leading rules.
    findings: pd.DataFrame | None  # The same findings, as findings.csv has them.
    attribution: pd.DataFrame  # As attribution.csv has it. `finding` is a place among `rules`.
    rivals: list[list[str]]  # A few other rules that each of `rules` could be.
    covariates: pd.DataFrame | None
    covariates_by_zone: bool  # Or else they belong to persons.
    totals: dict[str, float]  # Each outcome's cases, rounded as the zones' are. NaN if under 5.
    patterns: PatternDetails | None
    notes: list[str]
    # The design.
    null: str
    has_controls: bool  # Then risks are odds ratios.
    tested: int
    combinations: int
    case_radius: float | None
    seed: int | None
    unweighed: bool  # See `RunRecord.unweighed`.
    version: str

    @property
    def found_features(self) -> list[str]:
        return [name for rule in self.rules if rule.is_finding for name in rule.features]

    def shown(self, row: int, /) -> ShownRule:
        return self.rules[row]

    def has_places(self, rule: ShownRule) -> bool:
        """Whether any patch of a finding's exposure meets raised risk in the zones."""
        return bool(len(self.atlas.reach(rule.features, rule.shape, rule.outcome).places))

    def places_of(self, rule: ShownRule) -> list[PlaceName]:
        """The names of a finding's strongest places, which are its map's first panels."""
        atlas = self.atlas
        if atlas.risk_of(rule.outcome) is None or (atlas.names is None and not atlas.sources.crs):
            return []
        reach = atlas.reach(rule.features, rule.shape, rule.outcome)
        return reach.strongest(_PLACES_NAMED, sources=self.names_sources_of(rule))

    def names_sources_of(self, rule: ShownRule) -> bool:
        """A source that an excess is not tied to goes unnamed, unless the user chose otherwise."""
        return rule.figures.get("evidence") != "excess" or are_chosen(self.atlas.names)


def leading_risk(figures: Mapping[str, Any] | pd.DataFrame) -> list[str]:
    """The names of the risk to lead with, and of its limits. Format 2 has no typical risk."""
    only_full = np.all(pd.isna(figures[TYPICAL[0]])) and np.any(pd.notna(figures["relative_risk"]))
    return AT_FULL_EXPOSURE if only_full else TYPICAL


def exposure_text(features: list[str], shape: str) -> str:
    """What a rule's exposure is to.

    >>> exposure_text(["lead", "zinc"], "plume")
    'the plumes of lead + zinc'
    """
    return {"buffer": "the buffers of", "plume": "the plumes of"}.get(
        shape, "nearness to sources of"
    ) + f" {joined(features)}"


def outcome_among(outcomes: list[str], outcome: str | None) -> str | None:
    """The outcome that the user means. Patterns have none."""
    if outcome is None and len(outcomes) > 1:
        raise InputError(
            f"The study has several outcomes: {listing(outcomes)}. Name one with `outcome`."
        )
    if outcome is not None:
        require_choice("outcome", outcome, outcomes)
    return outcome or next(iter(outcomes), None)
