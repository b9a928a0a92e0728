"""A planar square with 60 sites of six features, and cases drawn by a known risk."""

import numpy as np

import geocoloc as gcl
from tests.helpers import planar, points, squares, write_raster

SIDE, RADIUS = 60, 4
SQUARE = squares(1, SIDE)
SITES = np.random.default_rng(0).uniform(3, SIDE - 3, (60, 2))
# Every site releases one feature, and 25 of them a second.
SITE = np.r_[np.arange(60), np.arange(25)]
FEATURE = np.array([*np.resize(list("ABCDEF"), 60), *np.resize(list("BFDCAE"), 25)])
SOURCES = planar(points(SITES[SITE], kind=FEATURE), feature="kind", radius=RADIUS)
NULLS = ["areas", "region", "municipalities", "raster", "function", "controls"]


def exposure(xy, rule):
    product = 1
    for name in rule:
        away = np.linalg.norm(xy[:, None] - SITES[SITE[name == FEATURE]], axis=2).min(axis=1)
        product = product * (np.cos(np.pi * np.minimum(away / RADIUS, 1)) / 2 + 0.5)
    return product


def raised(rule, risk):
    return lambda xy: 1 + (risk - 1) * exposure(xy, rule)


def drifting(xy):
    return np.exp(0.6 * np.sin(xy[:, 0] / 7) * np.cos(xy[:, 1] / 9))


def homes(rng, count, risk):
    xy = rng.uniform(0, SIDE, (60_000, 2))
    weight = risk(xy)
    # Nudged, so that no two share a home.
    chosen = xy[rng.choice(len(xy), count, p=weight / weight.sum())]
    return (chosen + rng.normal(0, 0.01, (count, 2))).clip(0, SIDE - 1e-9)


def anywhere(rng, cases):
    return rng.uniform(0, SIDE, (len(cases), 2))


def cases_and_null(kind, xy, rng, folder=None):
    if kind == "areas":
        counts = np.bincount((xy // 2 @ [30, 1]).astype(int), minlength=900)
        areas = squares(30, 2, n=counts, people=100)
        return planar(areas, name="ill", radius=0.5, count="n"), gcl.nulls.Areas("people")
    null = {
        "region": lambda: gcl.nulls.Region(SQUARE),
        "municipalities": lambda: gcl.nulls.Population(
            squares(3, 20, people=9, west=np.arange(9) < 3), "people", strata="west"
        ),
        "raster": lambda: gcl.nulls.PopulationRaster(
            write_raster(folder / "people.tif", np.ones((3, 3)), 0, SIDE, 20), crs="planar"
        ),
        "function": lambda: anywhere,
        "controls": lambda: gcl.nulls.Controls(points(rng.uniform(0, SIDE, (3 * len(xy), 2)))),
    }[kind]()
    return planar(points(xy), name="ill", radius=1), null


def assert_near(risk, truth, within=4 / 3):
    """The truth is within 3.3 standard errors. It, and both bounds, are within this ratio."""
    low, estimate, high = np.log([risk["risk_low"], risk["relative_risk"], risk["risk_high"]])
    assert estimate - 1.7 * (estimate - low) < np.log(truth) < estimate + 1.7 * (high - estimate)
    assert max(estimate - low, high - estimate, abs(estimate - np.log(truth))) < np.log(within)


def mine(cases, null, sources=SOURCES, **options):
    usual = {"spacing": 1, "max_size": 2, "simulations": 99, "placebos": 39, "seed": 1, "jobs": 1}
    return gcl.mine_rules(sources, cases, null=null, progress=False, **usual | options)


def study(kind, risk, seed=0, count=2000, folder=None, **options):
    rng = np.random.default_rng(seed)
    return mine(*cases_and_null(kind, homes(rng, count, risk), rng, folder), **options)
