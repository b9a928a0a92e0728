"""With no effect, every null reports something in about alpha of studies."""

import numpy as np
import pytest
import shapely
from scipy import stats

import geocoloc as gcl
from tests.helpers import layer, planar, points, squares, write_raster

pytestmark = [pytest.mark.trials, pytest.mark.usefixtures("rules_only")]

# A generous alpha makes a few quick studies a sharp test.
STUDIES, ALPHA = 100, 0.25
OPTIONS = {
    "spacing": 1,
    "simulations": 39,
    "alpha": ALPHA,
    "keep_simulations": 0,
    "jobs": 1,
    "progress": False,
}
PEOPLE = np.array([1, 1, 2, 1, 30, 1, 8, 1, 1])
WEST = np.arange(9) < 5
TOWNS = squares(3, 10, people=PEOPLE, west=WEST)
SQUARE = layer([shapely.box(0, 0, 30, 30)])
SOURCES = planar(
    points([[15, 15], [17, 13], [25, 5], [5, 24], [24, 7], [6, 8]], kind=list("ABABCC")),
    feature="kind",
    radius=6,
)


def assert_about_alpha(alarms):
    assert stats.binomtest(sum(alarms), len(alarms), ALPHA).pvalue > 0.001, sum(alarms)


def homes(rng, count, weights=PEOPLE):
    town = rng.choice(9, count, p=weights / weights.sum())
    return 10 * (np.column_stack([town // 3, town % 3]) + rng.random((count, 2)))


def cases_at(xy, **columns):
    return planar(
        points(xy, **columns),
        radius=1.5,
        **({"feature": "kind"} if "kind" in columns else {"name": "ill"}),
    )


def region(rng, folder):
    return cases_at(rng.uniform(0, 30, (80, 2))), gcl.nulls.Region(SQUARE)


def population(rng, folder):
    return cases_at(homes(rng, 80), kind=rng.choice(["x", "y"], 80)), gcl.nulls.Population(
        TOWNS, "people"
    )


def strata(rng, folder):
    sicker_east = PEOPLE * np.where(WEST, 1, 6)
    return cases_at(homes(rng, 80, sicker_east)), gcl.nulls.Population(
        TOWNS, "people", strata="west"
    )


def raster(rng, folder):
    file = write_raster(folder / "people.tif", PEOPLE.reshape(3, 3).T[::-1], 0, 30, 10)
    return cases_at(homes(rng, 80)), gcl.nulls.PopulationRaster(file, crs="planar")


def controls(rng, folder):
    old, young = np.roll(PEOPLE, 2), PEOPLE
    cases = cases_at(
        np.vstack([homes(rng, 50, old), homes(rng, 10, young)]), age=["old"] * 50 + ["young"] * 10
    )
    well = points(
        np.vstack([homes(rng, 40, old), homes(rng, 100, young)]), age=["old"] * 40 + ["young"] * 100
    )
    return cases, gcl.nulls.Controls(well, strata="age")


def areas(rng, folder):
    counts = TOWNS.assign(n=rng.poisson(3 * PEOPLE * np.where(WEST, 1, 4)))
    return planar(counts, name="ill", radius=1, count="n"), gcl.nulls.Areas("people", strata="west")


def function(rng, folder):
    return cases_at(homes(rng, 80)), lambda rng, cases: homes(rng, len(cases))


def alarms_of(make, folder, studies=STUDIES):
    alarms = []
    for seed in range(studies):
        cases, null = make(np.random.default_rng([1, seed]), folder)
        alarms.append(
            gcl.mine_rules(SOURCES, cases, null=null, seed=seed, placebos=0, **OPTIONS)
            .rules["significant"]
            .any()
        )
    return alarms


@pytest.mark.parametrize("make", [region, population, strata, raster, controls, areas, function])
def test_nulls_for_cases(make, tmp_path):
    assert_about_alpha(alarms_of(make, tmp_path))


@pytest.mark.parametrize("make", [population, areas])
def test_five_percent_at_the_usual_alpha(make, tmp_path):
    """The bounds are over three standard errors from 5%, and from a doubled rate."""
    cases, null = make(np.random.default_rng(0), tmp_path)
    options = OPTIONS | {"alpha": 0.05, "simulations": 999}
    result = gcl.mine_rules(SOURCES, cases, null=null, seed=1, **options)
    rate = result.power("A", 1, outcome=cases["feature"].iloc[0], trials=1500, graded=0, jobs=1)[
        "any_rule"
    ].item()
    assert 0.03 < rate < 0.07


def test_the_wrong_null_fails_this_test(tmp_path):
    def everywhere_alike(rng, folder):
        return cases_at(homes(rng, 80)), gcl.nulls.Region(SQUARE)

    assert np.mean(alarms_of(everywhere_alike, tmp_path, 20)) > 0.9


@pytest.mark.parametrize(
    ("randomize", "clusters", "outline"),
    [
        ("uniform", None, shapely.box(0, 0, 100, 100)),
        ("labels", None, shapely.box(0, 0, 100, 100)),
        ("shift", 3, shapely.box(0, 0, 100, 100)),
        ("shift", None, shapely.Polygon([(0, 0), (100, 0), (0, 100)])),
    ],
    ids=["uniform", "labels", "shift of clusters", "shift in a triangle"],
)
def test_nulls_for_patterns(randomize, clusters, outline):
    alarms = []
    for seed in range(STUDIES):
        found = gcl.synthetic.independent_features(seed, features=3, points=50, clusters=clusters)
        buffers = planar(found[found.intersects(outline)], feature="feature", radius=5)
        result = gcl.mine_patterns(
            buffers,
            region=layer([outline]),
            randomize=randomize,
            seed=seed,
            **OPTIONS | {"spacing": 2.5},
        )
        alarms.append(result.patterns["significant"].any())
    assert_about_alpha(alarms)
