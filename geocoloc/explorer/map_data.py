"""What the explorer's map shows. The page works out where a rule's buffers overlap."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core.arrays import Floats, Geometries
from geocoloc.core.crs import crs_name, heading, metres_per_unit
from geocoloc.explorer.packing import packed, packed_paths
from geocoloc.export.anchors import anchors
from geocoloc.export.figures import figure
from geocoloc.export.finding_layer import zone_of
from geocoloc.exposure.columns import SURFACE, has
from geocoloc.exposure.outlines import outlined, overlap
from geocoloc.plot.interactive import source_tips
from geocoloc.reading.geometry import geometry_of, middles
from geocoloc.results.record import RunRecord
from geocoloc.results.risk_classes import RiskScale, differs_from_one

_DETAIL = 400  # An outline may stray by this fraction of its size.
_MOST_BORDERS = 400
_MOST_NAMED = 30  # Of a finding's places.


def map_data(run: RunRecord) -> dict[str, Any]:
    """The land, the risk, each feature's sources and buffers, and each finding's places."""
    sources, crs = run.sources, run.sources.crs
    buffers = outlined(sources)
    outlines, land = geometry_of(buffers), _land(run)
    bounds = shapely.total_bounds(np.r_[outlines, land])
    origin = (bounds[:2] + bounds[2:]) / 2
    return {
        "bounds": (bounds - np.tile(origin, 2)).tolist(),
        "metres": None if crs is None else metres_per_unit(crs),
        "north": None if crs is None else heading(crs, origin[None], np.zeros(1))[0].tolist(),
        "crs": "" if crs is None else crs_name(crs),
        "land": packed_paths(land, origin),
        "features": [
            _feature(sources[sources["feature"] == name], overlap(buffers, [name]), origin)
            for name in run.features
        ],
        "risk": None if run.risk is None else _risk(run.risk, run.atlas.risk_scale, origin),
        "places": [_places(run, number, buffers, origin) for number in range(len(run.findings))],
        "plumes": [_plume(run, row, origin) for row in run.findings["row"]],
    }


def _simplified(polygons: Geometries) -> Geometries:
    simple: Geometries = shapely.simplify(polygons, np.sqrt(shapely.area(polygons)) / _DETAIL)
    return simple


def _land(run: RunRecord) -> Geometries:
    if run.backdrop is None:
        return np.empty(0, object)
    land = geometry_of(run.backdrop)
    if len(land) > _MOST_BORDERS:  # So many borders would hide the colours.
        land = shapely.get_parts(shapely.union_all(land))
    return land


def _feature(sources: gpd.GeoDataFrame, reach: shapely.Geometry, origin: Floats) -> dict[str, Any]:
    """A surface has a reach, but no source to draw."""
    sources = sources[~has(sources, SURFACE)]
    radius = sources["radius"].to_numpy() / metres_per_unit(sources.crs)
    geometry = geometry_of(sources)
    is_point = shapely.get_type_id(geometry) == shapely.GeometryType.POINT
    x, y = (middles(sources)[is_point] - origin).T
    return {
        "radius": float(radius.max(initial=0)),
        "reach": packed_paths(
            shapely.simplify([reach], radius.min(initial=radius.max(initial=0)) / _DETAIL), origin
        ),
        "lines": packed_paths(shapely.simplify(geometry, radius / _DETAIL), origin),
        "points": {"x": packed(x), "y": packed(y), "row": packed(np.flatnonzero(is_point))},
        "tips": source_tips(sources),
    }


def _plume(run: RunRecord, row: int, origin: Floats) -> dict[str, Any] | None:
    """A finding's contours, the lowest first, unless it is of buffers."""
    if (shape := run.shape_at(row).name) == "buffer":
        return None
    relief = run.relief_at(row)
    grounds = shapely.simplify(list(relief.contours.values()), relief.spacing / 10)
    return {
        "shape": shape,
        "levels": relief.levels,
        "contours": [packed_paths(np.array([ground]), origin) for ground in grounds],
    }


def _risk(zones: gpd.GeoDataFrame, scale: RiskScale, origin: Floats) -> dict[str, Any]:
    outcome, outcomes = zones["outcome"].factorize()
    return {
        "classes": [{"colour": each.colour, "low": each.low} for each in scale.classes],
        "outcomes": list(outcomes),
        "outcome": packed(outcome),
        "paths": packed_paths(_simplified(geometry_of(zones)), origin),
        "level": packed(scale.class_of(zones["risk"])),
        "hatched": packed(~differs_from_one(zones)),
        "values": [packed(zones[name]) for name in ("risk", "risk_low", "risk_high", "expected")],
    }


def _places(
    run: RunRecord, number: int, buffers: gpd.GeoDataFrame, origin: Floats
) -> list[dict[str, Any]]:
    assert run.evidence is not None
    places = run.evidence.places[run.evidence.places["finding"] == number]
    row, boxes = run.findings["row"].iloc[number], places.bounds.to_numpy()
    points = anchors(zone_of(run, row, buffers), geometry_of(places)) - origin
    names: list[list[str]] = [[]] * len(places)
    if run.names is not None and len(places):
        outcome = run.findings["consequent"].iloc[number]
        reach = run.atlas.reach(run.features_in(row), run.shape_at(row), outcome)
        for n, box in enumerate(boxes[:_MOST_NAMED]):
            names[n] = [each.text() for each in reach.name_of(box).lines]
    return [
        {
            "name": name,
            "bounds": (box - np.tile(origin, 2)).tolist(),
            "anchor": point.tolist(),
            "excess": float(observed - expected),
            "figures": [figure(observed), figure(expected)],
        }
        for name, box, point, observed, expected in zip(
            names, boxes, points, places["observed"], places["expected"], strict=True
        )
    ]
