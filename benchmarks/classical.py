"""Cross-K and the colocation quotient on synthetic points: python -m benchmarks.classical [PART]

The parts are `size`, `alarms` and, only if named, `longer`. Linux only.
"""

import resource
import subprocess
import sys
import time
import warnings

import geopandas as gpd
import numpy as np
import shapely

import geocoloc as gcl

SQUARE = shapely.box(0, 0, 1, 1)
TURN = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
SHORE = (0.42 + 0.07 * np.sin(7 * TURN) + 0.01 * np.sin(60 * TURN)) * [np.cos(TURN), np.sin(TURN)]
ISLAND = shapely.Polygon(SHORE.T + 0.5) - shapely.Point(0.6, 0.5).buffer(0.08)
REGIONS = {"square": SQUARE, "island": ISLAND}
COMMON = {"feature": "kind", "crs": "planar"}
PAIR = {"pair": ("A", "B"), **COMMON}
SIZES = [f"{name} {each}" for name in REGIONS for each in ("none", "translation", "isotropic")]


def even(rng, region, count):
    xy = rng.random((3 * count + 50, 2))
    return xy[shapely.contains_xy(region, xy)][:count]


def clustered(rng, region):
    """A Thomas process, with about 120 points to a unit of area."""
    parents = rng.uniform(-0.2, 1.2, (rng.poisson(30 * 1.4**2), 2))
    xy = np.repeat(parents, rng.poisson(4, len(parents)), axis=0)
    xy += rng.normal(0, 0.03, xy.shape)
    return xy[shapely.contains_xy(region, xy)]


def layer(xy, kinds):
    return gpd.GeoDataFrame({"kind": kinds}, geometry=shapely.points(xy))


def size(name, job):
    region = REGIONS[name]
    points = layer(even(np.random.default_rng(0), region, 100_000), ["A", "B"] * 50_000)

    def run(points):
        if job in ("global", "local"):
            return gcl.colocation_quotient(points, local=job == "local", seed=0, **PAIR)
        distances = np.linspace(0, 0.2, 101)
        return gcl.cross_k(points, region=region, distances=distances, correction=job, **PAIR)

    run(points[:100])  # Compiles.
    start = time.process_time()
    table = run(points)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    pairs = f", {table['k'].max() / region.area * 2500:.0f} million pairs" if job == "none" else ""
    print(f"{name:8}{job:13}{seconds:6.1f} s of processor {peak * 1024 / 1e9:5.2f} GB{pairs}")


def envelope(rng, region, randomize, spread):
    first, second = (
        even(rng, region, 80) if spread == "even" else clustered(rng, region) for _ in "AB"
    )
    kinds = np.repeat(["A", "B"], [len(first), len(second)])
    table = gcl.cross_k(
        layer(
            np.vstack([first, second]), rng.permutation(kinds) if randomize == "labels" else kinds
        ),
        region=region,
        distances=np.linspace(0.01, 0.15, 15),
        randomize=randomize,
        simulations=99,
        seed=int(rng.integers(2**32)),
        **PAIR,
    )
    return table["p_value"][0] <= 0.05


def quotient(rng, local):
    xy = np.vstack([clustered(rng, SQUARE) for _ in range(2)]).round(2)  # With ties.
    points = layer(xy, rng.choice(list("ABC"), len(xy), p=[0.3, 0.2, 0.5]))
    options = {"local": True, **PAIR} if local else COMMON
    table = gcl.colocation_quotient(
        points, simulations=99, seed=int(rng.integers(2**32)), **options
    )
    return table["significant"].any()


def rate(label, study, *arguments, studies=400):
    rng = np.random.default_rng(0)
    share = np.mean([study(rng, *arguments) for _ in range(studies)])
    print(f"{label:40}{share:6.1%} ± {np.sqrt(share * (1 - share) / studies):.1%}", flush=True)


def main(parts):
    if "size" in parts:
        for job in [*SIZES, "square global", "square local"]:
            subprocess.run([sys.executable, "-m", __spec__.name, "--one", *job.split()], check=True)
    if "alarms" in parts:
        for null in (("labels", "clustered"), ("shift", "even"), ("shift", "clustered")):
            for name, region in REGIONS.items():
                rate(f"envelope, {', '.join(null)}, {name}", envelope, region, *null)
        rate("global quotient, any of 9", quotient, False)
        rate("local quotient, any point", quotient, True)
    if "longer" in parts:
        rate("global quotient, 1,600 studies", quotient, False, studies=1600)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gcl.GeocolocWarning)
    if sys.argv[1:2] == ["--one"]:
        size(*sys.argv[2:])
    else:
        main(sys.argv[1:] or ["size", "alarms"])
