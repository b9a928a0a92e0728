"""All that maps, the report and the shared folder are made from.

The code that draws and writes them is handed these records, and may not import `RunRecord`: see
the contracts in pyproject.toml. So a new field here is a new disclosure.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.core.crs import metres_per_unit
from geocoloc.core.settings import Settings
from geocoloc.errors import InputError, listing, require_choice
from geocoloc.grid.rule_exposure import RuleExposure
from geocoloc.grid.shapes import shapes_of
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.risk_classes import steps_above_one

NO_CLASS = -1


@dataclass(frozen=True)
class Atlas:
    """The public inputs, and the one set of counts, since two could be subtracted."""

    settings: Settings  # Without the seed.
    features: list[str]
    outcomes: list[str]
    sources: gpd.GeoDataFrame
    backdrop: gpd.GeoDataFrame | None
    stations: gpd.GeoDataFrame | None
    names: gpd.GeoDataFrame | None
    zones: gpd.GeoDataFrame | None  # outcome, cases, risk_class (or NO_CLASS), differs_from_1.
    exact_counts: bool  # Or else they are rounded to 5.

    @property
    def noun(self) -> str:
        return self.settings.find.removesuffix("s")

    @property
    def spacing(self) -> float:
        """The grid's, in the units of the map."""
        return self.settings.spacing / metres_per_unit(self.sources.crs)

    def exposure(self, features: list[str]) -> RuleExposure:
        """The exposure to these features together."""
        return exposure_to(features, self.sources, self.settings)

    def peak_exposure(self, features: list[str]) -> float:
        """The highest exposure to them at any grid point."""
        return float(self.exposure(features).on_grid(self.spacing)[1].max())

    def on_grid(self, outcome: str | None, xy: Floats) -> tuple[Floats, Floats]:
        """The cases at grid points, were they even within their zones, and the risk's steps."""
        cases, steps = np.zeros((2, len(xy)))
        if self.zones is not None:
            zones = self.zones[self.zones["outcome"] == outcome]
            tree = shapely.STRtree(shapely.points(xy))
            zone, point = tree.query(geometry_of(zones), predicate="intersects")
            cases[point] = (zones["cases"] / zones.area).to_numpy()[zone] * self.spacing**2
            if self.risk_of(outcome) is not None:
                steps[point] = steps_above_one(zones["risk_class"])[zone]
        return cases, steps

    def risk_of(self, outcome: str | None) -> gpd.GeoDataFrame | None:
        """An outcome's zones, if they have classes of risk."""
        if self.zones is None:
            return None
        zones = self.zones[self.zones["outcome"] == outcome]
        return zones if (zones["risk_class"] != NO_CLASS).any() else None


class ShownRule(NamedTuple):
    """A rule with its declared figures, or a pattern, which has no cases to hide, with all."""

    name: str
    outcome: str | None
    features: list[str]
    significant: bool
    figures: dict[str, Any]

    @property
    def title(self) -> str:
        return self.name if self.outcome is None else f"{self.name} → {self.outcome}"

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
    tables: dict[str, pd.DataFrame]  # The declared ones. `finding` is a place among `rules`.
    covariates: pd.DataFrame | None
    covariates_by_zone: bool  # Or else they belong to persons.
    totals: dict[str, float]  # Each outcome's cases, rounded as the zones' are. NaN if under 5.
    patterns: PatternDetails | None
    notes: list[str]
    # The design.
    null: str
    tested: int
    combinations: int
    case_radius: float | None
    seed: int | None
    version: str

    @property
    def found_features(self) -> list[str]:
        return [name for rule in self.rules if rule.is_finding for name in rule.features]

    def shown(self, row: int, /) -> ShownRule:
        return self.rules[row]


def exposure_to(features: list[str], sources: gpd.GeoDataFrame, settings: Settings) -> RuleExposure:
    """The exposure to these features together."""
    sources = sources[sources["feature"].isin(features)]
    label = pd.Index(features).get_indexer(sources["feature"])
    return RuleExposure(shapes_of(sources, label, certain=settings.certain), len(features))


def outcome_among(outcomes: list[str], outcome: str | None) -> str | None:
    """The outcome that the user means. Patterns have none."""
    if outcome is None and len(outcomes) > 1:
        raise InputError(
            f"The study has several outcomes: {listing(outcomes)}. Name one with `outcome`."
        )
    if outcome is not None:
        require_choice("outcome", outcome, outcomes)
    return outcome or next(iter(outcomes), None)
