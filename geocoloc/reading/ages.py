"""Age groups and sexes, as registries and censuses write them."""

import math
import re
from typing import NamedTuple

from geocoloc.reading.columns import heading_key
from geocoloc.reading.keys import plain_text

_OLDEST = 125
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_FILLERS = r"ages?d?|âge|agegroup|agegrp|group|years?|yrs?|y|ans?|old|of|de|jahre?|años"
_BELOW = r"<|under|lt|lessthan|below|u|moins|unter"
_UP_TO = r"<=|≤|le|upto"
_FROM = r">=|≥|ge|over|from|ab"
_AND_OVER = r"\+|plus|p|up|(?:and|or|&|et|ou)?(?:over|older|above|more|up|plus)"
_SEXES = dict.fromkeys(["f", "female", "females", "woman", "women", "girls", "femmes"], "f")
_SEXES |= dict.fromkeys(["m", "male", "males", "man", "men", "boys", "hommes"], "m")


class Ages(NamedTuple):
    """The first and last year of age in a group."""

    low: float
    high: float

    def holds(self, other: "Ages") -> bool:
        return self.low <= other.low and other.high <= self.high

    def meets(self, other: "Ages") -> bool:
        return self.low <= other.high and other.low <= self.high


def ages_in(text: str) -> Ages | None:
    """The ages that a label covers, or None if it is no age group.

    >>> [tuple(ages_in(each)) for each in ["Under 5 years", "Y5-9", "Oct-14", "85 and over", "67"]]
    [(0, 4), (5, 9), (10, 14), (85, inf), (67, 67)]
    """
    text = plain_text(text)
    if found := _turned_into_a_date(text):
        return found
    text = re.sub(rf"(?<![^\W\d_])(?:{_FILLERS})(?![^\W\d_])", " ", text)
    # As R and pandas cut ages into groups.
    if interval := re.fullmatch(r"\s*([\[(])(\d+)(?:\.0)?, ?(\d+|inf)(?:\.0)?([\])])\s*", text):
        high = math.inf if interval[3] == "inf" else int(interval[3]) - (interval[4] == ")")
        return _believable(int(interval[2]) + (interval[1] == "("), high)
    text = re.sub(r"^\W*(\d+)\.0$", r"\1", text.strip())
    text = re.sub(r"(?<=\d)[\s_.]*(?:-|to|t|à|a|bis|and|[\s_.])[\s_.]*(?=\d)", "-", text)
    text = re.sub(r"[\s_.:()]", "", text)
    if found_range := re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", text):
        return _believable(int(found_range[1]), int(found_range[2] or found_range[1]))
    if not (bound := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", text)):
        return None
    before, age, after = bound[1], int(bound[2]), bound[3]
    if not after and re.fullmatch(_BELOW, before):
        return _believable(0, age - 1)
    if re.fullmatch(rf"(?:{_UP_TO})\||\|(?:and|or)(?:under|less|younger)", f"{before}|{after}"):
        return _believable(0, age)
    if re.fullmatch(rf"(?:{_FROM})\||\|(?:{_AND_OVER})", f"{before}|{after}"):
        return _believable(age, math.inf)
    # People write >65 beside 0-64 as well as >64, and groups begin at round ages.
    return _believable(age + (age % 5 > 0), math.inf) if (before, after) == (">", "") else None


def _turned_into_a_date(text: str) -> Ages | None:
    """A spreadsheet makes 5-9 into 05-Sep or 9-May, and 10-14 into Oct-14."""
    parts = [part.strip() for part in text.split("-")]
    months = _MONTHS.split()
    named = [months.index(part) + 1 for part in parts if part in months]
    numbered = [int(part) for part in parts if re.fullmatch(r"\d\d?", part, re.ASCII)]
    if len(parts) != 2 or len(named) != 1 or len(numbered) != 1:
        return None
    return Ages(*sorted([*named, *numbered]))


def _believable(low: float, high: float) -> Ages | None:
    if not 0 <= low <= min(high, _OLDEST):
        return None
    # 85-99 and 65-120 are ways to write "and over", but 95-99 comes before 100 and over.
    return Ages(low, math.inf if high >= 99 and high - low >= 10 else high)


def is_age(heading: object) -> bool:
    """Whether a heading is that of a column of ages."""
    return bool(re.search(r"^age|age$|^alter|^edad", heading_key(heading))) and not re.search(
        r"(st|aver|w|vill|percent|cover|langu)age$|^agen", heading_key(heading)
    )


def sex_in(text: str) -> str | None:
    """The letter f or m, for a word that means one of them."""
    return _SEXES.get(plain_text(text))
