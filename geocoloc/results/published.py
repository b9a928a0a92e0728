"""All that maps, the report and the shared folder are made from.

The code that draws and writes them is handed these records, and may not import `RunRecord`: see
the contracts in pyproject.toml. So a new field here is a new disclosure.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats, Geometries, Ints
from geocoloc.core.crs import metres_per_unit
from geocoloc.core.settings import Settings
from geocoloc.errors import InputError, listing, require_choice
from geocoloc.grid.rule_exposure import BUFFERS, ExposureShape, RuleExposure
from geocoloc.grid.shapes import shapes_of
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.names import joined
from geocoloc.results.doubt import Doubt
from geocoloc.results.gazetteer import PlaceName, are_chosen
from geocoloc.results.reach import Reach
from geocoloc.results.relief import Relief
from geocoloc.results.risk_classes import RiskScale, steps_above_one

NO_CLASS = -1
TYPICAL = ["typical_risk", "typical_risk_low", "typical_risk_high"]
AT_FULL_EXPOSURE = ["relative_risk", "risk_low", "risk_high"]
_RELIEFS_KEPT, _PLACES_NAMED = 6, 3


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
    risk_scale: RiskScale  # What the zones' classes mean.

    @property
    def noun(self) -> str:
        return self.settings.find.removesuffix("s")

    @property
    def spacing(self) -> float:
        """The grid's, in the units of the map."""
        return self.settings.spacing / metres_per_unit(self.sources.crs)

    def exposure(self, features: list[str], shape: ExposureShape = BUFFERS) -> RuleExposure:
        """The exposure to these features together."""
        sources = self._sources_of(features)
        label = pd.Index(features).get_indexer(sources["feature"])
        shapes = shapes_of(sources, label, certain=self.settings.certain)
        return RuleExposure(shapes, len(features), shape)

    def relief(self, features: list[str], shape: ExposureShape = BUFFERS) -> Relief:
        """That exposure, laid out for a map. The last few are kept, as a plume's is slow."""
        key, kept = (*features, shape.name, *shape.halves), self._reliefs
        if key not in kept:
            _keep(kept, key, Relief.of(self.exposure(features, shape), self.spacing))
        return kept[key]

    def reach(self, features: list[str], shape: ExposureShape, outcome: str | None) -> Reach:
        """That exposure among an outcome's zones. The last few are kept too."""
        key, kept = (*features, shape.name, *shape.halves, outcome), self._reaches
        if key not in kept:
            layers = self.relief(features, shape), self._sources_of(features), self.names
            _keep(kept, key, Reach(*layers, partial(self.on_grid, outcome)))
        return kept[key]

    def _sources_of(self, features: list[str]) -> gpd.GeoDataFrame:
        return self.sources[self.sources["feature"].isin(features)]

    @cached_property
    def _reliefs(self) -> dict[tuple[object, ...], Relief]:
        return {}

    @cached_property
    def _reaches(self) -> dict[tuple[object, ...], Reach]:
        return {}

    def on_grid(self, outcome: str | None, xy: Floats, spacing: float) -> tuple[Floats, Floats]:
        """The cases at grid points, were they even within their zones, and the risk's steps."""
        cases, steps = np.zeros((2, len(xy)))
        if self.zones is not None:
            zones = self.zones[self.zones["outcome"] == outcome]
            zone, point = _points_in(geometry_of(zones), xy)
            cases[point] = (zones["cases"] / zones.area).to_numpy()[zone] * spacing**2
            if self.risk_of(outcome) is not None:
                steps[point] = steps_above_one(zones["risk_class"])[zone]
        return cases, steps

    def risk_of(self, outcome: str | None) -> gpd.GeoDataFrame | None:
        """An outcome's zones, if they have classes of risk."""
        if self.zones is None:
            return None
        zones = self.zones[self.zones["outcome"] == outcome]
        return zones if (zones["risk_class"] != NO_CLASS).any() else None


def _points_in(polygons: Geometries, xy: Floats) -> tuple[Ints, Ints]:
    """Pairs of a polygon and a point in it. Millions of points are too slow to make a tree of."""
    order, boxes = np.argsort(xy[:, 0], kind="stable"), shapely.bounds(polygons)
    x, y = np.ascontiguousarray(xy[order].T)
    starts, ends = np.searchsorted(x, boxes[:, 0]), np.searchsorted(x, boxes[:, 2], "right")
    pairs = [np.zeros((2, 0), int)]
    for n in np.flatnonzero(ends > starts):
        strip = y[starts[n] : ends[n]]
        near = starts[n] + np.flatnonzero((strip >= boxes[n, 1]) & (strip <= boxes[n, 3]))
        if len(near):
            shapely.prepare(polygons[n])
            inside = order[near[shapely.intersects_xy(polygons[n], x[near], y[near])]]
            pairs.append(np.array([np.full(len(inside), n), inside]))
    polygon, point = np.hstack(pairs)
    return polygon, point


def _keep(kept: dict[Any, Any], key: object, value: object) -> None:
    if len(kept) >= _RELIEFS_KEPT:
        del kept[next(iter(kept))]
    kept[key] = value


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
