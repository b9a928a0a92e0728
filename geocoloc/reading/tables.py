"""CSV files and spreadsheets, read as tables of text.

A row's index counts from the first row under the header, blank rows included, so that messages
can give the number that the user sees in a spreadsheet.
"""

import csv
import datetime
import io
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from geocoloc.core.notes import note
from geocoloc.errors import InputError, plural
from geocoloc.reading.files import open_zip, pick_layer
from geocoloc.reading.numbers import decimal_marks
from geocoloc.reading.origin import with_origin
from geocoloc.reading.text import decode

_EXCEL_DATA_ROWS = 1_048_575
_HEADER_SEARCH_ROWS = 40
_NUMERIC = re.compile(r"(?=.*\d)[^A-Za-z]*[NSEWe]?[^A-Za-z]*")


def read_csv(file: Path, encoding: str | None) -> pd.DataFrame:
    """Read delimited text, finding the encoding, the separator and the header."""
    text = decode(file.read_bytes(), file.name, encoding).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{file.name} is not a text file. Save it as CSV, or set `encoding`.")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    separator = declared[1] if declared else _separator(text[:200_000])
    table = _table(_rows(text, separator, file.name), file.name)
    marks = decimal_marks(table.head(1000))
    # Where commas mark decimals, 1.234 may be a thousand and more.
    return with_origin(table, dots_may_group="," in marks or (separator == ";" and not marks))


def read_xlsx(file: Path, layer: str | None) -> pd.DataFrame:
    """Read a sheet's values."""
    import openpyxl

    with open_zip(file), file.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # About styles, which we do not read.
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs record a size that cuts the sheet short.
        filled = [sheet.title for sheet in book.worksheets if any(map(any, sheet.values))]
        sheet = book[pick_layer(file.name, filled, layer, "sheets")]
        return _table(([_cell_text(cell) for cell in row] for row in sheet.values), file.name)


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    if isinstance(cell, float) and re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(cell)):
        return f"{cell}0"  # A true number must not look like one with a thousands separator.
    return "" if cell is None else str(cell)


def _separator(head: str) -> str:
    """The separator that most lines hold. Commas come last, as they may also mark decimals."""
    unquoted = re.sub(r'"[^"]*"', "q", head)
    lines = [line for line in unquoted.splitlines()[:200] if line.strip()]
    holding = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    return max(holding, key=lambda mark: holding[mark] - (mark == ",") * _titles(lines, holding))


def _titles(lines: list[str], holding: dict[str, int]) -> int:
    """How many lines with commas may be titles above a table that uses another separator."""
    rival = max("\t;|", key=holding.__getitem__)
    first = next((n for n, line in enumerate(lines) if rival in line), len(lines))
    is_header = first < len(lines) and not any(map(_NUMERIC.fullmatch, lines[first].split(",")))
    return first if is_header and holding[rival] > 1 else 0


def _rows(text: str, separator: str, name: str) -> Iterator[list[str]]:
    csv.field_size_limit(2**31 - 1)  # A cell may hold a large polygon.
    # Spaces round a quoted cell are common in typed files, and a strict reader trips on them.
    text = re.sub(rf'(?<!")" +(?={re.escape(separator)}|[\r\n]|\Z)', '"', text)
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    while (start := reader.line_num) < len(lines):
        try:
            yield next(reader)
        except csv.Error:
            # TRI quotes every cell, but does not double the quotation marks inside one.
            line = lines[start].strip()
            all_quoted = line[0] == line[-1] == '"' and line.count('"') % 2 == 0
            if reader.line_num > start + 1 or not all_quoted:
                raise InputError(
                    f"{name}, line {start + 1}: a quotation mark is not closed, or text follows "
                    "it. Mend the line, or save the file again from a spreadsheet."
                ) from None
            yield line[1:-1].split(f'"{separator}"')


def _header_position(rows: list[list[str]]) -> int:
    """The first row with the most words: titles have fewer cells, and data has numbers."""
    words = [
        sum(bool(cell.strip()) and not _NUMERIC.fullmatch(cell) for cell in row) for row in rows
    ]
    return words.index(max(words))


def _table(rows: Iterable[list[str]], name: str) -> pd.DataFrame:
    rows = iter(rows)
    head = list(islice(rows, _HEADER_SEARCH_ROWS)) or [[]]
    position = _header_position(head)
    if titles := sum(any(row) for row in head[:position]):
        note(f"{name}: skipped {plural(titles, 'line')} above the header.")
    header = [" ".join(cell.split()) for cell in head[position]]
    width, first_row = len(header), position + 2
    records = {}
    for index, row in enumerate(chain(head[position + 1 :], rows)):
        cells = [sys.intern(cell.strip()) for cell in row]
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
    return with_origin(table, name=name, first_row=first_row)


def _distinct(headings: list[str]) -> list[str]:
    """Pad repeats with spaces, so that both are kept and asking for either is refused."""
    return [heading + " " * headings[:n].count(heading) for n, heading in enumerate(headings)]
