"""Notes: what was left out, what was repaired, and what could mislead.

Any code may call `note`. The public function that is running gathers the notes, attaches them to
what it returns, and warns once. Notes are saved with results, so they name rows by number and
never quote a coordinate.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from geocoloc.errors import GeocolocWarning

_gathered: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(text: str) -> None:
    """Tell the user something, once."""
    gathered = _gathered.get()
    if gathered is None:
        warnings.warn(text, GeocolocWarning, stacklevel=2)
    elif text not in gathered:
        gathered.append(text)


@contextmanager
def gathering(*, quiet: bool = False) -> Iterator[list[str]]:
    """Gather notes, then pass them to the enclosing block or warn of them, unless `quiet`."""
    gathered: list[str] = []
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)
    if quiet or not gathered:
        return
    if _gathered.get() is None:
        warnings.warn("\n".join(gathered), GeocolocWarning, stacklevel=4)
    else:
        for text in gathered:
            note(text)
