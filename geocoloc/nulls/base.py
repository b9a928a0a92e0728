"""What every null is to the engine, and the steps that several share."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core import limits
from geocoloc.core.arrays import Bools, Floats, Geometries, Ints, Texts
from geocoloc.core.crs import metres_per_unit
from geocoloc.core.notes import note
from geocoloc.errors import InputError
from geocoloc.reading.columns import find_column, labels
from geocoloc.reading.geometry import geometry_of, middles, require_kind
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of, note_rows, rows_text

# The chance, from 0 to 1, of keeping a draw for these rows of the cases at these places.
Risk = Callable[[Ints, Floats], Floats]

MOST_IMPOSSIBLE = 0.1


class Sampler(ABC):
    """A null fitted to the cases.

    A data set is either a place for each row of `cases`, shaped (n, 2), or a count for each, (n,).
    """

    cases: gpd.GeoDataFrame
    observed: Floats

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Floats:
        """One data set under the null."""

    def plant(self, rng: np.random.Generator, risk: Risk) -> Floats:
        """One data set in which cases favour the places with a higher risk."""
        xy, waiting = np.empty_like(self.observed), np.arange(len(self.observed))
        while len(waiting):
            xy[waiting] = self.draw(rng)[waiting]
            waiting = waiting[rng.random(len(waiting)) >= risk(waiting, xy[waiting])]
        return xy


class Null(ABC):
    """A user's description of where cases could be."""

    @abstractmethod
    def __repr__(self) -> str:
        """How cases are redrawn, in words for the report."""

    @abstractmethod
    def _fit(self, cases: gpd.GeoDataFrame, *, paper: bool) -> Sampler:
        """Fit to cases that are in the working CRS and sorted by outcome, keeping that order."""

    def _layers(self) -> list[gpd.GeoDataFrame]:
        """The layers that must meet the cases. Polygons that come first are drawn on maps."""
        return []


def individuals(cases: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A row for each case, for the nulls that move cases one by one."""
    by_area = "For counts by area, give the cases a `population` column (in Python, nulls.Areas)."
    require_kind(cases, "points", by_area)
    count = cases["count"].to_numpy()
    if (fractional := count % 1 > 0).any():
        raise InputError(
            f"{name_of(cases)}, {rows_text(cases, fractional)}: a count is not whole, and part of "
            f"a case cannot be moved. {by_area}"
        )
    if (cases["wind_speed"] * cases["gamma"] > 0).any():
        raise InputError("Wind shapes sources, not cases. Buffer the cases without `wind`.")
    each = cases.iloc[np.repeat(np.arange(len(cases)), count.astype(int))].assign(count=1.0)
    shared = len(each) - len(np.unique(middles(each) @ [1, 1j]))
    if shared > 0.05 * len(each):
        note(
            f"{name_of(cases)}: {shared:,} of {len(each):,} cases share a place with another. They "
            "are redrawn one by one, which overstates the evidence if they come in households, or "
            "if their places are only area centres."
        )
    return each


def check_counts(cases: gpd.GeoDataFrame) -> None:
    """Refuse an outcome with no cases, or too many to simulate."""
    totals = cases.groupby("feature")["count"].sum()
    if (totals == 0).any():
        raise InputError(f"{totals.idxmin()!r} has no cases. Check the `count` column.")
    limits.CASES.check(totals.sum(), "The study has", "Check that `count` is the number of cases.")


def without_impossible(cases: gpd.GeoDataFrame, impossible: Bools, where: str) -> gpd.GeoDataFrame:
    """Leave out cases that the null could never produce: they would fake an excess."""
    counts = cases["count"].to_numpy()
    for outcome in cases["feature"].unique():
        of_outcome = (cases["feature"] == outcome).to_numpy()
        lost, total = counts[impossible & of_outcome].sum(), counts[of_outcome].sum()
        if lost > MOST_IMPOSSIBLE * total:
            raise InputError(
                f"{name_of(cases)}: {lost:,.0f} of {total:,.0f} cases of {outcome!r} lie {where}, "
                "where the null cannot put any. Use a null that covers them, or check both layers' "
                "`crs` and coordinates (are they swapped?)."
            )
    return leave_out(cases, impossible, f"of cases {where}, where the null cannot put any")


def note_overreach(sampler: Sampler) -> None:
    """Say so if the null spreads cases well beyond where any was recorded."""
    if len(sampler.observed) < 50:
        return
    hull = shapely.convex_hull(shapely.multipoints(sampler.observed))
    beyond = 1 - shapely.intersects_xy(hull, sampler.draw(np.random.default_rng(0))).mean()
    if beyond > 0.1 + 20 / len(sampler.observed):
        note(
            f"The null puts about {beyond:.0%} of cases beyond the area in which any was recorded. "
            "If cases were not collected there, every ratio is too high: cut the null's layer "
            "to the area that the registry covers."
        )


def populations(areas: gpd.GeoDataFrame, column: str) -> Floats:
    """A column of people, with 0 for the unknown."""
    people = numbers(areas, find_column(areas, column, "population"))
    unknown = ~(people >= 0)
    if not (people > 0).any():
        raise InputError(f"{name_of(areas)}: column {column!r} holds nobody. Check `population`.")
    note_rows(areas, unknown, "counted nobody in", "with an unknown or negative population")
    return np.where(unknown, 0.0, people)


def stratum_names(layer: gpd.GeoDataFrame, column: str | None) -> Texts:
    """Each row's stratum, as text. Rows without one form a stratum of their own."""
    if column is None:
        return np.full(len(layer), "", dtype=object)
    names = labels(layer, find_column(layer, column, "strata"), fold_case=True)
    note_rows(layer, names == "", "made one stratum of", f"with no {column!r}")
    return names


def nearest_polygon(polygons: Geometries, cases: gpd.GeoDataFrame, reach: Floats) -> Ints:
    """The polygon that holds each case, or else the nearest within its reach, or else −1.

    A case on a border, or where polygons overlap, belongs to the smallest.
    """
    points, by_size = geometry_of(cases), np.argsort(shapely.area(polygons), kind="stable")
    rank = np.full(len(points), len(polygons))
    holder, inside = shapely.STRtree(points).query(polygons[by_size], predicate="intersects")
    np.minimum.at(rank, inside, holder)
    found: Ints = np.append(by_size, -1)[rank]
    if len(outside := np.flatnonzero(found < 0)):
        (_, near), away = shapely.STRtree(polygons).query_nearest(
            points[outside], return_distance=True, all_matches=False
        )
        found[outside] = np.where(away <= reach[outside], near, -1)
    return found


def reach_of(cases: gpd.GeoDataFrame) -> Floats:
    """Each case's radius, in the units of its CRS."""
    reach: Floats = cases["radius"].to_numpy() / metres_per_unit(cases.crs)
    return reach


def within_strata(strata: str | None) -> str:
    """The end of a null's description."""
    return f", keeping the number in each stratum of {strata!r}" if strata else ""
