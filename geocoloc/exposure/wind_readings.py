"""From a weather station's readings to its summary.

Speeds are km/h. A direction is where the wind blows from, in degrees clockwise from true north.
"""

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Ints, Texts
from geocoloc.errors import InputError, require_choice
from geocoloc.reading.columns import find_column, labels
from geocoloc.reading.geometry import middles
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of, note_rows
from geocoloc.reading.roles import describe, read_keys
from geocoloc.reading.understood import understood

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * n for n, point in enumerate(_POINTS.split())}
_NO_DIRECTION = {"", "calm", "c", "vrb", "variable"}
_FASTEST_KM_PER_HOUR = 300.0
_FILL_TENS = 99


def directions(layer: gpd.GeoDataFrame, name: str, unit: str | None, observed: bool) -> Floats:
    """Degrees, with NaN for a calm or a blank, and infinity for what cannot be a direction."""
    if unit is not None:
        require_choice("direction_unit", unit, ["degrees", "tens"])
    column = find_column(layer, name, "direction")
    values = numbers(layer, column)
    bearings = values[(values > 0) & (values <= 360) & (values != _FILL_TENS)]
    if unit is None and len(bearings) and (bearings > 36).mean() <= 0.01:
        raise InputError(
            f"{name_of(layer)}, column {column!r}: the directions do not pass 36, so they may be "
            "tens of degrees. Set `direction_unit` to 'tens' or 'degrees'."
        )
    degrees = values * 10 if unit == "tens" else values.copy()
    if unit == "tens" or (observed and (degrees == 360).any()):
        degrees[degrees == 0] = np.nan  # Where north is written as 360, 0 means calm.
    words = pd.Series(labels(layer, column, fold_case=True))[np.isnan(values)]
    letters = words.str.replace(r"(?<=n)orth|(?<=s)outh|(?<=e)ast|(?<=w)est|[\s-]", "", regex=True)
    degrees[np.isnan(values)] = np.where(
        words.isin(_NO_DIRECTION), np.nan, letters.map(_COMPASS).astype(float).fillna(np.inf)
    )
    how = describe(np.where(np.isfinite(degrees), degrees, np.nan))
    understood(layer, column, "direction", f"as degrees: {how}")
    return degrees


def station_names(layer: gpd.GeoDataFrame, name: str) -> Texts:
    """Each reading's station, as its name was first spelt."""
    written = pd.Series(labels(layer, find_column(layer, name, "station")))
    names: Texts = written.groupby(read_keys(layer, name, "station")).transform("first").to_numpy()
    return names


def possible(readings: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The readings that can be used. `aimless` marks those whose direction cannot."""
    readings = leave_out(readings, readings["speed"].isna().to_numpy(), "with no wind speed")
    absurd = ~readings["speed"].between(0, _FASTEST_KM_PER_HOUR).to_numpy()
    readings = leave_out(readings, absurd, "with an impossible wind speed")
    direction = readings["direction"]
    unreadable = ((direction < 0) | (direction > 360)).to_numpy()
    note_rows(readings, unreadable, "used only the speed of", "with an impossible direction")
    calm = readings["speed"] == 0
    return readings.assign(
        direction=direction.mask(unreadable | calm) % 360, aimless=unreadable & ~calm
    )


def station_numbers(readings: gpd.GeoDataFrame) -> Ints:
    """Each reading's station, in order of appearance. Two stations may share a name."""
    keys = [readings["station"].to_numpy(), *middles(readings).T]
    station: Ints = readings.groupby(keys, sort=False).ngroup().to_numpy()
    return station


def summarise(readings: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Mean speeds, and the commonest of eight directions: on a tie, the first from north."""
    station = station_numbers(readings)
    counts = sector_totals(station, readings["direction"].to_numpy(), 8).round(6)
    return readings.iloc[np.unique(station, return_index=True)[1]].assign(
        speed=np.bincount(station, readings["speed"]) / np.bincount(station),
        direction=np.where(counts.any(axis=1), 45.0 * counts.argmax(axis=1), np.nan),
    )


def sector_totals(
    station: Ints, direction: Floats, sectors: int, values: Floats | float = 1.0
) -> Floats:
    """The sum of the readings' values by station and sector, leaving out those with no direction.

    A rounded reading stands for a range, and is shared among the sectors that the range meets.
    Otherwise tens of degrees would give north five readings for every four of north-east.
    """
    totals, side = np.zeros((station.max() + 1, sectors)), 360 / sectors
    blowing = ~np.isnan(direction)
    values = np.broadcast_to(values, len(station))[blowing]
    station, direction = station[blowing], direction[blowing]
    width = np.zeros(len(totals))
    for step in 5, 10, 22.5:
        width[np.bincount(station, direction % step > 0, len(totals)) == 0] = step
    width = width[station]
    sector, into = np.divmod(direction - width / 2 + side / 2, side)
    beyond = np.maximum(into + width - side, 0) / np.maximum(width, 1)
    np.add.at(totals, (station, sector.astype(int) % sectors), values * (1 - beyond))
    np.add.at(totals, (station, (sector.astype(int) + 1) % sectors), values * beyond)
    return totals
