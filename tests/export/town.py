"""A synthetic town with three plants, in a countryside that has a fourth and hardly any people."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geocoloc as gcl
from tests.helpers import layer, planar, points

PLANTS, REMOTE, RADIUS = np.array([[2.5, 2.5], [7.5, 3.0], [4.5, 7.5]]), np.array([26, 16]), 1.5
TOWN, LAND = shapely.box(0, 0, 10, 10), shapely.box(0, 0, 30, 20)


def soot(remote=(REMOTE,)):
    return planar(points([*PLANTS, *remote]), name="soot", radius=RADIUS)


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
    return gcl.mine_rules(sources, cases, progress=False, jobs=1, **options)


def text_of(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return " ".join(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.S).split())


def zones_in(folder):
    return pd.DataFrame(gpd.read_file(folder / "counts.gpkg").to_wkt())
