"""Numbers as people write them. A column is read in one convention, or refused."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing
from geocoloc.reading.origin import name_of, origin, rows_text

_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
)
_TYPOGRAPHY |= {wide: chr(wide - 0xFEE0) for wide in range(ord("＋"), ord("９") + 1)}
_BOUND = re.compile(r"[<>≤≥]|#")  # A limit of detection, or a spreadsheet's error value.
_PLAIN = re.compile(r"(-?[0-9]{1,30}(\.[0-9]*)?)?")
_CODE = re.compile(r"0\d|\+?\d{16}")
_CURRENCIES = "$€£¥"
# A final + or - marks the census's top and bottom codes. Eurostat's flags follow a space, and no
# letter comes twice in them as it does in "ppb". Letters that are units, such as t, are no flags.
_SIGNED = re.compile(
    rf"(?P<minus>-?)(?P<before>[{_CURRENCIES}%~])? ?(?P<number>[-+]?[\d.,][\d.,' ]*?)"
    rf"(?P<after> ?[{_CURRENCIES}%‰°])?(?P<end> ?[-+])?"
    r"(?P<flag> ?[*†‡]+| ?E| ?\([A-Za-z]\)| ?\[[a-z]\]| (?!\w*(\w)\7|in)[bcdefinprsuz]{1,3})?"
)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{grouping} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    fraction = rf"\{decimal}\d*"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:{fraction})?|\{decimal}\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_CONVENTIONS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(cell: object) -> dict[str, float]:
    """A cell's value under each decimal mark that fits it.

    >>> readings("1,234"), readings("1 234,5"), readings("n/a")
    ({'.': 1234.0, ',': 1.234}, {',': 1234.5}, {})
    """
    if isinstance(cell, Real):
        return dict.fromkeys(_CONVENTIONS, float(cell)) if math.isfinite(cell) else {}
    text = str(cell).translate(_TYPOGRAPHY).strip()
    found = {}
    for decimal, pattern in _CONVENTIONS.items():
        if match := pattern.fullmatch(text):
            ungrouped = text.replace(match["mark"], "") if match["mark"] else text
            if math.isfinite(value := float(ungrouped.replace(",", "."))):
                found[decimal] = value
    return found


def by_row(values: Floats | list[float], codes: Ints) -> Floats:
    """From the values of distinct cells back to rows. The code −1 is a missing cell."""
    return np.append(values, np.nan)[codes]


def plain_values(cells: Iterable[object]) -> Floats | None:
    """The quick way through a column of blanks and numbers such as -1.5. None for any other."""
    texts = list(map(str, cells))
    if not all(map(_PLAIN.fullmatch, texts)):
        return None
    return np.array([float(text or "nan") for text in texts])


def decimal_marks(table: pd.DataFrame) -> set[str]:
    """The decimal marks that some cell near the top of each column can only be read with."""
    cells = (readings(cell) for column in table for cell in table[column].unique()[:20])
    return {mark for found in cells if len(found) == 1 for mark in found}


def numbers(table: pd.DataFrame, column: str) -> Floats:
    """A column as floats, with NaN for blanks, words and bounds such as <5.

    Codes for missing are left in. A column that the user names is read by `reading.roles`.
    """
    return signed_numbers(table, column)[0]


def unsigned(cell: object) -> tuple[object, list[str]]:
    """A cell without the signs and flags round its number, and those that it had.

    >>> unsigned("$250,000+"), unsigned("2701 p"), unsigned("12 kg")
    (('250,000', ['$', '+']), ('2701', ['p']), ('12 kg', []))
    """
    match = (
        _SIGNED.fullmatch(cell.translate(_TYPOGRAPHY).strip()) if isinstance(cell, str) else None
    )
    if not match or not readings(number := match["minus"] + match["number"]):
        return cell, []
    signs = [match[part] for part in ("before", "after", "end", "flag")]
    return number, [sign.strip() for sign in signs if sign]


def spread_of(values: Floats) -> dict[str, float]:
    """How many of the values are known, with their total and their range."""
    known = pd.Series(values, dtype=float).dropna()
    figures = known.agg(["count", "sum", "min", "median", "max"])
    return dict(zip(["values", "total", "least", "median", "greatest"], figures, strict=True))


def signed_numbers(table: pd.DataFrame, column: str) -> tuple[Floats, list[str]]:
    """A column as floats, and the signs that were taken off it, of which a note is made."""
    if pd.api.types.is_numeric_dtype(table[column]):
        values = table[column].to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan), []
    codes, cells = pd.factorize(table[column])
    stated, dots_may_group = origin(table).get("decimal"), origin(table).get("dots_may_group")
    cells = list(cells)
    if stated != "," and not dots_may_group and (plain := plain_values(cells)) is not None:
        return by_row(plain, codes), []
    bare = [unsigned(cell) for cell in cells]
    found = [readings(number) for number, _ in bare]
    signs = [each for _, each in bare]

    def refuse(position: int, problem: str) -> InputError:
        return InputError(
            f"{name_of(table)}, column {column!r}, {rows_text(table, codes == position)}: "
            f"{cells[position]!r} {problem}"
        )

    decided = {mark: n for n, each in enumerate(found) if len(each) == 1 for mark in each}
    mark = stated or next(iter(decided), None)
    values = np.full(len(cells), np.nan)
    for n, (cell, each) in enumerate(zip(cells, found, strict=True)):
        if not each and re.search(r"\d", str(cell)) and not _BOUND.match(str(cell).strip()):
            raise refuse(n, "is not a number. Mend it, or empty the cell if it is unknown.")
        if each and mark and mark not in each:
            raise refuse(n, f"does not fit the decimal mark {mark!r}. Use one mark throughout.")
        values[n] = each.get(mark or ".", np.nan)
        if mark is None and len(set(each.values())) > 1 and ("," in cell or dots_may_group):
            settled = _settled(each, signs[n], found, origin(table))
            if settled is None:
                raise refuse(
                    n, f"could be {each['.']:g} or {each[',']:g}. Set `decimal` to '.' or ','."
                )
            values[n] = settled
    percent = np.array(["%" in each for each in signs])
    shares = ~percent & (values > 0)
    if shares.any() and values[shares].max() <= 1 < values[percent].max(initial=0):
        raise refuse(int(shares.argmax()), "may be a share among percentages. Write all one way.")
    for n in [n for n, each in enumerate(signs) if "-" in each and values[n] > np.nanmin(values)]:
        raise refuse(n, "ends in a minus sign. If it is negative, write that first.")
    taken = sorted({sign for each in signs for sign in each})
    if taken:
        rows = rows_text(table, by_row([float(bool(each)) for each in signs], codes) == 1)
        note(f"{name_of(table)}, column {column!r}, {rows}: read without {listing(taken)}.")
    return by_row(values, codes), taken


def _settled(
    either: dict[str, float],
    signs: list[str],
    column: list[dict[str, float]],
    facts: dict[str, Any],
) -> float | None:
    """Which of its two readings a number such as 1,234 has, if anything shows that."""
    small, large = sorted(either.values(), key=abs)
    if set(signs) & set(_CURRENCIES):  # Money has two decimals.
        return large
    plain = [each["."] for each in column if len(set(each.values())) == 1 and "." in each]
    if set(signs) & set("+-") and plain:  # A top or bottom code lies at one end of the rest.
        return large if np.median(plain) > math.sqrt(small * large) else small
    return either.get(facts.get("likely_decimal") or "", large if facts.get("whole") else None)


def with_numeric_columns(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Turn the text columns that plainly hold numbers into numbers, and leave codes alone."""
    table = table.copy()
    for column in columns:
        cells = [cell for cell in table[column].unique() if cell != ""]
        if not cells or not all(map(_is_quantity, map(str, cells))):
            continue
        try:
            values, _ = signed_numbers(table, column)
        except InputError:
            continue  # It is refused with the same message if the study uses it.
        if len(np.unique(values[~np.isnan(values)])) == len(cells):  # 1.1 and 1.10 may be codes.
            whole = (values == np.round(values)).all() and np.abs(values).max() < 2**53
            table[column] = values.astype(int) if whole else values
    return table


def _is_quantity(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or readings(text)) and not _CODE.match(text)
