"""Where a table came from, so that messages can name its file and rows.

The facts ride in `DataFrame.attrs`, which survives filtering. They only ever shape messages.
"""

from typing import Any, Self

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, plural

_KEY = "geocoloc"


class _Facts(dict[str, Any]):
    """They never change, so pandas need not copy them whole at every step."""

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # A pickled layer must open without geocoloc.


def origin(table: pd.DataFrame) -> dict[str, Any]:
    """All that is known of a table's origin."""
    return dict(table.attrs.get(_KEY, {}))


def with_origin(table: pd.DataFrame, **facts: Any) -> pd.DataFrame:
    """A shallow copy of the table that also carries these facts."""
    if "first_row" in facts or ("name" in facts and "last_label" not in origin(table)):
        # Only an index that we made, or that merely counts the rows, may ever be quoted.
        counts = table.index.equals(pd.RangeIndex(len(table)))
        ours = "first_row" in facts and pd.api.types.is_integer_dtype(table.index) and len(table)
        facts["last_label"] = int(table.index.max()) if ours else len(table) - 1 if counts else -1
    table = table.copy(deep=False)
    table.attrs = {**table.attrs, _KEY: _Facts(origin(table) | facts)}
    return table


def name_of(table: pd.DataFrame) -> str:
    """What messages call the table."""
    return str(origin(table).get("name", "the layer"))


def notes_on(*tables: pd.DataFrame) -> list[str]:
    """The notes made while the tables were read and buffered."""
    return [text for table in tables for text in origin(table).get("notes", [])]


def rows_text(table: pd.DataFrame, which: Bools) -> str:
    """Name rows as a spreadsheet numbers them, or else by their place in the table.

    A user's index is never quoted: a record number or an address could identify a case.
    """
    if _is_row_numbers(table):
        numbers = table.index[np.asarray(which)] + origin(table).get("first_row", 0)
    else:
        numbers = _places(table)[0][np.asarray(which)] + 1
    return f"{'row' if len(numbers) == 1 else 'rows'} {listing(numbers, most=5, quote=False)}"


def _is_row_numbers(table: pd.DataFrame) -> bool:
    index, last = table.index, origin(table).get("last_label", len(table) - 1)
    plain = index.names == [None] and pd.api.types.is_integer_dtype(index)
    return bool(plain and ((index >= 0) & (index <= last)).all())


def _places(table: pd.DataFrame) -> tuple[Ints, int]:
    """Where each row stood before any was left out, and how many there were."""
    rows, *gone = map(int, origin(table).get("left_out", "0").split())
    if rows - len(gone) != len(table):
        rows, gone = len(table), []
    return np.delete(np.arange(rows), gone), rows


def note_rows(table: pd.DataFrame, which: Bools, action: str, reason: str) -> None:
    """Count and name the rows to which something was done."""
    if which.any():
        count = plural(which.sum(), "row")
        note(f"{name_of(table)}: {action} {count} {reason} ({rows_text(table, which)}).")


def leave_out(table: pd.DataFrame, which: Bools, reason: str) -> pd.DataFrame:
    """Drop rows with a note, and refuse the table if that is all of them."""
    if not which.any():
        return table
    if which.all():
        raise InputError(
            f"{name_of(table)} has only rows {reason}. Check the file and the columns named."
        )
    note_rows(table, which, "left out", reason)
    if _is_row_numbers(table):
        last = origin(table).get("last_label", len(table) - 1)
        return with_origin(table[~which], last_label=last)
    places, rows = _places(table)
    gone = np.delete(np.arange(rows), places[~np.asarray(which)])
    # As text, since pandas copies `attrs` deeply at every step.
    return with_origin(table[~which], left_out=" ".join(map(str, [rows, *gone])))
