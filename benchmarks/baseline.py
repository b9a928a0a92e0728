"""The paper's method as a good analyst would write it, with no geocoloc in the timed part.

Polygons, `sjoin` against a prebuilt grid, NumPy for each rule, and both of the paper's filters.
"""

from itertools import combinations

import geopandas as gpd
import numpy as np
import shapely

SPACING, CASE_RADIUS, GAMMA = 1000.0, 2000.0, 0.3
ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)
CIRCUMSCRIBE = 1 / np.cos(np.pi / len(ANGLES))  # So that the polygon misses no grid point.


def make_grid(bounds):
    west, south, east, north = np.round(np.asarray(bounds) / SPACING) + np.array([-40, -40, 40, 40])
    x, y = np.mgrid[west:east, south:north].reshape(2, -1) * SPACING
    grid = gpd.GeoDataFrame({"x": x, "y": y}, geometry=shapely.points(x, y))
    grid.sindex  # noqa: B018  Builds the index.
    return grid


def join(grid, xy, radius, speed, bearing):
    """The buffer, grid point and probability of every pair that meets."""
    a = radius + GAMMA * speed * 1000
    b = radius**2 / a
    lead = np.sqrt(np.maximum(a**2 - b**2, 0)) / 2
    east, north = np.sin(bearing), np.cos(bearing)
    along = lead[:, None] + CIRCUMSCRIBE * a[:, None] * np.cos(ANGLES)
    across = CIRCUMSCRIBE * b[:, None] * np.sin(ANGLES)
    x = xy[:, :1] + along * east[:, None] - across * north[:, None]
    y = xy[:, 1:] + along * north[:, None] + across * east[:, None]
    polygons = gpd.GeoDataFrame(geometry=shapely.polygons(np.stack([x, y], axis=2)))
    pairs = gpd.sjoin(polygons, grid, predicate="contains")
    i = pairs.index.to_numpy()
    dx, dy = pairs["x"].to_numpy() - xy[i, 0], pairs["y"].to_numpy() - xy[i, 1]
    u, v = (dx * east[i] + dy * north[i]) / a[i], (dy * east[i] - dx * north[i]) / b[i]
    e = lead[i] / a[i]
    share = (np.sqrt(u**2 + (1 - e**2) * v**2) - e * u) / (1 - e**2)
    return (
        i,
        pairs["index_right"].to_numpy(),
        np.where(share < 1, np.cos(np.pi * share) / 2 + 0.5, 0),
    )


def confidences(grid, sites, feature, radius, homes, rules):
    xy, speed, bearing = sites
    source, point, p = join(grid, xy, radius, speed, bearing)
    covered, column = np.unique(point, return_inverse=True)
    present = np.zeros((feature.max() + 1, len(covered)))
    np.maximum.at(present, (feature[source], column), p)
    calm = np.zeros(len(homes))
    _, point, p = join(grid, homes, calm + CASE_RADIUS, calm, calm)
    cancer = np.zeros(len(grid))
    np.maximum.at(cancer, point, p)
    cancer = cancer[covered]
    values = np.zeros(len(rules))
    for n, rule in enumerate(rules):
        product = present[rule[0]]
        for other in rule[1:]:
            product = product * present[other]
        support = product.sum()
        values[n] = product @ cancer / support if support else 0
    return values


def scatter(rng, polygon, count):
    found = np.empty((0, 2))
    while len(found) < count:
        xy = rng.uniform(polygon.bounds[:2], polygon.bounds[2:], (2 * count + 8, 2))
        found = np.vstack([found, xy[shapely.contains_xy(polygon, xy)]])
    return found[:count]


def run(grid, plumes, cases, municipalities, simulations=99, alpha=0.05, seed=1):
    """Every occurring rule's ExpConf, by name, and the names of the significant ones.

    `plumes` has each release's place, feature, radius, wind speed and downwind grid bearing.
    """
    rng = np.random.default_rng(seed)
    names, feature = np.unique(plumes["feature"].to_numpy(dtype=object), return_inverse=True)
    sites = (
        plumes.get_coordinates().to_numpy(),
        plumes["speed"].to_numpy(),
        plumes["bearing"].to_numpy(),
    )
    radius = plumes["radius"].to_numpy()
    towns = municipalities[municipalities["urban"]]
    country = municipalities[~municipalities["urban"]].union_all()
    urban = len(gpd.sjoin(cases, towns))

    rules = [rule for size in (1, 2, 3) for rule in combinations(range(len(names)), size)]
    observed = confidences(grid, sites, feature, radius, cases.get_coordinates().to_numpy(), rules)
    live, reached = np.flatnonzero(observed > 0), np.zeros(len(rules))
    for _ in range(simulations):
        counts = rng.multinomial(urban, towns["children"] / towns["children"].sum())
        homes = [scatter(rng, town, n) for town, n in zip(towns.geometry, counts, strict=True) if n]
        homes = np.vstack([*homes, scatter(rng, country, len(cases) - urban)])
        order = rng.permutation(len(feature))
        values = confidences(
            grid, sites, feature[order], radius[order], homes, [rules[n] for n in live]
        )
        reached[live] += values >= observed[live] * (1 - 1e-9)
        live = live[(reached[live] + 1) / (simulations + 1) <= alpha]
    labels = [" + ".join(names[list(rule)]) for rule in rules]
    return {labels[n]: observed[n] for n in np.flatnonzero(observed)}, [labels[n] for n in live]
