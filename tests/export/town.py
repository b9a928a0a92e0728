"""A synthetic town with three plants, in a countryside that has a fourth and hardly any people."""

import re
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geocoloc as gcl
from tests.helpers import CORNER, UTM, layer, planar, points, squares

PLANTS, REMOTE, RADIUS = np.array([[2.5, 2.5], [7.5, 3.0], [4.5, 7.5]]), np.array([26, 16]), 1.5
TOWN, LAND = shapely.box(0, 0, 10, 10), shapely.box(0, 0, 30, 20)


def soot(remote=(REMOTE,)):
    return planar(points([*PLANTS, *remote]), name="soot", radius=RADIUS)


def in_metres(rows):
    """A planar layer put on the earth, with a kilometre for each unit. A plume needs that."""
    return rows.set_geometry(rows.affine_transform([1000, 0, 0, 1000, *CORNER]), crs=UTM)


def in_units(rows):
    back = rows.affine_transform([1e-3, 0, 0, 1e-3, *-CORNER / 1000])
    return rows.set_geometry(back.set_crs(None, allow_override=True))


def plumes(name="soot", remote=(REMOTE,)):
    plants = in_metres(points([*PLANTS, *remote]).assign(t=1.0))
    return gcl.buffer(plants, name=name, amount="t", unit="t")


def town_and_country(town=300_000, country=1500):
    return layer([TOWN, LAND - TOWN], people=[town, country], urban=["yes", "no"])


def exposure(xy):
    away = np.linalg.norm(xy[:, None] - PLANTS, axis=2).min(axis=1) / RADIUS
    return np.where(away < 1, (1 + np.cos(np.pi * away)) / 2, 0)


def ill(xy, count, rng, risk=8):
    """Some of these homes, with a raised risk by the town's plants."""
    weight = 1 + (risk - 1) * exposure(xy)
    return xy[rng.choice(len(xy), count, replace=False, p=weight / weight.sum())]


def in_town(count, rng, risk=8):
    return ill(rng.uniform(0, 10, (50 * count, 2)), count, rng, risk)


def mined(sources, cases, **options):
    if isinstance(cases, np.ndarray):
        cases = planar(points(cases), name="ill", radius=0.25)
    options = {"spacing": 0.25, "simulations": 99, "placebos": 0, "seed": 1} | options
    options.setdefault("shapes", ["buffer"])
    return gcl.mine_rules(sources, cases, progress=False, jobs=1, **options)


@cache
def open_plume_study():
    """Manganese raises risk by its plume, and chromium is released with it, in step."""
    rng = np.random.default_rng(0)
    sites, kg = rng.uniform(0, 40_000, (24, 2)) + CORNER, 10 ** rng.normal(3.3, 0.6, 24)
    names = np.repeat(["manganese", "lead", "zinc", "nickel", "chromium"], 6)
    kg = np.r_[kg, kg[:6] * rng.uniform(0.49, 0.51, 6)]
    releases = points(np.r_[sites, sites[:6]], UTM, name=names, kg=kg)
    buffers = gcl.buffer(releases, feature="name", amount="kg", unit="kg")
    areas = squares(20, 2000, CORNER, UTM, expected=[10.0] * 400)
    level = gcl.concentration(buffers, areas)["manganese"]
    areas["n"] = rng.poisson(10 * (1 + 4 * level / (level + level.quantile(0.99))))
    cases = gcl.buffer(areas, name="ill", count="n", radius=500)
    options = {"spacing": 1000, "placebos": 19, "max_size": 1, "shapes": ["buffer", "plume"]}
    return mined(buffers, cases, null=gcl.nulls.Areas("expected"), **options)


def text_of(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return " ".join(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.S).split())


def zones_in(folder):
    return pd.DataFrame(gpd.read_file(folder / "counts.gpkg").to_wkt())
