"""The European Pollutant Release and Transfer Register, as the EEA publishes it by facility."""

import re

import pandas as pd

from geocoloc.reading.agencies.inventory import releases
from geocoloc.reading.agencies.layout import common_columns, find_layout
from geocoloc.reading.columns import Where, labels
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out

_LAYOUT = {
    "year": ["reportingYear", "year"],
    "facility_id": ["FacilityInspireId", "FacilityID"],
    "facility": ["facilityName", "nameOfFeature"],
    "country": ["countryName", "countryCode"],
    "substance": ["pollutantName", "Pollutant"],
    "medium": ["TargetRelease", "mediumCode", "medium", "ReleaseMediumName", "ReleaseMediumCode"],
    "amount": ["Releases", "emissions", "totalPollutantQuantityKg", "TotalQuantity"],
    "unit": ["UnitName", "UnitCode", "unit"],
    "latitude": ["Latitude", "pointGeometryLat", "Lat"],
    "longitude": ["Longitude", "pointGeometryLon", "Long"],
}


def eprtr_releases(table: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """Air releases, which the register states in kg a year."""
    kind = "an E-PRTR file of releases by facility"
    found = find_layout(table, _LAYOUT, ["substance", "medium"], kind)
    years = [heading for heading in table if re.fullmatch(r"20\d\d", str(heading))]
    if years and "amount" not in found:
        table = _row_for_each_year(table, years)
    table = common_columns(table, find_layout(table, _LAYOUT, ["amount"], kind), where)
    elsewhere = labels(table, "medium", fold_case=True) != "air"
    table = leave_out(table, elsewhere, "of releases to water or land")
    unit = table["unit"].replace("KGM", "kg") if "unit" in table else "kg"
    return releases(table.assign(amount=numbers(table, "amount"), unit=unit))


def _row_for_each_year(table: pd.DataFrame, years: list[str]) -> pd.DataFrame:
    """Some editions have a column for each year. A blank there is a year with no report."""
    rest = table.drop(columns=years)
    reports = [
        rest.assign(reportingYear=year, Releases=table[year])[labels(table, year) != ""]
        for year in years
    ]
    return pd.concat(reports).sort_index(kind="stable")
