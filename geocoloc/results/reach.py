"""Where a rule's exposure meets the zones: its separate places, and what they are called.

It is made from the sources and the zones alone, so it may be published.
"""

from collections.abc import Callable
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.grid.rule_exposure import Quadrature
from geocoloc.grid.transactions import probabilities_at
from geocoloc.results import gazetteer
from geocoloc.results.gazetteer import UNNAMED, Leaders, PlaceName
from geocoloc.results.relief import Relief

Bounds = Floats | tuple[float, float, float, float]

_MOST_POINTS_NAMED = 4000
_LEAST_OF_THE_STRONGEST = 0.2
MAIN = 0.15  # Of a place. One source among a city's hundreds must not stand for it.


class Reach:
    """A rule's exposed grid points, with the zones' cases and steps of risk at each."""

    def __init__(
        self,
        relief: Relief,
        sources: gpd.GeoDataFrame,
        names: gpd.GeoDataFrame | None,
        on_grid: Callable[[Floats, float], tuple[Floats, Floats]],
    ) -> None:
        self.relief, self.sources, self._names = relief, sources, names
        self._named: dict[tuple[float, ...], tuple[pd.DataFrame, pd.DataFrame]] = {}
        self.xy, self.exposure = relief.xy, relief.values
        if relief.rule.shape.name != "buffer":  # A plume's places end at its lowest contour.
            inside = self.exposure >= relief.levels[0]
            self.xy, self.exposure = self.xy[inside], self.exposure[inside]
        cases, self._steps = on_grid(self.xy, relief.spacing)
        self._people = cases + (0.05 * cases.mean() or 1.0)
        self.concern = self._people * (self._steps.clip(0) + 0.01)  # Many cases, and raised risk.

    @cached_property
    def radius(self) -> float:
        """The usual size of what a source reaches."""
        if self.relief.rule.shape.name == "buffer":
            radii = self.relief.rule.shapes.records["radius"]  # A surface has none.
            usual = np.median(radii[radii > 0]) if radii.any() else np.ptp(self.xy, 0).max() / 8
        else:
            usual = np.sqrt(np.median(shapely.area(shapely.get_parts(self.relief.zone))) / np.pi)
        return float(max(usual, self.relief.spacing))

    @property
    def places(self) -> Floats:
        """The bounds of the patches of exposure that meet raised risk, the strongest first."""
        return self._patches[0]

    def strongest(self, most: int, *, sources: bool) -> list[PlaceName]:
        """The names of the first few places, without any that is slight beside the first."""
        bounds, excess = self._patches
        notable = bounds[excess >= _LEAST_OF_THE_STRONGEST * excess.max(initial=0)]
        return [self.name_of(each, sources=sources) for each in notable[:most]]

    def inside(self, bounds: Bounds) -> Bools:
        """Which of the points lie within these bounds."""
        (x, y), (west, south, east, north) = self.xy.T, bounds
        return np.asarray((x >= west) & (x <= east) & (y >= south) & (y <= north))

    def name_of(self, bounds: Bounds, *, sources: bool = True) -> PlaceName:
        """The main areas and sources within these bounds, or else their middle's coordinates."""
        areas, named = map(Leaders.among, self.names_in(bounds))
        name = PlaceName(areas, named if sources else UNNAMED)
        if name.lines or (crs := self.sources.crs) is None:
            return name
        middle = np.reshape(bounds, (2, 2)).mean(axis=0)
        return name._replace(areas=gazetteer.coordinates(middle, crs))

    def names_in(self, bounds: Bounds) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The areas and main sources, ranked by the exposure that meets cases and raised risk."""
        if (key := tuple(bounds)) not in self._named:
            self._named[key] = self._names_at(np.flatnonzero(self.inside(bounds)))
        return self._named[key]

    def _names_at(self, points: Ints) -> tuple[pd.DataFrame, pd.DataFrame]:
        if self._names is None or not len(points):
            nothing = pd.DataFrame(columns=["share", "x", "y"], dtype=float)
            return nothing, nothing
        points = points[:: len(points) // _MOST_POINTS_NAMED + 1]
        xy, weight = self.xy[points], (self.exposure[points] * self.concern[points])
        credit = self._by_source(xy, self.concern[points], weight)
        sources = gazetteer.sources_by_credit(
            self._names, self.sources, credit, xy[weight.argmax()]
        )
        return gazetteer.areas_at(self._names, xy, weight), sources[sources["share"] >= MAIN]

    def _by_source(self, xy: Floats, concern: Floats, weight: Floats) -> Floats:
        """What each source gives these points. The nearest is often not the main one."""
        rule, places = self.relief.rule, Quadrature.of_places(xy)
        records = rule.shapes.records.copy()
        if rule.shape.name != "buffer":
            periods = (np.full(len(xy), period) for period in np.unique(records["period"]))
            return np.asarray(sum(rule.plumes_by_source(places, each, concern) for each in periods))
        records["label"] = np.arange(len(records))
        table = probabilities_at(rule.shapes._replace(records=records), places.points, len(records))
        return np.asarray((weight / np.bincount(places.row))[places.row] @ table)

    @cached_property
    def _patches(self) -> tuple[Floats, Floats]:
        """The places' bounds, and a measure of each one's excess."""
        spacing, tree = self.relief.spacing, KDTree(self.xy, balanced_tree=False)
        touching = tree.sparse_distance_matrix(tree, 1.5 * spacing, output_type="coo_matrix")
        place = connected_components(touching)[1]
        reached = self.exposure * self._people
        cases, excess = np.bincount(place, reached), np.bincount(place, reached * self._steps)
        corners = pd.DataFrame(self.xy).groupby(place)
        bounds = np.hstack([corners.min() - spacing / 2, corners.max() + spacing / 2])
        order = np.argsort(-excess, kind="stable")
        # Zones that are far larger than a place say nothing of it.
        counts = (excess > 0) & (cases >= 1)
        return bounds[order[counts[order]]], excess[order[counts[order]]]
