"""Delimited text to rows of cells, without letting a stray quotation mark swallow any."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from geocoloc.errors import InputError
from geocoloc.reading.headers import NUMERIC, Row

DITTO = "〃"


def find_separator(head: str) -> str:
    """The separator that most lines hold. Commas come last, as they may also mark decimals."""
    unquoted = re.sub(r'"[^"]*"', "q", head)
    lines = [line for line in unquoted.splitlines()[:200] if line.strip()]
    holding = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    best = max(holding, key=lambda mark: holding[mark] - (mark == ",") * _titles(lines, holding))
    return " " if _is_spaced(lines, best) else best


def _is_spaced(lines: list[str], rival: str) -> bool:
    """Whether spaces cut the lines evenly, and any other mark is a decimal comma or is rare."""
    widths = [len(line.split()) for line in lines]
    width = Counter(widths).most_common(1)[0][0] if lines else 0
    if width < 2 or len(lines) < 2 or widths.count(width) < 0.6 * len(lines):
        return False
    # R leaves the column of row names without a heading.
    top = 0 if widths[0] == width - 1 > 1 else widths.index(width)
    if rival in lines[top] or re.search(r"\(\(|(?i:point|linestring) ?z?m? ?\(", lines[-1]):
        return False
    marked = [line for line in lines[top:] if re.search(rf"(?<!\d){re.escape(rival)}", line)]
    return top < len(lines) - 1 and not marked and (rival == "," or rival not in lines[-1])


def split_at_spaces(line: str) -> Row:
    """The cells of a line, which runs of spaces or tabs divide unless they are quoted."""
    return [quoted or plain for quoted, plain in re.findall(r'"([^"]*)"(?!\S)|(\S+)', line)]


def _spaced_rows(text: str, name: str) -> list[Row]:
    rows = list(map(split_at_spaces, text.splitlines()))
    width = Counter(map(len, filter(None, rows))).most_common(1)[0][0]
    if len(rows[0]) == width - 1 and text.startswith('"'):
        rows[0].insert(0, "")
    top = next(n for n, row in enumerate(rows) if len(row) == width)
    for n, row in enumerate(rows):
        if row and len(row) != width and (n > top or len(row) == width - 1):
            raise InputError(
                f"{name}, line {n + 1}: {len(row)} cells, where other lines have {width}. With "
                "spaces between cells, quote any that holds a space, and write NA for a blank."
            )
    return [[" ".join(row)] if n < top else row for n, row in enumerate(rows)]


def _titles(lines: list[str], holding: dict[str, int]) -> int:
    """How many lines with commas may be titles above a table that uses another separator."""
    rival = max("\t;|", key=holding.__getitem__)
    first = next((n for n, line in enumerate(lines) if rival in line), len(lines))
    is_header = first < len(lines) and not any(map(NUMERIC.fullmatch, lines[first].split(",")))
    return first if is_header and holding[rival] > 1 else 0


def split_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    """The cells of each row. A quotation mark that is a whole cell comes back as `DITTO`."""
    if separator == " ":
        yield from _spaced_rows(text, name)
        return
    csv.field_size_limit(2**31 - 1)  # A cell may hold a large polygon.
    mark = re.escape(separator)
    # Spaces round a quoted cell are common in typed files, and a strict reader trips on them.
    text = re.sub(rf'(?<!")" +(?={mark}|[\r\n]|\Z)', '"', text)
    lines = io.StringIO(text, newline="").readlines()
    lone = re.compile(rf'(?<![^{mark}]) *"(?![^{mark}\r\n])')

    def width_of(line: str) -> int:
        """The number of cells in a line that is a row by itself, or else 0."""
        try:
            return len(next(csv.reader([line], **dialect)))
        except csv.Error:
            return 0

    def is_whole(line: str) -> bool:
        return width in (width_of(line), width_of(lone.sub(DITTO, line)))

    dialect: dict[str, Any] = {"delimiter": separator, "skipinitialspace": True, "strict": True}
    widths = Counter(width_of(lone.sub(DITTO, line)) for line in lines[:200] if line.strip())
    width = max(widths.keys() - {0}, key=lambda each: (widths[each], each), default=-1)
    reader = csv.reader(lines, **dialect)
    while (start := reader.line_num) < len(lines):
        if '"' in lines[start] and lone.search(lines[start]):
            # The mark could also open a cell that begins with a separator or a line break.
            marked, following = lone.sub(DITTO, lines[start]), "".join(lines[start + 1 : start + 2])
            if width_of(marked) == width != width_of(lines[start]) and (
                not marked.rstrip().endswith(DITTO) or not following.strip() or is_whole(following)
            ):
                lines[start] = marked
        try:
            row = next(reader)
        except csv.Error:
            # TRI quotes every cell, but does not double the quotation marks inside one.
            line = lines[start].strip()
            all_quoted = line[0] == line[-1] == '"' and line.count('"') % 2 == 0
            if reader.line_num > start + 1 or not all_quoted:
                raise InputError(
                    f"{name}, line {start + 1}: a quotation mark is not closed, or text follows "
                    "it. Mend the line, or save the file again from a spreadsheet."
                ) from None
            row = line[1:-1].split(f'"{separator}"')
        spanned = lines[start : reader.line_num]
        if len(spanned) > 1 and all(
            2 < width == width_of(line.replace('"', "")) for line in spanned if line.strip()
        ):
            raise InputError(
                f"{name}, line {start + 1}: a quotation mark opens a cell that runs to line "
                f"{reader.line_num}, though each of those lines is a whole row. Remove the marks."
            )
        yield row
