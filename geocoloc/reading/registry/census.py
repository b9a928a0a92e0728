"""A census: the people of each area, year and stratum, from a long table or a wide one."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Ints, Texts
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing
from geocoloc.reading import grain
from geocoloc.reading.columns import find_column, heading_key, labels, optional_column
from geocoloc.reading.counts import check_own_population
from geocoloc.reading.joins import year_column
from geocoloc.reading.origin import name_of, note_rows, origin, rows_text, with_origin
from geocoloc.reading.registry import wide
from geocoloc.reading.registry.cases import CaseRows
from geocoloc.reading.registry.strata import holds_ages, levels_in, overlapping_rows
from geocoloc.reading.registry.wide import PEOPLE
from geocoloc.reading.roles import read_people

_POPULATION = ["population", "people", "pop", "persons", "person years"]


class Census(NamedTuple):
    """Rows that count nobody twice. Their people are in the column `PEOPLE`."""

    table: pd.DataFrame
    strata: list[str]  # Its own columns.
    ages: list[bool]  # Whether each of those holds age groups.
    key: Texts
    year: Floats  # 0 if the people are taken to be the same in every year.

    def of(self, rows: Bools) -> "Census":
        return self._replace(table=self.table[rows], key=self.key[rows], year=self.year[rows])


def long_form(
    table: pd.DataFrame,
    key: str,
    population: list[str],
    strata: list[str],
    cases: CaseRows,
    year: str | None,
) -> pd.DataFrame:
    """The census with a row for each cell of people, which are in the column `PEOPLE`."""
    sought = {
        name: _sought(name, cases.table, of_cases)
        for name, of_cases in zip(strata, cases.strata, strict=True)
        if optional_column(table, [name]) is None
    }
    if not population and not sought:
        population = list(filter(None, [optional_column(table, _POPULATION)]))
    if len(population) == 1:
        for name in sought:  # One column of people makes it a long table, which needs them all.
            find_column(table, name, "strata")
        column = find_column(table, population[0], "population")
        long = table.assign(**{PEOPLE: read_people(table, population[0])}).drop(columns=column)
        return with_origin(long, people_in=column)
    # Headings may also hold the years, or ages that are not among the strata.
    years = {"year": wide.YEARS} if year and not year_column(table, year) else {}
    ages = {} if wide.AGES in sought.values() or "age" in table else {"age": wide.AGES}
    for more in years, {}, years | ages, ages:
        if columns := wide.columns_of(table, sought | more, population, key):
            return wide.lengthened(table, columns)
    raise wide.misfit(table, sought, population, key)


def _sought(name: str, cases: pd.DataFrame, column: str | None) -> str | list[str]:
    """What the headings of a wide census must say of this column of strata."""
    sexes = ["f", "m"] if re.search("sex|gender", heading_key(name)) else []
    if column is None:
        return sexes or wide.AGES
    if holds_ages([(cases, column)]):
        return wide.AGES
    return sorted(set(labels(cases, column)) - {""}) + sexes


def read_census(
    table: pd.DataFrame,
    key: Texts,
    strata: list[str],
    cases: CaseRows,
    year: str | None,
    filtered: list[str],
) -> Census:
    """A long census without its totals, and with one row for each area, year and kind of person.

    `filtered` are the columns by which the cases were chosen.
    """
    dated = None if year is None else year_column(table, year)
    years = np.zeros(len(table)) if dated is None else dated[1]
    columns = [find_column(table, name, "strata") for name in strata]
    ages = [
        holds_ages([(table, own), *([(cases.table, theirs)] if theirs else [])])
        for own, theirs in zip(columns, cases.strata, strict=True)
    ]
    note_rows(table, np.isnan(years), "left out", "with no year")
    census = _without_totals(Census(table, columns, ages, key, years).of(~np.isnan(years)), cases)
    census = census.of(~grain.repeated_rows(census.table, *_grain(census)))
    census = _like_the_cases(census, cases, filtered)
    unit, people = _grain(census)[0], origin(table)["people_in"]
    levels = grain.dimensions(census.table, *_grain(census))
    if (again := pd.Series(grain.group_numbers(unit, *levels.values())).duplicated()).any():
        raise InputError(
            f"{name_of(table)}, {rows_text(census.table, again.to_numpy())}: an area has a second, "
            f"different {people!r} for one stratum. Keep one row, with the census's `where`."
        )
    if further := [column for column in levels if column not in (*columns, wide.REST)]:
        note(
            f"{name_of(table)}: added up the people over {listing(further)}. If those rows are not "
            "different people or years, choose some with the census's `where`."
        )
    values = np.nan_to_num(census.table[PEOPLE].to_numpy())
    totals = np.bincount(unit, values)
    if (values % 1).any() and any(np.allclose(totals, whole, 0.01) for whole in (1, 100)):
        raise InputError(
            f"{name_of(table)}: each area's {people!r} add up to {totals.mean():.0f}, so they are "
            "shares. `population` must be numbers of people."
        )
    check_own_population(census.table, people, values, unit, columns, list(levels))
    return census


def _without_totals(census: Census, cases: CaseRows) -> Census:
    """A level that the cases have is no total, however its people add up."""
    theirs = {
        own: levels_in(cases.table, column, ages=ages)
        for own, column, ages in zip(census.strata, cases.strata, census.ages, strict=True)
        if column is not None
    }
    real = {
        column: levels_in(census.table, column, ages=ages).among(theirs[column])
        for column, ages in zip(census.strata, census.ages, strict=True)
        if column in theirs
    }
    census = census.of(~grain.total_rows(census.table, *_grain(census), real))
    for column, ages in zip(census.strata, census.ages, strict=True):
        surplus = overlapping_rows(levels_in(census.table, column, ages=ages), theirs.get(column))
        groups = listing(pd.unique(labels(census.table, column)[surplus]))
        note_rows(census.table, surplus, "left out", f"of {groups}, as other rows hold those ages")
        census = census.of(~surplus)
    return census


def _like_the_cases(census: Census, cases: CaseRows, filtered: list[str]) -> Census:
    """Where the cases are of one sex or of chosen years, so are the people at risk."""
    for column in grain.dimensions(census.table, *_grain(census)):
        if column in census.strata or not (theirs := optional_column(cases.table, [column])):
            continue
        ages = holds_ages([(census.table, column)])
        own, chosen = (
            levels_in(*each, ages=ages) for each in ((census.table, column), (cases.table, theirs))
        )
        on_purpose = len(chosen.levels) == 1 or heading_key(theirs) in map(heading_key, filtered)
        if on_purpose and set(chosen.levels) < set(own.levels):
            others = ~own.among(chosen)
            note_rows(census.table, others, "left out", f"of a {column!r} that the cases are not")
            census = census.of(~others)
    return census


def _grain(census: Census) -> tuple[Ints, grain.Measures, list[str]]:
    people = census.table[PEOPLE].to_numpy()
    return grain.group_numbers(census.key, census.year), grain.Measures(sizes=people), census.strata


def in_years(values: Floats, given: Floats, wanted: Floats, name: str) -> Floats:
    """Values by year, on the second axis, at other years: interpolated, or else the nearest."""
    if len(given) > 1 and len(lacking := np.setdiff1d(wanted, given)):
        note(
            f"{name} lacks the years {listing(lacking.astype(int), quote=False)}, so they were "
            "interpolated, or taken from the nearest."
        )
    position = np.interp(wanted, given, np.arange(len(given)))
    before, after = (
        values[:, np.floor(position).astype(int)],
        values[:, np.ceil(position).astype(int)],
    )
    between: Floats = before + (after - before) * (position % 1)[:, None]
    return between
