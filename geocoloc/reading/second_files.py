"""A file that goes with a layer, such as a census: a path or a table, perhaps with settings."""

from collections.abc import Mapping, Sequence
from os import PathLike as OsPath
from typing import Any, TypeAlias

import pandas as pd

from geocoloc.errors import InputError, require_choice
from geocoloc.reading.columns import select
from geocoloc.reading.files import PathLike
from geocoloc.reading.layers import read_rows
from geocoloc.reading.origin import origin, with_origin

Source: TypeAlias = PathLike | pd.DataFrame
SecondFile: TypeAlias = Source | Mapping[str, Any]

_READING = ["layer", "encoding", "decimal", "where"]


def settings_of(given: SecondFile, role: str, more: Sequence[str]) -> dict[str, Any]:
    """Its `path` and whichever other keys the user gave."""
    settings: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"path": given}
    for key in settings:
        require_choice(f"A key of `{role}`", key, ["path", *_READING, *more])
    if isinstance(settings.get("path"), pd.Series):
        settings["path"] = settings["path"].to_frame()
    if not isinstance(settings.get("path"), str | OsPath | pd.DataFrame):
        raise InputError(f"`{role}` must be a file or a table, or a mapping with one as its path.")
    return settings


def table_of(settings: Mapping[str, Any], role: str) -> pd.DataFrame:
    """The rows that `where` keeps."""
    source = settings["path"]
    if not isinstance(source, pd.DataFrame):
        return read_rows(source, **{key: settings.get(key) for key in _READING})
    if source.empty:
        raise InputError(f"`{role}` has no rows. Check the filter that made it.")
    if any(name is not None and name not in source for name in source.index.names):
        source = source.reset_index()  # As after a groupby or a pivot.
    facts = {"name": f"the {role}", "rows_read": len(source)} | origin(source)
    facts |= {"decimal": settings["decimal"]} if settings.get("decimal") else {}
    return select(with_origin(source.rename(columns=str), **facts), settings.get("where"))
