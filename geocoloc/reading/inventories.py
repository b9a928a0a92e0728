"""Pollutant inventories as governments publish them, reduced to air releases in common columns."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Texts
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, plural
from geocoloc.reading.columns import Where, heading_key, labels, optional_column, select
from geocoloc.reading.names import cas_numbers
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of

NPRI_ID = ["NPRI ID", "No INRP", "ID INRP"]
_PLACE = {"latitude": ["latitude"], "longitude": ["longitude"]}
_NPRI = _PLACE | {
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
_TRI = _PLACE | {
    "year": ["year", "reporting year"],
    "facility": ["facility name"],
    "state": ["st", "state", "facility state"],
    "cas": ["CAS #/compound id", "TRI chemical/compound id", "CAS#"],
    "substance": ["chemical", "chemical name"],
    "unit": ["unit of measure"],
    "form": ["form type"],
    "fugitive": ["5.1 fugitive air"],
    "stack": ["5.2 stack air"],
}
_KEPT = ["year", "npri_id", "facility", "province", "state", "cas", "substance", "amount", "unit"]
# For extracts that have lost the CAS column, and with it the link between a substance's names.
_NPRI_RENAMED = {"Volatile Organic Compounds (VOCs)": "Volatile Organic Compounds (Total)"}


def npri_releases(table: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """Air releases from Canada's NPRI, in its long layout or its single-year wide one."""
    needed = ["substance", "amount", "unit"]
    table = select(_with_common_columns(table, _NPRI, needed, "an NPRI releases file"), where)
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
    return _releases(table.assign(amount=numbers(table, "amount")))


def tri_releases(table: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """Air releases from the US TRI's basic data files: fugitive plus stack."""
    table = table.rename(
        columns=lambda heading: re.sub(r"^\d+\. +|^[NnXx][_ ]?(?=\d)", "", heading)
    )
    needed = ["substance", "unit", "fugitive", "stack"]
    table = select(_with_common_columns(table, _TRI, needed, "a TRI basic data file"), where)
    if "form" in table:
        form_a = labels(table, "form", fold_case=True) == "a"
        table = leave_out(table, form_a, "filed on Form A, which states no amount")
    parts = pd.DataFrame({part: numbers(table, part) for part in ("fugitive", "stack")})
    parts[parts.lt(0).any(axis=1)] = np.nan
    if half_known := int((parts.isna().sum(axis=1) == 1).sum()):
        note(f"{name_of(table)}: {plural(half_known, 'row')} state only one of stack and fugitive.")
    return _releases(table.assign(amount=parts.sum(axis=1, min_count=1).to_numpy()))


def _with_common_columns(
    table: pd.DataFrame, layout: Mapping[str, list[str]], needed: list[str], kind: str
) -> pd.DataFrame:
    found = {name: optional_column(table, spellings) for name, spellings in layout.items()}
    if missing := [layout[name][0] for name in needed if found[name] is None]:
        raise InputError(
            f"{name_of(table)} does not look like {kind}: it lacks {listing(missing)}. Check "
            f"`format`; a file of facilities goes in `locations`. Its columns are "
            f"{listing(table.columns, most=15)}."
        )
    return table.assign(**{name: table[column] for name, column in found.items() if column})


def _releases(table: pd.DataFrame) -> pd.DataFrame:
    if "cas" in table:
        table = table.assign(cas=cas_numbers(table, "cas"))
        table = table.assign(substance=_latest_names(table))
    return table[[column for column in [*_KEPT, *_PLACE] if column in table]]


def _latest_names(table: pd.DataFrame) -> Texts:
    """One name for each CAS number, the latest, since inventories rename substances."""
    names = labels(table, "substance")
    rows = pd.DataFrame({"name": names, "cas": labels(table, "cas")})
    rows["year"] = numbers(table, "year") if "year" in table else 0
    # Trade secrets and mixtures share a word in place of a number.
    coded = rows[rows["cas"].str.contains(r"[1-9]") & (names != "")]
    coded = coded.assign(cas=coded["cas"].str.replace(r"^0+|[\s-]", "", regex=True))
    latest = coded.sort_values("year", kind="stable").groupby("cas")["name"].transform("last")
    rows.loc[latest.index, "name"] = latest
    renamed: Texts = rows["name"].to_numpy(dtype=object)
    if former := sorted(set(names[renamed != names])):
        note(f"{name_of(table)}: gave {listing(former)} the latest name of the same CAS number.")
    return renamed
