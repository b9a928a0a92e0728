"""The ground that every map is drawn on. It is published, so a new field is a new disclosure."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats, Geometries, Ints
from geocoloc.core.crs import metres_per_unit
from geocoloc.core.settings import Settings
from geocoloc.grid.rule_exposure import BUFFERS, ExposureShape, RuleExposure
from geocoloc.grid.shapes import shapes_of
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.reach import Reach
from geocoloc.results.relief import Relief
from geocoloc.results.risk_classes import RiskScale, steps_above_one

NO_CLASS = -1
_RELIEFS_KEPT = 6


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
