"""From a weather station's readings to its summary.

Speeds are km/h. A direction is where the wind blows from, in degrees clockwise from true north.
"""

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.errors import InputError, require_choice
from geocoloc.reading.columns import find_column, labels
from geocoloc.reading.geometry import middles
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of, note_rows

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * n for n, point in enumerate(_POINTS.split())}
_NO_DIRECTION = {"", "calm", "c", "vrb", "variable"}
_FASTEST_KM_PER_HOUR = 300.0


def directions(layer: gpd.GeoDataFrame, name: str, unit: str | None, observed: bool) -> Floats:
    """Degrees, with NaN for a calm or a blank, and infinity for what cannot be a direction."""
    if unit is not None:
        require_choice("direction_unit", unit, ["degrees", "tens"])
    column = find_column(layer, name, "direction")
    values = numbers(layer, column)
    bearings = values[(values > 0) & (values <= 360)]
    if unit is None and len(bearings) and np.quantile(bearings, 0.99, method="lower") <= 36:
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
    return degrees


def possible(readings: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    readings = leave_out(readings, readings["speed"].isna().to_numpy(), "with no wind speed")
    absurd = ~readings["speed"].between(0, _FASTEST_KM_PER_HOUR).to_numpy()
    readings = leave_out(readings, absurd, "with an impossible wind speed")
    direction = readings["direction"]
    unreadable = ((direction < 0) | (direction > 360)).to_numpy()
    note_rows(readings, unreadable, "used only the speed of", "with an impossible direction")
    return readings.assign(direction=direction.mask(unreadable | (readings["speed"] == 0)) % 360)


def summarise(readings: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Mean speeds, and the commonest of eight directions: on a tie, the first from north."""
    xy = middles(readings)
    # Two stations may share a name.
    group = (
        readings.groupby([readings["station"].to_numpy(), *xy.T], sort=False).ngroup().to_numpy()
    )
    direction = readings["direction"].to_numpy()
    blowing = ~np.isnan(direction)
    counts = np.zeros((group.max() + 1, 8))
    np.add.at(counts, (group[blowing], ((direction[blowing] + 22.5) // 45).astype(int) % 8), 1)
    return readings.iloc[np.unique(group, return_index=True)[1]].assign(
        speed=np.bincount(group, readings["speed"]) / np.bincount(group),
        direction=np.where(counts.any(axis=1), 45.0 * counts.argmax(axis=1), np.nan),
    )
