"""A registry's cases: counts by area and stratum, or one row for each case."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Texts
from geocoloc.errors import InputError
from geocoloc.reading import grain
from geocoloc.reading.columns import find_column
from geocoloc.reading.dates import calendar_years
from geocoloc.reading.names import feature_names
from geocoloc.reading.origin import leave_out, name_of, note_rows
from geocoloc.reading.roles import read_counts, unnamed_count

MOST_LOST = 0.1


class CaseRows(NamedTuple):
    """Rows of cases. With a list as `count`, each row comes once for each outcome."""

    table: pd.DataFrame
    strata: list[str | None]  # Its own columns. With reference rates it need not have them.
    columns: dict[str, str]  # Of each outcome's counts, for messages.
    key: Texts
    outcome: Texts
    year: Floats  # 0 if the study has no years.
    cases: Floats

    def of(self, rows: Bools) -> "CaseRows":
        arrays = {name: getattr(self, name)[rows] for name in ("key", "outcome", "year", "cases")}
        return self._replace(table=self.table[rows], **arrays)

    def without(self, rows: Bools, reason: str, remedy: str) -> "CaseRows":
        """The other rows, with a note, unless too many cases would go."""
        lost, total = np.nansum(self.cases[rows]), np.nansum(self.cases)
        if lost > MOST_LOST * total:
            raise InputError(
                f"{name_of(self.table)}: {lost:,.0f} of {total:,.0f} cases are in rows {reason}. "
                f"{remedy}"
            )
        note_rows(self.table, rows, "left out", reason)
        return self.of(~rows)

    def subject(self, outcome: str) -> str:
        """What messages call an outcome's counts."""
        column = self.columns.get(outcome) or self.columns.get("")
        return name_of(self.table) + (f", column {column!r}" if column else "")


def case_rows(
    table: pd.DataFrame,
    key: Texts,
    strata: list[str | None],
    counts: Sequence[str],
    feature: str | None,
    year: str | None,
) -> CaseRows:
    """The rows that have an outcome and a year, without those that add up others."""
    if feature and len(counts) > 1:
        raise InputError("With a list as `count`, each column is an outcome. Leave `feature` out.")
    years = np.zeros(len(table)) if year is None else calendar_years(table, year)
    outcome = np.full(len(table), "", dtype=object)
    if feature:
        outcome = feature_names(table, find_column(table, feature, "feature"))
    values = np.concatenate([read_counts(table, name) for name in counts] or [np.ones(len(table))])
    columns = {
        name if len(counts) > 1 else "": find_column(table, name, "count") for name in counts
    }
    table = table.drop(columns=list(columns.values()))
    if len(counts) > 1:
        outcome = np.repeat(np.array(counts, dtype=object), len(table))
        each = np.tile(np.arange(len(table)), len(counts))
        table, key, years = table.iloc[each], key[each], years[each]
    rows = CaseRows(
        table, strata, columns, key, outcome, years, np.where(values >= 0, values, np.nan)
    )
    for faulty, reason in (("year", "with no year"), ("outcome", "with no outcome")):
        lacking = np.isnan(rows.year) if faulty == "year" else (rows.outcome == "") & bool(feature)
        leave_out(rows.table, lacking, reason)
        rows = rows.of(~lacking)
    unit, named = grain.group_numbers(rows.key, rows.outcome, rows.year), list(filter(None, strata))
    if not counts:
        _refuse_unnamed_counts(rows.table, unit, named)
        return rows
    rows = rows.of(~grain.total_rows(rows.table, unit, grain.Measures(rows.cases), named))
    note_rows(rows.table, np.isnan(rows.cases), "left out", "with an unknown or negative count")
    return _without_repeats(rows, named)


def _without_repeats(rows: CaseRows, named: list[str]) -> CaseRows:
    """Rows for one stratum add up, as in a list of cases, unless they are copies of large ones."""
    unit, counts = (
        grain.group_numbers(rows.key, rows.outcome, rows.year),
        grain.Measures(rows.cases),
    )
    cell = grain.group_numbers(unit, *grain.dimensions(rows.table, unit, counts, named).values())
    again = pd.Series(cell).duplicated().to_numpy()
    if (rows.cases[again] > 2).any():
        copies = grain.repeated_rows(rows.table, unit, counts, named)
        note_rows(rows.table, again & ~copies, "added", "to an earlier one of its area and stratum")
        return rows.of(~copies)
    return rows


def _refuse_unnamed_counts(table: pd.DataFrame, unit: Floats, named: list[str]) -> None:
    column = unnamed_count(table, ["cases", "n cases", "deaths", "observed", "events"])
    cells = grain.group_numbers(unit, *(table[name].astype(str) for name in named))
    once_each = (
        len(table) >= 20 and (np.bincount(cells) == 1).all() and np.ptp(np.bincount(unit)) == 0
    )
    if column or (once_each and named and len(table) > unit.max() + 1):
        sign = f"column {column!r} seems to count cases" if column else "each stratum has one row"
        raise InputError(
            f"{name_of(table)}: {sign}, but without `count` each row is one case. Name the column "
            "of cases as `count`."
        )
