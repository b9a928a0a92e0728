import numpy as np
import pytest
import shapely

import geocoloc as gcl
from geocoloc.engine.candidates import every_candidate
from geocoloc.evidence.footprints import UnitGrid
from geocoloc.evidence.grading import grade
from geocoloc.evidence.placebo_tests import placebo_p_value
from geocoloc.evidence.placebos import Moved, Swapped
from geocoloc.evidence.plume_table import PlumeTable
from geocoloc.evidence.scores import Scorer
from geocoloc.evidence.sieve import Sieve
from geocoloc.grid.cover import cover_of
from tests.evidence import scenes
from tests.helpers import layer, planar, points, squares

RNG = np.random.default_rng


def lists_by_site(records):
    sites = {}
    for record in records:
        sites.setdefault((record["x"], record["y"]), []).append((record["label"], record["radius"]))
    return sites


@pytest.fixture(scope="module")
def town_and_country():
    """Four towns with a site in each, and sites in the country. The wind is faster in the east."""
    towns = squares(10, 10, people=np.where(np.isin(np.arange(100), [22, 27, 72, 77]), 3000, 10))
    xy = np.vstack([[[25, 25], [25, 75], [75, 25], [75, 75]], RNG(0).uniform(0, 100, (30, 2))])
    stations = points([[0, 50], [100, 50]], speed=[1, 3], direction=[270, 270])
    sites = points(
        np.repeat(xy, 2, axis=0), kind=np.resize(list("ABC"), 68), reach=RNG(1).uniform(3, 5, 68)
    )
    sources = [
        planar(sites, feature="kind", radius_column="reach", wind=gcl.WindField(stations)),
        planar(layer([shapely.LineString([(40, 5), (50, 9)])]), name="road", radius=2),
    ]
    counts = towns.assign(n=RNG(2).poisson(towns["people"] / 10))
    models = scenes.mine(
        planar(counts, name="ill", radius=1, count="n"),
        gcl.nulls.Areas("people"),
        sources,
        placebos=0,
    )._models
    return models, UnitGrid.of(models.units[0], models.engine)


def test_swapping_keeps_the_sites_and_each_whole_list(town_and_country):
    records = town_and_country[0].engine.sources.records
    swapped = Swapped(records).draw(RNG(0))
    before, after = lists_by_site(records), lists_by_site(swapped)
    assert set(before) == set(after)
    assert sorted(before.values()) == sorted(after.values())
    assert sum(before[site] == after[site] for site in before) < 6
    assert set(swapped[["x", "wind", "dimension"]].tolist()) == set(
        records[["x", "wind", "dimension"]].tolist()
    )


def test_moved_sites_go_whole_to_places_as_crowded_and_take_the_wind_there(town_and_country):
    models, grid = town_and_country
    records, moved = (
        models.engine.sources.records,
        Moved(models.engine, [grid], [models.units[0].expected]),
    )
    draws = np.array([moved.draw(RNG(seed)) for seed in range(50)])
    assert (draws["x"][:, :68:2] == draws["x"][:, 1:68:2]).all()
    for field in ("label", "radius", "half_width", "first_segment"):
        assert (draws[field] == records[field]).all()
    radii = np.hypot(draws["x"] - records["x"], draws["y"] - records["y"]) / np.median(
        records["radius"]
    )
    assert radii.min() > 2.9
    assert np.quantile(radii, 0.9) < 15.5
    in_town = np.isin(draws["x"] // 10, [2, 7]) & np.isin(draws["y"] // 10, [2, 7])
    assert in_town[:, :8].mean() > 0.95
    assert in_town[:, 8:].mean() < 0.1
    assert np.corrcoef(draws["x"][:, :68].ravel(), draws["wind"][:, :68].ravel())[0, 1] > 0.85


def test_the_sieve_finds_the_highest_exact_score():
    models = scenes.study("areas", scenes.drifting, placebos=0)._models
    engine, exposures = models.engine, models.exposures(0)
    scorer = Scorer(models.background(0), exposures, 0, 0.25)
    sieve, rules, found, exact = Sieve(scorer, RNG(0)), every_candidate(6, 3), [], []
    pairs = rules.members[:21]
    for seed in range(30):
        records = Swapped(engine.sources.records).draw(RNG(seed))
        cover = cover_of(engine.sources._replace(records=records), 1.0)
        table = PlumeTable(models.family, exposures.table.spots, records)
        found += [
            sieve.of_buffers(cover, rules, rules.tree(np.arange(41))),
            sieve.of_plumes(table, True),
        ]
        exact += [
            scorer.exact(exposures.grid.exposures(cover, rules.members), wide=False).max(),
            scorer.exact(table.exposures(np.full(21, 3), pairs), wide=True).max(),
        ]
    np.testing.assert_allclose(found, exact)


def test_exposure_by_unit_adds_up_to_the_observed_value():
    result = scenes.study("region", scenes.drifting, count=300, placebos=0)
    models = result._models
    exposure = UnitGrid.of(models.units[0], models.engine).exposures(
        models.engine.cover, np.array([[0, 1]])
    )
    assert models.units[0].cases @ exposure[:, 0] == pytest.approx(
        result.rules.set_index("antecedent")["observed"]["A + B"]
    )


def test_p_values_and_grades():
    assert placebo_p_value(np.array([1.0, 5, 3, 2]), 3) == 3 / 5
    low, high, none = 0.05, 0.06, np.nan
    cases = [
        (low, low, low),
        (low, low, high),
        (low, low, none),
        (low, high, low),
        (high, low, low),
        (low, none, low),
    ]
    assert [grade(*each, alpha=0.05) for each in cases] == [2, 1, 1, 0, 0, 0]
