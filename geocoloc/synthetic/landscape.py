"""The geography of a synthetic province, in kilometres from its centre."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from geocoloc.core.arrays import Floats, Geometries

_BORDER = [
    (-40, -470),
    (290, -470),
    (290, 470),
    (-290, 470),
    (-290, -20),
    (-190, -190),
    (-90, -330),
]
_TOWNS, _COUNTIES, _LARGEST_CITY = 110, 60, 220_000


@dataclass(frozen=True)
class Landscape:
    """A border, towns with their children, counties round them, and the roads between."""

    border: shapely.Polygon
    centres: Floats
    children: Floats
    towns: Geometries
    counties: Geometries
    roads: Geometries


def ripples(
    rng: np.random.Generator, wavelengths: list[float], steepness: float
) -> Callable[[Floats], Floats]:
    """A smooth random displacement of the plane, so that shared edges bend alike."""
    lengths = np.repeat(wavelengths, 3)
    angle, phase = rng.uniform(0, 2 * np.pi, (2, len(lengths)))
    waves = 2 * np.pi * np.array([np.cos(angle), np.sin(angle)]) / lengths
    push = rng.normal(size=(len(lengths), 2)) * steepness * lengths[:, None]
    return lambda xy: np.sin(xy @ waves + phase) @ push


def places_in(rng: np.random.Generator, polygon: shapely.Polygon, count: int) -> Floats:
    """Places spread evenly over a polygon that fills most of its box."""
    xy = rng.uniform(polygon.bounds[:2], polygon.bounds[2:], (4 * count + 50, 2))
    inside: Floats = xy[shapely.contains_xy(polygon, xy)][:count]
    return inside


def blobs(rng: np.random.Generator, centres: Floats, radii: Floats) -> Geometries:
    """Rounded, irregular polygons."""
    angle = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    lobes = np.arange(2, 7)[:, None]
    size, phase = (
        rng.uniform(0, 0.3, (len(centres), 5, 1)) / lobes,
        rng.uniform(0, 7, (len(centres), 5, 1)),
    )
    reach = radii[:, None] * (1 + (size * np.sin(lobes * angle + phase)).sum(axis=1))
    polygons: Geometries = shapely.polygons(
        centres[:, None] + reach[..., None] * np.column_stack([np.cos(angle), np.sin(angle)])
    )
    return polygons


def landscape(rng: np.random.Generator, area: float) -> Landscape:
    """A province with `area` times Alberta's towns and about its density."""
    scale = np.sqrt(area)
    ridge = ripples(rng, [260, 90, 35], 0.009)
    outline = shapely.get_coordinates(shapely.segmentize(shapely.Polygon(_BORDER), 6))
    # The north and east were drawn with a ruler; the south-west follows mountains.
    rugged = np.clip((-outline[:, 0] - 40) / 40, 0, 1) * np.clip((40 - outline[:, 1]) / 60, 0, 1)
    border = shapely.Polygon((outline + rugged[:, None] * ridge(outline)) * scale).buffer(0)

    count = round(_TOWNS * area)
    rank = np.arange(count) / area + 1
    children = np.round(_LARGEST_CITY * np.where(rank < 3, 1 / rank**0.3, 0.5 / rank**1.25))
    radii = 0.9 + np.sqrt(children) / 35
    options = _settled(rng, border.buffer(-25), 72 * count, scale)
    centres = np.empty((count, 2))
    for town in range(count):
        centres[town] = options[0]
        room = 2 * radii[town] + 120 * min(scale, 1) if town < 2 else 2.8 * radii[town] + 12
        options = options[np.hypot(*(options - options[0]).T) > room]
    towns = blobs(rng, centres, radii)

    bend, counties = ripples(rng, [150, 45], 0.011), round(_COUNTIES * area)
    seeds = shapely.multipoints(_settled(rng, border, 6 * counties, 2.2 * scale)[:counties])
    edges = shapely.voronoi_polygons(seeds, extend_to=border.buffer(60), only_edges=True)
    edges = shapely.transform(shapely.segmentize(edges, 7), lambda xy: xy + bend(xy))
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([edges, border.boundary])]))
    faces = faces[
        shapely.contains(border, shapely.point_on_surface(faces)) & (shapely.area(faces) > 1)
    ]
    rural = shapely.difference(faces, shapely.union_all(towns))
    return Landscape(
        border, centres, children, towns, rural, _roads(rng, centres[: count // 2], border)
    )


def _settled(
    rng: np.random.Generator, polygon: shapely.Polygon, count: int, scale: float
) -> Floats:
    """Places in an order that favours a southern corridor, and leaves the north for last."""
    xy = places_in(rng, polygon, count)
    appeal = 0.04 + np.exp(
        -(((xy[:, 0] - 70 * scale) / (130 * scale)) ** 2)
        - ((xy[:, 1] + 170 * scale) / (230 * scale)) ** 2
    )
    chosen: Floats = xy[np.argsort(rng.exponential(size=len(xy)) / appeal**2)]
    return chosen


def _roads(rng: np.random.Generator, centres: Floats, border: shapely.Polygon) -> Geometries:
    start, end = minimum_spanning_tree(cdist(centres, centres)).nonzero()
    bend = ripples(rng, [120, 40], 0.02)
    roads = []
    for line in shapely.segmentize(
        shapely.linestrings(np.stack([centres[start], centres[end]], axis=1)), 4
    ):
        xy = shapely.get_coordinates(line)
        roads.append(
            shapely.LineString(xy + np.sin(np.linspace(0, np.pi, len(xy)))[:, None] * bend(xy))
        )
    clipped: Geometries = shapely.intersection(roads, border)
    return clipped
