"""Indirect standardisation: the cases that each area would have at the rates of its strata."""

from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, plural
from geocoloc.reading import suppression
from geocoloc.reading.counts import refuse_rates
from geocoloc.reading.registry.cases import MOST_LOST

_NEVER_BY_CHANCE = 12  # So many expected cases give none once in 160,000 times.


class People(NamedTuple):
    """The people of each unit, which is an area in one year, by the census's own strata."""

    name: str
    counts: Floats  # Units by strata: NaN if unknown, and 0 where the census has no row.
    listed: Bools  # Whether the census has a row.
    area: Ints
    year: Ints  # Numbered from 0.
    group: Ints  # For each stratum, the cases' own that holds it.
    labels: list[str]  # Of each stratum.

    def of(self, units: Ints) -> "People":
        rows = {name: getattr(self, name)[units] for name in ("counts", "listed", "area", "year")}
        return self._replace(**rows)

    def in_groups(self, values: Floats) -> Floats:
        """Values by stratum, added up into the cases' groups."""
        order = np.argsort(self.group, kind="stable")
        starts = np.searchsorted(self.group[order], np.arange(self.group.max() + 1))
        return np.add.reduceat(values[:, order], starts, axis=1)


class Standardised(NamedTuple):
    """Each unit's figures, over the strata in which both its cases and its people are known."""

    observed: Floats
    expected: Floats
    population: Floats


def standardise(
    cases: Floats, people: People, rates: Floats | None, subject: str, outcome: str
) -> Standardised:
    """One outcome's `cases`, by unit and group, against `rates` by year and stratum.

    Without rates, each group's is its cases over its people, in that year and all the areas.
    """
    at_risk, year = people.in_groups(people.counts), people.year
    nobody = _by_year(np.nan_to_num(at_risk), year)[year] == 0
    peopled = ~np.isnan(at_risk) & (people.in_groups(people.listed * 1.0) > 0) & ~nobody
    _account_for(np.nansum(cases[~peopled]), np.nansum(cases), subject, people.name)
    unit, group = np.nonzero(peopled)
    refuse_rates(subject, cases[peopled], at_risk[peopled], people.area[unit])
    strata = year[unit] * cases.shape[1] + group
    suppression.check_areas(subject, outcome, cases[peopled], at_risk[peopled], strata)

    known = peopled & ~np.isnan(cases)
    cases, counts = np.where(known, cases, 0), np.where(known[:, people.group], people.counts, 0)
    own = _by_year(cases, year) / _by_year(people.in_groups(counts), year).clip(1e-300)
    if rates is not None:
        counts = _with_rates(counts, rates[year], cases, people, outcome)
    by_stratum = counts * np.nan_to_num((own[:, people.group] if rates is None else rates)[year])
    if rates is not None:
        _check_scale(cases, by_stratum, people, outcome)
    found = Standardised(cases.sum(axis=1), by_stratum.sum(axis=1), counts.sum(axis=1))
    _note_empty_areas(found, people, subject)
    return found


def _by_year(values: Floats, year: Ints) -> Floats:
    totals = np.zeros((year.max() + 1, values.shape[1]))
    np.add.at(totals, year, values)
    return totals


def _account_for(lost: float, total: float, subject: str, census: str) -> None:
    where = f"in areas and strata whose people {census} does not give"
    if not total:
        raise InputError(f"{subject} holds no case. Check `count`.")
    if lost > MOST_LOST * total:
        raise InputError(
            f"{subject}: {lost:,.0f} of {total:,.0f} cases are {where}. Check that the census "
            "covers the same areas, years and strata."
        )
    if lost:
        note(f"{subject}: left out {plural(lost, 'case')} {where}.")


def _with_rates(
    counts: Floats, rates: Floats, cases: Floats, people: People, outcome: str
) -> Floats:
    """The people, without those of strata that have neither a rate nor a case."""
    lacking = (np.isnan(rates) & (counts > 0)).any(axis=0)
    ill = cases.sum(axis=0)[people.group] > 0
    if (lacking & ill).any():
        raise InputError(
            f"The `rates` of {outcome!r} lack {listing(np.array(people.labels)[lacking & ill])}, "
            f"which {people.name} has. Add them, or leave those people out with its `where`."
        )
    if lacking.any():
        note(
            f"{people.name}: left out the people of {listing(np.array(people.labels)[lacking])}, "
            f"who have no rate and no case of {outcome!r}."
        )
    return np.where(np.isnan(rates), 0, counts)


def _check_scale(cases: Floats, by_stratum: Floats, people: People, outcome: str) -> None:
    """Reference rates should give about as many cases as there are, in all and in each group."""
    observed, expected = cases.sum(), by_stratum.sum()
    problem = (
        f"The `rates` give {expected:,.4g} expected cases of {outcome!r}, against {observed:,.0f} "
        "observed. Check their `per`, and that the people are counted once for each year of cases."
    )
    if not observed / 30 <= expected <= observed * 30:
        raise InputError(problem)
    if not observed / 1.8 <= expected <= observed * 1.8:
        note(problem)
    of_groups = people.in_groups(by_stratum).sum(axis=0) * observed / expected
    if (absent := ((of_groups > _NEVER_BY_CHANCE) & ~cases.any(axis=0))[people.group]).any():
        note(
            f"No case of {outcome!r} is of {listing(np.array(people.labels)[absent])}, though the "
            "`rates` expect many. If they were not studied, leave them out of the census."
        )


def _note_empty_areas(found: Standardised, people: People, subject: str) -> None:
    """Areas that the registry does not cover would look healthy, and so all others ill."""
    observed, expected = (np.bincount(people.area, each) for each in found[:2])
    expected = expected * observed.sum() / expected.sum()
    empty, by_chance = (observed == 0) & (expected > 0), np.exp(-expected[expected > 0]).sum()
    too_many = empty.sum() > 1.2 * by_chance + 4 * np.sqrt(by_chance) + 2
    if too_many or (expected[empty] > _NEVER_BY_CHANCE).any():
        note(
            f"{subject}: no case in {plural(empty.sum(), 'area')}, where about {by_chance:.0f} "
            "would have none by chance. If the registry does not cover them, leave them out of "
            f"{people.name}: they make every other area look ill."
        )
