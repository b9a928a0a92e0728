"""Grades on New York's real cancer counts: python -m benchmarks.new_york [PART ...]

GEOCOLOC_REAL_DATA names the folder of real data. The inventory is the 38 chemicals released at 12
sites or more, and rules have up to two.
"""

import os
from functools import cache
from itertools import product
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from scipy.cluster.hierarchy import fclusterdata
from scipy.spatial import KDTree

import geocoloc as gcl
from benchmarks.trials import QUICK, best_grade, far_apart, holds, main, pairs_covering, share

DATA = Path(os.environ.get("GEOCOLOC_REAL_DATA", "../shared/data"))
CANCERS = ["lung", "colorectal", "prostate", "bladder", "breast", "nhl"]
CRS = "EPSG:32618"
POINTS_IN_A_TRACT = 20


@cache
def tracts():
    return gcl.read_layer(DATA / "new_york_2013_17/tracts.gpkg").to_crs(CRS).reset_index(drop=True)


@cache
def homes():
    inside = tracts().sample_points(POINTS_IN_A_TRACT, rng=np.random.default_rng(0))
    return inside.explode(ignore_index=True)


@cache
def inventory():
    """Each release with its amount and the number of its site, and the sites' places."""
    releases = gcl.read_layer(DATA / "new_york/releases.csv")
    plumes = gcl.buffer(
        releases, feature="chemical", amount="air", unit_column="unit", min_sites=12, crs=CRS
    )
    sites, site = np.unique(
        shapely.get_coordinates(shapely.from_wkb(plumes["source_wkb"])), axis=0, return_inverse=True
    )
    return plumes[["feature", "amount"]].assign(site=site.ravel()).reset_index(drop=True), sites


def plumes_at(sites):
    """The real releases at other sites. Those that land over 5 km outside the state are dropped."""
    releases = inventory()[0]
    layer = gpd.GeoDataFrame(releases, geometry=shapely.points(sites[releases["site"]]), crs=CRS)
    inside = np.unique(tracts().sindex.query(layer.geometry, "dwithin", distance=5000)[0])
    return gcl.buffer(layer.iloc[inside], feature="feature", amount="amount", unit="kg", crs=CRS)


@cache
def tract_buffers():
    return gcl.buffer(tracts(), name="cancer", radius="1 km", crs=CRS)


def study(plumes, cancer, seed, extra=0, **options):
    cases = tract_buffers().assign(count=tracts()[f"observed_{cancer}"].to_numpy() + extra)
    null = gcl.nulls.Areas(f"expected_{cancer}")
    return gcl.mine_rules(plumes, cases, null=null, max_size=2, seed=seed, **QUICK, **options)


def turned(xy, angle):
    return xy @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]


def clusters_moved(rng):
    """Each cluster of sites is turned, and moved 20 to 120 km to a place about as crowded."""
    sites, centres = inventory()[1].copy(), tracts().centroid.get_coordinates().to_numpy()
    cluster, tree = fclusterdata(sites, 25_000, "distance", method="complete"), KDTree(centres)

    def crowding(xy):
        return np.log1p(tree.query_ball_point(xy, 10_000, return_length=True))

    everywhere = crowding(centres)
    for rows in (cluster == each for each in np.unique(cluster)):
        middle = sites[rows].mean(axis=0)
        away = np.hypot(*(centres - middle).T)
        options = np.flatnonzero((away > 20_000) & (away < 120_000))
        alike = options[np.argsort(np.abs(everywhere[options] - crowding(middle)))[:30]]
        sites[rows] = centres[rng.choice(alike)] + turned(sites[rows] - middle, rng.uniform(0, 7))
    return sites


def mirrored_or_turned(rng):
    """The whole inventory is turned about a point near its middle, and half the time mirrored."""
    sites = inventory()[1]
    pivot = sites.mean(axis=0) + rng.normal(0, 25_000, 2)
    return pivot + turned((sites - pivot) * [rng.choice([-1, 1]), 1], rng.uniform(0, 2 * np.pi))


def on_random_tracts(rng):
    return (
        homes().get_coordinates().to_numpy()[rng.integers(len(homes()), size=len(inventory()[1]))]
    )


def invented(seeds):
    """Invented inventories, which caused no case"""
    graded, significant = {}, {}
    for number, cancer in enumerate(CANCERS):
        for way, seed in product((clusters_moved, mirrored_or_turned, on_random_tracts), seeds):
            result = study(plumes_at(way(np.random.default_rng([number, seed]))), cancer, seed)
            for group in (cancer, "all"):
                graded.setdefault(group, []).append(best_grade(result) in ("places", "features"))
                significant.setdefault(group, []).append(result.rules["significant"].any())
        for group in [cancer, "all"][: 1 + (cancer == CANCERS[-1])]:
            print(f"  {group}: a significant rule in {share(significant[group])}")
            print(f"    more than excess in {share(graded[group])}", flush=True)


def swapped(seeds):
    """The real sites, with their lists of releases permuted"""
    for number, cancer in enumerate(CANCERS):
        shuffled = (
            np.random.default_rng([number, seed]).permutation(inventory()[1]) for seed in seeds
        )
        grades = [
            best_grade(study(plumes_at(sites), cancer, seed))
            for sites, seed in zip(shuffled, seeds, strict=True)
        ]
        print(
            f"  {cancer}: features in {share([grade == 'features' for grade in grades])};", end=" "
        )
        print(f"places in {grades.count('places')}", flush=True)


@cache
def exposure():
    plumes = plumes_at(inventory()[1])
    present = gcl.transactions(plumes, points=homes())
    people = np.repeat(tracts()["population"].to_numpy(dtype=float), POINTS_IN_A_TRACT)
    return plumes, present, pairs_covering(present, people)


def planted_study(cancer, pairs, risk, rng, seed, **options):
    """The real counts, with the cases that these pairs would add to them."""
    plumes, present, _ = exposure()
    dose = (
        sum(present.probability(pair) for pair in pairs).reshape(-1, POINTS_IN_A_TRACT).mean(axis=1)
    )
    extra = rng.poisson((risk - 1) * dose * tracts()[f"expected_{cancer}"].to_numpy())
    return study(plumes, cancer, seed, extra, **options)


def separate(seeds):
    """Threefold risks on the counts of bladder cancer and of non-Hodgkin lymphoma"""
    _, present, pairs = exposure()
    one, two, held, exact = [], [], [], []
    for seed in seeds:
        rng, cancer = np.random.default_rng([8, seed]), ["bladder", "nhl"][seed % 2]
        both = far_apart(present, pairs, rng)
        result = planted_study(cancer, both[:1], 3, rng, seed, placebos=0)
        one.append(len(result.findings) == 1)
        held.append(holds(result, both[0]))
        exact.append(list(result.findings["antecedent"][:1]) == [" + ".join(both[0])])
        two.append(len(planted_study(cancer, both, 3, rng, seed, placebos=0).findings) == 2)
    print(f"  one effect gives one finding in {share(one)}")
    print(f"    it is the pair in {share(exact)}; the alternatives hold the pair in {share(held)}")
    print(f"  two effects give two in {share(two)}")


if __name__ == "__main__":
    main(
        __doc__,
        {
            "invented": (invented, 30),
            "swapped": (swapped, 20),
            "separate": (separate, 50),
        },
    )
