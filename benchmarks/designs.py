"""One known risk, under every study design: python -m benchmarks.designs [--studies N]

The map is a synthetic square. Whatever a design allows for is made to matter: exposure differs by
year, by stratum and with the covariate, and so does the risk without it. Risk drifts a little too.
"""

import argparse
import itertools
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.spatial import KDTree

import geocoloc as gcl
from benchmarks.trials import share

RISK, SIDE, ACROSS, RADIUS = 3.0, 60, 30, 4
CASES, YEARS = 2400, np.arange(2000, 2004)
_WITH_COLUMNS = ("areas", "municipalities", "controls")


class Design(NamedTuple):
    null: str
    source: str
    lag: str  # "dated" gives the controls their years too.
    strata: bool
    matching: str  # Sets of neighbours, or of places far apart.
    covariates: bool
    second_outcome: bool
    second_effect: bool

    @property
    def offered(self):
        plain = not (self.strata or self.covariates) and self.matching == "no"
        return (plain or self.null in _WITH_COLUMNS) and (
            self.lag != "dated" or self.null == "controls"
        )

    def __str__(self):
        return ", ".join(
            name if value is True else f"{name} {value}" if name in ("lag", "matching") else value
            for name, value in self._asdict().items()
            if value not in (False, "no")
        )


_CHOICES = [
    [*_WITH_COLUMNS, "region", "raster", "function"],
    ["points", "lines", "surface"],
    ["no", "yes", "dated"],
    [False, True],
    ["no", "near", "far"],
    *[[False, True]] * 3,
]


def designs():
    """Few designs that hold every pair of choices that can be made together."""
    offered = [
        each for each in itertools.starmap(Design, itertools.product(*_CHOICES)) if each.offered
    ]
    pairs = {each: set(itertools.combinations(enumerate(each), 2)) for each in offered}
    wanted, chosen = set().union(*pairs.values()), []
    while wanted:
        chosen.append(max(offered, key=lambda each: len(pairs[each] & wanted)))
        wanted -= pairs[chosen[-1]]
    return chosen


def squares(across):
    side = SIDE / across
    x, y = np.mgrid[:across, :across].reshape(2, -1) * side
    return gpd.GeoDataFrame(geometry=shapely.box(x, y, x + side, y + side))


def square_of(xy, across):
    return (xy // (SIDE / across) @ [across, 1]).astype(int)


class Source:
    """A feature's layer, and its exposure worked out here. Under a lag, it grows over the years."""

    def __init__(self, name, kind, dated, rng):
        self.kind, year = kind, {"year": "year"} if dated else {}
        if kind == "surface":
            trend = np.linspace(0, 0.3, len(YEARS)) if dated else np.full(len(YEARS), 0.15)
            self.values = trend[:, None] + rng.uniform(0, 0.7, 144)
            rows = [
                squares(12).assign(v=v, year=y) for v, y in zip(self.values, YEARS, strict=True)
            ]
            self.layer = gcl.surface(
                pd.concat(rows if dated else rows[:1]),
                name=name,
                value="v",
                scale=[0, 1],
                crs="planar",
                **year,
            )
            return
        # More in the east than in the west.
        count = 14 if kind == "points" else 5
        middles = np.column_stack([SIDE * np.sqrt(rng.random(count)), rng.uniform(0, SIDE, count)])
        steps = rng.normal(0, 5, (count, 2)) * (kind == "lines")
        ends = np.stack([middles - steps, middles + steps], axis=1)
        geometry = shapely.points(middles) if kind == "points" else shapely.linestrings(ends)
        self.opened = rng.choice(YEARS[1:3] if dated else YEARS[:1], count)
        self.along = np.linspace(*ends.swapaxes(0, 1), 300 if kind == "lines" else 1, axis=1)
        rows = [
            gpd.GeoDataFrame(geometry=geometry[self.opened <= y]).assign(year=y)
            for y in (YEARS[1:] if dated else YEARS[:1])
        ]
        self.layer = gcl.buffer(pd.concat(rows), name=name, radius=RADIUS, crs="planar", **year)

    def exposure(self, xy, year):
        if self.kind == "surface":
            return self.values[year - YEARS[0], square_of(xy, 12)]
        away = np.full(len(xy), float(RADIUS))
        for opened in np.unique(self.opened):
            tree, rows = KDTree(self.along[self.opened == opened].reshape(-1, 2)), year >= opened
            away[rows] = np.minimum(
                away[rows], tree.query(xy[rows], distance_upper_bound=RADIUS)[0]
            )
        return np.cos(np.pi * away / RADIUS) / 2 + 0.5


class Study:
    def __init__(self, design, seed):
        self.design, self.seed = design, seed
        rng = self.rng = np.random.default_rng([11, seed])
        dated, towns = design.lag != "no", squares(ACROSS)
        self.first = Source("A", design.source, dated, rng)
        self.second = Source("B", "points", False, rng)
        centres, count = towns.centroid.get_coordinates().to_numpy(), len(towns)
        last = np.full(count, YEARS[-1])
        far = rng.permutation(count) // 3
        self.towns = towns.assign(
            people=1.0 if design.null == "region" else rng.uniform(0.5, 2, count),
            band=(centres[:, 0] // 18).astype(int) * design.strata,
            group={"no": 0, "near": square_of(centres, 10), "far": far}[design.matching],
            z=rng.normal(size=count) + self.first.exposure(centres, last),
        )
        self.baseline = (
            1.5 ** self.towns["band"].to_numpy()
            * rng.lognormal(0, 0.5, count)[self.towns["group"]]
            * np.exp(0.3 * self.towns["z"].to_numpy() * design.covariates)
        )
        self.phase = rng.uniform(0, 6, 2)

    def homes(self, town):
        """A place in each of these towns, and a year."""
        xy = (np.column_stack(np.divmod(town, ACROSS)) + self.rng.random((len(town), 2))) * 2
        return xy, self.rng.choice(YEARS, len(town))

    def people(self, town, homes=None):
        xy, year = homes or self.homes(town)
        rows = self.towns.drop(columns="geometry").iloc[town].reset_index(drop=True)
        return gpd.GeoDataFrame(rows.assign(town=town, year=year), geometry=shapely.points(xy))

    def anyone(self, count, risk=1):
        people = self.towns["people"].to_numpy() * risk
        return self.rng.choice(len(people), count, p=people / people.sum())

    def cases(self, name, count, first, second):
        """By rejection, from enough people that the least risk there can be would do."""
        town = self.anyone(int(2 * first * second * count), self.baseline)
        xy, year = self.homes(town)
        chance = (
            np.exp(0.2 * np.sin(xy / [9, 11] + self.phase).prod(axis=1) - 0.2)
            * (1 - 0.08 * (YEARS[-1] - year) * (self.design.lag != "no"))
            * (1 + (first - 1) * self.first.exposure(xy, year))
            / first
            * (1 + (second - 1) * self.second.exposure(xy, year))
            / second
        )
        ill = np.flatnonzero(self.rng.random(len(xy)) < chance)[:count]
        return self.people(town[ill], (xy[ill], year[ill])).assign(outcome=name)

    def controls(self, cases):
        """Two for each case, or sets of one to three cases, each with one to three controls."""
        if self.design.matching == "no":
            return cases, self.people(self.anyone(2 * CASES))
        keys = ["outcome", "band", "group", *["year"] * (self.design.lag == "dated")]
        cases = cases.sort_values(keys)
        opens = (self.rng.random(len(cases)) < 0.6) | ~cases.duplicated(keys)
        cases = cases.assign(set=opens.cumsum())
        partners = cases[opens].loc[
            lambda rows: rows.index.repeat(self.rng.integers(1, 4, len(rows)))
        ]
        # A town of the partner's group and band, by its people.
        towns = self.towns.sort_values(["group", "band"])
        kind, climb = (
            (towns["group"] * 9 + towns["band"]).to_numpy(),
            np.r_[0, towns["people"].cumsum()],
        )
        low, high = (
            climb[np.searchsorted(kind, partners["group"] * 9 + partners["band"], side)]
            for side in ("left", "right")
        )
        town = towns.index[np.searchsorted(climb, self.rng.uniform(low, high)) - 1].to_numpy()
        return cases, self.people(town).assign(**partners[["set", "year"]].reset_index(drop=True))

    def by_area(self, cases):
        keys = {"outcome": cases["outcome"].unique(), "town": self.towns.index}
        keys |= {"year": YEARS} if self.design.lag != "no" else {}
        rows = pd.MultiIndex.from_product(keys.values(), names=keys)
        counts = cases.value_counts(list(keys)).reindex(rows, fill_value=0).rename("n")
        return self.towns.merge(counts.reset_index(), left_index=True, right_on="town")

    def redrawn(self, rng, cases):
        people = self.towns["people"].to_numpy()
        town = rng.choice(len(people), len(cases), p=people / people.sum())
        return (np.column_stack(np.divmod(town, ACROSS)) + rng.random((len(town), 2))) * 2

    def raster(self, folder):
        people = self.towns["people"].to_numpy().reshape(ACROSS, ACROSS).T[::-1]
        path, corner = Path(folder) / "people.tif", rasterio.Affine(2, 0, 0, 0, -2, SIDE)
        with rasterio.open(path, "w", "GTiff", ACROSS, ACROSS, 1, None, corner, "float64") as file:
            file.write(people, 1)
        return gcl.nulls.PopulationRaster(path, crs="planar")

    def result(self, **options):
        design = self.design
        cases = [self.cases("ill", CASES, RISK, RISK if design.second_effect else 1)]
        cases += [self.cases("other", CASES // 3, 1, RISK)] if design.second_outcome else []
        cases, counted = pd.concat(cases, ignore_index=True), {}
        sets = "set" if design.null == "controls" else "group"
        columns = {
            "strata": ["band"] * design.strata + [sets] * (design.matching != "no") or None,
            "covariates": ["z"] * design.covariates,
        }
        if design.null == "areas":
            cases, counted, null = (
                self.by_area(cases),
                {"count": "n"},
                gcl.nulls.Areas("people", **columns),
            )
        elif design.null == "municipalities":
            null = gcl.nulls.Population(self.towns, "people", **columns)
        elif design.null == "controls":
            cases, controls = self.controls(cases)
            null = gcl.nulls.Controls(
                controls, year="year" if design.lag == "dated" else None, **columns
            )
        elif design.null == "raster":
            with tempfile.TemporaryDirectory() as folder:
                null = self.raster(folder)
        else:
            null = gcl.nulls.Region(squares(1)) if design.null == "region" else self.redrawn
        lagged = {"year": "year"} if design.lag != "no" else {}
        return gcl.mine_rules(
            [self.first.layer, self.second.layer],
            gcl.buffer(cases, feature="outcome", radius=0.5, crs="planar", **counted, **lagged),
            null=null,
            lag=0 if lagged else None,
            **{
                "spacing": 1,
                "max_size": 2,
                "simulations": 39,
                "placebos": 0,
                "seed": self.seed,
                "keep_simulations": 0,
                "jobs": 1,
                "progress": False,
            }
            | options,
        )


def trial(design, seed):
    result = Study(design, seed).result()
    risk = result.relative_risk("A", outcome="ill")
    found = result.findings.query("consequent == 'ill'")["antecedent"]
    return {
        "estimate": risk["relative_risk"],
        "held": risk["risk_low"] <= RISK <= risk["risk_high"],
        "right": set(found) == {"A", *["B"] * design.second_effect},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=40, help="of each design")
    parser.add_argument("--only", type=int, nargs="*", help="the numbers of some designs")
    arguments, tables = parser.parse_args(), []
    warnings.simplefilter("ignore", gcl.GeocolocWarning)
    for number, design in enumerate(designs()):
        if arguments.only is None or number in arguments.only:
            seeds = range(1000 * number, 1000 * number + arguments.studies)
            tables.append(table := pd.DataFrame([trial(design, seed) for seed in seeds]))
            print(
                f"{number:2} mean {table['estimate'].mean():.2f} ± {table['estimate'].sem():.2f}, "
                f"held {table['held'].sum()}, right findings {table['right'].sum()}: {design}",
                flush=True,
            )
    every = pd.concat(tables)
    print(f"The interval holds {RISK:g} in {share(every['held'])}")
    print(f"The findings are just the planted ones in {share(every['right'])}")


if __name__ == "__main__":
    main()
