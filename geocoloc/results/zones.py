"""The zones in which cases are counted. They do not follow the seed."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats, Geometries, Ints
from geocoloc.core.crs import metres_per_unit
from geocoloc.nulls.people import People
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.disclosure import square_side
from geocoloc.results.pooling import SMALLEST_SHOWN, dissolved, halved, merged, pooled

_MOST_BOXES = 2000
_SHORTEST_METRES, _SHORTEST_SHARE = 250, 1 / 512  # Of a box's side. Planar data goes by its extent.
_MOST_FROM_ONE_PLACE = 2  # So that one household never makes a zone.
_DETAILED = 50_000  # Vertices, above which the study area's outline is simplified,
_FINEST_DETAIL = 0.05  # to this share of the shortest side of a box.


class Zones(NamedTuple):
    """Each zone's polygon and cases, and the zone of each row of the people."""

    polygons: Geometries
    cases: Floats
    of_people: Ints


def zones_of(
    people: People,
    cases: gpd.GeoDataFrame,
    xy: Floats,
    backdrop: gpd.GeoDataFrame | None,
    sources: gpd.GeoDataFrame,
) -> Zones:
    """Pooled areas, or else pooled boxes. `xy` has the places of one outcome's `cases`."""
    if people.areas is not None and (shapely.get_dimensions(people.areas) == 2).all():
        assert people.counts is not None
        area = pd.factorize(shapely.to_wkb(people.areas))[0]  # An area has a row for each stratum.
        first = np.unique(area, return_index=True)[1]
        zone = pooled(people.xy[first], np.bincount(area, people.counts)[:, None])
        polygons = dissolved(people.areas[first], zone)
        return Zones(polygons, np.bincount(zone[area], people.counts), zone[area])
    count = cases["count"].to_numpy(float)
    if backdrop is not None:
        bounds = backdrop.total_bounds
    else:
        bounds = _round_bounds(people.xy, square_side(cases, sources))
    shortest = (
        _SHORTEST_SHARE * (bounds[2:] - bounds[:2]).max()
        if sources.crs is None
        else _SHORTEST_METRES / metres_per_unit(sources.crs)
    )
    zones = _of_boxes(people, xy, count, bounds, shortest)
    if backdrop is None:
        return zones
    land = _land(geometry_of(backdrop), shortest * _FINEST_DETAIL)
    return zones._replace(polygons=_on_land(zones.polygons, land))


def _of_boxes(people: People, xy: Floats, count: Floats, bounds: Floats, shortest: float) -> Zones:
    """Boxes, smaller where more people live, pooled until cases and controls are both hidden."""
    place, distinct = pd.factorize(np.vstack([people.xy, xy]) @ [1, 1j])
    of_people, of_cases = np.split(place, [len(people.xy)])
    hidden = np.column_stack(
        [np.bincount(of_cases, count, len(distinct)), np.bincount(of_people, None, len(distinct))]
    ).clip(max=_MOST_FROM_ONE_PLACE)
    weight = np.bincount(of_people, people.share, len(distinct))
    wanted = min(SMALLEST_SHOWN * np.rint(count.sum() / SMALLEST_SHOWN), _MOST_BOXES)
    room = np.column_stack([weight * wanted, hidden[:, 1] / (2 * SMALLEST_SHOWN)])
    boxes, box = halved(bounds, np.column_stack([distinct.real, distinct.imag]), room, shortest)
    counts = np.column_stack([np.bincount(box, each, len(boxes)) for each in hidden.T])
    zone = pooled(shapely.get_coordinates(shapely.centroid(boxes)), counts)
    polygons = shapely.simplify(dissolved(boxes, zone), 0)
    cases = np.bincount(zone[box[of_cases]], count, len(polygons))
    return Zones(polygons, cases, zone[box[of_people]])


def _on_land(polygons: Geometries, land: shapely.Geometry) -> Geometries:
    shapely.prepare(land)
    for n in np.flatnonzero(~shapely.contains(land, polygons)):
        parts = shapely.get_parts(shapely.intersection(land, polygons[n]))
        if len(parts := parts[shapely.area(parts) > 0]):
            polygons[n] = shapely.multipolygons(parts)
    return polygons


def _land(areas: Geometries, tolerance: float) -> shapely.Geometry:
    """The areas' union, which is slow to make exactly from detailed boundaries."""
    if shapely.get_num_coordinates(areas).sum() <= _DETAILED:
        return merged(areas)
    simple = shapely.simplify(areas, tolerance, preserve_topology=False)
    simple = np.where(shapely.is_empty(simple), areas, simple)
    # Neighbours' borders no longer match, so each is widened over a gap of up to twice that.
    wide = merged(shapely.buffer(simple, 2 * tolerance, quad_segs=2))
    return shapely.buffer(wide, -2 * tolerance, quad_segs=2)


def _round_bounds(xy: Floats, side: float) -> Floats:
    """Whole squares round all but the outermost few places, which would give themselves away."""
    ordered, few = np.sort(xy, axis=0), min(SMALLEST_SHOWN - 1, (len(xy) - 1) // 2)
    bounds: Floats = np.r_[ordered[few] // side, ordered[-1 - few] // side + 1] * side
    return bounds
