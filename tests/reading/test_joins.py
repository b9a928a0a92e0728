"""A table joined to the file that holds its places."""

import pytest
import shapely

import geocoloc as gcl
from tests.helpers import CORNER, UTM, layer, noted, refused


@pytest.fixture
def join(write, tmp_path):
    def join(table, **columns):
        x, y = CORNER
        rows = range(len(columns["id"]))
        islands = [shapely.box(x + 200 * n, y, x + 200 * n + 100, y + 100) for n in rows]
        layer(islands, UTM, **columns).to_file(tmp_path / "areas.gpkg")
        return gcl.read_layer(write("a.csv", table), locations=tmp_path / "areas.gpkg", join="id")

    return join


def test_an_area_is_all_of_its_parts(join):
    with noted("united the parts of 1 row"):
        found = join("id,cases\nA,3\nB,4\n", id=["A", "B", "A", "A"], people=[70, 20, 70, 70])
    assert found.area.tolist() == [30_000, 10_000]
    assert found["people"].tolist() == [70, 20]


def test_a_column_that_differs_between_parts_is_not_guessed(join):
    with noted("left out the columns 'people'"):
        assert "people" not in join("id,cases\nA,3\n", id=["A", "A"], people=[70, 20])


def test_the_tables_own_column_wins(join):
    found = join("id,People\nB,3\nA,4\n", id=["A", "B"], people=[70, 20], code=["01", "2"])
    assert found.drop(columns="geometry").to_numpy().tolist() == [["B", 3, "2"], ["A", 4, "01"]]


@pytest.mark.parametrize(
    ("in_table", "in_areas"),
    [
        (["1400000US06001", "1400000US06003"], ["06003", "06001"]),
        (["6001", "6003"], ["0500000US06003", "0500000US06001"]),
        (["2021A00054811061", "2021A00054811062"], [4811062, 4811061]),
        (["6001.0", "6003.0"], ["06003", "06001"]),
        (["01", "1"], ["1", "01"]),
    ],
)
def test_keys_match_however_they_are_written(join, in_table, in_areas):
    found = join("id,cases\n{},3\n{},4\n".format(*in_table), id=in_areas, people=[70, 20])
    assert found["people"].tolist() == [20, 70]


def test_one_code_for_two_kinds_of_area_is_refused(join):
    with refused("different kinds of area"):
        join("id,cases\n0500000US36001,3\n8600000US36001,4\n", id=["36001"])


def test_keys_that_never_match_are_described_but_not_quoted(join):
    with refused("the form 'AA-99', and their 'id' the form '999'"):
        join("id,cases\nNY-12,3\n", id=["120"])


def test_areas_without_a_row_are_counted(join):
    with noted("no row of a.csv for 2 areas"):
        join("id,cases\nA,3\n", id=["A", "B", "C"])


def test_each_row_takes_the_shape_and_the_people_of_its_own_year(join):
    areas = {"id": list("ABBA"), "year": [2010, 2010, 2020, 2020], "people": [1, 2, 3, 4]}
    with noted("used the year before, or else the first, for 1 row"):
        found = join("id,year\nA,2020\nA,2010\nB,2015\n", **areas)
    assert (found.bounds["minx"] - CORNER[0]).tolist() == [600, 0, 200]
    assert found["people"].tolist() == [4, 1, 2]
    with noted("shapes of different years"):
        assert join("id,cases\nA,3\n", **areas).area.item() == 10_000


def test_the_parts_of_one_area_may_be_of_different_years(join):
    areas = {"id": list("AABC"), "year_annexed": [1950, 1990, 1950, 1950]}
    assert join("id,year\nA,2020\n", **areas).area.item() == 20_000
