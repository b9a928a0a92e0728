"""From an inventory's rows to one yearly amount for each feature at each place."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.notes import note
from geocoloc.core.units import kilograms_in
from geocoloc.errors import InputError
from geocoloc.reading.columns import find_column, labels, optional_column
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of, note_rows, rows_text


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
    amounts = numbers(layer, find_column(layer, amount, "amount"))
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


def years(layer: gpd.GeoDataFrame, year: str | None) -> Floats:
    """A number for each row's year, or NaN if it has none."""
    if year is not None:
        texts = labels(layer, find_column(layer, year, "year"))
        return np.where(texts == "", np.nan, pd.factorize(texts, sort=True)[0])
    unused = optional_column(layer, ["year", "reporting year"])
    if unused and layer[unused].nunique() > 1:
        note(
            f"{name_of(layer)}: column {unused!r} holds several years, but `year` is not set, so "
            "amounts are added up across years. Set it to average them."
        )
    return np.zeros(len(layer))


def yearly_releases(rows: gpd.GeoDataFrame, year: Floats) -> gpd.GeoDataFrame:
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
    keys = pd.DataFrame({"place": places_of(rows), "feature": rows["feature"].to_numpy()})
    release = keys.groupby(["place", "feature"], sort=False).ngroup().to_numpy()
    reports = pd.DataFrame({"release": release, "year": year[~unusable]})
    repeated = reports.duplicated().to_numpy()
    note_rows(rows, repeated, "added", "to an earlier one of the same place, feature and year")
    average = np.bincount(release, amount[~unusable]) / np.bincount(release[~repeated])

    # Names and labels help to find a facility later. A number that varied no longer applies.
    first = np.unique(release, return_index=True)[1]
    numeric = rows.select_dtypes("number").drop(columns="amount")
    varying = [
        c
        for c in numeric
        if not numeric[c].equals(numeric[c].iloc[first[release]].set_axis(rows.index))
    ]
    return rows.iloc[first].drop(columns=varying).assign(amount=average)
