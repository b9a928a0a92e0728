"""A spreadsheet to rows of cells, with merged cells filled as the eye reads them."""

import datetime
import re
import warnings
from pathlib import Path

from geocoloc.core.notes import note
from geocoloc.errors import listing, plural
from geocoloc.reading.files import open_zip, pick_layer
from geocoloc.reading.headers import SEARCH_ROWS, Row, header_position

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


def sheet_rows(file: Path, layer: str | None) -> list[Row]:
    """The values of one sheet, as text."""
    import openpyxl

    with open_zip(file), file.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # About styles, which we do not read.
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs record a size that cuts the sheet short.
        filled = [sheet.title for sheet in book.worksheets if any(map(any, sheet.values))]
        sheet = book[pick_layer(file.name, filled, layer, "sheets")]
        rows = [[_cell_text(cell) for cell in row] for row in sheet.values]
        # openpyxl gives merged ranges only if it loads every cell as an object.
        with sheet._get_source() as source:
            ranges = [found.decode() for found in _MERGED.findall(source.read())]
        _fill_merged(rows, ranges, file.name)
    return rows


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    if isinstance(cell, float) and re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(cell)):
        return f"{cell}0"  # A true number must not look like one with a thousands separator.
    return "" if cell is None else str(cell)


def _fill_merged(rows: list[Row], ranges: list[str], name: str) -> None:
    """Copy each merged value over its range. Titles, headings and footnotes keep one column."""
    from openpyxl.utils import range_boundaries

    if not ranges:
        return
    header, width = header_position(rows[:SEARCH_ROWS]), max(map(len, rows))
    own = [sum(map(bool, row)) for row in rows]
    in_data = []
    for text in ranges:
        left, top, right, bottom = (number - 1 for number in range_boundaries(text))
        if not (header <= top < len(rows) and left < len(rows[top]) and rows[top][left]):
            continue
        is_data = top > header and own[top] > 1
        reach = min(right + 1, width)
        stop = reach if is_data else left + 1
        for number in range(top, min(bottom + 1, len(rows))):
            if own[number]:  # A row with nothing of its own would only repeat the one above.
                rows[number] += [""] * (reach - len(rows[number]))
                rows[number][left:stop] = [rows[top][left]] * (stop - left)
        in_data += [text] * is_data
    if in_data:
        note(
            f"{name}: gave the value of {plural(len(in_data), 'merged cell')} to the whole range "
            f"({listing(in_data, most=3, quote=False)})."
        )
