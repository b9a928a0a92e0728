"""Canada's National Pollutant Release Inventory."""

import re

import pandas as pd

from geocoloc.core.arrays import Bools
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing
from geocoloc.reading.agencies.inventory import releases
from geocoloc.reading.agencies.layout import PLACE, common_columns, find_layout
from geocoloc.reading.columns import Where, heading_key, labels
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
    "group": ["Group (English)", "Group"],
    "category": ["Category (English)", "Category"],
    "amount": ["Air Emissions - Total", "Total Air Emissions", "Quantity"],
}
# For extracts that have lost the CAS column, and with it the link between a substance's names.
_NPRI_RENAMED = {"Volatile Organic Compounds (VOCs)": "Volatile Organic Compounds (Total)"}


def npri_releases(table: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """Air releases from Canada's NPRI, in its long layout or its single-year wide one."""
    totals = [heading for heading in table if _is_air_total(heading)]
    layout = _NPRI | {"amount": totals} if len(totals) == 1 else _NPRI
    found = find_layout(table, layout, ["substance", "amount", "unit"], "an NPRI releases file")
    table = common_columns(table, found, where)
    if not (wide := "air" in heading_key(found["amount"])):
        table = _air_rows(table)
    if "cas" not in table:
        names = labels(table, "substance")
        if set(names) >= {*_NPRI_RENAMED, *_NPRI_RENAMED.values()}:
            note(f"{name_of(table)}: joined {listing(_NPRI_RENAMED)} to its other name.")
            table = table.assign(substance=[_NPRI_RENAMED.get(name, name) for name in names])
        if "year" in table and table["year"].nunique() > 1:
            note(f"{name_of(table)}: no CAS column, so a renamed substance may count as two.")
    return releases(table.assign(amount=numbers(table, "amount")), blank_is_none=wide)


def _is_air_total(heading: object) -> bool:
    words = set(re.findall(r"[a-z]+", str(heading).casefold()))
    return "air" in words and bool(words & {"total", "totale"}) and "dust" not in words


def _air_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the long file that add up to the single-year file's air total."""
    if "group" not in table:
        raise InputError(
            f"{name_of(table)} has quantities but no 'Group (English)' column to tell air from "
            "water and land. Use the original download."
        )
    kept = _holds(table, "group", "^releases? to air|^sum of release")
    table = leave_out(table, ~kept, "of releases to water or land, or of transfers")
    no_medium = _holds(table, "group", "^sum of release")
    table = leave_out(table, no_medium, "under a tonne with no medium stated, which may be to air")
    if "category" not in table:
        note(f"{name_of(table)}: no category column, so speciated VOC rows may count twice.")
    table = leave_out(
        table, _is_of_kind(table, "road dust|poussi"), "of road dust, which NPRI's air total omits"
    )
    speciated = _is_of_kind(table, "sp[eé]ciat|diff[eé]renci")
    report = [name for name in ("year", "npri_id", "facility", "cas") if name in table]
    keys = [labels(table, name) for name in report + ["substance"] * ("cas" not in table)]
    # Some species are reported in no other way, and then nothing is restated.
    restated = pd.Series(~speciated).groupby(keys).transform("any").to_numpy()
    return leave_out(table, speciated & restated, "of speciated VOC that restate a release")


def _is_of_kind(table: pd.DataFrame, pattern: str) -> Bools:
    in_group = _holds(table, "group", pattern)
    return in_group | _holds(table, "category", pattern) if "category" in table else in_group


def _holds(table: pd.DataFrame, column: str, pattern: str) -> Bools:
    holds: Bools = pd.Series(labels(table, column, fold_case=True)).str.contains(pattern).to_numpy()
    return holds
