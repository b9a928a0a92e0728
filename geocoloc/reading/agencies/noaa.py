"""NOAA's hourly station files, reduced to wind: ISD (Global Hourly), LCD and GHCNh."""

import re

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Texts
from geocoloc.core.notes import note
from geocoloc.core.units import km_per_hour_in
from geocoloc.errors import InputError
from geocoloc.reading.agencies.layout import PLACE, common_columns, find_layout
from geocoloc.reading.columns import Where, find_column, labels, optional_column
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of, note_rows, rows_text, with_origin

_STATION = PLACE | {
    "id": ["STATION", "Station_ID"],
    "station": ["NAME", "Station_name", "STATION", "Station_ID"],
    "time": ["DATE"],
}
_OURS = "geocoloc "  # Keeps our columns apart from the file's until `where` has had both.
_FAILED_IN_ISD = list("2367")  # Suspect or erroneous.
_PASSED_IN_GHCNH = ["", "Null", *"01459AIMPR"]  # Other letters name the check that failed.
_REMOVED_BY_5 = ["220", "221", "222", "223", "347", "348"]  # Sources with a scale of their own.
_Wind = dict[str, Floats | Bools]  # The speed, the direction, and whether the speed failed a check.
_SAME_SITE_DEGREES = 0.05
_MPH, _MPS = km_per_hour_in("mph"), km_per_hour_in("m/s")


def require_hourly(table: pd.DataFrame) -> pd.DataFrame:
    """One file, with its station and its wind in columns of our own, whatever its layout."""
    readers = {"WND": _isd, "HourlyWindSpeed": _lcd, "wind_speed": _ghcnh}
    columns = {optional_column(table, [heading]): read for heading, read in readers.items()}
    column = next(filter(None, columns), None)
    if column is None:
        daily = optional_column(table, ["AWND", "WDSP", "DailyAverageWindSpeed"])
        raise InputError(
            f"{name_of(table)} is {'a daily' if daily else 'not a NOAA hourly'} file: it has none "
            "of 'WND', 'HourlyWindSpeed' and 'wind_speed'. Download Global Hourly (ISD), LCD or "
            "GHCNh data with the wind, or check `format`."
        )
    found = find_layout(table, _STATION, ["id"], "a NOAA hourly file")
    own = {name: labels(table, heading) for name, heading in found.items()}
    if "time" not in own:
        own["time"] = _hours(table)
    wind = columns[column](table, column, own["id"][0])
    return table.assign(**{_OURS + name: values for name, values in (own | wind).items()})


def noaa_wind(table: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """One observation an hour, in km/h and degrees, with a blank for a calm or variable wind."""
    ours = {name.removeprefix(_OURS): name for name in table if name.startswith(_OURS)}
    table = common_columns(table, ours, where)
    table = leave_out(table, table["speed"].isna().to_numpy(), "with no wind observation")
    table = leave_out(table, table["failed"].to_numpy(bool), "that failed NOAA's quality checks")
    # Special reports come in rough weather, and would weigh it more than its share of the time.
    hours = table.assign(hour=table["time"].map(_hour))
    note_rows(table, hours["hour"].isna().to_numpy(), "took as hourly", "with no readable time")
    repeated = hours.duplicated(["id", "hour"], keep="last") & hours["hour"].notna()
    table = leave_out(table, repeated.to_numpy(), "followed by another report in the same hour")
    blowing = table["direction"].between(1, 360) & (table["speed"] > 0)
    table = table.assign(direction=table["direction"].where(blowing), station_id=table["id"])
    columns = ["direction", "speed", "time"]
    if not set(PLACE) <= set(table) or table["latitude"].isna().any():  # As in an order of LCD.
        by_id = dict.fromkeys(["station", "stationid"], "station_id")
        return with_origin(table[["station", "station_id", *columns]], renamed=by_id)
    return _at_one_place(table)[["station", "longitude", "latitude", *columns, "station_id"]]


def _hour(time: str) -> str | None:
    """A time without its minutes, whether it is written out or is a spreadsheet's count of days."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", time):
        return str(round(float(time.replace(",", ".")) * 24 * 60) // 60)
    hour, found = re.subn(r"(?<=\d):\d\d(:\d\d(\.\d+)?)?", "", time, count=1)
    return hour if found else None


def _at_one_place(table: pd.DataFrame) -> pd.DataFrame:
    """Each kind of report rounds a station's place in its own way."""
    place = table[list(PLACE)]
    counts = table.value_counts(["id", *PLACE]).reset_index().drop_duplicates("id").set_index("id")
    usual = counts.loc[table["id"], list(PLACE)].set_axis(table.index)
    stated, common = (each.apply(pd.to_numeric, errors="coerce") for each in (place, usual))
    near = (stated - common).abs().max(axis=1).between(0, _SAME_SITE_DEGREES, inclusive="right")
    note_rows(table, near.to_numpy(), "gave the station's usual place to", "that state one near it")
    return table.assign(**{name: place[name].mask(near, usual[name]) for name in PLACE})


def _hours(table: pd.DataFrame) -> Texts:
    """The time, from the separate columns of the first GHCNh files."""
    parts = [optional_column(table, [part]) for part in ("Year", "Month", "Day", "Hour")]
    if None in parts:
        return np.full(len(table), "", dtype=object)
    year, month, day, hour = (labels(table, str(part)) for part in parts)
    hours: Texts = year + "-" + month + "-" + day + "T" + hour + ":00"
    return hours


def _isd(table: pd.DataFrame, column: str, station: str) -> _Wind:
    """WND is the direction, its quality, the kind of wind, tenths of m/s, and their quality."""
    cells = pd.Series(labels(table, column))
    parts = cells.str.extract(r"^(\d{1,3}),(\w),(\w),(\d{1,4}),(\w)$")
    if (malformed := (parts[0].isna() & (cells != "")).to_numpy()).any():
        raise InputError(
            f"{name_of(table)}, column {column!r}, {rows_text(table, malformed)}: "
            f"{cells[malformed].iloc[0]!r} is not like '270,1,N,0046,1'. Use the original download."
        )
    tenths = parts[3].astype(float).replace(9999, np.nan)
    return {
        "speed": tenths.mask(tenths.isna() & (parts[2] == "C"), 0).to_numpy() / 10 * _MPS,
        "direction": parts[0].astype(float).mask(parts[1].isin(_FAILED_IN_ISD)).to_numpy(),
        "failed": parts[4].isin(_FAILED_IN_ISD).to_numpy(),
    }


def _lcd(table: pd.DataFrame, column: str, station: str) -> _Wind:
    """An s after a value marks it as suspect, and VRB is a variable direction."""
    speeds = pd.Series(labels(table, column))
    bare = table.assign(**{column: speeds.str.rstrip("s").to_numpy()})
    metric = _is_metric(table, station)
    note(f"LCD files of station {station}: took wind speeds as {'m/s' if metric else 'mph'}.")
    return {
        "speed": numbers(bare, column) * (_MPS if metric else _MPH),
        "direction": _plain(table, "HourlyWindDirection"),
        "failed": speeds.str.endswith("s").to_numpy(),
    }


def _is_metric(table: pd.DataFrame, station: str) -> bool:
    """LCD states no units. Pressure shows them, being near 30 inches or 1,000 hPa."""
    for heading in ("HourlyStationPressure", "HourlyAltimeterSetting", "HourlySeaLevelPressure"):
        pressure = _plain(table, heading) if optional_column(table, [heading]) else np.empty(0)
        if (pressure > 0).any():
            return bool(np.nanmedian(pressure) > 100)
    # Version 2 is metric, and its identifiers begin with a country, as in USW00094728.
    return station[:2].isalpha() and not station.startswith("WBAN")


def _ghcnh(table: pd.DataFrame, column: str, station: str) -> _Wind:
    def codes(heading: str) -> Texts:
        found = optional_column(table, [heading])
        texts = labels(table, found) if found else [""] * len(table)
        # A program that saved the file again may have written 5 as 5.0.
        return np.array([text.removesuffix(".0") for text in texts], dtype=object)

    def failed(element: str) -> Bools:
        quality, source = (codes(f"{element}_{kind}_Code") for kind in ("Quality", "Source"))
        removed = (quality == "5") & np.isin(source, _REMOVED_BY_5)
        either: Bools = ~np.isin(quality, _PASSED_IN_GHCNH) | removed
        return either

    speed = numbers(table, column)
    return {
        "speed": np.where((speed < 0) | (speed >= 999), np.nan, speed) * _MPS,
        "direction": np.where(failed("wind_direction"), np.nan, _plain(table, "wind_direction")),
        "failed": failed("wind_speed"),
    }


def _plain(table: pd.DataFrame, heading: str) -> Floats:
    """A column's numbers, with NaN for words and for values that carry a flag."""
    column = find_column(table, heading, "format")
    cells = pd.Series(labels(table, column), index=table.index)
    return numbers(
        table.assign(**{column: cells.mask(cells.str.contains("[A-Za-z*]"), "")}), column
    )
