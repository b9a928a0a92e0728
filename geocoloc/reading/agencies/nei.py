"""The US National Emissions Inventory: point sources, by facility or by process."""

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.errors import InputError
from geocoloc.reading.agencies.inventory import releases
from geocoloc.reading.agencies.layout import common_columns, find_layout
from geocoloc.reading.columns import Where, labels, optional_column
from geocoloc.reading.names import is_cas_number
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of
from geocoloc.reading.roles import read_heights

# Amounts whose heading gives their unit. The last is in the files by release point.
_IN_HEADING = {"emissions (tons)": "ton", "emissions (lbs)": "lb", "actual emissions tpy": "ton"}
_LAYOUT = {
    "year": ["inventory year", "emissions year", "year"],
    "facility_id": ["eis facility id", "eis facility site id", "sppd facility identifier"],
    "facility": ["site name", "facility site name", "facility name"],
    "state": ["state", "st usps cd", "state abbr"],
    "code": ["pollutant code", "pollutant cd"],
    "substance": ["pollutant desc", "pollutant description", "description", "pollutant"],
    "amount": ["total emissions", *_IN_HEADING],
    "unit": ["emissions uom", "uom", "unit of measure"],
    "latitude": ["site latitude", "latitude msr", "latitude", "y coordinate"],
    "longitude": ["site longitude", "longitude msr", "longitude", "x coordinate"],
    "place": ["Lat/Lon"],
    "stack_height": ["stack height (ft)", "stack height", "stkhgt"],
}
_METRES_IN_A_FOOT = 0.3048


def nei_releases(table: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """Air releases. The inventory's TON is the short ton of 2,000 pounds."""
    found = find_layout(table, _LAYOUT, ["substance", "amount"], "an NEI file")
    stated = [
        unit
        for name, unit in _IN_HEADING.items()
        if optional_column(table, [name]) == found["amount"]
    ]
    if not stated:
        find_layout(table, _LAYOUT, ["unit"], "an NEI file")
    if not found.keys() & {"latitude", "place", "facility_id"}:
        raise InputError(
            f"{name_of(table)} has no facilities, so it is probably a summary by county or sector. "
            "Download NEI's facility-level file of point sources."
        )
    table = common_columns(table, found, where)
    if stated:
        table = table.assign(unit=stated[0])
    if "place" in table and "latitude" not in table:
        table = table.assign(**_coordinates(table))
    if "stack_height" in table:
        heading = found["stack_height"]
        feet = read_heights(table.rename(columns={"stack_height": heading}), heading)
        table = table.assign(stack_height=feet * _METRES_IN_A_FOOT)
    radioactive = np.isin(labels(table, "unit", fold_case=True), ["curie", "curies", "ci"])
    table = leave_out(table, radioactive, "in curies, which are no mass")
    is_tons = np.isin(labels(table, "unit", fold_case=True), ["ton", "tons"])
    table = table.assign(
        amount=numbers(table, "amount"), unit=table["unit"].mask(is_tons, "short ton")
    )
    if "code" in table:
        codes = pd.Series(labels(table, "code"))
        table = table.assign(cas=codes.map({code: _cas(code) for code in set(codes)}).to_numpy())
    return releases(table)


def _coordinates(table: pd.DataFrame) -> dict[str, Floats]:
    """`Lat/Lon` has the longitude first, whatever its name. In the US that is the larger number."""
    pair = pd.Series(labels(table, "place")).str.extract(r"(-?\d+\.?\d*) ?, ?(-?\d+\.?\d*)")
    first, second = pair.astype(float).to_numpy().T
    as_named = np.abs(second) > np.abs(first)
    return {
        "longitude": np.where(as_named, second, first),
        "latitude": np.where(as_named, first, second),
    }


def _cas(code: str) -> str:
    """Most codes are CAS numbers without hyphens. The rest, such as NOX or 171, have none."""
    number = f"{code[:-3]}-{code[-3:-1]}-{code[-1:]}"
    return number if is_cas_number(number) else ""
