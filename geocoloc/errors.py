"""What geocoloc raises, and the phrases that its messages share."""

import difflib
from collections.abc import Iterable
from contextvars import ContextVar
from numbers import Integral

# The latest lists of names that were cut short, each with the whole of it.
_cut: ContextVar[tuple[tuple[str, str], ...]] = ContextVar("cut lists", default=())
_LISTS_IN_A_MESSAGE = 4


class GeocolocError(Exception):
    """A problem that the user can put right. The message gives the cause and the remedy."""


class InputError(GeocolocError, ValueError):
    """A file, layer or setting cannot be used as it is."""


class LimitError(InputError):
    """The study is past one of the stated limits."""


class OutputError(GeocolocError):
    """A result cannot be written without harm, or at all."""


class PartlySaved(OutputError):
    """The tables were saved, but not all that goes with them."""


class GeocolocWarning(UserWarning):
    """Rows were left out or repaired, or something could mislead."""


def listing(items: Iterable[object], *, most: int = 8, quote: bool = True) -> str:
    """Join items for a message.

    >>> listing("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    words = [repr(str(item)) if quote else str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    text = ", ".join(words[:most]) + more
    if more and words[0].startswith(("'", '"')):
        _cut.set(((text, ", ".join(words)), *_cut.get())[:_LISTS_IN_A_MESSAGE])
    return text


def in_full(message: str) -> str:
    """A message just made, with all the names that `listing` left off."""
    for short, whole in _cut.get():
        message = message.replace(short, whole)
    _cut.set(())
    return message


def plural(count: float, noun: str) -> str:
    """Count a regular noun.

    >>> plural(1200, "row"), plural(1, "row")
    ('1,200 rows', '1 row')
    """
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Ask after the nearest known word, if one is near."""
    by_case = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_case, n=1)
    return f" Did you mean {by_case[near[0]]!r}?" if near else ""


def require_choice(setting: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the choices."""
    choices = list(choices)
    if value not in choices:
        raise InputError(
            f"{setting} cannot be {value!r}. Use one of {listing(choices, most=30)}."
            + suggestion(str(value), choices)
        )


def whole_number(setting: str, value: int, least: int) -> int:
    """Refuse anything but a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or value < least:
        raise InputError(f"{setting} is {value!r}. Give a whole number, {least} or more.")
    return int(value)
