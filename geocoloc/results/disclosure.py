"""Cases as they may be shared: counts by area, with the small ones withheld."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geocoloc.core.arrays import Floats, Geometries
from geocoloc.core.notes import note
from geocoloc.exposure.releases import distinct_places
from geocoloc.nulls.cases import reach_of
from geocoloc.nulls.territory import nearest_polygon
from geocoloc.reading.geometry import geometry_of, middles
from geocoloc.results.pooling import SMALLEST_SHOWN as SMALLEST_SHOWN

_SQUARES_ACROSS = 12
_FEWEST_AREAS = 4
_CORNERS_OF_A_DISC = 16
_SAME_PLACE = 1e-4  # As a share of the cases' radius.


def shareable(
    cases: gpd.GeoDataFrame, backdrop: gpd.GeoDataFrame | None, sources: gpd.GeoDataFrame
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame | None]:
    """The counts by area, and the backdrop: made blocky if it was drawn round the cases."""
    extent = sources if backdrop is None else backdrop
    if backdrop is None or not _drawn_round(cases, backdrop):
        return _case_counts(cases, backdrop, extent), backdrop
    note(
        "The study area has corners at cases, or was drawn round them, so maps and files show it "
        "only as whole squares."
    )
    return _case_counts(cases, None, extent), _blocky(backdrop, square_side(cases, extent))


def _case_counts(
    cases: gpd.GeoDataFrame, backdrop: gpd.GeoDataFrame | None, extent: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Each outcome's count in the cases' own areas, the municipalities, or else large squares.

    A count under 5 is withheld. So is 0, or the others would show where the few cases are.
    """
    if (shapely.get_dimensions(geometry_of(cases)) == 2).all():
        areas, area = distinct_places(cases)
        polygons = geometry_of(areas)
    elif backdrop is not None and len(backdrop) >= _FEWEST_AREAS:
        polygons = geometry_of(backdrop)
        area = nearest_polygon(polygons, middles(cases), np.full(len(cases), np.inf))
    else:
        side = square_side(cases, extent)
        corners, area = np.unique(np.floor(middles(cases) / side), axis=0, return_inverse=True)
        polygons, area = _boxes(corners, side), area.ravel()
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


def _blocky(backdrop: gpd.GeoDataFrame, side: float) -> gpd.GeoDataFrame:
    west, south, east, north = np.floor(backdrop.total_bounds / side)
    squares = _boxes(np.mgrid[west : east + 1, south : north + 1].reshape(2, -1).T, side)
    hull = shapely.convex_hull(shapely.geometrycollections(geometry_of(backdrop)))
    touched = shapely.intersects(squares, hull)  # A disc round a lone case gets no lone square.
    return gpd.GeoDataFrame(geometry=[shapely.union_all(squares[touched])], crs=backdrop.crs)


def _drawn_round(cases: gpd.GeoDataFrame, backdrop: gpd.GeoDataFrame) -> bool:
    """Whether the study area is the cases' hull or box, or keeps one distance from them."""
    xy = middles(cases)[shapely.get_dimensions(geometry_of(cases)) == 0]
    if not len(xy):
        return False
    corners = pd.unique(shapely.get_coordinates(geometry_of(backdrop)) @ [1, 1j])
    away, nearest = KDTree(xy).query(np.column_stack([corners.real, corners.imag]))
    away, near = np.sort(away), _SAME_PLACE * reach_of(cases).max()
    margins = (np.r_[xy.min(axis=0), xy.max(axis=0)] - backdrop.total_bounds) * [1, 1, -1, -1]
    is_box = len(backdrop) == 1 and np.ptp(margins) <= near
    # Cases at the middles of a lattice are at one distance too, but have few corners each.
    alike = (np.searchsorted(away, away * 1.002) - np.arange(len(away))).max()
    is_buffer = alike >= max(_CORNERS_OF_A_DISC, len(away) / 3, 2.5 * len(np.unique(nearest)))
    return bool(away[0] <= near or is_box or is_buffer or _are_discs_round(xy, backdrop, near))


def _are_discs_round(xy: Floats, backdrop: gpd.GeoDataFrame, near: float) -> bool:
    """Whether most polygons are discs centred on cases. Where they overlap, no corner shows it."""
    polygons = geometry_of(backdrop)
    is_disc = 4 * np.pi * shapely.area(polygons) > 0.97 * shapely.length(polygons) ** 2
    if is_disc.mean() <= 0.5:
        return False
    centres = shapely.get_coordinates(shapely.centroid(polygons[is_disc]))
    return bool((KDTree(xy).query(centres)[0] <= 100 * near).mean() > 0.5)


def square_side(cases: gpd.GeoDataFrame, extent: gpd.GeoDataFrame) -> float:
    """A round size of square, well above the cases' radius."""
    west, south, east, north = extent.total_bounds
    least = max(max(east - west, north - south) / _SQUARES_ACROSS, 4 * reach_of(cases).max())
    if "decay" in extent:  # The sources stand in for a study area, and may all be at one place.
        least = max(least, reach_of(extent).max() / 2)
    sizes = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
    return float(sizes[sizes >= least][0])


def _boxes(corners: Floats, side: float) -> Geometries:
    boxes: Geometries = shapely.box(*(corners * side).T, *((corners + 1) * side).T)
    return boxes
