"""A census with a column for each age group or year, made into one with a row for each."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geocoloc.errors import InputError, listing
from geocoloc.reading.ages import ages_in, sex_in
from geocoloc.reading.columns import find_column, heading_key
from geocoloc.reading.keys import normal_form
from geocoloc.reading.origin import name_of, with_origin
from geocoloc.reading.roles import describe, read_quantity
from geocoloc.reading.understood import listening, understood

PEOPLE = "people at risk"  # Our own column, in a census of either shape.
REST = "heading"  # What a heading says besides its strata, such as a sex that is none.
AGES, YEARS = "ages", "years"
# What each column that the census lacks holds: ages, years, or these labels of the cases.
Sought = Mapping[str, str | Sequence[str]]
Columns = dict[str, dict[str, str]]  # For each heading, its level of each.

_WORD = re.compile(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]+(?![^\W\d_A-Z])|\d+|[<>]=?|[-–+≥≤&]")


def columns_of(census: pd.DataFrame, sought: Sought, listed: list[str], key: str) -> Columns:
    """The columns of people, with the levels in their headings: those `listed`, or a set that fits.

    A set's headings are alike but for their levels, as pop_0_4 and pop_5_9 are. There are none if
    that leaves any doubt.
    """
    if listed:
        parsed = _all_parsed([find_column(census, name, "population") for name in listed], sought)
        return parsed if len(parsed) == len(listed) else {}
    sets = _largest_sets(census, sought, key) if sought else {}
    both_sexes = [rest for rest in sets if not {"f", "m"} & set(rest.split())]
    if len(chosen := both_sexes or list(sets)) == 1:
        return sets[chosen[0]]
    if len(chosen) == 2 and set(chosen[0].split()) ^ set(chosen[1].split()) == {"f", "m"}:
        return sets[chosen[0]] | sets[chosen[1]]
    return {}


def misfit(census: pd.DataFrame, sought: Sought, listed: list[str], key: str) -> InputError:
    """Why no columns of people were found."""
    name, columns = name_of(census), f"Its columns are {listing(census.columns, most=40)}."
    if listed:
        return InputError(
            f"{name}: each heading in `population` must say its {listing(sought)}, as "
            "'female 65-74' does. Rename the columns."
        )
    if not sought:
        return InputError(f"{name}: name its column of people as `population`. {columns}")
    if sets := _largest_sets(census, sought, key):
        firsts = listing(next(iter(each)) for each in sets.values())
        return InputError(
            f"{name} has several sets of columns by {listing(sought)}, such as {firsts}. List "
            "those of people as `population`."
        )
    return InputError(
        f"{name} has no column {listing(sought)} for `strata`, nor a column of people for each "
        f"group. If it names them otherwise, give the census its own `strata`. {columns}"
    )


def lengthened(census: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """A row for each cell of people."""
    with listening():  # One line says it for them all.
        people = [read_quantity(census, column, "population", never="%‰") for column in columns]
    names = f"{next(iter(columns))} to {next(reversed(columns))}"
    by = listing(name for name in next(iter(columns.values())) if name != REST)
    how = f"{len(columns)} columns{f', by {by}' * bool(by)}: {describe(np.concatenate(people))}"
    understood(census, names, "population", how)
    rest = census.drop(columns=list(columns))
    sexes = [" ".join({"f", "m"} & set(levels[REST].split())) for levels in columns.values()]
    if all(sexes) and "sex" not in rest:  # It is no stratum, but `where` may still choose by it.
        columns = {
            column: {"sex": sex} | levels
            for sex, (column, levels) in zip(sexes, columns.items(), strict=True)
        }
    long = pd.concat(
        rest.assign(**levels, **{PEOPLE: np.where(values >= 0, values, np.nan)})
        for levels, values in zip(columns.values(), people, strict=True)
    )
    long.attrs = census.attrs
    return with_origin(long, people_in=names)


def _largest_sets(census: pd.DataFrame, sought: Sought, key: str) -> dict[str, Columns]:
    headings = [c for c in census if heading_key(c) not in (heading_key(key), "geometry")]
    sets: dict[str, Columns] = defaultdict(dict)
    for column, levels in _all_parsed(headings, sought).items():
        sets[levels[REST]][column] = levels
    most = max(map(len, sets.values()), default=0)
    return {rest: columns for rest, columns in sets.items() if 2 * len(columns) > most > 1}


def _all_parsed(headings: list[str], sought: Sought) -> Columns:
    return {heading: levels for heading in headings if (levels := _parsed(heading, sought))}


def _parsed(heading: str, sought: Sought) -> dict[str, str] | None:
    """The level of each sought column that a heading states, and the rest of the heading."""
    words, found = [word.casefold() for word in _WORD.findall(heading)], {}
    # Labels come before ages, which would take any number for their own.
    for column, kind in sorted(sought.items(), key=lambda each: each[1] == AGES):
        spans = [(a, b) for a in range(len(words)) for b in range(a + 1, len(words) + 1)]
        for start, stop in sorted(spans, key=lambda span: span[0] - span[1]):
            if level := _level(words[start:stop], kind):
                found[column], words = level, words[:start] + words[stop:]
                break
        else:
            return None
    rest = [sex_in(word) or word for word in words if heading_key(word)]
    return found | {REST: " ".join(rest)}


def _level(words: list[str], kind: str | Sequence[str]) -> str | None:
    text = re.sub(r" ?([-–]) ?| (?=\+)|(?<=[<>=]) ", r"\1", " ".join(words))
    if kind == AGES:
        return text if ages_in(text) else None
    if kind == YEARS:
        return text if re.fullmatch(r"(19|20)\d\d", text) else None
    if sex_in(text) and any(map(sex_in, kind)):
        return text
    return next((label for label in kind if normal_form(label) == normal_form(text)), None)
