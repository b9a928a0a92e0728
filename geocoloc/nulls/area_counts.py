"""The rows of counts by area that a null can use, each counted once and with its own people."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.errors import InputError
from geocoloc.exposure.releases import places_of
from geocoloc.nulls.cases import Cases
from geocoloc.reading import counts, grain, suppression
from geocoloc.reading.columns import find_column
from geocoloc.reading.origin import note_rows
from geocoloc.reading.repeats import refuse_counts_in_parts
from geocoloc.reading.roles import Strata, column_names, heading_of, read_people


def counts_and_people(cases: Cases, population: str, strata: Strata) -> tuple[Cases, Floats]:
    """The cases without their totals or the areas where nobody lives, and each row's people."""
    column = find_column(cases.attributes, population, "population")
    if column == "count" and "count_input" not in cases.layer:
        raise InputError(
            f"{cases.name}: `population` and `count` name the same column. Give the people at "
            "risk, or the expected count, as `population`."
        )
    if (cases.count == 1).all():
        raise InputError(
            "Every area has a count of 1. Name the column of cases with `count`; or, if each row "
            "is one case, name the file of people as `census`."
        )
    every = _with_uncounted(cases)
    named = [
        find_column(every.attributes, name, "strata") for name in column_names(strata, "strata")
    ]
    people = read_people(every.attributes, population)
    group = grain.group_numbers(every.outcome, every.year)
    once = ~grain.surplus_rows(every.attributes, group, grain.Measures(every.count, people), named)
    every, people = replace(every, layer=every.layer[once]), people[once]
    counted = ~np.isnan(every.count)
    reason = "with an unknown or negative population"
    note_rows(every.layer, counted & np.isnan(people), "counted nobody in", reason)
    people = np.nan_to_num(people)

    cases = replace(cases, layer=every.layer[counted], uncounted=None)
    refuse_counts_in_parts(cases.attributes, people[counted], cases.count)
    impossible = (people == 0) & (every.count > 0)
    cases = cases.without(impossible[counted], "in an area with no population")
    _check(replace(every, layer=every.layer[~impossible]), people[~impossible], column, named)
    return cases, people[counted & ~impossible]


def _with_uncounted(cases: Cases) -> Cases:
    """The rows whose count is unknown come last. They are parts of totals too, or withheld."""
    if cases.uncounted is None:
        return cases
    layer = pd.concat([cases.layer, cases.uncounted])
    layer.attrs = cases.layer.attrs
    return replace(cases, layer=layer)


def _check(every: Cases, people: Floats, column: str, named: list[str]) -> None:
    place = places_of(every.layer)
    for number, outcome in enumerate(every.outcomes):
        rows = every.outcome == number
        table, count, year = every.attributes[rows], every.count[rows], every.year[rows]
        unit = grain.group_numbers(place[rows], year)
        levels = grain.dimensions(table, unit, grain.Measures(count, people[rows]), named)
        subject = f"{every.name}, column {heading_of(table, count) or 'count'!r}"
        counts.refuse_rates(subject, count, people[rows], place[rows])
        counts.check_own_population(table, column, people[rows], unit, named, list(levels))
        strata = grain.group_numbers(year, *levels.values())
        suppression.check_areas(every.name, outcome, count, people[rows], strata)
