"""One case moves within its zone. Only the declared figures may change, and by a step at most."""

import os
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from geocoloc.results.declared import FIGURES
from geocoloc.results.sharing import publish
from tests.export import town
from tests.export.town import REMOTE, text_of, zones_in
from tests.helpers import layer, planar, points, squares, write_raster

NULLS = [
    "region",
    "raster",
    "function",
    "population",
    "population, adjusted",
    "controls",
    "controls, adjusted",
    "areas",
    "areas, adjusted",
]
# Each null with buffers. Then the other shapes, where their h follows the cases, and open findings.
STUDIES = [(name, "buffer") for name in NULLS] + [
    ("population, adjusted", "plume"),
    ("controls, adjusted", "nearness"),
    ("areas, adjusted", "nearness"),
    ("population", "open"),
]
ADJUSTED = {"strata": "band", "covariates": ["poverty", "kind"]}
P_STEPS = [0.001, 0.01, 0.05, 0.2, 1]
PROBABILITY_STEPS = [0, 0.1, 0.5, 0.9]
SIDE, CASES = 1.25, 400


class Study:
    def __init__(self, name, finding, seed, folder):
        self.finding = finding
        self.kind, _, adjusted = name.partition(", ")
        self.options, self.rng = ADJUSTED if adjusted else {}, np.random.default_rng(seed)
        areas = squares(24, SIDE)
        areas = self.with_columns(areas[areas.within(town.LAND)].reset_index(drop=True))
        areas["people"] = np.where(areas.within(town.TOWN), 2000, 4)
        areas["ward"] = [f"Ward {n // 4}" for n in range(len(areas))]
        if self.kind == "region":  # The town, and an island round the remote plant.
            areas = areas[areas.within(town.TOWN) | (areas.distance(shapely.Point(REMOTE)) == 0)]
            areas = areas.assign(people=1).reset_index(drop=True)
        self.areas, self.folder = areas, folder
        self.homes = town.ill(self.anybody(self.rng, 50 * CASES), CASES, self.rng)
        # One who lives in no buffer, but could move into the remote plant's.
        self.homes[0] = REMOTE + ([0.2, 0.2] if self.kind == "region" else [-3, 0])
        self.persons = self.with_columns(points(self.anybody(self.rng, 3 * CASES)))

    def with_columns(self, rows):
        return rows.assign(
            band=self.rng.choice(list("abc"), len(rows)),
            poverty=self.rng.random(len(rows)),
            kind=self.rng.choice(["flats", "houses"], len(rows)),
        )

    def anybody(self, rng, count):
        people = self.areas["people"]
        corners = self.areas.bounds.to_numpy()[
            rng.choice(len(people), count, p=people / people.sum())
        ]
        return corners[:, :2] + SIDE * rng.random((count, 2))

    def run(self, homes):
        cases, options = self.persons[:CASES].set_geometry(shapely.points(homes)), {}
        if self.finding == "plume":
            null = gcl.nulls.Population(town.in_metres(self.areas), "people", **self.options)
            cases = gcl.buffer(town.in_metres(cases), name="ill", radius=250)
            return town.mined(town.plumes(), cases, null=null, spacing=500, shapes=["plume"])
        match self.kind:
            case "region":
                null = gcl.nulls.Region(self.areas)
            case "raster":
                people = self.areas["people"].to_numpy().reshape(24, 16).T[::-1]
                file = write_raster(self.folder / "people.tif", people, 0, 20, SIDE)
                null = gcl.nulls.PopulationRaster(file, crs="planar")
            case "function":
                null = lambda rng, cases: self.anybody(rng, len(cases))  # noqa: E731
            case "population":
                null = gcl.nulls.Population(self.areas, "people", **self.options)
            case "controls":
                null = gcl.nulls.Controls(self.persons[CASES:], **self.options)
                options["region"] = layer([town.LAND])
            case "areas":
                null = gcl.nulls.Areas("people", **self.options)
                area = self.areas.sindex.query(shapely.points(homes), "within")[1]
                cases = self.areas.assign(n=np.bincount(area, minlength=len(self.areas)))
        count = "n" if self.kind == "areas" else None
        cases = planar(cases, name="ill", radius=0.25, count=count)
        sources = [town.soot().assign(plant=["Mill", "Forge", "Kiln", "Quarry"])]
        if self.finding == "open":  # Released next door to each plant.
            beside = points(np.add([*town.PLANTS, REMOTE], [0.1, 0]))
            sources.append(planar(beside, name="ash", radius=town.RADIUS))
        shapes = ["nearness" if self.finding == "nearness" else "buffer"]
        return town.mined(sources, cases, null=null, shapes=shapes, max_size=1, **options)

    def moves(self, zones, aim):
        """Homes with one case moved within its zone, to where it would tell the most."""
        for case in [0] if aim == "remote" else np.argsort(-town.exposure(self.homes)):
            zone = zones.geometry[zones.distance(shapely.Point(self.homes[case])).idxmin()]
            spots = self.rng.uniform(*np.reshape(zone.bounds, (2, 2)), (20_000, 2))
            spots = spots[shapely.contains_xy(zone & self.areas.union_all(), spots)]
            if self.kind == "areas":  # A move within an area would change nothing.
                spots = spots[(spots // SIDE != self.homes[case] // SIDE).any(axis=1)]
            away = np.hypot(*(spots - REMOTE).T) if aim == "remote" else town.exposure(spots)
            for spot in spots[np.argsort(away, kind="stable")[:1]]:
                yield np.vstack([self.homes[:case], spot, self.homes[case + 1 :]])


def within_a_step(name, first, second):
    if first == second or (pd.isna(first) and pd.isna(second)):
        return True
    if name.startswith("p_"):
        return abs(P_STEPS.index(first) - P_STEPS.index(second)) == 1
    if name == "probability":
        return abs(PROBABILITY_STEPS.index(first) - PROBABILITY_STEPS.index(second)) == 1
    if name in ("observed", "excess_cases"):
        return abs(first - second) <= (5 if max(first, second) <= 100 else 10)
    last_digits = [
        np.format_float_scientific(each, trim="-").split("e") for each in (first, second)
    ]
    step = max(10.0 ** (int(power) - len(digits[2:])) for digits, power in last_digits)
    return abs(first - second) <= step * 1.001


def finding_of(result):
    (finding,) = publish(result._mapped).rules
    assert list(finding.figures) == list(FIGURES)
    return finding


def assert_alike(first, second, finding, other):
    figures, other_figures = finding.figures, other.figures
    changed = [name for name in FIGURES if repr(figures[name]) != repr(other_figures[name])]
    for name in changed:
        assert within_a_step(name, figures[name], other_figures[name]), name
    np.testing.assert_array_equal(finding.shape.halves, other.shape.halves)
    chances = pd.concat(
        [pd.read_csv(each / "attribution.csv", index_col="feature") for each in (first, second)],
        axis=1,
    )["probability"].fillna(0)
    assert all(within_a_step("probability", *each) for each in chances.to_numpy())
    tipped = (chances.nunique(axis=1) > 1).any()
    assert zones_in(first).equals(zones_in(second))
    files = {file.relative_to(first).as_posix() for file in first.rglob("*.*")}
    assert files == {file.relative_to(second).as_posix() for file in second.rglob("*.*")}
    free = ["counts.gpkg", ".geocoloc-files.json"]  # They hold the time of writing.
    if changed or tipped:
        free += ["attribution.csv"] * int(tipped) + [
            "findings.csv",
            "report.html",
            "maps/findings.",
            "maps/rule-",
        ]
        tables = [pd.read_csv(each / "findings.csv") for each in (first, second)]
        pd.testing.assert_frame_equal(
            *(each.drop(columns=changed, errors="ignore") for each in tables)
        )
        # The figures all stand before the caution that follows them.
        (head, tail), (other_head, other_tail) = (
            re.split("Covariates|Before you quote this", text_of(each), maxsplit=1)
            for each in (first, second)
        )
        assert tail == other_tail
        assert tipped or re.sub(r"\d[\d.]*", "#", head) == re.sub(r"\d[\d.]*", "#", other_head)
    for name in files:
        if not name.startswith(tuple(free)):
            assert (first / name).read_bytes() == (second / name).read_bytes(), name


@pytest.mark.parametrize("seed", range(int(os.environ.get("GEOCOLOC_SEEDS", 1))))
@pytest.mark.parametrize(("name", "finding"), STUDIES)
def test_a_move_within_a_zone_changes_only_declared_figures(name, finding, seed, tmp_path):
    study, maps = Study(name, finding, seed, tmp_path), int(name == "population, adjusted")
    result = study.run(study.homes)
    first = result.share(tmp_path / "first", maps=maps)
    zones, shown = gpd.read_file(first / "counts.gpkg"), finding_of(result)
    zones = town.in_units(zones) if finding == "plume" else zones
    assert shown.shape.name == finding.replace("open", "buffer")
    assert (shown.doubt is not None) == (finding == "open")
    assert ("Ward" in text_of(first)) == (study.kind in ("region", "population", "areas"))
    # Nothing tells what a user's function takes from the cases.
    assert zones["risk_class"].nunique() in ([0] if name == "function" else range(3, 10))
    for aim in ("remote", "away from a plant"):
        for homes in study.moves(zones, aim):
            moved = study.run(homes)
            # It is a stated limit that a case can tip the choice between two rules.
            same_rule = moved.findings["antecedent"][0] == shown.name or finding != "open"
            if same_rule and moved._mapped.risk.geometry.equals(result._mapped.risk.geometry):
                break
        else:
            pytest.fail(f"No move {aim} keeps the zones.")
        assert moved.rules["observed"][0] != result.rules["observed"][0]
        second = moved.share(tmp_path / aim, maps=maps)
        assert_alike(first, second, shown, finding_of(moved))
