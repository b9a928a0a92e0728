"""The user's own null, and what stands in when none is given."""

from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.core.crs import transform_xy
from geocoloc.errors import InputError
from geocoloc.nulls import base
from geocoloc.nulls.by_polygons import Region
from geocoloc.nulls.cases import Cases

NullFunction = Callable[[np.random.Generator, gpd.GeoDataFrame], Any]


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
        return null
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


class _Called(base.FittedNull):
    def __init__(self, cases: Cases, function: NullFunction) -> None:
        self.cases, self.observed, self.function = cases, cases.xy, function
        once, again = (self.draw(np.random.default_rng(0)) for _ in range(2))
        if not np.array_equal(once, again):
            raise InputError(
                "The null function gave different places for the same `rng`, so no seed could "
                "repeat the result. Take all its randomness from `rng`."
            )
        base.note_overreach(self)

    def draw(self, rng: np.random.Generator) -> Floats:
        drawn = self.function(rng, self.cases.layer.copy())
        if isinstance(drawn, gpd.GeoSeries | gpd.GeoDataFrame):
            points = np.asarray(drawn.geometry.array)
            xy = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
            drawn = transform_xy(xy, drawn.crs, self.cases.layer.crs)
        xy = np.array(drawn, dtype=float, order="C")
        if xy.shape != self.observed.shape or not np.isfinite(xy).all():
            raise InputError(
                f"The null function must return a place for each of the {len(self.observed):,} "
                "cases: a GeoSeries of points, or an (n, 2) array in the CRS of `cases`."
            )
        return xy
