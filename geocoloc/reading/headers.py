"""Which rows of a sheet are its header, and what they call each column."""

import re

from geocoloc.reading.numbers import unsigned

Row = list[str]

SEARCH_ROWS = 40
NUMERIC = re.compile(r"(?=.*\d)[^A-Za-z]*[NSEWe]?[^A-Za-z]*")
_MISSING = re.compile(
    r"\W*(n\W?[adr]|nan|null|none|missing|unknown|suppressed|no data|not \w+|[sx])?\W*",
    re.IGNORECASE,
)


def _is_word(cell: str) -> bool:
    is_number = NUMERIC.fullmatch(cell) or unsigned(cell)[1]
    return not (is_number or _MISSING.fullmatch(cell)) or cell in ("x", "X")


def _filled(row: Row) -> list[str]:
    return [cell for cell in row if cell]


def header_position(rows: list[Row]) -> int:
    """The number of the header's row, from 0. Titles have fewer cells, and data has numbers."""
    rows = [[cell.strip() for cell in row] for row in rows]
    words = [sum(map(_is_word, row)) for row in rows]
    wordiest = words.index(max(words))
    cells = _filled(rows[wordiest])
    if all(map(_is_word, set(cells))) and len(set(cells)) == len(cells):
        return wordiest
    # Headings may be numbers, such as years, and then a row of data can hold more words.
    for position, row in enumerate(rows[:wordiest]):
        unnamed_index = bool(row) and not row[0]
        if words[position] and len(set(_filled(row))) + unnamed_index >= len(cells):
            return position
    return wordiest


def headings(rows: list[Row], position: int) -> tuple[Row, int]:
    """Each column's heading, and the number of rows, 1 or 2, that the header takes.

    A second row, such as a translation or the units, follows " / ". A heading that repeats takes
    the name of its group from the row above.
    """
    width = len(rows[position])
    rows = [[" ".join(cell.split()) for cell in row] + [""] * (width - len(row)) for row in rows]
    names, below = rows[position], rows[position + 1 :]
    depth = 1 + _continues(names, below)
    if depth == 2:
        names = [
            " / ".join(dict.fromkeys(_filled([name or (second and group), second])))
            for name, group, second in zip(names, _spread(names), below[0], strict=False)
        ]
    if position and len(_filled(rows[position - 1])) > 1:
        names = [
            f"{group} - {name}" if name and group and names.count(name) > 1 else name
            for name, group in zip(names, _spread(rows[position - 1]), strict=False)
        ]
    return names, depth


def _spread(row: Row) -> Row:
    """A row of groups, each carried to the right over the blanks that it spans."""
    spread = row[:1]
    for cell in row[1:]:
        spread.append(cell or spread[-1])
    return spread


def _continues(names: Row, below: list[Row]) -> bool:
    """Whether the row under the headings belongs to the header: it has words over numbers."""
    if len(below) < 2:
        return False
    second, *data = below
    over_numbers = [
        n
        for n in range(len(names))
        if _is_word(second[n])
        and any(NUMERIC.fullmatch(row[n]) for row in data)
        and not any(_is_word(row[n]) for row in data)
    ]
    if any(second[n] == names[n] for n in over_numbers):  # Merged down, or alike in two languages.
        return True
    return len({second[n] for n in over_numbers}) > 1 and not any(map(NUMERIC.fullmatch, second))
