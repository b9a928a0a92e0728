"""The user's own null, and what stands in when none is given."""

import copy
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import fdtrc, pdtrc

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.crs import transform_xy
from geocoloc.core.notes import note
from geocoloc.errors import InputError
from geocoloc.exposure.lags import PERIODS
from geocoloc.nulls import base
from geocoloc.nulls.by_polygons import Region
from geocoloc.nulls.cases import MOST_IMPOSSIBLE, Cases
from geocoloc.nulls.exchangeability import note_overreach
from geocoloc.nulls.likelihoods import Binomial, Conditional
from geocoloc.nulls.redrawn import Redrawn, StandIns

NullFunction = Callable[[np.random.Generator, gpd.GeoDataFrame], Any]

_HULL_DRAWS, _HULL_PLACES = 12, 200_000
_MOST_TRIES = 200


def as_null(
    null: base.Null | NullFunction | None, region: gpd.GeoDataFrame | None, randomize: str | None
) -> base.Null:
    """What the user passed as `null`, or what stands in for it, as a Null."""
    if null is None and region is not None:
        return Region(region)
    if null is None and randomize == "sources":
        return _Function(lambda rng, cases: cases.geometry)
    if null is None:
        raise InputError(
            "Nothing says where the cases could have been, and that is never guessed. Give "
            "municipalities, a population raster, controls, the areas' population or a region "
            "(in Python, as `null`)."
        )
    if isinstance(null, base.Null):
        return null if region is None else null._in_region(region)
    if not callable(null) or isinstance(null, type):
        raise InputError(
            f"null must be one of geocoloc.nulls, such as nulls.Population(towns, 'children'), or "
            f"a function of (rng, cases), not a {type(null).__name__}."
        )
    return _Function(null)


class _Function(base.Null):
    def __init__(self, function: NullFunction) -> None:
        self.function = function

    def __repr__(self) -> str:
        return "by the user's own function"

    def _fit(self, cases: Cases, *, paper: bool) -> base.FittedNull:
        return _Called(cases.one_by_one(), self.function)


class _Called(Redrawn):
    def __init__(self, cases: Cases, function: NullFunction) -> None:
        self.cases, self.observed, self.function = cases, cases.xy, function
        # The function is always shown every case, since it may rely on their number.
        self._shown = cases.layer, np.ones(len(cases), dtype=bool)
        once, again = (self.draw(np.random.default_rng(0)) for _ in range(2))
        if not np.array_equal(once, again):
            raise InputError(
                "The null function gave different places for the same `rng`, so no seed could "
                "repeat the result. Take all its randomness from `rng`."
            )
        note_overreach(self)
        # What a function can reach is only estimated, so no study is refused over it.
        beyond = ~self.could_produce(cases)
        where = "beyond all the places that the null function drew"
        if (
            np.bincount(cases.outcome, beyond) <= MOST_IMPOSSIBLE * np.bincount(cases.outcome)
        ).all():
            self.cases = cases.without(beyond, where)
            self.observed = self.cases.xy
            self._shown = cases.layer, ~beyond
        else:
            note(
                f"{cases.name}: {beyond.sum():,} of {len(cases):,} cases lie {where}. If it cannot "
                "put a case there, any finding near them is false: widen it."
            )
        self.strata = np.zeros(len(self.cases), int)

    def could_produce(self, cases: Cases) -> Bools:
        """Cases beyond the hull of many draws could not be, if chance cannot explain so many."""
        drawn = np.vstack([self.draw(np.random.default_rng([1, n])) for n in range(_HULL_DRAWS)])
        hull = shapely.convex_hull(shapely.multipoints(drawn[:: len(drawn) // _HULL_PLACES + 1]))
        inside: Bools = shapely.dwithin(hull, shapely.points(cases.xy), cases.slack)
        # A fresh place falls outside a hull about as often as a drawn one is a corner of it.
        by_chance = (
            len(cases) * shapely.get_num_coordinates(hull) / min(len(drawn), _HULL_PLACES / 2)
        )
        return inside | bool(pdtrc((~inside).sum() - 1, 2 * by_chance) > 1e-4)

    def draw(self, rng: np.random.Generator) -> Floats:
        xy = self._call(rng)
        if self.cases.ground is None:
            return xy
        ground = shapely.from_wkb(shapely.to_wkb(self.cases.ground))  # One for each thread.
        for _ in range(_MOST_TRIES):
            if not (waiting := ~shapely.intersects_xy(ground, xy)).any():
                return xy
            xy[waiting] = self._call(rng)[waiting]
        raise InputError(
            "The null function keeps putting cases where a surface has no value. Keep it to the "
            "ground that the surfaces cover."
        )

    def _stand_ins(self, order: Ints, each: int) -> StandIns:
        def drawn(null: _Called, key: int) -> Floats:
            return np.stack([null.draw(np.random.default_rng([key, n])) for n in range(each)], 1)

        # Shown the cases in an order of their own, it gives the same places for any file.
        (shown, counted), in_order = self._shown, copy.copy(self)
        rows = np.r_[np.flatnonzero(counted)[order], np.flatnonzero(~counted)]
        in_order._shown = shown.iloc[rows], counted[rows]
        places, as_given = drawn(in_order, 3), drawn(self, 4)[order]
        pairs = np.stack([places, as_given], axis=1).reshape(2 * len(order), each, 2)
        if _rows_differ(pairs, np.arange(len(pairs)) // 2):  # It knows cases by their position.
            places = as_given
        cases = self.cases
        if _rows_differ(places, (cases.outcome * PERIODS + cases.period)[order]):
            # It keeps each case to ground of its own, so each is matched with its own stand-ins.
            return StandIns(Conditional, np.arange(len(order)), places)
        return StandIns(Binomial, self.strata, places)

    def _call(self, rng: np.random.Generator) -> Floats:
        shown, counted = self._shown
        drawn = self.function(rng, shown.copy())
        if isinstance(drawn, gpd.GeoSeries | gpd.GeoDataFrame):
            points = np.asarray(drawn.geometry.array)
            xy = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
            drawn = transform_xy(xy, drawn.crs, shown.crs)
        xy = np.array(drawn, dtype=float, order="C")
        if xy.shape != (len(shown), 2) or not np.isfinite(xy).all():
            raise InputError(
                f"The null function must return a place for each of the {len(shown):,} "
                "cases: a GeoSeries of points, or an (n, 2) array in the CRS of `cases`."
            )
        kept: Floats = xy[counted]
        return kept


def _rows_differ(places: Floats, group: Ints) -> bool:
    """Whether the rows of a group are drawn from different ground, by an analysis of variance."""
    rows, each, _ = places.shape
    middles = pd.DataFrame(places.mean(axis=1))
    apart = ((middles - middles.groupby(group).transform("mean")) ** 2).to_numpy().sum()
    freedom, noise = rows - len(np.unique(group)), places.var(axis=1, ddof=1).sum(axis=1).mean()
    if not freedom or not noise:
        return bool(apart > 0)
    return bool(fdtrc(freedom, rows * (each - 1), each * apart / freedom / noise) < 1e-6)
