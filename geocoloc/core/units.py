"""Units. Inside geocoloc distances are metres, amounts kilograms, speeds km/h and times seconds."""

import math
import re
from datetime import timedelta
from numbers import Real

from geocoloc.errors import InputError, listing

Distance = str | float
Duration = str | timedelta

SECONDS_IN_A_YEAR = 365.25 * 86_400


def _spellings(factors: dict[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split("|")}


_METRES = _spellings(
    {
        "m|metre|metres|meter|meters": 1.0,
        "km|kilometre|kilometres|kilometer|kilometers": 1000.0,
        "cm": 0.01,
        "mm": 0.001,
        "ft|foot|feet": 0.3048,
        "yd|yard|yards": 0.9144,
        "mi|mile|miles": 1609.344,
    }
)
# A bare "ton" is missing on purpose: it is 907, 1,000 or 1,016 kg, depending on the country.
_KILOGRAMS = _spellings(
    {
        "t|tonne|tonnes|metric ton|metric tons": 1000.0,
        "kg|kgs|kilogram|kilograms|kilogrammes": 1.0,
        "g|gram|grams|grammes|g teq|g et|g_teq(et)": 0.001,
        "lb|lbs|pound|pounds": 0.45359237,
        "short ton|short tons": 907.18474,
    }
)
_KILOGRAMS_BY_CASE = {"mg": 1e-6, "Mg": 1000.0}
_KM_PER_HOUR = _spellings(
    {
        "km/h|kmh|kph|km/hr": 1.0,
        "m/s|mps": 3.6,
        "mph|mi/h": 1.609344,
        "knots|knot|kn|kt|kts": 1.852,
    }
)
_SECONDS = _spellings(
    {
        "s|sec|secs|second|seconds": 1.0,
        "min|mins|minute|minutes": 60.0,
        "h|hr|hrs|hour|hours": 3600.0,
        "days|day|d": 86_400.0,
        "weeks|week|wk": 7 * 86_400.0,
        "months|month": SECONDS_IN_A_YEAR / 12,
        "years|year|yr|yrs|y": SECONDS_IN_A_YEAR,
    }
)
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?)\s*([a-z]*)")


def distance(value: Distance, setting: str, *, planar: bool = False) -> float:
    """Read a distance as metres, or as the data's own units when planar.

    >>> distance("2 km", "radius"), distance(500, "radius")
    (2000.0, 500.0)
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        length = float(value)
    elif isinstance(value, str) and (match := _NUMBER_AND_UNIT.fullmatch(value.strip().lower())):
        number, unit = match.groups()
        if unit and planar:
            raise InputError(
                f"{setting} is {value!r}, but planar data has no unit. Give a plain number, in "
                "the units of the coordinates."
            )
        length = float(number) * _factor(unit or "m", _METRES, setting)
    else:
        raise InputError(
            f"{setting} is {value!r}, which is not a distance. Write it like '2 km' or '1500 m', "
            "with a decimal point and no thousands separator."
        )
    if not 0 < length < math.inf:
        raise InputError(f"{setting} is {value!r}. Give a finite distance above 0.")
    return length


def distance_text(length: float, *, planar: bool = False) -> str:
    """Write a distance for people.

    >>> distance_text(7312.4), distance_text(20)
    ('7.31 km', '20 m')
    """
    if planar:
        scaled, unit = length, "unit" if length == 1 else "units"
    else:
        scaled, unit = (length / 1000, "km") if length >= 1000 else (length, "m")
    return f"{scaled:,.0f} {unit}" if scaled >= 100 else f"{scaled:.3g} {unit}"


def duration(value: Duration, setting: str) -> float:
    """Read a length of time as seconds. A bare number could be hours or days, so it is refused.

    >>> duration("6 h", "half_life"), duration(timedelta(minutes=2), "half_life")
    (21600.0, 120.0)
    """
    match = _NUMBER_AND_UNIT.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif match and match[2]:
        seconds = float(match[1]) * _factor(match[2], _SECONDS, setting)
    else:
        raise InputError(
            f"{setting} is {value!r}, which is not a length of time. Write it with its unit, like "
            "'6 h' or '2.5 days'."
        )
    if not 0 < seconds < math.inf:
        raise InputError(f"{setting} is {value!r}. Give a finite time above 0.")
    return seconds


def metres_in(unit: str, setting: str) -> float:
    """The metres in one unit of length."""
    return _factor(unit, _METRES, setting)


def kilograms_in(unit: str, setting: str = "unit") -> float:
    """The kilograms in one unit of amount."""
    return _KILOGRAMS_BY_CASE.get(unit.strip()) or _factor(unit, _KILOGRAMS, setting)


def km_per_hour_in(unit: str) -> float:
    """The km/h in one unit of speed."""
    return _factor(unit, _KM_PER_HOUR, "speed_unit")


def _factor(unit: str, factors: dict[str, float], setting: str) -> float:
    name = " ".join(unit.lower().split()).rstrip(".")
    if name not in factors:
        first_spellings = {factor: known for known, factor in reversed(factors.items())}
        raise InputError(
            f"{setting} has the unknown unit {unit!r}. "
            f"Use one of {listing(reversed(first_spellings.values()))}."
        )
    return factors[name]
