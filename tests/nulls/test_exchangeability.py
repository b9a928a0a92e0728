"""With no effect, a real data set is exchangeable with the simulated ones, under every null.

Each study is drawn from a true process written out here, with the untidiness of real data. The
rank of each source's statistic among its simulations must then be uniform.
"""

from itertools import product

import numpy as np
import pytest
import shapely
from scipy import stats

import geocoloc as gcl
from geocoloc.core.settings import resolve
from geocoloc.exposure.outlines import instances_in
from geocoloc.inference.design import Inputs, design_study
from tests.helpers import layer, planar, points, refused, squares, write_raster

STUDIES, SIMULATIONS = 24, 19
SQUARE = squares(1, 20)
TOWNS = [shapely.box(1, 1, 9, 9), shapely.box(11, 11, 19, 19)]
CELLS = squares(4, 5)
PEOPLE = np.array([1, 1, 2, 1, 9, 1, 4, 1, 1, 3, 1, 1, 6, 1, 1, 2])
WEST = np.arange(16) < 8
POVERTY = np.random.default_rng(0).normal(size=16)
# In a town, in the country, along the edge, and over the whole west.
PROBES = planar(
    layer(
        [*shapely.points([[5, 5], [15, 5]]), SQUARE.boundary[0], shapely.box(0, 0, 9, 20)],
        kind=list("ABCD"),
        reach=[4, 4, 1, 1],
    ),
    feature="kind",
    radius_column="reach",
)


def in_cells(rng, count, weights):
    cell = rng.choice(16, count, p=weights / weights.sum())
    return 5 * (np.column_stack([cell // 4, cell % 4]) + rng.random((count, 2))), cell


def risk_of(options):
    return np.where(WEST, 1, 3) ** ("strata" in options) * np.exp(
        0.5 * POVERTY * ("covariates" in options)
    )


def keywords(options):
    return {
        "strata": "west" if "strata" in options else None,
        "covariates": ["poverty"] * ("covariates" in options),
    }


def buffered(rng, xy, options, **columns):
    if "ragged" in options:  # The registry takes in a few from just over the border.
        strays = np.column_stack([rng.uniform(0, 20, 40), rng.uniform(-0.4, -0.05, 40)])
        xy = np.vstack([xy, strays])
    rows = points(xy, **columns)
    rows["reach"] = rng.uniform(0.7, 2, len(rows)) if "radii" in options else 0.7
    rows["kind"] = rng.choice(["x", "y"], len(rows)) if "outcomes" in options else "x"
    return planar(rows, feature="kind", radius_column="reach")


def region(rng, options, folder):
    return buffered(rng, rng.uniform(0, 20, (800, 2)), options), None, SQUARE


def function(rng, options, folder):
    def anywhere(rng, cases):
        return rng.uniform(0, 20, (len(cases), 2))

    return buffered(rng, rng.uniform(0, 20, (800, 2)), options), anywhere, None


def population(rng, options, folder):
    xy, _ = in_cells(rng, 800, PEOPLE * risk_of(options))
    areas = CELLS.assign(people=PEOPLE, west=WEST, poverty=POVERTY)
    return (
        buffered(rng, xy, options),
        gcl.nulls.Population(areas, "people", **keywords(options)),
        None,
    )


def overlapping(rng, options, folder):
    """A county with two towns inside it. Its population is of those who live outside them."""
    xy = rng.uniform(0, 20, (4000, 2))
    in_town = shapely.intersects_xy(shapely.union_all(TOWNS), xy)
    urban = rng.binomial(800, 0.7 if "strata" in options else 0.5)
    xy = np.vstack([xy[in_town][:urban], xy[~in_town][: 800 - urban]])
    areas = layer([SQUARE.geometry[0], *TOWNS], people=[6000, 3000, 3000], town=[0, 1, 1])
    null = gcl.nulls.Population(areas, "people", urban="town" if "strata" in options else None)
    return buffered(rng, xy, options), null, None


def raster(rng, options, folder):
    """The cells reach beyond the region, and its border cuts through them."""
    file = write_raster(folder / "people.tif", np.ones((5, 5)), -4, 26, 6)
    null = gcl.nulls.PopulationRaster(file, crs="planar")
    return buffered(rng, rng.uniform(0, 20, (800, 2)), options), null, SQUARE


def areas(rng, options, folder):
    rows = CELLS.assign(
        people=PEOPLE, west=WEST, poverty=POVERTY, n=rng.poisson(8 * PEOPLE * risk_of(options))
    )
    rows["reach"] = np.where(WEST, 0.7, 3) if "radii" in options else 0.7
    cases = planar(rows, name="x", radius_column="reach", count="n")
    return cases, gcl.nulls.Areas("people", **keywords(options)), None


def controls(rng, options, folder):
    xy, cell = in_cells(rng, 200, PEOPLE * risk_of(options))
    well, home = in_cells(rng, 400, PEOPLE)
    count = None
    if "counts" in options:  # Everyone is geocoded to the middle of their cell.
        xy, well = (
            CELLS.centroid.get_coordinates().to_numpy()[cell],
            CELLS.centroid.get_coordinates(),
        )
        home, count = np.arange(16), np.bincount(home, minlength=16)
    people = points(
        well, west=WEST[home], poverty=POVERTY[home], **({} if count is None else {"n": count})
    )
    null = gcl.nulls.Controls(people, count=None if count is None else "n", **keywords(options))
    return buffered(rng, xy, options, west=WEST[cell], poverty=POVERTY[cell]), null, None


OPTIONS = {
    region: ["ragged", "radii", "outcomes"],
    function: ["ragged", "radii"],
    raster: ["ragged", "radii"],
    overlapping: ["strata", "ragged", "radii"],
    population: ["strata", "covariates", "ragged", "outcomes"],
    areas: ["strata", "covariates", "radii"],
    controls: ["strata", "covariates", "counts", "radii", "outcomes"],
}


def ranks(make, seed, folder):
    """Where each probe's statistic falls among its simulations, from 0 to 1. Options vary."""
    rng = np.random.default_rng([3, seed])
    every = list(product([False, True], repeat=len(OPTIONS[make])))
    options = {
        name for name, on in zip(OPTIONS[make], every[-1 - seed % len(every)], strict=True) if on
    }
    cases, null, region = make(rng, options, folder)
    inputs = Inputs(
        instances_in(PROBES, "sources"), instances_in(cases, "cases"), null, region, None
    )
    settings = resolve(planar=True, spacing=0.5, max_size=1, seed=seed)
    engine = design_study(inputs, settings).engine
    probes = engine.select(np.arange(4) * engine.outcomes)
    real, simulated = engine.observe(probes)[:, None], engine.simulate(range(SIMULATIONS), probes)
    tied = np.isclose(real, simulated)
    below = ((simulated < real) & ~tied).sum(axis=1)
    return (below + rng.random(4) * (tied.sum(axis=1) + 1)) / (SIMULATIONS + 1)


@pytest.mark.parametrize("make", OPTIONS)
@pytest.mark.trials
def test_the_real_data_ranks_uniformly_among_the_simulations(make, tmp_path):
    studies = max(STUDIES, 2 ** len(OPTIONS[make]))
    found = np.array([ranks(make, seed, tmp_path) for seed in range(studies)])
    for probe in found.T:
        assert stats.kstest(probe, "uniform").pvalue > 0.001
    # A fault in a single combination of options would put its studies at the very ends.
    at_the_ends = (np.abs(found - 0.5) > 0.45).sum()
    assert stats.binomtest(at_the_ends, found.size, 0.1, "greater").pvalue > 0.001


def mine(cases, **options):
    options = {
        "spacing": 0.5,
        "simulations": 19,
        "seed": 1,
        "max_size": 1,
        "placebos": 0,
        "progress": False,
    } | options
    return gcl.mine_rules(PROBES, cases, **options)


@pytest.mark.trials
def test_keeping_the_cases_over_the_border_fails_the_same_test(monkeypatch, tmp_path):
    monkeypatch.setattr("geocoloc.nulls.cases.ROUNDING", 1)
    found = np.array([ranks(region, seed, tmp_path) for seed in range(STUDIES)])
    assert stats.kstest(found[:, 2], "uniform").pvalue < 0.05


def test_a_countys_cases_stay_out_of_its_towns():
    cases, null, _ = overlapping(np.random.default_rng(0), {"strata"}, None)
    in_town = shapely.intersects(shapely.union_all(TOWNS), cases.centroid).sum()
    town = planar(layer([TOWNS[0], TOWNS[1]]), name="towns", radius=0.01)
    result = gcl.mine_rules(
        town, cases.assign(radius=0.01), null=null, spacing=0.05, simulations=19, seed=1
    )
    assert result.rules["expected"].item() == pytest.approx(in_town, rel=0.01)


def test_a_population_that_includes_the_towns_is_refused():
    cases, _, _ = overlapping(np.random.default_rng(0), set(), None)
    nested = layer([SQUARE.geometry[0], *TOWNS], people=[12_000, 3000, 3000])
    with refused("overlap larger ones.*count twice"):
        mine(cases, null=gcl.nulls.Population(nested, "people"))
    by_sex = layer([SQUARE.geometry[0]] * 2, people=[5, 5], sex=["f", "m"])
    with refused("cannot tell its stratum"):
        mine(cases, null=gcl.nulls.Population(by_sex, "people", strata="sex"))


def counted_squares(written):
    rows = squares(12, 20 / 12, people=np.repeat([3000, 300], 72))
    counts = np.random.default_rng(0).poisson(rows["people"] / 100)
    return planar(
        rows.assign(n=[written(n) for n in counts]).query("n != 'gone'"),
        name="ill",
        radius=0.5,
        count="n",
    )


@pytest.mark.parametrize(
    "written",
    [
        lambda n: "<5" if n < 5 else str(n),
        lambda n: "*" if 0 < n < 6 else str(n),
        lambda n: "-999" if n < 3 else str(n),
        lambda n: "" if n == 0 else str(n),
        lambda n: "gone" if n < 5 else str(n),
    ],
    ids=["bound", "star, with zeros shown", "code", "blank for none", "rows removed"],
)
def test_counts_withheld_for_being_small_are_refused(written):
    with refused("suppressed"):
        mine(counted_squares(written), null=gcl.nulls.Areas("people"))


def test_counts_that_are_missing_at_random_still_run():
    cases = counted_squares(lambda n: "" if n == 30 else str(n))
    assert "suppressed for being small" in " ".join(
        mine(cases, null=gcl.nulls.Areas("people")).notes
    )


def test_suppressed_counts_at_places_are_refused():
    places = points([[3, 3], [9, 9], [15, 4]], n=["12", "<5", "6"])
    with refused("suppressed"):
        mine(planar(places, name="ill", radius=1, count="n"), region=SQUARE)


def test_a_column_named_like_ours_is_still_the_users():
    rows = CELLS.assign(n=PEOPLE[::-1] * 5, Count=PEOPLE)
    named, plain = (
        mine(planar(table, name="ill", radius=1, count="n"), null=gcl.nulls.Areas(column)).rules
        for table, column in ((rows, "Count"), (rows.rename(columns={"Count": "people"}), "people"))
    )
    assert named["expected"].tolist() == plain["expected"].tolist()
    with refused("Its columns are 'n', 'Count'\\."):
        mine(planar(rows, name="ill", radius=1, count="n"), null=gcl.nulls.Areas("people"))


@pytest.mark.parametrize("heading", ["count", "kids", "anything"])
def test_controls_that_seem_to_have_counts_are_refused(heading):
    rng, places = np.random.default_rng(0), CELLS.set_geometry(CELLS.centroid)
    cases = planar(places.assign(kids=rng.poisson(3 * PEOPLE)), name="ill", radius=1, count="kids")
    with refused("the controls' `count`"):
        mine(cases, null=gcl.nulls.Controls(places.assign(**{heading: rng.poisson(9 * PEOPLE)})))


@pytest.mark.parametrize("people", [[1, 3], [1000, 3000]])
def test_a_control_counts_as_many_times_as_its_count(people):
    cases = planar(points([[1, 1]], n=[40]), name="ill", radius=0.5, count="n")
    null = gcl.nulls.Controls(points([[5, 15], [15, 15]], n=np.multiply(people, 40)), count="n")
    west = mine(cases, null=null, simulations=199).rules.set_index("antecedent")["expected"]["D"]
    assert west == pytest.approx(40 * (1 + people[0]) / (1 + sum(people)), abs=0.8)


def test_radii_that_follow_the_map_are_refused_unless_strata_hold_them():
    xy, cell = in_cells(np.random.default_rng(0), 300, PEOPLE)
    cases = planar(
        points(xy, reach=np.where(WEST[cell], 0.5, 4)), name="ill", radius_column="reach"
    )
    towns = CELLS.assign(people=PEOPLE, west=WEST)
    with refused("radius .* depends on its place"):
        mine(cases, null=gcl.nulls.Population(towns, "people"))
    assert len(mine(cases, null=gcl.nulls.Population(towns, "people", strata="west")).rules) == 4


def test_a_population_given_as_the_count_is_refused_by_name():
    rows = points(np.random.default_rng(0).uniform(0, 20, (200, 2)), n=[10_000] * 200)
    with refused("2,000,000 cases.*`count`"):
        mine(planar(rows, name="ill", radius=2, count="n"), region=SQUARE, spacing=0.25)


def test_a_region_clips_a_raster_from_a_study_file_and_from_python_alike(tmp_path, write):
    cases, null, _ = raster(np.random.default_rng(0), set(), tmp_path)
    cases.centroid.get_coordinates().to_csv(tmp_path / "cases.csv")
    write("region.csv", f'wkt\n"{SQUARE.geometry[0].wkt}"\n')
    write("source.csv", "x,y\n5,5\n")
    study = write(
        "study.toml",
        'crs = "planar"\n[[sources]]\npath = "source.csv"\nname = "A"\nradius = 4\n'
        '[cases]\npath = "cases.csv"\nname = "x"\nradius = 0.7\n[population]\npath = "people.tif"\n'
        '[region]\npath = "region.csv"\n[test]\nspacing = 0.5\nsimulations = 199\nseed = 1\n',
    )
    from_python = mine(cases, null=null, region=SQUARE, simulations=199).rules.set_index(
        "antecedent"
    )
    assert gcl.run_study(study).rules["expected"].item() == pytest.approx(
        from_python["expected"]["A"]
    )
    under_a_cosine = 16 * (np.pi / 2 - 2 / np.pi)
    assert from_python["expected"]["A"] == pytest.approx(800 * under_a_cosine / 400, rel=0.04)
