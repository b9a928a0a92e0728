"""Nulls that place cases inside polygons."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Bools, Floats, Geometries, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError
from geocoloc.nulls import base
from geocoloc.nulls.adjustment import Adjustment, AreaAdjustment
from geocoloc.nulls.cases import Cases
from geocoloc.nulls.evenness import even_steps, spatial_order
from geocoloc.nulls.exchangeability import note_overreach
from geocoloc.nulls.people import PLACES, People
from geocoloc.nulls.polygon_sampling import PolygonSampler
from geocoloc.nulls.redrawn import FromPopulation
from geocoloc.nulls.territory import exclusive_ground, nearest_polygon
from geocoloc.nulls.weighted_sampling import WeightedSampler
from geocoloc.reading.alignment import project
from geocoloc.reading.columns import find_column, flags
from geocoloc.reading.covariates import covariate_names, incomplete, read_covariates
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.origin import name_of, note_rows
from geocoloc.reading.regions import dissolved, polygon_layer
from geocoloc.reading.roles import Strata, read_strata

_FEWEST_IN_A_POLYGON = 4


class _InPolygons(FromPopulation):
    def __init__(
        self,
        cases: Cases,
        polygons: Geometries,
        weights: Floats,
        strata: Ints,
        where: str,
        covariates: pd.DataFrame | None = None,
    ) -> None:
        if cases.ground is not None:
            polygons, weights = _on_ground(polygons, weights, cases.ground)
        open_to_cases = (weights > 0) & (shapely.area(polygons) > 0)
        self.polygons, weights, strata = (
            each[open_to_cases] for each in (polygons, weights, strata)
        )
        self._weights, self._stratum_of = weights, strata
        cases = cases.one_by_one()
        home = self._homes(cases)
        self.cases = cases.without(home < 0, f"outside {where}")
        self.observed, self.strata = self.cases.xy, strata[home[home >= 0]]
        if covariates is None:
            self.places = PolygonSampler(self.polygons, weights, strata)
        else:
            self.places = PolygonSampler(self.polygons, weights, np.arange(len(weights)))
            self.adjustments = [
                AreaAdjustment(
                    covariates[open_to_cases], count, weights, strata, "the municipalities", outcome
                )
                for outcome, count in zip(
                    self.cases.outcomes, self._counts(self.observed), strict=True
                )
            ]
        note_overreach(self)

    @property
    def is_fixed(self) -> bool:
        # The cases' own strata would show whether one has none.
        return super().is_fixed and not np.ptp(self._stratum_of)

    def people_at_risk(self, outcome: int) -> People:
        order, inside = self._along_the_map
        share = self._weights[order] / self._weights[order].sum()
        places = np.maximum(share * PLACES, _FEWEST_IN_A_POLYGON).astype(int)
        along = np.repeat(np.arange(len(order)), places)
        stratum = np.unique(self._stratum_of, return_inverse=True)[1]
        terms = self.adjustments[outcome].design if self.adjustments else np.empty((len(order), 0))
        polygon, weight = order[along], (share / places)[along]
        return People(inside.evenly(along), weight, stratum[polygon], terms[polygon])

    def _homes(self, cases: Cases) -> Ints:
        return nearest_polygon(self.polygons, cases.xy, cases.slack)

    def could_produce(self, cases: Cases) -> Bools:
        return self._homes(cases) >= 0

    def draw(self, rng: np.random.Generator) -> Floats:
        return self._draw(rng, Adjustment.draw)

    def _population_draw(self, rng: np.random.Generator) -> Floats:
        return self._draw(rng, AreaAdjustment.free_draw)

    def _draw(self, rng: np.random.Generator, choose: Callable[..., Ints]) -> Floats:
        if not self.adjustments:
            return self.places.draw(rng, self.strata)
        areas = [
            choose(each, rng, self.strata[rows])
            for each, rows in zip(self.adjustments, self.cases.by_outcome, strict=True)
        ]
        return self.places.draw(rng, np.concatenate(areas))

    def _evenly(self, strata: Ints, outcome: int) -> Floats:
        people = self.adjustments[outcome].expected if self.adjustments else self._weights
        order, inside = self._along_the_map
        chosen = WeightedSampler(people[order], self._stratum_of[order]).at(
            strata, even_steps(strata)[1]
        )
        xy, by_polygon = np.empty((len(chosen), 2)), np.argsort(chosen, kind="stable")
        xy[by_polygon] = inside.evenly(chosen[by_polygon])
        return xy

    @cached_property
    def _along_the_map(self) -> tuple[Ints, PolygonSampler]:
        """The polygons in an order, and cut into triangles, that owe nothing to their file."""
        polygons, rows = shapely.normalize(self.polygons), np.arange(len(self.polygons))
        bounds = shapely.bounds(polygons)
        order = spatial_order(bounds[:, :2] + bounds[:, 2:], np.c_[bounds, self._weights])
        return order, PolygonSampler(polygons[order], np.ones(len(rows)), rows)

    def _nearest(self, xy: Floats) -> Ints:
        return nearest_polygon(self.polygons, xy, np.full(len(xy), np.inf))

    def _covariates_at(self, xy: Floats, outcome: int) -> Floats:
        if not self.adjustments:
            return super()._covariates_at(xy, outcome)
        return self.adjustments[outcome].design[self._nearest(xy)]

    def _counts(self, xy: Floats) -> list[Floats]:
        """Each outcome's cases in each polygon."""
        home = self._nearest(xy)
        return [
            np.bincount(home[rows], minlength=len(self.polygons)).astype(float)
            for rows in self.cases.by_outcome
        ]

    def _observing(self, data: Floats) -> Self:
        other = super()._observing(data)
        if self.adjustments:
            other.adjustments = list(map(Adjustment.given, self.adjustments, self._counts(data)))
        return other


class Region(base.Null):
    """Cases fall uniformly in a region. Use it only where people are spread about evenly.

    Parameters
    ----------
    region
        Polygons.
    """

    def __init__(self, region: gpd.GeoDataFrame) -> None:
        self._region = polygon_layer(region, "the region")

    def __repr__(self) -> str:
        return "uniformly in the region"

    def _layers(self) -> list[gpd.GeoDataFrame]:
        return [self._region]

    def _fit(self, cases: Cases, *, paper: bool) -> base.FittedNull:
        return _InPolygons(
            cases,
            dissolved(self._region, cases.layer.crs),
            np.ones(1),
            np.zeros(1, int),
            "the region",
        )


class Population(base.Null):
    """Cases go to an area in proportion to its population, then uniformly inside it.

    Parameters
    ----------
    municipalities
        Polygons. Where they overlap, the ground belongs to the smallest.
    population
        The column of people at risk.
    strata
        A column, or a list of them. Each stratum keeps its number of cases.
    urban
        A yes-or-no column, in place of `strata`. The paper's method then spreads the rural cases
        uniformly over all that is not urban, as the paper did.
    region
        For that rural ground, if the municipalities do not cover it all.
    covariates
        Columns of the municipalities. Numbers are linear terms, and text is categories. They adjust
        the null by Poisson regression.
    categories
        Covariates whose numbers are codes, and so categories too.
    """

    def __init__(
        self,
        municipalities: gpd.GeoDataFrame,
        population: str,
        *,
        strata: Strata = None,
        urban: str | None = None,
        region: gpd.GeoDataFrame | None = None,
        covariates: Sequence[str] | None = None,
        categories: Sequence[str] | None = None,
    ) -> None:
        if strata is not None and urban is not None:
            raise InputError("`urban` is one kind of `strata`. Give only one of them.")
        self._areas = polygon_layer(municipalities, "the municipalities")
        self._region = None if region is None else polygon_layer(region, "the region")
        self._population, self._strata, self._urban = population, strata, urban
        self._covariates, self._categories = covariate_names(covariates, categories), categories

    def __repr__(self) -> str:
        return (
            "among the municipalities, by "
            f"{self._population!r}{base.conditions(self._strata or self._urban, self._covariates)}"
        )

    def _in_region(self, region: gpd.GeoDataFrame) -> base.Null:
        both = copy.copy(self)
        both._region = region if self._region is None else self._region
        return both

    def _layers(self) -> list[gpd.GeoDataFrame]:
        return [self._areas] if self._region is None else [self._areas, self._region]

    def _fit(self, cases: Cases, *, paper: bool) -> base.FittedNull:
        areas, people = base.populations(project(self._areas, cases.layer.crs), self._population)
        polygons = geometry_of(areas)
        if self._urban is None:
            strata = pd.factorize(read_strata(areas, self._strata))[0]
        else:
            urban = flags(areas, find_column(areas, self._urban, "urban"))
            note_rows(areas, np.isnan(urban), "took as rural", f"with no {self._urban!r}")
            strata = (urban == 1).astype(int)
        polygons = exclusive_ground(polygons, people, strata, cases.xy, name_of(areas))
        table, where = None, "every populated area"
        if self._covariates:
            table = read_covariates([areas], self._covariates, self._categories)
            missing, lacking = incomplete(table, name_of(areas))
            note_rows(areas, missing & (people > 0), "left out", lacking)
            people, where = (
                people * ~missing,
                where + " whose covariates have no missing value" * bool(missing.any()),
            )
        if paper and self._urban is not None:
            if table is not None:
                raise InputError(
                    "The paper's method spreads rural cases evenly, whatever the `covariates`. "
                    "Give the column as `strata` in place of `urban`, or use method = "
                    "'calibrated'."
                )
            towns = polygons[strata == 1]
            land = (
                polygons[strata == 0]
                if self._region is None
                else dissolved(self._region, cases.layer.crs)
            )
            rural = _outside(land, towns)
            polygons, people = np.r_[rural, towns], np.r_[shapely.area(rural), people[strata == 1]]
            strata = np.repeat([0, 1], [len(rural), len(towns)])
        elif self._region is not None:
            note(f"Cases are redrawn over all of {name_of(areas)}. The region does not limit them.")
        return _InPolygons(cases, polygons, people, strata, where, table)


def _on_ground(
    polygons: Geometries, people: Floats, ground: shapely.Geometry
) -> tuple[Geometries, Floats]:
    """The part of each polygon that is on this ground, and its share of the people."""
    parts, rim = polygons.copy(), ~shapely.covers(ground, polygons)
    parts[rim] = shapely.intersection(polygons[rim], ground)
    parts[rim] = shapely.buffer(parts[rim], 0)  # Where they only touch, a line is left.
    return parts, people * shapely.area(parts) / np.maximum(shapely.area(polygons), 1e-300)


def _outside(land: Geometries, towns: Geometries) -> Geometries:
    rest = land.copy()
    part, town = shapely.STRtree(towns).query(land, predicate="intersects")
    for row in np.unique(part):
        rest[row] = shapely.difference(land[row], shapely.union_all(towns[town[part == row]]))
    return rest
