"""Findings on synthetic provinces: python -m benchmarks.findings [PART ...]

Each study has a geography of its own. Its cases are drawn here, from homes that follow the
children, by a risk that is known.
"""

import geopandas as gpd
import numpy as np
import shapely

import geocoloc as gcl
from benchmarks.trials import QUICK, best_grade, main, pairs_covering, share

HOMES, CASES, CONTROLS = 40_000, 1254, 5000
SETS_OF_CASES = 10  # On each province, where there is no effect.


class Scene:
    """A province, its plumes, and the homes from which cases and controls come."""

    def __init__(self, seed):
        self.seed, self.rng = seed, np.random.default_rng([9, seed])
        province = gcl.synthetic.province(seed, relative_risk=1)
        self.towns, self.pair = province.municipalities, list(province.planted)
        self.plumes = gcl.buffer(
            province.releases,
            feature="substance",
            amount="tonnes",
            unit="t",
            wind=gcl.WindField(province.stations),
        )
        children = self.towns["children"].to_numpy()
        self.town = np.repeat(
            np.arange(len(children)), self.rng.multinomial(HOMES, children / children.sum())
        )
        self.homes = self.towns.sample_points(
            np.bincount(self.town, minlength=len(children)), rng=self.rng
        ).explode(ignore_index=True)
        self.homes = self.homes[~self.homes.is_empty].reset_index(drop=True)
        self.xy = self.homes.get_coordinates().to_numpy()
        self.present = gcl.transactions(self.plumes, points=self.homes)

    def drift(self):
        """A smooth log risk with a standard deviation of 0.3, over waves of 40 to 160 km."""
        angle, phase = self.rng.uniform(0, 2 * np.pi, (2, 24))
        waves = (
            2 * np.pi * np.array([np.cos(angle), np.sin(angle)]) / self.rng.uniform(40e3, 160e3, 24)
        )
        return np.exp(0.3 * np.sqrt(2 / 24) * np.sin(self.xy @ waves + phase).sum(axis=1))

    def raised(self, rule, risk, power=1):
        return 1 + (risk - 1) * self.present.probability(rule) ** power

    def study(self, kind, risk, cases=CASES, **options):
        ill = self.rng.choice(HOMES, cases, p=risk / risk.sum())
        # Nobody shares a home exactly, so each is nudged by a few metres.
        layer, null = self._points(ill), gcl.nulls.Population(self.towns, "children")
        sizes = {"name": "cancer", "radius": "2 km"}
        if kind == "controls":
            null = gcl.nulls.Controls(self._points(self.rng.choice(HOMES, CONTROLS)))
        buffers = gcl.buffer(layer, **sizes, crs=self.plumes.crs)
        return gcl.mine_rules(
            self.plumes, buffers, null=null, **QUICK | {"seed": self.seed} | options
        )

    def _points(self, rows):
        xy = self.xy[rows] + self.rng.normal(0, 3, (len(rows), 2))
        return gpd.GeoDataFrame(geometry=shapely.points(xy), crs=self.homes.crs)


def drift(seeds):
    """Risk that merely drifts over tens of kilometres"""
    results = {"points": [], "controls": []}
    for scene in map(Scene, seeds):
        for kind, found in results.items():
            result = scene.study(kind, scene.drift())
            graded = best_grade(result) in ("places", "features")
            found.append([result.rules["significant"].any(), graded])
    for kind, found in results.items():
        rule, graded = np.transpose(found)
        print(f"  {kind}: a significant rule in {share(rule)}; more than excess in {share(graded)}")


def nothing(seeds):
    """No effect at all"""
    results = {"points": [], "controls": []}
    for scene in map(Scene, seeds):
        for kind, found in results.items():
            for _ in range(SETS_OF_CASES):
                result = scene.study(kind, np.ones(HOMES), seed=int(scene.rng.integers(2**32)))
                found.append([result.rules["significant"].any(), len(result.findings) > 0])
    for kind, found in [*results.items(), ("both", results["points"] + results["controls"])]:
        rule, finding = np.transpose(found)
        print(f"  {kind}: a significant rule in {share(rule)}; a finding in {share(finding)}")


def synergy(seeds):
    """What is called a synergy: a finding with p_synergy of 0.05 or less"""
    called = {"one feature, linear": [], "one feature, quadratic": [], "a fourfold pair": []}
    for scene in map(Scene, seeds):
        cover = {name: scene.present.probability(name).mean() for name in scene.present.features}
        single = scene.rng.choice([name for name in cover if 0.02 < cover[name] < 0.25])
        apart = [
            pair
            for pair in pairs_covering(scene.present, np.ones(HOMES))
            if min(cover[name] for name in pair) > 2 * scene.present.probability(pair).mean()
        ]
        risks = (
            scene.raised(single, 4),
            scene.raised(single, 6, power=2),
            scene.raised(apart[scene.rng.integers(len(apart))], 4),
        )
        for found, risk in zip(called.values(), risks, strict=True):
            found.append(
                (scene.study("points", risk, placebos=0).findings["p_synergy"] <= 0.05).any()
            )
    for truth, found in called.items():
        print(f"  {truth}: {share(found)}")


def confounder(seeds):
    """Poverty, which raises the risk and draws the sources: studies that report a rule"""
    alarms = {}
    for seed in seeds:
        rng = np.random.default_rng([10, seed])
        corner = np.mgrid[:15, :15].reshape(2, -1).T * 2.0
        poverty = np.sin(corner @ rng.normal(0, 0.3, (2, 6)) + rng.uniform(0, 7, 6)).sum(
            axis=1
        ) / np.sqrt(3)
        towns = gpd.GeoDataFrame(
            {"poverty": poverty, "people": 100}, geometry=shapely.box(*corner.T, *(corner + 2).T)
        )

        def placed(count, pull, corner=corner, poverty=poverty, rng=rng):
            town = rng.choice(
                len(corner), count, p=np.exp(pull * poverty) / np.exp(pull * poverty).sum()
            )
            places = shapely.points(corner[town] + 2 * rng.random((count, 2)))
            return gpd.GeoDataFrame({"town": town, "poverty": poverty[town]}, geometry=places)

        sites = placed(24, 1.5).assign(kind=np.resize(list("ABCD"), 24))
        plumes = gcl.buffer(sites, feature="kind", radius=3, crs="planar")
        ill, well = placed(1200, 0.4), placed(2400, 0)
        points = gcl.buffer(ill, name="ill", radius=1, crs="planar")
        counted = towns.assign(n=np.bincount(ill["town"], minlength=len(towns)))
        areas = gcl.buffer(counted, name="ill", radius=1, count="n", crs="planar")
        for given in (None, ["poverty"]):
            for kind, cases, null in (
                ("areas", areas, gcl.nulls.Areas("people", covariates=given)),
                ("municipalities", points, gcl.nulls.Population(towns, "people", covariates=given)),
                ("controls", points, gcl.nulls.Controls(well, covariates=given)),
            ):
                if (
                    given or seed - seeds[0] < len(seeds) // 10
                ):  # A tenth suffices to show the harm.
                    result = gcl.mine_rules(
                        plumes,
                        cases,
                        null=null,
                        seed=seed,
                        placebos=0,
                        **QUICK | {"spacing": 1, "simulations": 99},
                    )
                    alarms.setdefault((kind, "given" if given else "left out"), []).append(
                        result.rules["significant"].any()
                    )
    for (kind, use), found in sorted(alarms.items()):
        print(f"  {kind}, {use}: {share(found)}")


if __name__ == "__main__":
    main(
        __doc__,
        {
            "nothing": (nothing, 20),
            "drift": (drift, 60),
            "synergy": (synergy, 50),
            "confounder": (confounder, 200),
        },
    )
