"""From an inventory's rows to one yearly amount for each feature at each place."""

import json
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.notes import note
from geocoloc.core.units import kilograms_in
from geocoloc.errors import InputError
from geocoloc.exposure import decay, stacks
from geocoloc.exposure.columns import REPORTS, STACKS
from geocoloc.reading.columns import find_column, labels, optional_column
from geocoloc.reading.dates import read_years
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.grain import Measures, group_numbers, total_rows
from geocoloc.reading.origin import leave_out, name_of, note_rows, rows_text
from geocoloc.reading.roles import read_amounts


def places_of(layer: gpd.GeoDataFrame) -> Ints:
    """A number for each row, the same for rows with the same geometry."""
    places: Ints = pd.factorize(shapely.to_wkb(geometry_of(layer)))[0]
    return places


def distinct_places(layer: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, Ints]:
    """The first row at each place, and which of those every row is at."""
    places = places_of(layer)
    return layer.iloc[np.unique(places, return_index=True)[1]], places


def kilograms(
    layer: gpd.GeoDataFrame, amount: str, unit: str | None, unit_column: str | None
) -> Floats:
    """Each row's amount in kg, or NaN where the amount or its unit is not stated."""
    if (unit is None) == (unit_column is None):
        raise InputError("`amount` needs either `unit`, such as 't' or 'kg', or `unit_column`.")
    amounts = read_amounts(layer, amount)
    if unit is not None:
        return amounts * kilograms_in(unit)
    column = find_column(layer, str(unit_column), "unit_column")
    units = labels(layer, column)
    factors = np.full(len(layer), np.nan)
    for name in sorted(set(units[~np.isnan(amounts)]) - {""}):
        rows = units == name
        factors[rows] = kilograms_in(
            name, f"{name_of(layer)}, column {column!r}, {rows_text(layer, rows)},"
        )
    converted: Floats = amounts * factors
    return converted


def years(layer: gpd.GeoDataFrame, year: str | None) -> tuple[Floats, bool]:
    """Each row's year or NaN, and whether they are calendar years or only stand for labels."""
    if year is not None:
        return read_years(layer, year)
    unused = optional_column(layer, ["year", "reporting year"])
    if unused and layer[unused].nunique() > 1:
        note(
            f"{name_of(layer)}: column {unused!r} holds several years, but `year` is not set, so "
            "amounts are added up across years. Set it to average them."
        )
    return np.zeros(len(layer)), False


def totals_among(rows: gpd.GeoDataFrame, year: str | None) -> Bools:
    """The rows that add up others of their place and feature, such as stack and fugitive."""
    unit = group_numbers(places_of(rows), rows["feature"].to_numpy())
    totals: Bools = np.bincount(unit)[unit] > 1
    if totals.any():
        named = [column for column in [optional_column(rows, [year] if year else [])] if column]
        amounts = Measures(sizes=rows["amount"].to_numpy()[totals])
        totals[totals] = total_rows(rows[totals], group_numbers(unit[totals]), amounts, named)
    return totals


def yearly_releases(rows: gpd.GeoDataFrame, year: Floats, by_calendar: bool) -> gpd.GeoDataFrame:
    """Sum `amount` within each place, feature and year, then average over the years reported."""
    amount = rows["amount"].to_numpy()
    unusable = np.zeros(len(rows), dtype=bool)
    for faulty, reason in (
        (np.isnan(amount), "with an unknown amount or unit"),
        (amount < 0, "with a negative amount"),
        (np.isnan(year), "with no year"),
    ):
        rows = leave_out(rows, faulty[~unusable], reason)
        unusable |= faulty
    return averaged(rows, year[~unusable], by_calendar)


def averaged(rows: gpd.GeoDataFrame, year: Floats, by_calendar: bool) -> gpd.GeoDataFrame:
    """A row for each place and feature, with its mean `amount` and any calendar years' own."""
    amount = rows["amount"].to_numpy()
    keys = pd.DataFrame({"place": places_of(rows), "feature": rows["feature"].to_numpy()})
    release = keys.groupby(["place", "feature"], sort=False).ngroup().to_numpy()
    reports = pd.DataFrame({"release": release, "year": year})
    repeated = reports.duplicated().to_numpy()
    note_rows(rows, repeated, "added", "to an earlier one of the same place, feature and year")
    average = np.bincount(release, amount) / np.bincount(release[~repeated])

    if STACKS in rows:
        by_stack = reports.assign(stack=rows[STACKS].to_numpy(), amount=amount)
        rows = rows.assign(**{STACKS: stacks.gathered(by_stack, by_calendar)[release]})

    # Names and labels help to find a facility later. A number that varied no longer applies.
    first = np.unique(release, return_index=True)[1]
    numeric = rows.select_dtypes("number").drop(columns="amount")
    varying = [
        c
        for c in numeric
        if not numeric[c].equals(numeric[c].iloc[first[release]].set_axis(rows.index))
    ]
    rows = rows.iloc[first].drop(columns=varying).assign(amount=average)
    if not by_calendar:
        return rows
    series: list[dict[int, float]] = [{} for _ in first]
    totals = reports.assign(amount=amount).groupby(["release", "year"])["amount"].sum()
    for (row, when), total in totals.items():
        series[row][int(when)] = total
    return rows.assign(**{REPORTS: list(map(json.dumps, series))})


def peaks(rows: gpd.GeoDataFrame) -> Floats:
    """The most that any years could make of each row's amount, before `with_recipe`."""
    if REPORTS not in rows:
        return np.array(rows["amount"])
    members = (json.loads(f"[{text}]") for text in rows[REPORTS])
    return np.array([sum(max(series.values()) for series in each) for each in members])


def with_recipe(rows: gpd.GeoDataFrame, **recipe: object) -> gpd.GeoDataFrame:
    """Add to each row's yearly reports all that it takes to size a buffer from some of them."""
    if REPORTS not in rows:
        return rows
    return rows.assign(
        **{REPORTS: f'{json.dumps(recipe)[:-1]}, "series": [' + rows[REPORTS] + "]}"}
    )


def radii_by_amount(kilograms: Floats, function: Callable[[Any], Any] | None) -> Floats:
    """ln(kg) km, or the user's function, in metres. It is 0 where nothing was released."""
    radii = np.zeros(len(kilograms))
    released = kilograms > 0
    if function is None:
        radii[released] = 1000 * np.log(kilograms[released])
    else:
        radii[released] = decay.apply(function, kilograms[released])
    return radii
