"""Cases and people on one table of cells: areas and years by strata."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geocoloc.core import limits
from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, plural
from geocoloc.reading.grain import group_numbers
from geocoloc.reading.origin import name_of, rows_text
from geocoloc.reading.registry.cases import CaseRows
from geocoloc.reading.registry.census import Census, in_years
from geocoloc.reading.registry.standardising import People
from geocoloc.reading.registry.strata import Levels, levels_in, shared_groups
from geocoloc.reading.registry.wide import PEOPLE


class Cells(NamedTuple):
    """The people, and what it takes to put cases and rates beside them."""

    people: People
    units: pd.DataFrame  # The `key` and `year` of each row of the people.
    years: Floats
    levels: list[Levels]  # Of each of the census's columns of strata.
    strata: Ints  # A row for each stratum, with its level in each of those.


def lined_up(census: Census, cases: CaseRows) -> tuple[Cells, CaseRows, Ints]:
    """The cells, the cases whose stratum is known, and their groups: −1 for one with no people."""
    levels = [
        levels_in(census.table, column, ages=ages)
        for column, ages in zip(census.strata, census.ages, strict=True)
    ]
    nothing = np.zeros(len(census.table), int)
    stratum = group_numbers(nothing, *(each.of_row for each in levels))
    first = np.unique(stratum, return_index=True)[1]
    strata = np.column_stack([nothing, *(each.of_row for each in levels)])[first, 1:]
    of_strata, of_cases = [nothing[first]], [np.zeros(len(cases.table), int)]
    for n, (column, ages) in enumerate(zip(cases.strata, census.ages, strict=True)):
        if column is not None:
            own = levels_in(cases.table, column, ages=ages)
            own_groups, groups = shared_groups(own, levels[n])
            known = own_groups[own.of_row] >= 0
            remedy = "Fill it in, or leave it out of `strata`."
            cases = cases.without(~known, f"with an unknown {column!r}", remedy)
            of_cases = [each[known] for each in (*of_cases, own_groups[own.of_row])]
            of_strata.append(groups[strata[:, n]])
    both = group_numbers(*map(np.concatenate, zip(of_strata, of_cases, strict=True)))
    group, case_group = np.split(both, [len(first)])
    names = [
        " ".join(each.written[n] for each, n in zip(levels, row, strict=True)) for row in strata
    ]
    _refuse_strays(census, stratum, names, np.isin(group, case_group))
    dated = np.unique(census.year)
    years = np.union1d(cases.year, dated[(dated > cases.year.min()) & (dated < cases.year.max())])
    people, units = _people(census, stratum, years, group, names)
    return (
        Cells(people, units, years, levels, strata),
        cases,
        np.where(case_group > group.max(), -1, case_group),
    )


def _refuse_strays(census: Census, stratum: Ints, names: list[str], has_cases: Bools) -> None:
    """A stratum that a few areas have in place of a usual one is that one, misspelt."""
    unit = group_numbers(census.key, census.year)
    has = np.zeros((unit.max() + 1, len(names)), dtype=bool)
    has[unit, stratum] = True
    share = has.mean(axis=0)
    complete = has[:, share > 0.5].all(axis=1)
    stray = (share < 0.5) & ~has_cases & ~has[complete].any(axis=0) & (complete.mean() > 0.5)
    if stray.any():
        raise InputError(
            f"{name_of(census.table)}, {rows_text(census.table, stray[stratum])}: "
            f"{listing(np.array(names)[stray])}, in {listing(census.strata)}, stands where other "
            "areas have another stratum. Spell it as they do."
        )


def _people(
    census: Census, stratum: Ints, years: Floats, group: Ints, names: list[str]
) -> tuple[People, pd.DataFrame]:
    name, (area, keys) = name_of(census.table), pd.factorize(census.key)
    given, when = np.unique(census.year, return_inverse=True)
    limits.UNZIPPED_BYTES.check(
        8 * len(keys) * max(len(given), len(years)) * len(names),
        "The table of areas, years and strata takes",
        "Use fewer `strata`, or leave `year` out.",
    )
    counts, listed = np.zeros((2, len(keys), len(given), len(names)))
    np.add.at(counts, (area, when, stratum), census.table[PEOPLE].to_numpy())
    listed[area, when, stratum] = 1
    present = listed.any(axis=2)
    if unknown := int(np.isnan(counts).sum()):
        note(
            f"{name}: the population is unknown in {plural(unknown, 'cell')} of an area and "
            "stratum, so their cases are left out too."
        )
    if absent := int((listed[present] == 0).sum()):
        note(f"{name}: {plural(absent, 'cell')} of an area and stratum have no row, so no people.")
    listed[~present] = np.nan
    counts, listed = (in_years(each, given, years, name) for each in (counts, listed))
    area, year = np.nonzero(~np.isnan(listed).any(axis=2))
    units = pd.DataFrame({"key": keys[area], "year": years[year]})
    return People(name, counts[area, year], listed[area, year] > 0, area, year, group, names), units
