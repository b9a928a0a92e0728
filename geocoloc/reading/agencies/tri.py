"""The US Toxics Release Inventory."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from geocoloc.core.notes import note
from geocoloc.errors import plural
from geocoloc.reading.agencies.inventory import releases
from geocoloc.reading.agencies.layout import PLACE, common_columns, find_layout
from geocoloc.reading.columns import Where, labels
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of

_TRI = PLACE | {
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


def tri_releases(table: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """Air releases from the US TRI's basic data files: fugitive plus stack."""
    table = table.rename(columns=_unnumbered)
    if isinstance(where, Mapping):
        where = {_unnumbered(heading): choice for heading, choice in where.items()}
    found = find_layout(
        table, _TRI, ["substance", "unit", "fugitive", "stack"], "a TRI basic data file"
    )
    table = common_columns(table, found, where)
    if "form" in table:
        form_a = labels(table, "form", fold_case=True) == "a"
        table = leave_out(table, form_a, "filed on Form A, which states no amount")
    parts = pd.DataFrame({part: numbers(table, part) for part in ("fugitive", "stack")})
    parts[parts.lt(0).any(axis=1)] = np.nan
    if half_known := int((parts.isna().sum(axis=1) == 1).sum()):
        note(f"{name_of(table)}: {plural(half_known, 'row')} state only one of stack and fugitive.")
    return releases(
        table.assign(amount=parts.sum(axis=1, min_count=1).to_numpy()), blank_is_none=True
    )


def _unnumbered(heading: str) -> str:
    """A heading without its column's number, which changes between downloads."""
    saved_by_r = r"X\d+\.\."  # R writes "49. 5.2 - STACK AIR" as X49..5.2...STACK.AIR.
    return re.sub(rf"^({saved_by_r}|\s*\d+\.( +|(?=[A-Za-z]))|[NnXx][_ ]?(?=\d))", "", str(heading))
