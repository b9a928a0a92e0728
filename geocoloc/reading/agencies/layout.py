"""Finding an agency's columns, and filtering on them."""

from collections.abc import Mapping, Sequence

import pandas as pd

from geocoloc.errors import InputError, listing
from geocoloc.reading.columns import Where, heading_key, optional_column, select
from geocoloc.reading.origin import name_of, with_origin

# For each of our columns, the headings under which the agency publishes it.
Layout = Mapping[str, Sequence[str]]

PLACE = {"latitude": ["latitude"], "longitude": ["longitude"]}


def find_layout(
    table: pd.DataFrame, layout: Layout, needed: Sequence[str], kind: str
) -> dict[str, str]:
    """The table's heading for each of our columns that it has. It must have those `needed`."""
    found = {name: optional_column(table, spellings) for name, spellings in layout.items()}
    if missing := [layout[name][0] for name in needed if found[name] is None]:
        raise InputError(
            f"{name_of(table)} does not look like {kind}: it lacks {listing(missing)}. Check "
            f"`format`; a file of facilities goes in `locations`. Its columns are "
            f"{listing(table.columns, most=15)}."
        )
    return {name: column for name, column in found.items() if column}


def common_columns(
    table: pd.DataFrame, found: Mapping[str, str], where: Where | None
) -> pd.DataFrame:
    """The rows that `where` keeps, by our names or the file's, with only our columns."""
    table = select(table, where, aliases=found)
    renamed = {heading_key(heading): name for name, heading in found.items()}
    return with_origin(table[list(found.values())].set_axis(list(found), axis=1), renamed=renamed)
