"""Feature names: one substance is one feature, however it was typed."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Texts
from geocoloc.core.notes import note
from geocoloc.errors import listing, plural
from geocoloc.reading.columns import heading_key, labels
from geocoloc.reading.origin import name_of, note_rows
from geocoloc.reading.text import looks_garbled
from geocoloc.reading.understood import understood

_CAS = re.compile(r"(\d{2,7})-(\d\d)-(\d)")
_DATE = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?:[ T]0?0:00(?::00)?)?")


def joined(features: Iterable[str]) -> str:
    """A combination's name. It is for people: a feature's own name may hold " + " too."""
    return " + ".join(features)


def is_cas_number(text: str) -> bool:
    """Whether text is a CAS registry number with the right check digit.

    >>> is_cas_number("71-43-2"), is_cas_number("71-43-3")
    (True, False)
    """
    match = _CAS.fullmatch(text)
    if not match:
        return False
    digits = reversed(match[1] + match[2])
    return sum(n * int(digit) for n, digit in enumerate(digits, 1)) % 10 == int(match[3])


def _cas_behind_date(text: str) -> set[str] | None:
    """The CAS numbers that a spreadsheet would turn into this date. None if it is not a date."""
    match = _DATE.fullmatch(text)
    if not match or _CAS.fullmatch(text):
        return None
    first, middle, last = map(int, match.groups())
    if len(match[1]) == 4:
        dates = [(first, middle, last)]
    else:
        dates = [(last, first, middle), (last, middle, first)]
    dates += [(year % 100, month, day) for year, month, day in dates if 1930 <= year <= 2029]
    return set(filter(is_cas_number, (f"{year}-{month:02}-{day}" for year, month, day in dates)))


def cas_numbers(table: pd.DataFrame, column: str) -> Texts:
    """CAS numbers, with those that became dates put back where the check digit agrees."""
    names = labels(table, column)
    dates = {name: found for name in set(names) if (found := _cas_behind_date(name)) is not None}
    mended = {name: min(found) for name, found in dates.items() if len(found) == 1}
    is_date, is_mended = (pd.Series(names).isin(set(each)).to_numpy() for each in (dates, mended))
    note_rows(table, is_mended, "mended", "where a spreadsheet had made a CAS number a date")
    note_rows(table, is_date & ~is_mended, "kept", "with a date that fits no single CAS number")
    return np.array([mended.get(name, name) for name in names], dtype=object)


def feature_names(table: pd.DataFrame, column: str) -> Texts:
    """A column as feature names."""
    names = labels(table, column)
    if re.search(r"(?i)(\b|_)cas(\b|_|rn|no|num)", str(column)) or any(
        map(is_cas_number, set(names))
    ):
        names = cas_numbers(table, column)
    names = one_spelling(names, name_of(table))
    understood(table, column, "feature", plural(len(set(names) - {""}), "name"))
    return names


def one_spelling(names: Texts, subject: str) -> Texts:
    """The names, with those that differ only in case or spacing in their commonest spelling."""
    spellings = defaultdict(list)
    for name, _ in Counter(names).most_common():
        spellings[spelling_key(name)].append(name)
    if {"CO", "Co"} <= set(spellings.get("co", [])):
        spellings["co"].remove("Co")
        note(f"{subject}: kept 'CO' and 'Co' apart, as carbon monoxide and cobalt.")
    _note_look_alikes([group[0] for group in spellings.values()])
    merged = {other: group[0] for group in spellings.values() for other in group[1:]}
    if not merged:
        return names
    pairs = listing((f"{other!r} as {name!r}" for other, name in merged.items()), quote=False)
    note(f"{subject}: merged names that differ only in case or spacing: {pairs}.")
    return np.array([merged.get(name, name) for name in names], dtype=object)


def spelling_key(name: str) -> str:
    """A name without what cannot change its meaning. A gap between digits can, as can a sign."""
    text = re.sub("[‐-―−]", "-", unicodedata.normalize("NFKC", name).casefold())
    text = re.sub(r"(?<=\w)[-_](?=\w)", " ", text)
    return re.sub(r"(?<!\d) | (?!\d)", "", text)


def _note_look_alikes(names: list[str]) -> None:
    """Punctuation may matter, as in PM2.5 and PM25, so these stay apart."""
    alike = defaultdict(list)
    for name in sorted(names):
        alike[heading_key(name) + re.sub(r".*?([+-]?)$", r"\1", name, count=1)].append(repr(name))
    if groups := [" and ".join(group) for group in alike.values() if len(group) > 1]:
        note(
            "Kept apart names that differ only in punctuation or accents: "
            f"{listing(groups, most=5, quote=False)}. If they are one thing, spell them alike."
        )
    if garbled := [name for name in sorted(names) if looks_garbled(name)]:
        note(
            f"The accents in {listing(garbled, most=5)} look like UTF-8 that was read as "
            "Windows-1252. Check `encoding`, or mend the file."
        )
