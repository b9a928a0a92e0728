"""Pollutant inventories as governments publish them, reduced to air releases in common columns."""

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Texts
from geocoloc.core.notes import note
from geocoloc.errors import listing
from geocoloc.reading.agencies.layout import PLACE
from geocoloc.reading.columns import labels
from geocoloc.reading.names import cas_numbers
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of, origin, with_origin

_KEPT = [
    *("year", "npri_id", "facility_id", "facility", "province", "state", "country"),
    *("cas", "substance", "amount", "unit", "stack_height"),
]


def releases(table: pd.DataFrame, *, blank_is_none: bool = False) -> pd.DataFrame:
    """The columns that every inventory gives, with one name for each substance.

    A layout with a row for each report leaves air blank in those of water or disposal alone.
    """
    table = with_origin(table, inventory=True, blank_is_none=blank_is_none)
    if "cas" in table:
        table = table.assign(cas=cas_numbers(table, "cas"))
        table = table.assign(substance=_latest_names(table))
    return table[[column for column in [*_KEPT, *PLACE] if column in table]]


def released_to_air(layer: pd.DataFrame) -> pd.DataFrame:
    """An inventory without its reports of nothing to air. Any other layer is left whole."""
    if not origin(layer).get("inventory") or "amount" not in layer:
        return layer
    amount = numbers(layer, "amount")
    nothing = (amount == 0) | (np.isnan(amount) & origin(layer)["blank_is_none"])
    return leave_out(layer, nothing, "with nothing released to air")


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
