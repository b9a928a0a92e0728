"""One area on several rows, and many cases on one point."""

import numpy as np
import pytest
import shapely

import geocoloc as gcl
from geocoloc.core.notes import gathering
from geocoloc.reading.repeats import people_by_part
from tests.helpers import layer, planar, points, refused

ISLANDS = [
    shapely.box(0, 0, 1, 1),
    shapely.box(2, 0, 5, 1),
    *(shapely.box(x, 0, x + 1, 1) for x in (6, 8)),
]


def shared_out(shapes, people, **columns):
    with gathering(quiet=True) as notes:
        found = people_by_part(layer(shapes, **columns), np.array(people, dtype=float))
    return found.tolist(), " ".join(notes)


def mined(cases, null, **options):
    sources = planar(points([[0.5, 0.5]]), name="A", radius=1)
    return gcl.mine_rules(
        sources, cases, null=null, spacing=0.25, simulations=19, seed=1, progress=False, **options
    )


def test_parts_share_the_population_that_they_repeat():
    people, notes = shared_out(
        ISLANDS, [800, 800, 50, 60], name=["A", "A", "B", "C"], part=range(4)
    )
    assert people == [200, 600, 50, 60]
    assert "2 rows that are parts of one area" in notes


def test_areas_of_one_county_may_have_the_same_population():
    found = shared_out(ISLANDS, [800, 800, 50, 60], county_code=[1, 1, 1, 2], id=range(4))
    assert found == ([800, 800, 50, 60], "")


def test_neighbours_and_unnamed_parts_are_only_noted():
    row = [shapely.box(x, 0, x + 1, 1) for x in range(5)]
    for columns in ({}, {"name": list("AAABC")}):
        people, notes = shared_out(row, [800, 800, 800, 50, 60], **columns)
        assert people == [800, 800, 800, 50, 60]
        assert "repeat a population" in notes


def test_islands_give_the_expectation_of_the_whole_area():
    cases = planar(points([[0.5, 0.5], [3, 0.5], [6.5, 0.5], [8.5, 0.5]]), name="ill", radius=1)
    repeated = layer(ISLANDS, name=list("AABC"), people=[800, 800, 500, 600])
    split = repeated.assign(people=[200, 600, 500, 600])
    first, second = (
        mined(cases, gcl.nulls.Population(areas, "people")).rules["expected"][0]
        for areas in (repeated, split)
    )
    assert first == pytest.approx(second)


def test_counts_repeated_on_each_part_are_refused():
    areas = layer(ISLANDS, geoid=list("AABC"), people=[800, 800, 500, 600], ill=[7, 7, 4, 5])
    with refused("each repeat its population and its count"):
        mined(planar(areas, name="ill", radius=1, count="ill"), gcl.nulls.Areas("people"))


@pytest.mark.parametrize("piled", [2, 6])
def test_many_cases_on_one_point_are_noted(piled):
    xy = np.r_[np.random.default_rng(0).uniform(0, 5, (150, 2)), [[2.5, 2.5]] * piled]
    null = gcl.nulls.Region(layer([shapely.box(0, 0, 5, 5)]))
    notes = " ".join(mined(planar(points(xy), name="ill", radius=1), null).notes)
    assert (f"{piled} cases are on one point" in notes) == (piled == 6)
