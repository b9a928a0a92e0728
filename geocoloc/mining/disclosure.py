"""Cases as they may be shared: counts by area, with the small ones withheld."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.arrays import Floats, Geometries, Ints
from geocoloc.buffers.releases import distinct_places
from geocoloc.nulls.base import Sampler, nearest_polygon, reach_of
from geocoloc.reading.geometry import geometry_of, middles

SMALLEST_SHOWN = 5
_SQUARES_ACROSS = 12
_FEWEST_AREAS = 4


def case_counts(
    sampler: Sampler, backdrop: gpd.GeoDataFrame | None, sources: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Each outcome's count in the cases' own areas, the municipalities, or else large squares.

    A count under 5 is withheld. So is 0, or the others would show where the few cases are.
    """
    cases = sampler.cases
    if (shapely.get_dimensions(geometry_of(cases)) == 2).all():
        areas, area = distinct_places(cases)
        polygons = geometry_of(areas)
    elif backdrop is not None and len(backdrop) >= _FEWEST_AREAS:
        polygons = geometry_of(backdrop)
        area = nearest_polygon(polygons, cases, np.full(len(cases), np.inf))
    else:
        polygons, area = _squares(cases, sources if backdrop is None else backdrop)
    layers = []
    for outcome, rows in cases.groupby("feature").indices.items():
        counts = np.bincount(area[rows], cases["count"].to_numpy()[rows], minlength=len(polygons))
        layer = gpd.GeoDataFrame(
            {"outcome": outcome, "cases": _withheld(counts)}, geometry=polygons, crs=cases.crs
        )
        layers.append(layer.dropna())
    return pd.concat(layers, ignore_index=True)


def _withheld(counts: Floats) -> Floats:
    hidden = counts < SMALLEST_SHOWN
    if hidden.sum() == 1:  # The total would give a lone one away.
        hidden[np.where(hidden, np.inf, counts).argmin()] = True
    return np.where(hidden, np.nan, counts)


def _squares(cases: gpd.GeoDataFrame, extent: gpd.GeoDataFrame) -> tuple[Geometries, Ints]:
    """Squares of a round size, set by nothing that depends on where the cases are."""
    west, south, east, north = extent.total_bounds
    least = max(
        max(east - west, north - south) / _SQUARES_ACROSS,
        4 * reach_of(cases).max(),
        reach_of(extent).max() / 2 if "decay" in extent else 0,
    )
    side = min(
        size for size in 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10]) if size >= least
    )
    corners, square = np.unique(np.floor(middles(cases) / side), axis=0, return_inverse=True)
    return shapely.box(*(corners * side).T, *((corners + 1) * side).T), square.ravel()
