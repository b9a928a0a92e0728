"""The US National Emissions Inventory: point sources, by facility or by process."""

import numpy as np
import pandas as pd

from geocoloc.errors import InputError
from geocoloc.reading.agencies.inventory import releases
from geocoloc.reading.agencies.layout import common_columns, find_layout
from geocoloc.reading.columns import Where, labels
from geocoloc.reading.names import is_cas_number
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of

_LAYOUT = {
    "year": ["inventory year", "emissions year", "year"],
    "facility_id": ["eis facility id", "eis facility site id"],
    "facility": ["site name", "facility site name", "facility name"],
    "state": ["state", "st usps cd"],
    "code": ["pollutant code", "pollutant cd"],
    "substance": ["pollutant desc", "pollutant description", "description", "pollutant"],
    "amount": ["total emissions"],
    "unit": ["emissions uom", "uom", "unit of measure"],
    "latitude": ["site latitude", "latitude msr", "latitude"],
    "longitude": ["site longitude", "longitude msr", "longitude"],
}


def nei_releases(table: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """Air releases. The inventory's TON is the short ton of 2,000 pounds."""
    found = find_layout(table, _LAYOUT, ["substance", "amount", "unit"], "an NEI file")
    if not found.keys() & {"latitude", "facility_id"}:
        raise InputError(
            f"{name_of(table)} has no facilities, so it is probably a summary by county or sector. "
            "Download NEI's facility-level file of point sources."
        )
    table = common_columns(table, found, where)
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


def _cas(code: str) -> str:
    """Most codes are CAS numbers without hyphens. The rest, such as NOX or 171, have none."""
    number = f"{code[:-3]}-{code[-3:-1]}-{code[-1:]}"
    return number if is_cas_number(number) else ""
