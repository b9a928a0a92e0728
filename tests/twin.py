"""The method written plainly, for planar data: polygons, `sjoin` and a loop over rules.

It shares no code with geocoloc. A thing is a dict of feature, geometry, radius and decay, and
perhaps wind (speed, direction) and count. In place of wind it may have a rose, which is a list of
(frequency, speed, direction); in place of a radius, a `level` for its area or a `raster`.
"""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage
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
    if "radius" not in thing:
        return source
    if "rose" in thing:
        return shapely.union_all([outline(each) for _, each in _sectors(thing)])
    if source.geom_type != "Point":
        return source.buffer(1.05 * thing["radius"])
    a, b, lead, angle = _axes(thing)
    ellipse = affinity.translate(affinity.scale(shapely.Point(0, 0).buffer(1.01), a, b), lead)
    return affinity.translate(affinity.rotate(ellipse, angle, (0, 0), True), source.x, source.y)


def _sectors(thing):
    plain = {key: value for key, value in thing.items() if key != "rose"}
    return [(share, plain | {"wind": wind}) for share, *wind in thing["rose"]]


def rose_of(speed, direction):
    """From readings whose directions are not rounded."""
    sector = np.where(speed == 0, -1, np.round(direction / 22.5) % 16)
    return [((sector == n).mean(), speed[sector == n].mean(), 22.5 * n) for n in set(sector)]


def sample_raster(values, west, north, size, scale, xy):
    """Bilinear among the cells that have a value, and NaN in those that have none."""
    pixels = np.array([north - xy[:, 1], xy[:, 0] - west]) / size
    padded = np.pad(values, 1, constant_values=np.nan)
    total, weight = (
        ndimage.map_coordinates(each, pixels + 0.5, order=1, mode="nearest")
        for each in (np.nan_to_num(padded), 1.0 * ~np.isnan(padded))
    )
    own = ndimage.map_coordinates(padded, np.floor(pixels) + 1, order=0, mode="nearest")
    return np.interp(total / np.where(np.isnan(own), np.nan, weight), scale, [0, 1])


def sized(reports, years=None, weights=None, mixtures=None):
    """Things from (place, feature, year, kg) reports, with a radius of ln(kg) km."""
    yearly, amounts = {}, {}
    for place, feature, year, kg in reports:
        if years is None or year in years:
            totals = yearly.setdefault((place, feature), {})
            totals[year] = totals.get(year, 0) + kg * (weights or {}).get(feature, 1)
    for (place, feature), totals in yearly.items():
        for name in [
            feature,
            *(m for m, members in (mixtures or {}).items() if feature in members),
        ]:
            amounts[place, name] = amounts.get((place, name), 0) + np.mean(list(totals.values()))
    return [
        {
            "feature": name,
            "geometry": shapely.Point(place),
            "radius": 1000 * np.log(kg),
            "decay": "cosine",
        }
        for (place, name), kg in amounts.items()
        if kg > 1
    ]


def measure_by_year(sources_in, cases, lag, grid, sizes):
    """exp_support and observed, added up over the cases' years. `sources_in` takes years."""
    tables = []
    for year in {case["year"] for case in cases}:
        if sources := sources_in(range(year - lag[1], year - lag[0] + 1)):
            theirs = [case for case in cases if case["year"] == year]
            tables.append(measure(exposures(sources, grid, sizes), theirs, grid))
    return pd.concat(tables).groupby(level=[0, 1])[["exp_support", "observed"]].sum()


def probability(thing, xy):
    if "level" in thing:
        return np.full(len(xy), np.clip(thing["level"], 0, 1))
    if "raster" in thing:
        return np.nan_to_num(sample_raster(*thing["raster"], xy))
    if "rose" in thing:
        return sum(share * probability(each, xy) for share, each in _sectors(thing))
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
