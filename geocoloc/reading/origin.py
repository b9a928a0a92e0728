"""Where a table came from, so that messages can name its file and rows.

The facts ride in `DataFrame.attrs`, which survives filtering. They only ever shape messages.
"""

from typing import Any

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, plural

_KEY = "geocoloc"


def origin(table: pd.DataFrame) -> dict[str, Any]:
    """All that is known of a table's origin."""
    return dict(table.attrs.get(_KEY, {}))


def with_origin(table: pd.DataFrame, **facts: Any) -> pd.DataFrame:
    """A shallow copy of the table that also carries these facts."""
    table = table.copy(deep=False)
    table.attrs = {**table.attrs, _KEY: origin(table) | facts}
    return table


def name_of(table: pd.DataFrame) -> str:
    """What messages call the table."""
    return str(origin(table).get("name", "the layer"))


def notes_on(*tables: pd.DataFrame) -> list[str]:
    """The notes made while the tables were read and buffered."""
    return [text for table in tables for text in origin(table).get("notes", [])]


def rows_text(table: pd.DataFrame, which: Bools) -> str:
    """Name rows as a spreadsheet numbers them, or by their index if no file lies behind them."""
    labels = table.index[np.asarray(which)]
    if pd.api.types.is_integer_dtype(labels):
        numbers = labels + origin(table).get("first_row", 0)
    else:  # An index of names or addresses could identify a case.
        numbers = np.flatnonzero(which) + 1
    return f"{'row' if len(numbers) == 1 else 'rows'} {listing(numbers, most=5, quote=False)}"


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
    return table[~which]
