"""What the nulls make of a table's rows: totals, nested areas, rates, and cases among controls."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from geocoloc.core.notes import gathering
from geocoloc.exposure.outlines import instances_in
from geocoloc.nulls.cases import Cases
from tests.helpers import layer, planar, points, refused, squares

RNG = np.random.default_rng(0)
TRACTS = squares(6, 1, people=RNG.integers(800, 9000, 36))
TRACTS["ill"] = RNG.poisson(TRACTS["people"] / 200)
HOMES = points(RNG.uniform(0, 6, (160, 2)), record=range(160), case=[1] * 60 + [0] * 100)


def fitted(rows, null, **options):
    """The real data and one draw, and the notes."""
    with gathering(quiet=True) as notes:
        buffers = planar(rows, name="ill", radius=0.2, **options)
        fit = null._fit(Cases.from_instances(instances_in(buffers, "cases")[0]), paper=False)
    return [fit.observed.tolist(), fit.draw(np.random.default_rng(0)).tolist()], " ".join(notes)


def by_area(rows, count="ill", **options):
    return fitted(rows, gcl.nulls.Areas("people", **options), count=count)


def summed(rows):
    sums = {name: [rows[name].sum()] for name in ("people", "ill")}
    return layer([shapely.union_all(rows.geometry)], **sums)


COUNTIES = [TRACTS[n : n + 12] for n in (0, 12, 24)]
NESTED = pd.concat([summed(TRACTS), *(pd.concat([summed(c), c]) for c in COUNTIES)])


def test_counties_and_their_state_among_tracts_count_once():
    found, notes = by_area(NESTED)
    assert found == by_area(TRACTS)[0]
    assert "left out 4 rows of areas that hold other areas" in notes
    as_points = by_area(NESTED.set_geometry(HOMES.geometry.array[:40]))[0]
    assert as_points == found
    nested, plain = (gcl.nulls.Population(areas, "people") for areas in (NESTED, TRACTS))
    assert fitted(HOMES[["geometry"]], nested)[0] == fitted(HOMES[["geometry"]], plain)[0]


def test_a_county_over_most_of_its_tracts_is_noted():
    assert "cover most of 1 area" in by_area(pd.concat([summed(COUNTIES[0]), TRACTS[3:]]))[1]


def test_a_town_on_a_county_with_no_hole_for_it_is_kept():
    town = layer([shapely.box(0.2, 0.2, 0.5, 0.5)], people=[5000], ill=[22])
    found, notes = by_area(pd.concat([TRACTS, town]))
    assert (len(found[0]), notes) == (37, "")


def test_a_row_that_comes_twice_counts_once():
    assert by_area(pd.concat([TRACTS, TRACTS[3:5]]))[0] == by_area(TRACTS)[0]


def in_strata(shares, names):
    rng = np.random.default_rng(1)
    rows = pd.concat(
        TRACTS.assign(group=name, people=(TRACTS["people"] * share).round())
        for name, share in zip(names, shares, strict=True)
    )
    return rows.assign(ill=rng.poisson(rows["people"] / 200))


def test_a_stratum_as_large_as_the_others_together_is_no_total():
    rows = in_strata([0.25, 0.25, 0.5], "abc")
    found, notes = by_area(rows, strata="group")
    assert (found[0], notes) == (rows["ill"].tolist(), "")


def test_a_total_may_be_rounded_and_hold_cases_of_unknown_age():
    rows = in_strata([0.2, 0.3, 0.5], "abc")
    total = TRACTS.assign(group="z", ill=rows.groupby(level=0)["ill"].sum() + (TRACTS.index < 9))
    both = pd.concat([rows, total.assign(people=(total["people"] / 5).round() * 5)])
    for strata in "group", None:
        assert by_area(both, strata=strata)[0] == by_area(rows, strata=strata)[0]


def test_one_population_for_every_stratum_is_noted_unless_they_are_periods():
    rows = in_strata([1, 1], ["young", "old"])
    assert "has the same population" in by_area(rows, strata="group")[1]
    assert not by_area(rows.rename(columns={"group": "period"}), strata="period")[1]
    assert "count several times" in by_area(rows[:-9])[1]


@pytest.mark.parametrize(
    ("per", "decimals", "adjusted"), [(1e5, 0, 1), (1000, 2, 1), (100, 3, 1), (1e5, 1, 0.93)]
)
def test_rates_are_known_by_their_arithmetic(per, decimals, adjusted):
    rates = (adjusted * per * TRACTS["ill"] / TRACTS["people"]).round(decimals)
    with refused("column 'value' looks like a rate"):
        by_area(TRACTS.assign(value=rates), count="value")


def test_cases_shared_out_in_fractions_are_no_rates():
    assert not by_area(TRACTS.assign(ill=TRACTS["ill"] * 1.0371))[1]


@pytest.mark.parametrize("columns", [["case"], ["record"]])
def test_cases_in_a_list_of_everyone_are_no_controls(columns):
    everyone = HOMES[[*columns, "geometry"]]
    found, notes = fitted(everyone[:60], gcl.nulls.Controls(everyone))
    assert found == fitted(everyone[:60], gcl.nulls.Controls(everyone[60:]))[0]
    assert "left out 60 rows that are the cases themselves" in notes


def test_with_nothing_to_show_which_they_are_it_is_noted():
    everyone = HOMES[["geometry"]]
    assert (
        "If the controls include the cases"
        in fitted(everyone[:60], gcl.nulls.Controls(everyone))[1]
    )


def test_controls_matched_at_the_cases_own_address_are_kept():
    cases = HOMES[["record", "geometry"]].rename(columns={"record": "pair"})
    assert not fitted(cases, gcl.nulls.Controls(cases, strata="pair"))[1]


def test_a_column_of_counts_that_is_not_named_is_noted():
    rows = HOMES[["geometry"]].assign(count=np.resize([1, 4, 2], 160))
    assert "'count' seems to count the cases" in fitted(rows, gcl.nulls.Region(TRACTS))[1]


def test_a_total_over_years_may_have_their_mean_population():
    rows = in_strata([1, 1.03, 1.05], ["2010", "2011", "2012"])
    total = rows.groupby(level=0).agg({"ill": "sum", "people": "mean"})
    both = pd.concat([rows, TRACTS.assign(group="2010-12", **total)])
    assert by_area(both)[0] == by_area(rows)[0]


def test_the_same_small_counts_in_every_area_are_no_total():
    rows = in_strata([1, 1, 1], ["may", "june", "july"])
    rows = rows.assign(people=1000, ill=np.repeat([40, 60, 100], 36))
    assert len(by_area(rows)[0][0]) == 108


def test_strata_match_by_what_they_mean():
    people = HOMES[["geometry"]].assign(age=["0-64", "65+"] * 80, sex=list("FFMM") * 40)
    respelt = people.replace({"65+": "65 and over", "F": "Female"})
    found = [
        fitted(people[:60], gcl.nulls.Controls(rows[60:], strata=["age", "sex"]))
        for rows in (people, respelt)
    ]
    assert found[0] == found[1]


def test_a_column_of_lists_is_no_obstacle():
    rows = in_strata([0.2, 0.3, 0.5], "abc")
    assert by_area(rows.assign(group=list(map(list, rows["group"])))) == by_area(rows)
