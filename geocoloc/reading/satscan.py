"""SaTScan's files, which have no headings: the order of the cells says what each is.

    cases, controls   id  count  [time]  [covariates]
    population        id  time  population  [covariates]
    coordinates       id  latitude  longitude, or else id  x  y

Covariates are named covariate1, covariate2 and so on.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from geocoloc.core.notes import gathering, note
from geocoloc.errors import InputError
from geocoloc.reading.dates import years_in
from geocoloc.reading.delimited import split_at_spaces
from geocoloc.reading.file_kinds import TEXT_SUFFIXES
from geocoloc.reading.numbers import numbers, readings
from geocoloc.reading.origin import with_origin
from geocoloc.reading.text import decode


def is_satscan(file: Path) -> bool:
    """Whether a second file of a SaTScan study is in its layout too, and not a GIS file or CSV."""
    return file.suffix.lower() in {".geo", ".pop", *TEXT_SUFFIXES} - {".csv"}


def read_counts(file: Path, encoding: str | None, covariates: int | None = None) -> pd.DataFrame:
    """A case or control file. A population file shows how many `covariates` it has."""
    if file.suffix.lower() == ".pop":
        return read_population(file, encoding)
    cells = _cells(file, encoding, "case or control", ["id", "count"])
    more = cells.shape[1] - 2
    if covariates is None:
        with gathering(quiet=True):
            timed = more > 0 and bool(np.isfinite(years_in(cells, "column 3")).mean() > 0.9)
    elif not (timed := more > covariates) and more < covariates:
        raise InputError(
            f"{file.name} has {more} columns after the count, but the population file has "
            f"{covariates} covariates. Give both the same ones, in the same order."
        )
    table = _named(cells, ["id", "count", *["time"] * timed])
    return table.assign(time=_with_century(table["time"])) if timed else table


def read_population(file: Path, encoding: str | None) -> pd.DataFrame:
    """A population file. As in SaTScan, rows for the same people are added up."""
    names = ["id", "time", "population"]
    table = _named(_cells(file, encoding, "population", names), names)
    table = table.assign(time=_with_century(table["time"]), population=numbers(table, "population"))
    keys = [table[column] for column in table if column != "population"]
    added = table["population"].groupby(keys).transform("sum", skipna=False)
    return table.assign(population=added)[~table.drop(columns="population").duplicated()]


def read_coordinates(
    file: Path, encoding: str | None, crs: CRS | None, planar: bool
) -> pd.DataFrame:
    """A coordinates file: Cartesian if the user's CRS says so."""
    cells = _cells(file, encoding, "coordinates", ["id", "latitude", "longitude"])
    if planar or (crs is not None and not crs.is_geographic):
        return _named(cells.iloc[:, :3], ["id", "x", "y"])
    if (np.abs(numbers(cells, "column 2")) > 90).mean() > 0.5:
        raise InputError(
            f"{file.name}: the second column is no latitude. SaTScan puts latitude before "
            "longitude. For Cartesian coordinates, give their `crs`, or 'planar'."
        )
    return _named(cells.iloc[:, :3], ["id", "latitude", "longitude"])


def _cells(file: Path, encoding: str | None, kind: str, first: list[str]) -> pd.DataFrame:
    lines = decode(file.read_bytes(), file.name, encoding).rstrip("\x1a\0").splitlines()
    rows = {n: row for n, line in enumerate(lines) if (row := split_at_spaces(line))}
    top = min(rows, default=0)
    if len(rows) > 1 and not any(re.search(r"^[-\d]", cell) for cell in rows[top][1:]):
        note(f"{file.name}: skipped a line of headings.")
        del rows[top]
    width = len(next(iter(rows.values()), []))
    for n, row in rows.items() or [(0, [])]:
        if len(row) != width or width < len(first):
            raise InputError(
                f"{file.name}, line {n + 1}: each line of a SaTScan {kind} file has "
                f"{', '.join(first)} and the same further cells, with spaces between. Mend the "
                "line, or check `format`."
            )
    table = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    table.columns = [f"column {n + 1}" for n in range(width)]
    if not any(map(readings, table[f"column {len(first)}"])):
        raise InputError(f"{file.name} has no numbers as its {first[-1]}. Check `format`.")
    return with_origin(table, name=file.name, first_row=1, text=True, likely_decimal=".")


def _named(cells: pd.DataFrame, first: list[str]) -> pd.DataFrame:
    others = [f"covariate{n + 1}" for n in range(cells.shape[1] - len(first))]
    return cells.set_axis(first + others, axis=1)


def _with_century(times: pd.Series) -> pd.Series:
    """Older files write 1982 as 82. Small numbers are only the steps of a generic time."""
    short = times.str.fullmatch(r"[4-9]\d").astype(bool)
    return times.mask(short, "19" + times) if short.all() else times
