"""Finding columns by name, and reading them as labels, flags or filters."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Texts
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, plural, suggestion
from geocoloc.reading.origin import name_of, origin, rows_text
from geocoloc.reading.understood import understood

Where = Mapping[str, object]

_SHAPEFILE_NAME_LENGTH = 10
_NUMBERED = re.compile(r"(.{7,9}?)_?\d\d?")
_FLAGS = dict.fromkeys(["true", "t", "yes", "y", "1", "urban", "u", "oui", "vrai", "urbain"], 1.0)
_FLAGS |= dict.fromkeys(["false", "f", "no", "n", "0", "rural", "r", "non", "faux"], 0.0)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad\0"))


def heading_key(heading: object) -> str:
    """A heading without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", str(heading)).casefold())


def _matches(table: pd.DataFrame, wanted: str) -> list[str]:
    key = heading_key(wanted)
    tests: list[Callable[[str], bool]] = [
        lambda heading: heading.strip() == wanted.strip(),
        lambda heading: heading_key(heading) == key,
        lambda heading: key in map(heading_key, heading.split(" / ")),  # English / French.
    ]
    for test in tests:
        if found := [heading for heading in table.columns if test(str(heading))]:
            return found
    return _cut_matches(table, wanted)


def _is_cut(heading: str, wanted: str) -> bool:
    cut = wanted[:_SHAPEFILE_NAME_LENGTH]
    return len(heading) == len(cut) < len(wanted) and heading_key(heading) == heading_key(cut)


def _cut_matches(table: pd.DataFrame, wanted: str) -> list[str]:
    """The heading that a shapefile would make of a long name, unless it made others like it."""
    headings = [heading for heading in table.columns if isinstance(heading, str)]
    found = [heading for heading in headings if _is_cut(heading, wanted)]
    # Of names that begin alike, the first is cut and the rest end in a serial number.
    numbered = [
        heading
        for heading in headings
        if (stem := _NUMBERED.fullmatch(heading))
        and len(heading) == _SHAPEFILE_NAME_LENGTH
        and wanted.casefold().startswith(stem[1].casefold())
    ]
    if found and len(alike := list(dict.fromkeys(found + numbered))) > 1:
        raise InputError(
            f"{name_of(table)}: {wanted!r}, cut to a shapefile's ten letters, fits several "
            f"columns: {listing(alike)}. Their last digits are serial numbers, which say nothing "
            "of the full names. Look at the values, and name the column as it is in the file."
        )
    return found


def optional_column(table: pd.DataFrame, spellings: Iterable[str]) -> str | None:
    """The column under the first of these spellings that the table has."""
    for wanted in spellings:
        found = _matches(table, wanted)
        if len(found) > 1:
            raise InputError(
                f"{name_of(table)} has several columns that could be {wanted!r}: "
                f"{listing(found)}. Rename or remove all but one."
            )
        if found:
            return found[0]
    return None


def find_column(table: pd.DataFrame, wanted: str, setting: str) -> str:
    """The column that a setting names, whatever its case or spacing."""
    if not isinstance(wanted, str):
        raise InputError(f"{setting} must be the name of a column, not a {type(wanted).__name__}.")
    column = optional_column(table, [wanted])
    if column is None:
        ours = {"geometry", *origin(table).get("added", [])}
        headings = [str(heading) for heading in table.columns if heading not in ours]
        raise InputError(
            f"{name_of(table)} has no column {wanted!r} for `{setting}`. Its columns are "
            f"{listing(headings, most=40) or 'none'}.{suggestion(wanted, headings)}"
        )
    if _is_cut(str(column), wanted) and heading_key(column) != heading_key(wanted):
        note(f"{name_of(table)}: took {column!r} for {wanted!r}, as cut to ten letters.")
    return column


def label(cell: object) -> str:
    """A cell as tidy text. A whole number loses its '.0', and a missing value is empty."""
    if pd.isna(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return " ".join(unicodedata.normalize("NFC", str(cell)).translate(_INVISIBLE).split())


def labels(table: pd.DataFrame, column: str, *, fold_case: bool = False) -> Texts:
    """A column as tidy text."""
    try:
        codes, cells = pd.factorize(table[column])
    except TypeError:  # A user's frame may hold lists.
        codes, cells = pd.factorize(table[column].map(str, na_action="ignore"))
    texts = [label(cell).casefold() if fold_case else label(cell) for cell in cells]
    rows: Texts = np.array([*texts, ""], dtype=object)[codes]
    return rows


def flags(table: pd.DataFrame, column: str) -> Floats:
    """A yes-or-no column as 1 and 0, with NaN for blanks."""
    words = labels(table, column, fold_case=True)
    values = np.array([_FLAGS.get(word, np.nan) for word in words])
    unknown = np.isnan(values) & (words != "")
    if unknown.any():
        raise InputError(
            f"{name_of(table)}, column {column!r}, {rows_text(table, unknown)}: "
            f"{words[unknown][0]!r} is neither yes nor no. Use yes/no, true/false, 1/0 or "
            "urban/rural, or name the column as `strata`."
        )
    understood(table, column, "urban", f"{(values == 1).sum():,} yes, {(values == 0).sum():,} no")
    return values


def _comparable(cell: object) -> str:
    return re.sub(r"^(-?\d+)\.0+$", r"\1", label(cell).casefold())


def select(
    table: pd.DataFrame, where: Where | None, aliases: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """The rows in which each column holds its value, or one of its list of values.

    `aliases` gives other names by which `where` may call columns.
    """
    if not where:
        return table
    if not isinstance(where, Mapping):
        raise InputError("`where` must map columns to values, such as {'province': 'AB'}.")
    keep = np.ones(len(table), dtype=bool)
    for wanted, choice in where.items():
        exact = wanted in table and wanted not in (aliases or {})
        alias = None if exact else (aliases or {}).get(str(wanted).casefold())
        column = alias or find_column(table, wanted, "where")
        values = (
            choice if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]
        )
        chosen = {_comparable(value) for value in values}
        cells = pd.Series(labels(table, column))
        present = {cell: _comparable(cell) for cell in cells.unique()}
        keep &= cells.map(present).isin(chosen).to_numpy()
        if not keep.any():
            raise InputError(
                f"{name_of(table)}: `where` leaves no row with {column!r} equal to "
                f"{listing(sorted(chosen))}. That column holds {listing(sorted(present), most=15)}."
            )
        if absent := chosen - set(present.values()):
            note(f"{name_of(table)}: no row has {column!r} equal to {listing(sorted(absent))}.")
    note(f"{name_of(table)}: `where` kept {keep.sum():,} of {plural(len(table), 'row')}.")
    return table[keep]
