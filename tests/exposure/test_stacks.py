from datetime import timedelta

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geocoloc as gcl
from geocoloc.core.units import duration
from tests.grid.plume_twin import plume
from tests.grid.test_concentration import AROUND, ORIGIN, UTM, at, tonne
from tests.helpers import noted, planar, points, refused, squares

KG = {"amount": "kg", "unit": "kg"}
REPORTS = [
    ("A", 2000, 100, 0),
    ("A", 2000, 900, 60),
    ("A", 2001, 400, 60),
    ("A", 2002, 40, 90),
    ("B", 2001, 700, 10),
]


def mills(heights, column="height", **options):
    rows = at([[0, 100 * n] for n in range(len(heights))], kg=50, **{column: heights})
    return gcl.buffer(rows, name="A", stack_height=column, **KG, **options)


def yearly(**options):
    kind, year, kg, height = zip(*REPORTS, strict=True)
    rows = at(np.zeros((5, 2)), kind=kind, year=year, kg=kg, height=height)
    return gcl.buffer(
        rows, feature="kind", year="year", mixtures={"M": ["A", "B"]}, **KG, **options
    )


def expected_over(first, last):
    table = pd.DataFrame(0.0, range(len(AROUND)), ["A", "B"])
    reports = [each for each in REPORTS if first <= each[1] <= last]
    for kind, _, kg, height in reports:
        years = {each[1] for each in reports if each[0] == kind}
        table[kind] += plume(AROUND, kg / len(years), height, {"A": 3600, "B": np.inf}[kind])
    return table.assign(M=table["A"] + table["B"])


def assert_gives(buffers, expected):
    found = gcl.concentration(buffers, at(AROUND)).reindex(columns=expected.columns, fill_value=0.0)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3, atol=0)


def test_stacks_add_a_column_and_change_no_buffer():
    plain, stacked = yearly(), yearly(stack_height="height", half_life="1 h")
    pd.testing.assert_frame_equal(stacked.drop(columns="source_stacks"), plain)


def test_each_stack_has_its_plume_through_files_years_and_a_lag(tmp_path):
    yearly(stack_height="height", half_life={"A": "1 h"}).to_file(tmp_path / "b.gpkg")
    stored = gpd.read_file(tmp_path / "b.gpkg")
    assert_gives(stored, expected_over(2000, 2002))

    homes = np.random.default_rng(0).uniform(-5000, 5000, (30, 2))
    cases = gcl.buffer(at(homes, year=[2001, 2002, 2004] * 10), name="x", radius=900, year="year")
    options = {"spacing": 500, "simulations": 9, "placebos": 0, "progress": False}
    region = squares(1, 20_000, ORIGIN - 10_000, UTM)
    result = gcl.mine_rules(stored, cases, region=region, lag=[1, 2], **options)
    loaded = gcl.load_result(result.save(tmp_path / "out", maps=0)).buffers
    by_year = {year: expected_over(year - 2, year - 1) for year in (2001, 2002, 2004)}
    for year, expected in by_year.items():
        assert_gives(loaded[loaded["source_case_year"] == year], expected)
    with noted("3 years of cases, so the concentration is their mean"):
        assert_gives(loaded, sum(by_year.values()) / 3)


def test_buffers_with_and_without_stacks_go_together(tmp_path):
    plain = gcl.buffer(at([[0, 0]], kg=[70]), name="soot", **KG)
    pd.concat([tonne(50), plain]).to_file(tmp_path / "b.gpkg")
    expected = pd.DataFrame({"soot": plume(AROUND, 1000, 50) + plume(AROUND, 70)})
    assert_gives(gpd.read_file(tmp_path / "b.gpkg"), expected)


def test_a_height_may_have_its_unit_and_a_blank_is_the_ground():
    with noted(r"put at ground level 1 row with no stack height \(row 2\)"):
        buffers = mills(["100 ft", "12", "", "0 m"])
    expected = sum(plume(AROUND - [0, 100 * n], 50, h) for n, h in enumerate([30.48, 12, 0, 0]))
    assert_gives(buffers, pd.DataFrame({"A": expected}))


@pytest.mark.parametrize("heights", [[30, 650], np.linspace(60, 300, 20)])
def test_heights_that_look_like_feet_get_a_note(heights):
    with noted("look like feet"):
        mills(heights)


@pytest.mark.filterwarnings("error")
def test_ordinary_heights_get_no_note():
    assert len(mills([250, 180], "shaft")) == 2
    assert len(mills(np.linspace(0, 150, 30), "LOFT")) == 30


@pytest.mark.parametrize(
    ("heights", "options", "message"),
    [
        ([5, -3], {}, "row 1: a stack height cannot be negative"),
        (["-3 m"], {}, "cannot be negative"),
        (["tall", None], {}, "holds no heights"),
        (["3 storeys"], {}, "unknown unit 'storeys'"),
        ([80], {"column": "Stack height (ft)"}, "named as feet"),
        ([80], {"column": "stackFeet"}, "named as feet"),
        ([5], {"half_life": 6}, "Write it with its unit"),
        ([5], {"half_life": "6"}, "Write it with its unit"),
        ([5], {"half_life": "6 m"}, "unknown unit 'm'"),
        ([5], {"half_life": {"A": "-1 h"}}, "half-life of 'A' is '-1 h'"),
        ([5], {"half_life": {"Z": "1 h"}}, "names 'Z', not a feature"),
        ([5], {"half_life": {"A": "1 h", "a": "2 h"}}, "two different values"),
        ([5], {"half_life": {"M": "1 h"}, "mixtures": {"M": ["A"]}}, "its members' half-lives"),
    ],
)
def test_what_cannot_be_is_refused(heights, options, message):
    with refused(message):
        mills(heights, **options)


@pytest.mark.parametrize("option", [{"stack_height": "h"}, {"half_life": "1 h"}])
def test_a_plume_needs_an_amount_and_metres(option):
    with refused("`amount`, which is not given"):
        gcl.buffer(at([[0, 0]], h=[9]), name="A", radius=500, **option)
    with refused("planar data has no unit"):
        planar(points([[0, 0]], h=[9], kg=[9]), name="A", radius=np.sqrt, **KG, **option)


def test_damaged_stacks_are_refused():
    buffers = tonne(50)
    for text in buffers["source_stacks"][0][:20], buffers["source_stacks"][0].replace("50", "-5"):
        with refused("source_stacks is damaged"):
            gcl.concentration(buffers.assign(source_stacks=text), at([[0, 0]]))


def test_lengths_of_time():
    given = ["90 s", "1.5MIN", "6 h", "2 days", "1 week", "1 year", timedelta(hours=1)]
    seconds = [90, 90, 21_600, 172_800, 604_800, 31_557_600, 3600]
    assert [duration(each, "half_life") for each in given] == seconds
