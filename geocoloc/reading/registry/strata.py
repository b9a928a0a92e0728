"""Lining up the strata of two files, such as a registry's age groups and a census's."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, plural
from geocoloc.reading.ages import Ages, ages_in, is_age, sex_in
from geocoloc.reading.columns import labels
from geocoloc.reading.keys import normal_form
from geocoloc.reading.origin import name_of
from geocoloc.reading.understood import understood

Level = Ages | str

_UNKNOWN = re.compile(r"\W*|-\d+|9+|9+8|u|unk\w*|na|n/a|nan|null|missing|not(stated|known)|inconnu")


class Levels(NamedTuple):
    """One column of strata: its distinct levels, a spelling of each, and each row's."""

    table: pd.DataFrame
    column: str
    levels: list[Level]
    written: list[str]
    of_row: Ints

    def text(self) -> str:
        """The levels, for a message."""
        order = sorted(range(len(self.levels)), key=lambda n: _in_order(self.levels[n]))
        return f"{name_of(self.table)} has {listing((self.written[n] for n in order), most=40)}"

    def among(self, other: "Levels") -> Bools:
        """Which rows have a level that the other column has too."""
        found: Bools = np.array([level in other.levels for level in self.levels])[self.of_row]
        return found


def _in_order(level: Level) -> tuple[float, float, str]:
    return (*level, "") if isinstance(level, Ages) else (math.inf, math.inf, level)


def levels_in(table: pd.DataFrame, column: str, *, ages: bool) -> Levels:
    """A column's levels: ranges if it holds `ages`, or else keys, with f and m for the sexes."""
    codes, written = pd.factorize(labels(table, column))
    spellings: dict[Level, str] = {}
    each = [(ages and ages_in(text)) or sex_in(text) or normal_form(text) for text in written]
    for level, text in zip(each, written, strict=True):
        spellings.setdefault(level, text)
    number = {level: n for n, level in enumerate(spellings)}
    of_row = np.array([number[level] for level in each])[codes]
    return Levels(table, column, list(spellings), list(spellings.values()), of_row)


def holds_ages(columns: Iterable[tuple[pd.DataFrame, str]]) -> bool:
    """Whether any of these columns has age groups, by its heading or its ranges."""
    for table, column in columns:
        found = [ages_in(text) for text in set(labels(table, column))]
        ranges = sum(ages is not None and ages.low < ages.high for ages in found)
        if 2 * ranges >= len(found) or (is_age(column) and any(found)):
            return True
    return False


def _misfit(first: Levels, second: Levels, remedy: str) -> InputError:
    return InputError(
        f"The groups of {first.column!r} do not line up: {first.text()}, and {second.text()}. "
        f"{remedy}"
    )


def _ranges(levels: Iterable[Level]) -> list[Ages]:
    return sorted(level for level in levels if isinstance(level, Ages))


def _tiles(parts: list[Ages], whole: Ages) -> bool:
    """Whether sorted ranges make up a wider one, with no gap or overlap."""
    starts = [whole.low, *(part.high + 1 for part in parts)]
    return starts == [*(part.low for part in parts), whole.high + 1]


def overlapping_rows(census: Levels, cases: Levels | None) -> Bools:
    """A census's rows whose ages are in other rows too. The cases' own groups are preferred."""
    kept: list[Ages] = []
    wanted = [] if cases is None else cases.levels
    for ages in sorted(_ranges(census.levels), key=lambda a: (a not in wanted, a.high - a.low)):
        kept += [ages] * (not any(ages.meets(other) for other in kept))
    for ages in set(_ranges(census.levels)) - set(kept):
        inside = sorted(other for other in kept if ages.holds(other))
        if inside and not _tiles(inside, ages) and not any(map(ages.meets, _ranges(wanted))):
            kept = [other for other in kept if other not in inside]  # They are only a part of it.
            kept += [ages] * (not any(ages.meets(other) for other in kept))
    surplus = [isinstance(level, Ages) and level not in kept for level in census.levels]
    rows: Bools = np.array(surplus)[census.of_row]
    return rows


def shared_groups(cases: Levels, census: Levels) -> tuple[Ints, Ints]:
    """A group for each of either's levels, the same in both. A case of unknown level gets −1.

    Where one file divides the other's age groups further, the wider groups are used.
    """
    remedy = "Give both files the same groups, and leave any total out with `where`."
    group = dict(zip(census.levels, range(len(census.levels)), strict=True))
    theirs, found = _ranges(census.levels), {}
    _refuse_codes_for_ages(cases, census)
    own = _ranges(cases.levels)
    if any(first.meets(second) for first, second in pairwise(own)):
        raise _misfit(cases, census, f"Some of the first overlap. {remedy}")
    for level in cases.levels:
        met = [ages for ages in theirs if isinstance(level, Ages) and ages.meets(level)]
        if level in group:
            found[level] = group[level]
        elif isinstance(level, str) and _UNKNOWN.fullmatch(level):
            found[level] = -1
        elif isinstance(level, Ages) and met and (met[0].holds(level) or _tiles(met, level)):
            found[level] = group[met[0]]
            group |= dict.fromkeys(met, group[met[0]])
        else:
            raise _misfit(cases, census, remedy)
    if any(ages not in group for ages in own):
        note(
            f"{name_of(cases.table)} and {name_of(census.table)} divide {cases.column!r} "
            "differently, so the narrower groups were added up to make the wider ones."
        )
    groups = plural(len(set(group.values())), "group")
    how = f"{plural(len(found), 'level')}, in {groups} of {name_of(census.table)}"
    understood(cases.table, cases.column, "strata", how)
    return np.array(list(found.values())), np.array(list(group.values()))


def _refuse_codes_for_ages(cases: Levels, census: Levels) -> None:
    """Bare numbers may be the groups' serial numbers or their first years, and not ages."""
    own, theirs = _ranges(cases.levels), _ranges(census.levels)
    if len(own) < 2 or set(own) <= set(theirs) or any(ages.low < ages.high for ages in own):
        return
    years = [int(ages.low) for ages in own if ages.low != 99]
    serial = max(years) <= len(theirs) + 1 and (
        max(years) >= len(theirs) - 2 or max(years) <= theirs[0].high
    )
    step = math.gcd(*years)
    narrower = any(a.high - a.low + 1 < step and min(years) < a.low < max(years) for a in theirs)
    if serial or (len(years) > 2 and step >= 5 and narrower):
        raise _misfit(
            cases,
            census,
            "The first seem to be codes, not years of age. Write the groups out; or, if they are "
            "ages, keep only those that were studied in the census, with its `where`.",
        )


def levels_with_rates(census: Levels, rates: Levels) -> Ints:
    """For each of the census's levels, the narrowest of the rates' that holds it, or −1."""
    found, theirs = [], _ranges(rates.levels)
    remedy = "Each group of the census must lie within one group of the `rates`."
    for level in census.levels:
        met = [ages for ages in theirs if isinstance(level, Ages) and ages.meets(level)]
        if isinstance(level, Ages) and met and level not in met:
            holding = [ages for ages in met if ages.holds(level)]
            if len(holding) < len(met):
                raise _misfit(census, rates, remedy)
            level = min(holding, key=lambda ages: (ages.high, -ages.low))
        found.append(rates.levels.index(level) if level in rates.levels else -1)
    if max(found) < 0:
        raise _misfit(census, rates, remedy)
    return np.array(found)
