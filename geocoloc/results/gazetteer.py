"""Looking up what places are called, in the layer that place_names.py makes."""

from typing import NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer

from geocoloc.core.arrays import Floats, Geometries, Ints
from geocoloc.reading.geometry import geometry_of

_NEARLY_ALL = 0.75


class Leaders(NamedTuple):
    """The one or two names that stand for a place, and whether much of it is others'."""

    names: list[str]
    and_others: bool

    @classmethod
    def among(cls, named: pd.DataFrame) -> Self:
        """Of ranked names, the first, and the second if it matters nearly as much."""
        shares = named["share"][named["share"] > named["share"].max() / 2][:2]
        return cls(list(shares.index), bool(0 < shares.sum() < _NEARLY_ALL))

    def text(self, letters: float = np.inf) -> str:
        """The names, cut short to so many letters.

        >>> both = Leaders(["Erie", "Niagara Falls"], False)
        >>> both.text(), both.text(20), both._replace(and_others=True).text()
        ('Erie and Niagara Falls', 'Erie and others', 'Erie, Niagara Falls and others')
        """
        comma = "; " if any("," in name for name in self.names) else ", "
        whole = (
            comma.join(self.names) + " and others" if self.and_others else " and ".join(self.names)
        )
        if len(whole) <= letters:
            return whole
        first, end = self.names[0], " and others" * (self.and_others or len(self.names) > 1)
        room = int(letters) - len(end)
        return (first if len(first) <= room else f"{first[: room - 1].rstrip()}…") + end


UNNAMED = Leaders([], False)


class PlaceName(NamedTuple):
    """A place's main areas and sources. Either may have no names."""

    areas: Leaders
    sources: Leaders

    @property
    def lines(self) -> list[Leaders]:
        """Whichever of the two have names."""
        return [each for each in self if each.names]


def coordinates(xy: Floats, crs: CRS) -> Leaders:
    """What stands for the name of a place that has none.

    >>> coordinates(np.array([500_000, 0]), CRS(32618)).text()
    '0.00° N, 75.00° W'
    """
    x, y = Transformer.from_crs(crs, 4326, always_xy=True).transform(*xy)
    return Leaders([f"{abs(y):.2f}° {'NS'[int(y < 0)]}, {abs(x):.2f}° {'EW'[int(x < 0)]}"], False)


def are_chosen(names: gpd.GeoDataFrame | None) -> bool:
    """Whether the user asked for these names, which then stand wherever they can."""
    return names is not None and "by_default" not in names


def areas_at(names: gpd.GeoDataFrame, xy: Floats, weight: Floats) -> pd.DataFrame:
    """The areas that weighted points fall in, as `ranked` gives them."""
    areas = names[names["is_area"]]
    row, point = shapely.STRtree(shapely.points(xy)).query(geometry_of(areas), "intersects")
    return ranked(areas, row, weight[point] / (weight.sum() or 1), xy[point])


def sources_near(
    names: gpd.GeoDataFrame, features: list[str], xy: Floats, weight: Floats, reach: float
) -> pd.DataFrame:
    """The sources nearest to weighted points, within `reach`, as `ranked` gives them."""
    sources = _sources_in(names)
    sources = sources[sources["feature"].isin(features)]
    geometry, points = geometry_of(sources), shapely.points(xy)
    point, row = shapely.STRtree(geometry).query_nearest(points, max_distance=reach)
    spots = _nearest_spots(geometry[row], points[point])
    return ranked(sources, row, weight[point] / (weight.sum() or 1), spots)


def sources_by_credit(
    names: gpd.GeoDataFrame, sources: gpd.GeoDataFrame, credit: Floats, towards: Floats
) -> pd.DataFrame:
    """These sources, as `ranked` gives them. A line or an area is named `towards` a point."""
    named, credited = _sources_in(names), sources[credit > 0]
    named = named[named["feature"].isin(credited["feature"])]
    pairs = _keys(credited).merge(
        _keys(named).drop_duplicates(["feature", "wkb"]), on=["feature", "wkb"]
    )
    row, shares = (
        pairs["row_y"].to_numpy(),
        credit[credit > 0][pairs["row_x"]] / (credit.sum() or 1),
    )
    return ranked(
        named, row, shares, _nearest_spots(geometry_of(named)[row], shapely.points(towards))
    )


def ranked(names: pd.DataFrame, row: Ints, share: Floats, xy: Floats) -> pd.DataFrame:
    """Rows indexed by name, the greatest `share` first, with the `x` and `y` to write it at."""
    table = pd.DataFrame(xy, columns=["x", "y"]).assign(
        name=names["name"].to_numpy()[row], share=share
    )
    by_name = table.sort_values("share", ascending=False, kind="stable").groupby("name")
    named = by_name.agg({"share": "sum", "x": "first", "y": "first"})
    return named[named["share"] > 0].sort_values("share", ascending=False, kind="stable")


def _sources_in(names: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return names[~names["is_area"]].reindex(columns=["name", "feature", "geometry"])


def _keys(layer: gpd.GeoDataFrame) -> pd.DataFrame:
    keys = {"feature": layer["feature"].to_numpy(object), "wkb": shapely.to_wkb(geometry_of(layer))}
    return pd.DataFrame(keys, dtype=object).assign(row=np.arange(len(layer)))


def _nearest_spots(geometry: Geometries, points: Geometries) -> Floats:
    spots: Floats = shapely.get_coordinates(shapely.shortest_line(geometry, points))[::2]
    return spots
