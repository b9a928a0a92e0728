"""Counts by area, held against their population: each must be a count, and of its own people."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing
from geocoloc.reading.ages import is_age
from geocoloc.reading.columns import heading_key
from geocoloc.reading.grain import group_numbers
from geocoloc.reading.keys import keys_in
from geocoloc.reading.origin import name_of, origin

_ENOUGH_BITS = 20
_TIME = re.compile(r"year|yr|annee|period|date|month|week|quarter|season|time|wave")


def refuse_rates(subject: str, counts: Floats, people: Floats, area: Ints) -> None:
    """Refuse "counts" that are rates. `subject` names the file and the column."""
    known = (counts >= 0) & (people > 0)
    counts, people, area = counts[known], people[known], area[known]
    remedy = "`count` must be the number of cases."
    for per in 100_000, 1000, 100, 10_000, 1_000_000:
        if _gives_whole_cases(counts, people, per):
            raise InputError(
                f"{subject} looks like a rate per {per:,}: times the population, it gives whole "
                f"numbers of cases. {remedy}"
            )
    if _ignores_size(np.bincount(area, counts), np.bincount(area, people)):
        problem = f"{subject} looks like a rate: it is no higher where more people live. {remedy}"
        if (counts % 1 > 0).any():
            raise InputError(problem)
        note(problem)


def _gives_whole_cases(rates: Floats, people: Floats, per: int) -> bool:
    """Whether each rate is some whole number of cases over its people, to its last decimal."""
    decimals = next((n for n in range(7) if np.allclose(rates, rates.round(n), 1e-7, 0)), 6)
    cases, slack = rates * people / per, 0.51 * 10.0**-decimals * people / per
    slack = np.maximum(slack, 1e-6 * cases)
    # Round populations give whole numbers whatever the rate.
    telling = (slack < 0.25) & (cases > 0.5) & (people % 10 > 0)
    fits = np.abs(cases - cases.round())[telling] <= slack[telling]
    chance = np.unique(np.column_stack([cases, 2 * slack])[telling][fits], axis=0)[:, 1]
    return bool(fits.sum() >= 0.9 * len(fits) and -np.log2(chance).sum() >= _ENOUGH_BITS)


def _ignores_size(counts: Floats, people: Floats) -> bool:
    """Whether the larger half of the areas has clearly no more cases than the smaller half."""
    order = np.argsort(people, kind="stable")[(people == 0).sum() :]
    if len(order) < 8:
        return False
    small, large = np.array_split(order, 2)
    times = people[large].mean() / people[small].mean()
    means = np.array([counts[small].mean(), counts[large].mean()])
    if times < 1.5 or not means.all():
        return False
    errors = [counts[half].std(ddof=1) / np.sqrt(len(half)) for half in (small, large)] / means
    growth, error = np.log(means[1] / means[0]), np.hypot(*errors)
    return bool(abs(growth) < np.log(times) / 4 and np.log(times) - growth > 5 * error)


def check_own_population(
    table: pd.DataFrame,
    column: str,
    people: Floats,
    unit: Ints,
    strata: Sequence[str],
    dimensions: Sequence[str],
) -> None:
    """Say so if every row of an area has the same people: they are then the whole area's.

    That is right for periods, and the sexes may well be equal in one age group. `dimensions` are
    all the columns that divide an area, whether or not they are `strata`.
    """
    levels = {name: keys_in(table, name) for name in strata if not _TIME.search(heading_key(name))}
    ages = [name for name in levels if is_age(name)]
    for names in filter(None, [ages, list(levels)]):
        group = group_numbers(unit, *(keys_in(table, name) for name in strata if name not in names))
        rows = pd.DataFrame({"level": group_numbers(*(levels[n] for n in names)), "people": people})
        distinct = rows[people > 0].groupby(group[people > 0]).nunique()
        divided = distinct[distinct["level"] > 1]
        if 2 * len(divided) < len(distinct) or (divided["people"] > 1).any():
            continue
        problem = (
            f"{name_of(table)}: each stratum of {listing(names)} has the same population in "
            f"{column!r}, which seems to be the whole area's, so nothing is adjusted for "
            f"{listing(names)}. Give each stratum its own people, in this table or in a `census`."
        )
        if ages and column in origin(table).get("join", {}).get("carried", []):
            raise InputError(problem)
        note(problem)
        return
    periods = [keys_in(table, name) for name in dimensions if _TIME.search(heading_key(name))]
    cell = group_numbers(unit, *periods, *(keys_in(table, name) for name in strata))
    found = pd.Series(people[people > 0]).groupby(cell[people > 0]).agg(["size", "nunique"])
    if found["size"].nunique() > 1 and (found["nunique"] == 1).all():
        note(
            f"{name_of(table)}: some areas have more rows than others, and each row repeats the "
            f"area's {column!r}, so those people count several times. Give each area one row, or "
            "name the file of people as `census`."
        )
