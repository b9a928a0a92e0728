"""From the names in a setting to the features of a layer."""

from os import PathLike as OsPath
from typing import Any

import pandas as pd

from geocoloc.core.arrays import Texts
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, suggestion
from geocoloc.reading.columns import optional_column
from geocoloc.reading.layers import read_rows
from geocoloc.reading.names import spelling_key
from geocoloc.reading.origin import name_of, origin, with_origin

_FEATURE = ["feature", "member", "substance", "chemical", "pollutant", "code", "name"]


def matched(
    names: list[str], features: Texts, typed: bool, setting: str, layer: str
) -> dict[str, str]:
    """The feature that each name means. A table may list more; what is typed in is a slip."""
    known = set(features)
    spelt = {spelling_key(name): name for name in sorted(known)}
    found = {name: name if name in known else spelt.get(spelling_key(name)) for name in names}
    # Cobalt is no spelling of carbon monoxide.
    found = {name: None if {name, same} == {"CO", "Co"} else same for name, same in found.items()}
    unknown = [name for name, same in found.items() if same is None]
    if unknown and (typed or len(unknown) == len(found)):
        raise InputError(
            f"`{setting}` names {listing(unknown)}, not a feature of {layer}. Spell each as the "
            f"layer does.{suggestion(unknown[0], known)}"
        )
    if unknown:
        note(f"{layer} has none of these features of `{setting}`: {listing(unknown)}.")
    return {name: same for name, same in found.items() if same is not None}


def two_columns(given: Any, setting: str, headings: list[str]) -> tuple[pd.DataFrame, str, str]:
    """A table, its column of features, and the other one that is wanted."""
    if isinstance(given, str | OsPath):
        given = read_rows(given)
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{setting} must be a mapping, a table or a file, not {given!r}.")
    table = with_origin(given.rename(columns=str), name=origin(given).get("name", f"the {setting}"))
    other = optional_column(table, headings)
    names = optional_column(table.drop(columns=other or []), _FEATURE)
    if table.shape[1] == 2 and (names or other):
        other = other or table.columns.drop(names)[0]
        names = names or table.columns.drop(other)[0]
    if names is None or other is None:
        raise InputError(
            f"{name_of(table)} needs the columns 'feature' and {headings[0]!r}, but has "
            f"{listing(table.columns)}. Rename them."
        )
    return table, names, other
