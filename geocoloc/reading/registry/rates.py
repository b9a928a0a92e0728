"""A table of reference rates, such as a nation's by age and sex."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.errors import InputError, listing
from geocoloc.reading.columns import find_column, heading_key, labels, optional_column
from geocoloc.reading.grain import group_numbers
from geocoloc.reading.joins import year_column
from geocoloc.reading.keys import normal_form
from geocoloc.reading.origin import name_of, rows_text
from geocoloc.reading.registry.cells import Cells
from geocoloc.reading.registry.census import in_years
from geocoloc.reading.registry.strata import holds_ages, levels_in, levels_with_rates
from geocoloc.reading.roles import column_names, read_amounts, read_counts, read_people

_PER = re.compile(r"(?:per|/|pour|pro)[ _]*(10(?:[ _,.]?0)+|100 ?k|million)", re.IGNORECASE)


class Rates:
    """Reference rates, for each person and year."""

    def __init__(
        self,
        table: pd.DataFrame,
        settings: Mapping[str, Any],
        strata: list[str],
        feature: str | None,
    ) -> None:
        self.table, self._settings, self._strata = table, settings, strata
        self._outcomes = optional_column(table, [*filter(None, [feature]), "outcome"])

    def of(self, outcome: str, alone: bool, cells: Cells) -> Floats:
        """An outcome's rate in each year and stratum, or NaN where the table has none."""
        years, fine = cells.years, cells.strata
        table, values = self._rows_of(outcome, alone)
        dated = year_column(table) if years.any() else None
        year = np.zeros(len(table)) if dated is None else np.nan_to_num(dated[1])
        own, wanted = [np.zeros(len(table), int)], [np.zeros(len(fine), int)]
        names = column_names(self._settings.get("strata"), "strata")
        if names and len(names) != len(cells.levels):
            raise InputError(
                "The rates' `strata` must be as many as the cases', in the same order."
            )
        names = names or [levels.column for levels in cells.levels]
        for n, (name, levels) in enumerate(zip(names, cells.levels, strict=True)):
            if column := optional_column(table, [name, self._strata[n]]):
                ages = any(not isinstance(level, str) for level in levels.levels)
                theirs = levels_in(table, column, ages=ages or holds_ages([(table, column)]))
                own.append(theirs.of_row)
                wanted.append(levels_with_rates(levels, theirs)[fine[:, n]])
        both = group_numbers(*map(np.concatenate, zip(own, wanted, strict=True)))
        stratum, sought = np.split(both, [len(table)])
        rows = pd.DataFrame({"stratum": stratum, "year": year, "rate": values})
        second = rows.duplicated(["stratum", "year"]) & ~rows.duplicated()
        if (second := second.to_numpy() & np.isin(stratum, sought)).any():
            raise InputError(
                f"{name_of(table)}, {rows_text(table, second)}: a stratum has a second rate. The "
                f"table needs the columns {listing(names)}, and a `where` for any others."
            )
        given, when = np.unique(year, return_inverse=True)
        rates = np.full((1, len(given), both.max() + 1), np.nan)
        rates[0, when, stratum] = np.where(values >= 0, values, np.nan)
        found: Floats = in_years(rates, given, years, name_of(table))[0][:, sought]
        return found

    def _rows_of(self, outcome: str, alone: bool) -> tuple[pd.DataFrame, Floats]:
        table = self.table
        if self._outcomes:
            names = labels(table, self._outcomes)
            theirs = np.array(list(map(normal_form, names))) == normal_form(outcome)
            theirs |= alone and len(set(names)) == 1
            if not theirs.any():
                raise InputError(
                    f"{name_of(table)}, column {self._outcomes!r}, has rates of "
                    f"{listing(sorted(set(names)))}. Spell the outcomes as the cases do, or choose "
                    "one's rows with the `where` of the rates."
                )
            return table[theirs], self._per_person(table[theirs], self._settings.get("rate"))
        column = self._settings.get("rate") if alone else optional_column(table, [outcome])
        if not alone and column is None:
            raise InputError(
                f"{name_of(table)}: the study has several outcomes, so the rates need a column of "
                f"their names, called as in the cases or 'outcome', or a column for {outcome!r}."
            )
        return table, self._per_person(table, column)

    def _per_person(self, table: pd.DataFrame, name: str | None) -> Floats:
        per = self._settings.get("per")
        if per is not None and not (isinstance(per, Real) and 0 < float(per) < np.inf):
            raise InputError(f"The rates' `per` is {per!r}. Give a number, such as 100000.")
        if name is None:
            cases = optional_column(table, ["cases", "deaths", "count", "observed", "events"])
            people = optional_column(table, ["population", "people", "person years"])
            if cases and people and per is None:
                at_risk = read_people(table, people)
                return read_counts(table, cases) / np.where(at_risk > 0, at_risk, np.nan)
            name = _rate_column(table)
        column = find_column(table, name, "rate")
        rates = read_amounts(table, column, "rate")
        per = per or _per_in(table, column)
        if per is None and (rates > 1).any():
            raise InputError(
                f"{name_of(table)}, column {column!r}: the rates pass 1, so they are not for one "
                "person. Say for how many, as in rates = { path = ..., per = 100000 }."
            )
        return rates / float(per or 1)


def _rate_column(table: pd.DataFrame) -> str:
    found: Sequence[str] = [c for c in table if re.search("rate|incidence|taux", heading_key(c))]
    found = [column for column in found if heading_key(column) == "rate"] or found
    if len(found) != 1:
        raise InputError(
            f"{name_of(table)}: name its column of rates, as in rates = {{ path = ..., rate = "
            f"... }}. Its columns are {listing(table.columns, most=40)}."
        )
    return found[0]


def _per_in(table: pd.DataFrame, column: str) -> float | None:
    """The number of people that a heading, or a sign on every cell, says a rate is for."""
    if stated := _PER.search(column):
        number = re.sub(r"[ _,.]", "", stated[1].lower())
        return float(number.replace("k", "000").replace("million", "1000000"))
    signs = {text[-1] for text in labels(table, column) if text} | set(column)
    return 100.0 if "%" in signs else 1000.0 if "‰" in signs else None
