"""Notes: what was left out, what was repaired, and what could mislead.

Any code may call `note`. The public function that is running gathers the notes, attaches them to
what it returns, and warns once. Notes are saved with results, so they name rows by number and
never quote a coordinate. A note holds its lists of names whole, and is `shortened` to be shown.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from geocoloc.errors import GeocolocWarning, in_full

_gathered: ContextVar[list[str] | None] = ContextVar("notes", default=None)

_NAMES_SHOWN = 5
_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_NAME = rf"{_QUOTED}(?: (?:as|to|and) {_QUOTED}| \([^()]*\))?"
_LONG_LIST = re.compile(
    rf"(?<!\w)((?:{_NAME}, ){{{_NAMES_SHOWN - 1}}}{_NAME})((?:, {_NAME})+)(?: and ([\d,]+) more)?"
)


def shortened(text: str, where: str = " (all are in run.json)") -> str:
    """A note with only the first five names of each list, and `where` to find the rest.

    >>> shortened("Lost 'a', 'b', 'c', 'd', 'e', 'f', 'g'.")
    "Lost 'a', 'b', 'c', 'd', 'e' and 2 more (all are in run.json)."
    """

    def cut(found: re.Match[str]) -> str:
        unsaved = int((found[3] or "0").replace(",", ""))  # Release 1.0 saved lists cut short.
        more = len(re.findall(_NAME, found[2])) + unsaved
        return f"{found[1]} and {more:,} more{'' if unsaved else where}"

    return _LONG_LIST.sub(cut, text)


def _warn(notes: list[str], stacklevel: int) -> None:
    text = "\n".join(
        shortened(each, " (all are in a result's notes and run.json)") for each in notes
    )
    warnings.warn(text, GeocolocWarning, stacklevel=stacklevel + 1)


def note(text: str) -> None:
    """Tell the user something, once."""
    gathered, text = _gathered.get(), in_full(text)
    if gathered is None:
        _warn([text], stacklevel=2)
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
        _warn(gathered, stacklevel=4)
    else:
        for text in gathered:
            note(text)
