"""Environment and Climate Change Canada's hourly weather files, reduced to wind."""

import re

import numpy as np
import pandas as pd

from geocoloc.errors import InputError, listing
from geocoloc.reading.columns import Where, heading_key, labels, optional_column, select
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of, origin

_COLUMNS = {
    "station": ["Station Name", "Nom de la station"],
    "longitude": ["Longitude (x)"],
    "latitude": ["Latitude (y)"],
    "direction": ["Wind Dir (10s deg)", "Dir. du vent (10s deg)", "Direction du vent (10s deg)"],
    "speed": ["Wind Spd (km/h)", "Vit. du vent (km/h)", "Vitesse du vent (km/h)"],
}
# The web service, whose directions are tens of degrees too, though its headings do not say so.
_SERVICE = _COLUMNS | {
    "longitude": ["x", "LONGITUDE_DECIMAL_DEGREES"],
    "latitude": ["y", "LATITUDE_DECIMAL_DEGREES"],
    "direction": ["WIND_DIRECTION"],
    "speed": ["WIND_SPEED"],
}
# The older layout has these in the lines above its header.
_ABOVE = {
    "station": ["stationname", "nomdelastation"],
    "longitude": ["longitude"],
    "latitude": ["latitude"],
}
_TIME = [
    *("LOCAL_DATE", "UTC_DATE"),
    *("Date/Time (LST)", "Date/Time (UTC)", "Date/Time"),
    *("Date/Heure (HNL)", "Date/Heure (UTC)", "Date/Heure (TUC)", "Date/Heure"),
]


def require_hourly(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its wind under common names, if it is an hourly file."""
    layout = _SERVICE if optional_column(table, ["LOCAL_DATE", "UTC_DATE"]) else _COLUMNS
    above = origin(table).get("above", {})
    for name, keys in _ABOVE.items():
        stated = [above[key] for key in keys if key in above]
        if stated and not optional_column(table, layout[name]):
            table = table.assign(**{layout[name][0]: stated[0]})
    found = {name: optional_column(table, headings) for name, headings in layout.items()}
    if missing := [layout[name][0] for name in found if found[name] is None]:
        if any(re.search("maxgust|raf(ale)?max", heading_key(column)) for column in table):
            raise InputError(
                f"{name_of(table)} is a daily file, which holds only gusts. "
                "Download the hourly data instead."
            )
        raise InputError(
            f"{name_of(table)} is not an Environment Canada hourly file: it lacks "
            f"{listing(missing)}. Check `format`."
        )
    time = optional_column(table, _TIME)
    table = table.assign(time=table[time] if time else "")
    return table.assign(**{name: table[column] for name, column in found.items()})


def eccc_wind(table: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """Observations with speeds in km/h and directions in degrees, blank for a calm."""
    table = select(table, where)[[*_COLUMNS, "time"]]
    repeated = table.duplicated().to_numpy() & (labels(table, "time") != "")
    table = leave_out(table, repeated, "that repeat an observation")
    tens = numbers(table, "direction")
    table = table.assign(
        speed=numbers(table, "speed"), direction=np.where(tens == 0, np.nan, tens * 10)
    )
    return leave_out(table, table["speed"].isna().to_numpy(), "with no wind observation")
