"""A list of radii, and every site as its own feature."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from geocoloc.engine.candidates import every_candidate
from tests import twin
from tests.helpers import buffered, layer, planar, points, refused

REGION = layer([shapely.box(-14, -14, 14, 14)])
OPTIONS = {"spacing": 0.7, "seed": 1, "progress": False, "region": REGION}
RADII = [2, 4.5]


@pytest.fixture(scope="module")
def scene():
    rng = np.random.default_rng(0)
    sites = points(rng.uniform(-7, 7, (12, 2)), kind=list("ABC") * 4)
    things = [
        {"feature": f"{kind} ({r} units)", "geometry": place, "radius": r, "decay": "cosine"}
        for kind, place in zip(sites["kind"], sites.geometry, strict=True)
        for r in RADII
    ]
    grid = twin.make_grid(-20, 20, 0.7)
    exposure = {
        rule: p
        for rule, p in twin.exposures(things, grid, [1, 2, 3]).items()
        if len({part[0] for part in rule.split(" + ")}) == rule.count("(")
    }
    cases = twin.random_things(rng, "x", 30, ["point"])
    return planar(sites, feature="kind", radius=RADII), cases, exposure, grid


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_every_rule_of_one_radius_for_each_feature_is_tried(scene, method):
    sources, cases, exposure, grid = scene
    rules = gcl.mine_rules(sources, buffered(cases), method=method, simulations=9, **OPTIONS).rules
    expected = twin.measure(exposure, cases, grid).query("exp_support > 0").droplevel(1)
    found = rules.set_index("antecedent")["exp_confidence"]
    assert found.to_dict() == pytest.approx(expected["exp_confidence"].to_dict(), rel=1e-6)


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_patterns_never_join_two_radii(scene, method):
    sources, _, exposure, _ = scene
    found = gcl.mine_patterns(sources, method=method, simulations=9, **OPTIONS).patterns
    expected = {name: p.sum() for name, p in exposure.items() if "+" in name and p.any()}
    assert found.set_index("pattern")["exp_support"].to_dict() == pytest.approx(expected, rel=1e-6)
    with refused("needs two features, but there is only 'A'"):
        gcl.mine_patterns(sources[sources["kind"] == "A"], **OPTIONS)


@pytest.mark.parametrize("randomize", ["uniform", "labels", "shift"])
def test_a_site_moves_with_all_its_radii(scene, randomize):
    """So a pattern's simulations are those of a study with that radius alone."""
    sources, options = scene[0], {"randomize": randomize, "simulations": 19, **OPTIONS}
    rule = ["A (4.5 units)", "B (4.5 units)"]
    both, wide = (
        gcl.mine_patterns(each, **options).simulated(rule)
        for each in (sources, sources[sources["radius"] == 4.5].drop(columns="source_variant_of"))
    )
    assert np.ptp(wide) > 0
    np.testing.assert_allclose(both, wide)


def test_variants_need_not_be_neighbours():
    variant_of = np.array([0, 1, 0, 2, 1, 0])
    found = {tuple(row[row >= 0]) for row in every_candidate(6, 4, variant_of).members}
    every = (each for size in range(1, 5) for each in combinations(range(6), size))
    assert found == {each for each in every if len(set(variant_of[list(each)])) == len(each)}


def test_which_single_site(study):
    releases = pd.read_csv(study.with_name("releases.csv"))
    releases.assign(facility=["hot", *["mill"] * 11]).drop(index=1).to_csv(
        study.with_name("releases.csv")
    )
    changes = {"sources.amount": None, "sources.unit": None, "sources.feature": "facility"}
    changes |= {"sources.each_site": True, "sources.radius": ["1500 m", "3 km"], "max_size": 1}
    result = gcl.run_study(study, changes=changes | {"placebos": 0}, progress=False)
    assert result.rules["antecedent"].iloc[0].startswith("hot (")
    names = set(result.buffers["feature"])
    assert len(names) == 22
    assert {"hot (1.5 km)", "mill #1 (3 km)", "mill #10 (3 km)"} < names


def test_mistakes(scene):
    with refused("empty list"):
        planar(points([[0, 0]]), name="A", radius=[])
    with refused("Buffer the cases with one `radius`"):
        gcl.mine_rules(scene[0], planar(points([[0, 0]]), name="x", radius=[1, 2]), **OPTIONS)
    close = planar(points([[0, 0]]), name="A", radius=[1.001, 1.002])
    assert close["feature"].tolist() == ["A (1.001)", "A (1.002)"]
