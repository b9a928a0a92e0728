"""How each column was understood. Any reader may say so, and `geocoloc check` listens."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import pandas as pd

from geocoloc.reading.origin import name_of

Understood = dict[tuple[str, str, str], str]  # By file, column and role.

_heard: ContextVar[Understood | None] = ContextVar("understood", default=None)


def understood(table: pd.DataFrame, column: object, role: str, how: str) -> None:
    """Say how a column was read. The first reading counts, as later ones may see fewer rows."""
    if (heard := _heard.get()) is not None:
        heard.setdefault((name_of(table), str(column), role), how)


@contextmanager
def listening() -> Iterator[Understood]:
    """Gather what the readers say."""
    heard: Understood = {}
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
