"""The method written plainly, for planar data: polygons, `sjoin` and a loop over rules.

It shares no code with geocoloc. A thing is a dict of feature, geometry, radius and decay, and
perhaps wind (speed, direction) and count.
"""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely import affinity

DECAYS = {
    "cosine": lambda x: np.cos(np.pi * x) / 2 + 0.5,
    "linear": lambda x: 1 - x,
    "none": np.ones_like,
}


def _axes(thing):
    speed, direction = thing.get("wind", (0, 0))
    a = thing["radius"] + 0.3 * speed
    b = thing["radius"] ** 2 / a if speed else a
    return a, b, np.sqrt(max(a**2 - b**2, 0)) / 2, np.radians(90 - (direction + 180))


def outline(thing):
    """A polygon a little larger than the buffer."""
    source = thing["geometry"]
    if source.geom_type != "Point":
        return source.buffer(1.05 * thing["radius"])
    a, b, lead, angle = _axes(thing)
    ellipse = affinity.translate(affinity.scale(shapely.Point(0, 0).buffer(1.01), a, b), lead)
    return affinity.translate(affinity.rotate(ellipse, angle, (0, 0), True), source.x, source.y)


def probability(thing, xy):
    source = thing["geometry"]
    away = shapely.distance(source, shapely.points(xy))
    edge = thing["radius"]
    if source.geom_type == "Point":  # Where the ray through each point leaves the ellipse.
        a, b, lead, angle = _axes(thing)
        turn = np.arctan2(xy[:, 1] - source.y, xy[:, 0] - source.x) - angle
        square = (np.cos(turn) / a) ** 2 + (np.sin(turn) / b) ** 2
        linear, constant = -2 * lead * np.cos(turn) / a**2, (lead / a) ** 2 - 1
        edge = (-linear + np.sqrt(linear**2 - 4 * square * constant)) / (2 * square)
    x = away / edge
    return np.where(x < 1, DECAYS[thing["decay"]](x), 0)


def make_grid(low, high, spacing):
    steps = np.arange(np.floor(low / spacing), np.ceil(high / spacing) + 1) * spacing
    return gpd.GeoDataFrame(
        geometry=gpd.points_from_xy(*np.reshape(np.meshgrid(steps, steps), (2, -1)))
    )


def surfaces(things, grid):
    """Each thing's probability at every grid point."""
    pairs = gpd.sjoin(gpd.GeoDataFrame(geometry=[outline(thing) for thing in things]), grid)
    xy, values = grid.get_coordinates().to_numpy(), np.zeros((len(things), len(grid)))
    for n, found in pairs.groupby(level=0)["index_right"]:
        values[n, found] = probability(things[n], xy[found])
    return values


def by_feature(things, grid):
    names, values = np.array([thing["feature"] for thing in things]), surfaces(things, grid)
    return {str(name): values[names == name].max(axis=0) for name in sorted(set(names))}


def exposures(sources, grid, sizes):
    present = by_feature(sources, grid)
    rules = (rule for size in sizes for rule in combinations(present, size))
    return {" + ".join(rule): np.prod([present[name] for name in rule], axis=0) for rule in rules}


def measure(exposure, cases, grid):
    """exp_support, exp_confidence and observed of each rule that occurs."""
    values, rows = surfaces(cases, grid), {}
    for outcome in sorted({case["feature"] for case in cases}):
        counts = np.array([case.get("count", 1) * (case["feature"] == outcome) for case in cases])
        highest = values[counts > 0].max(axis=0)
        weight = (counts / values.sum(axis=1)) @ values
        for name, p in exposure.items():
            if p.sum() > 0:
                rows[name, outcome] = p @ highest, p @ highest / p.sum(), p @ weight
    return pd.DataFrame(rows, index=["exp_support", "exp_confidence", "observed"]).T


def p_values(observed, simulated):
    return ((simulated >= observed[:, None] * (1 - 1e-9)).sum(axis=1) + 1) / (
        simulated.shape[1] + 1
    )


def calibrate(observed, simulated, poisson_below, alpha):
    """p_adjusted and groups."""
    both = np.column_stack([observed, simulated])
    scores = np.zeros_like(both)
    for n, values in enumerate(both):
        mean, variance = values.mean(), values.var()
        if variance > (1e-9 * mean) ** 2:
            variance = max(variance, mean) if mean < poisson_below else variance
            high = values[values > mean]
            scores[n, values > mean] = (
                2 * mean / variance * (high * np.log(high / mean) - (high - mean))
            )
    adjusted = p_values(scores[:, 0], np.tile(scores[:, 1:].max(axis=0), (len(both), 1)))
    group = np.zeros(len(both))
    waiting = [n for n in np.argsort(-scores[:, 0]) if adjusted[n] <= alpha]
    while waiting:
        leader, *others = waiting
        alike = [n for n in others if np.corrcoef(simulated[leader], simulated[n])[0, 1] >= 0.5]
        group[[leader, *alike]] = group.max() + 1
        waiting = [n for n in others if n not in alike]
    return adjusted, group


def random_things(rng, features, count, kinds=("point", "plume", "line", "polygon", "parts")):
    things = []
    for n in range(count):
        kind, middle = rng.choice(kinds), rng.uniform(-12, 12, 2)
        walk = middle + np.cumsum(rng.normal(0, 1.2, (rng.integers(3, 40), 2)), axis=0) / 2
        hull = shapely.MultiPoint(walk).convex_hull
        geometry = {
            "line": shapely.LineString(walk),
            "polygon": hull.buffer(1).difference(hull.centroid.buffer(0.9)),
            "parts": shapely.GeometryCollection(
                [hull, shapely.Point(middle + 6), shapely.LineString(walk[:2] - 5)]
            ),
        }.get(kind, shapely.Point(middle))
        thing = {
            "feature": features[n % len(features)],
            "geometry": geometry,
            "radius": rng.uniform(0.8, 5),
        }
        thing["decay"] = str(rng.choice(list(DECAYS)))
        if kind == "plume":
            thing["wind"] = rng.uniform(1, 15), rng.uniform(0, 360)
        things.append(thing)
    return things
