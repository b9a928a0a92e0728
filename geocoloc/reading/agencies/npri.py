"""Canada's National Pollutant Release Inventory."""

import pandas as pd

from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing
from geocoloc.reading.agencies.inventory import PLACE, releases, with_common_columns
from geocoloc.reading.columns import Where, heading_key, labels, select
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of

NPRI_ID = ["NPRI ID", "No INRP", "ID INRP"]
_NPRI = PLACE | {
    "year": ["Reporting Year", "Year", "Année"],
    "npri_id": NPRI_ID,
    "facility": ["Facility Name", "Nom de l'installation"],
    "province": ["Province"],
    "cas": ["CAS Number", "No CAS", "Numéro CAS", "CAS"],
    "substance": ["Substance Name (English)", "Substance Name", "Substance"],
    "unit": ["Units", "Unit of Measure", "Unités"],
    "group": ["Group (English)"],
    "amount": ["Air Emissions - Total", "Total Air Emissions", "Quantity"],
}
# For extracts that have lost the CAS column, and with it the link between a substance's names.
_NPRI_RENAMED = {"Volatile Organic Compounds (VOCs)": "Volatile Organic Compounds (Total)"}


def npri_releases(table: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """Air releases from Canada's NPRI, in its long layout or its single-year wide one."""
    needed = ["substance", "amount", "unit"]
    table = select(with_common_columns(table, _NPRI, needed, "an NPRI releases file"), where)
    if "group" in table:
        groups = pd.Series(labels(table, "group", fold_case=True))
        no_medium = groups.str.startswith("sum of release").to_numpy()
        other = (groups != "releases to air").to_numpy() & ~no_medium
        table = leave_out(table, other, "of releases to water or land, or of transfers")
        table = leave_out(
            table, no_medium[~other], "under a tonne with no medium stated, which may be to air"
        )
    elif not any("air" in heading_key(column) for column in table):
        raise InputError(
            f"{name_of(table)} has quantities but no 'Group (English)' column to tell air from "
            "water and land. Use the original download."
        )
    if "cas" not in table:
        names = labels(table, "substance")
        if set(names) >= {*_NPRI_RENAMED, *_NPRI_RENAMED.values()}:
            note(f"{name_of(table)}: joined {listing(_NPRI_RENAMED)} to its other name.")
            table = table.assign(substance=[_NPRI_RENAMED.get(name, name) for name in names])
        if "year" in table and table["year"].nunique() > 1:
            note(f"{name_of(table)}: no CAS column, so a renamed substance may count as two.")
    return releases(table.assign(amount=numbers(table, "amount")))
