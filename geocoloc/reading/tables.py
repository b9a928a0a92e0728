"""CSV files and spreadsheets, read as tables of text.

A row's index counts from the first row under the header, blank rows included, so that messages
can give the number that the user sees in a spreadsheet.
"""

import re
import sys
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from geocoloc.core.notes import note
from geocoloc.errors import InputError, plural
from geocoloc.reading.columns import heading_key
from geocoloc.reading.delimited import DITTO, find_separator, split_rows
from geocoloc.reading.headers import SEARCH_ROWS, Row, header_position, headings
from geocoloc.reading.numbers import decimal_marks
from geocoloc.reading.origin import note_rows, with_origin
from geocoloc.reading.text import decode
from geocoloc.reading.workbooks import sheet_rows

_EXCEL_DATA_ROWS = 1_048_575
# Eurostat's first heading lists the keys, then after a backslash what the other columns are.
_EUROSTAT = re.compile(r'"?\w+(,\w+)*\\\w+"? *\t')
_DITTO_MARKS = [DITTO, '"', "”", "“", "„", "''"]


def read_csv(file: Path, encoding: str | None) -> pd.DataFrame:
    """Read delimited text, finding the encoding, the separator and the header."""
    text = decode(file.read_bytes(), file.name, encoding).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{file.name} is not a text file. Save it as CSV, or set `encoding`.")
    if _EUROSTAT.match(text):
        return _table(_eurostat_rows(text), file.name, position=0)
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    separator = declared[1] if declared else find_separator(text[:200_000])
    table = _table(split_rows(text, separator, file.name), file.name)
    marks = decimal_marks(table.head(1000))
    # Where commas mark decimals, 1.234 may be a thousand and more.
    return with_origin(table, dots_may_group="," in marks or (separator == ";" and not marks))


def read_xlsx(file: Path, layer: str | None) -> pd.DataFrame:
    """A sheet's values, as a table of text."""
    return _table(sheet_rows(file, layer), file.name)


def _eurostat_rows(text: str) -> Iterator[Row]:
    """Each key as a cell of its own. Flags stay on the numbers, and are taken off with a note."""
    for n, line in enumerate(text.splitlines()):
        keys, *values = line.replace('"', "").split("\t")
        yield [*(keys if n else keys.partition("\\")[0]).split(","), *map(str.strip, values)]


def _table(rows: Iterable[Row], name: str, position: int | None = None) -> pd.DataFrame:
    """`position` is that of the header, if the layout fixes it."""
    rows = iter(rows)
    head = list(islice(rows, SEARCH_ROWS)) or [[]]
    if position is None:
        position = header_position(head)
        header, depth = headings(head, position)
    else:
        header, depth = head[position], 1
    if titles := [row for row in head[:position] if any(row)]:
        note(f"{name}: skipped {plural(len(titles), 'line')} above the header.")
    if depth == 2:
        note(f"{name}: took rows {position + 1} and {position + 2} together as the header.")
    width, first_row = len(header), position + depth + 1
    records = {}
    for index, row in enumerate(chain(head[position + depth :], rows)):
        cells = list(map(sys.intern, map(str.strip, row)))
        if any(cells[width:]):
            raise InputError(
                f"{name}, row {index + first_row}: {len(cells)} cells under {width} headings. "
                "Put quotation marks round values that hold the separator, or name the column."
            )
        if any(cells):
            records[index] = cells[:width] + [""] * (width - len(cells))
    if not records:
        raise InputError(f"{name} has no rows under its header. Check the file.")
    if len(records) == _EXCEL_DATA_ROWS:
        note(
            f"{name}: exactly {_EXCEL_DATA_ROWS:,} rows, the most that Excel keeps, so it was "
            "probably cut short. Use the original download."
        )
    table = pd.DataFrame(list(records.values()), index=list(records), dtype=object)
    used = [n for n in range(width) if header[n] or table[n].any()]
    table = table[used].set_axis(_distinct([header[n] or f"column {n + 1}" for n in used]), axis=1)
    above = {heading_key(row[0]): row[1].strip() for row in titles if len(row) > 1}
    return _without_ditto_marks(with_origin(table, name=name, first_row=first_row, above=above))


def _without_ditto_marks(table: pd.DataFrame) -> pd.DataFrame:
    marks = table.isin(_DITTO_MARKS)
    marks.iloc[0] = False
    marked = marks.any(axis=1).to_numpy()
    note_rows(table, marked, "repeated the cell above in", "with a quotation mark for 'ditto'")
    return table.mask(marks).ffill() if marked.any() else table


def _distinct(headings: list[str]) -> list[str]:
    """Pad repeats with spaces, so that both are kept and asking for either is refused."""
    return [heading + " " * headings[:n].count(heading) for n, heading in enumerate(headings)]
