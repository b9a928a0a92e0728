"""The year in a date, however it is written. Messages never quote one: it may be a case's."""

import datetime
import re

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.core.notes import gathering
from geocoloc.errors import InputError
from geocoloc.reading.columns import find_column, labels
from geocoloc.reading.origin import name_of, note_rows, rows_text
from geocoloc.reading.understood import understood

_EARLIEST, _LATEST = 1800, 2100
_TIME = re.compile(r"(?<=\d)(?:T\d\d.*|[ ,:]+\d\d?:\d\d.*)$")
# A month or a day that is not known is written 00 or 99.
_COMPACT = re.compile(r"((?:18|19|20)\d\d)(?:0\d|1[0-2]|99)(?:[0-2]\d|3[01]|99)?")
_YEAR_LAST = re.compile(r"(?:[0-3]?\d|99)?(?:[0-3]\d|99)((?:19|20)\d\d)")
_SPAN = re.compile(r"\D*(\d{4}) ?[-–/_] ?(\d\d|\d{4})")
_UNKNOWN = re.compile(
    r"(?i)[\W09]*|-[\d.]+|.*\b9999\b.*|.*\b(1899|1900)\b.*|n/?a[nt]?|null|unk\w*|missing"
)
_SHORT = re.compile(r"(?:(\d\d?)[-/. ]?)?(?:(?<=[-/.])(\d\d?)[-/.]|[^\W\d_]{3,}\.?[-/., ]*)(\d\d)")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
# Below this, a count of days could as well be SAS's or Stata's, which start in 1960.
_SPREADSHEET_DAYS = range(27_000, 60_000)
_TWO_DIGITS = "whose year has two digits, as the last number and the latest such year"
_DAYS = "whose date is a number, as a spreadsheet's count of days"
_FINANCIAL = "with a financial year, such as 2018/19, as the year in which it begins"
_MOST_UNREAD = 0.1


def years_in(table: pd.DataFrame, column: str) -> Floats:
    """Each row's year, or NaN where its cell holds no one year.

    >>> dates = pd.DataFrame({"d": [2019, "2019-03-04", "4/3/2019", "4 mars 2019", "2005-2009"]})
    >>> years_in(dates, "d").tolist()
    [2019.0, 2019.0, 2019.0, 2019.0, nan]
    """
    codes, texts = pd.factorize(labels(table, column))
    found, guesses = (np.array(each)[codes] for each in zip(*map(_year, texts), strict=True))
    for guess in _TWO_DIGITS, _DAYS, _FINANCIAL:
        note_rows(table, guesses == guess, "read", guess)
    years: Floats = np.where((found >= _EARLIEST) & (found <= _LATEST), found, np.nan)
    later = years[years > 1900]
    if len(later) and later.min() > 1940:  # Databases write an empty date as their first day.
        years[np.isin(years, [1899, 1900])] = np.nan
    return years


def read_years(table: pd.DataFrame, name: str) -> tuple[Floats, bool]:
    """Each row's year or NaN, and whether they are calendar years or only stand for labels."""
    column = find_column(table, name, "year")
    codes, texts = pd.factorize(labels(table, column))
    with gathering(quiet=True):
        read = np.isfinite(years_in(table, column))
    blank = [not text or bool(read.any() and _UNKNOWN.fullmatch(text)) for text in texts]
    stated = read | ~np.array(blank)[codes]
    if (stated & ~read).sum() > _MOST_UNREAD * stated.sum():
        understood(table, column, "year", f"{len(texts):,} labels, not calendar years")
        return np.where(stated, np.argsort(np.argsort(texts))[codes], np.nan), False
    years = years_in(table, column)
    span = f"years from {np.nanmin(years):.0f} to {np.nanmax(years):.0f}" if read.any() else "none"
    understood(table, column, "year", span + f"; {(~read).sum():,} unknown" * (not read.all()))
    return years, True


def calendar_years(table: pd.DataFrame, name: str) -> Floats:
    """Each row's year or NaN, from a column that has to hold years or dates."""
    found, by_calendar = read_years(table, name)
    if not by_calendar:
        with gathering(quiet=True):
            unread = np.isnan(years_in(table, find_column(table, name, "year"))) & ~np.isnan(found)
        raise InputError(
            f"{name_of(table)}, column {name!r}, {rows_text(table, unread)}: no one year can be "
            "read. Write `year` like 2019 or 2019-03-04; for a span of years, give its middle."
        )
    return found


def _year(text: str) -> tuple[float, str]:
    """The year, and what had to be assumed."""
    text = re.sub(r"(?<=^\d{4})\.\d{3,}$|\.0+$", "", _TIME.sub("", text))
    if compact := _COMPACT.fullmatch(text):
        return float(compact[1]), ""
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and int(text[:5]) in _SPREADSHEET_DAYS:
        return float((_SPREADSHEET_EPOCH + datetime.timedelta(int(text[:5]))).year), _DAYS
    if last := _YEAR_LAST.fullmatch(text):
        return float(last[1]), ""
    if re.fullmatch(r"(99|00)\W\1\W\1", text):
        return np.nan, ""
    if (short := _SHORT.fullmatch(text)) and int(short[1] or 0) in (*range(32), 99):
        now = datetime.date.today().year
        return float(now - (now - int(short[3])) % 100), _TWO_DIGITS
    if span := _SPAN.fullmatch(text):
        first, end = int(span[1]), int(span[2])
        if end % 100 == (first + 1) % 100 and end in (first + 1, end % 100):
            # 2007-08 may as well be August, which is in the same year.
            return first, "" if re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", text) else _FINANCIAL
        return first if end <= 12 or end in (99, 9999) else np.nan, ""
    long = set(re.findall(r"\d{3,}", text)) - {"9999", "0000"}
    bound = re.search(r"(?i)[<>≤≥]|before|after|since|until|pre|post|\d{4}'?s$", text)
    return (float(long.pop()) if len(long) == 1 and not bound else np.nan), ""
