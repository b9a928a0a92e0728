"""The year in a date, however it is written. Messages never quote one: it may be a case's."""

import datetime
import re

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.reading.columns import labels
from geocoloc.reading.origin import note_rows

_EARLIEST, _LATEST = 1800, 2100
_TIME = re.compile(r"(?<=\d)(?:T\d\d.*|[ ,:]+\d\d?:\d\d.*)$")
_COMPACT = re.compile(r"(\d{4})(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])?")
_SHORT = re.compile(r"(?:(\d\d?)[-/. ]?)?(?:(?<=[-/.])(\d\d?)[-/.]|[^\W\d_]{3,}\.?[-/., ]*)(\d\d)")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
# Below this, a count of days could as well be SAS's or Stata's, which start in 1960.
_SPREADSHEET_DAYS = range(27_000, 60_000)
_TWO_DIGITS = "whose year has two digits, as the last number and the latest such year"
_DAYS = "whose date is a number, as a spreadsheet's count of days"


def years_in(table: pd.DataFrame, column: str) -> Floats:
    """Each row's year, or NaN where its cell holds no one year.

    >>> dates = pd.DataFrame({"d": [2019, "2019-03-04", "4/3/2019", "4 mars 2019", "2005-2009"]})
    >>> years_in(dates, "d").tolist()
    [2019.0, 2019.0, 2019.0, 2019.0, nan]
    """
    codes, texts = pd.factorize(labels(table, column))
    found, guesses = (np.array(each)[codes] for each in zip(*map(_year, texts), strict=True))
    for guess in _TWO_DIGITS, _DAYS:
        note_rows(table, guesses == guess, "read", guess)
    years: Floats = np.where((found >= _EARLIEST) & (found <= _LATEST), found, np.nan)
    return years


def _year(text: str) -> tuple[float, str]:
    """The year, and what had to be assumed."""
    text = re.sub(r"(?<=^\d{4})\.\d{3,}$|\.0+$", "", _TIME.sub("", text))
    if compact := _COMPACT.fullmatch(text):
        return float(compact[1]), ""
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and int(text[:5]) in _SPREADSHEET_DAYS:
        return float((_SPREADSHEET_EPOCH + datetime.timedelta(int(text[:5]))).year), _DAYS
    if re.fullmatch(r"[0-3]\d[0-3]\d(19|20)\d\d", text):
        return float(text[4:]), ""
    if (short := _SHORT.fullmatch(text)) and int(short[1] or 0) <= 31:
        now = datetime.date.today().year
        return float(now - (now - int(short[3])) % 100), _TWO_DIGITS
    long = set(re.findall(r"\d{3,}", text))
    span = re.fullmatch(r"\D*\d{4} ?[-–/] ?(1[3-9]|[2-9]\d|00)", text)
    bound = re.search(r"(?i)[<>≤≥]|before|after|since|until|pre|post|\d{4}'?s$", text)
    return (float(long.pop()) if len(long) == 1 and not span and not bound else np.nan), ""
