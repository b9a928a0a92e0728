"""Keys: whatever names an area, a stratum, a matched set, a category or a station."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Texts
from geocoloc.reading.columns import labels

# What the US Census Bureau (GEO_ID) and Statistics Canada (DGUID) put before an area's code.
_PREFIX = re.compile(r"(?:(\d{3})[0-9a-z]{2}(?:[0-9a-z]{2})?us|(20\d\d[as]\d{4}))(?=\w)")
# NHGIS's GISJOIN of a state, county, tract, block group or block: a 0 follows the first two parts.
_GISJOIN = re.compile(r"g(\d\d)0(?:(\d{3})0(\d{6}(?:\d|\d{4})?)?)?")
_AS_TEXT = re.compile(r"""^'|^="(?=.*"$)|"$""")  # How spreadsheets protect leading zeros.


def plain_text(key: str) -> str:
    """A key in lower case, with plain dashes, and no final stop or spreadsheet's quotes."""
    key = unicodedata.normalize("NFKC", key).casefold().strip()
    return re.sub(r"(?<=\w)\.$", "", re.sub("[‐-―−]", "-", _AS_TEXT.sub("", key)))


def _unspaced(key: str) -> str:
    return re.sub(r"\s|(?<=[^\W\d])[-_](?=\w)|(?<=\d)[-_](?=[^\W\d])", "", plain_text(key))


def _unprefixed(key: str) -> str:
    if parts := _GISJOIN.fullmatch(key):
        return "".join(parts.groups(""))
    return key[prefix.end() :] if (prefix := _PREFIX.match(key)) else key


def _unpadded(key: str) -> str:
    return re.sub(r"(?<![\d.,])0+(?=\d)|(?<=\d)[.,]0+$", "", key)


def _unaccented(key: str) -> str:
    if key.isascii():
        return key
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", key))


_STEPS: list[Callable[[str], str]] = [_unspaced, _unprefixed, _unpadded, _unaccented]


def normal_form(key: str) -> str:
    """A key without its case, spaces, census prefix, padding, final .0 and accents.

    >>> list(map(normal_form, ["T5A 0J1", "007.0", "14000US06001", "G0600010", "00–04"]))
    ['t5a0j1', '7', '6001', '6001', '0-4']
    """
    for step in _STEPS:
        key = step(key)
    return key


def keys_in(table: pd.DataFrame, column: str) -> Texts:
    """A column in the normal form, with "" for a blank."""
    codes, written = pd.factorize(labels(table, column))
    keys: Texts = np.array(list(map(normal_form, written)), dtype=object)[codes]
    return keys


def matched(keys: Texts, known: Texts) -> Texts:
    """The known key that each key means, or "" if there is no single one.

    A key loses no more than it takes to match, so `01` and `1` stay apart if both are known.
    """
    codes, written = pd.factorize(keys)
    waiting = {n: key for n, key in enumerate(written) if key}
    forms = {key: key for key in pd.unique(known) if key}
    found = np.full(len(written), "", dtype=object)
    for step in [str, *_STEPS]:
        if not waiting:
            break
        waiting = {n: step(key) for n, key in waiting.items()}
        forms = {key: step(form) for key, form in forms.items()}
        meanings = defaultdict(list)
        for key, form in forms.items():
            meanings[form].append(key)
        for n in [n for n, form in waiting.items() if len(meanings[form]) == 1]:
            found[n] = meanings[waiting.pop(n)][0]
    each: Texts = found[codes]
    return each


def kind_of_area(key: str) -> str:
    """The kind of area that a census prefix states, or ""."""
    prefix = _PREFIX.match(key.casefold())
    return prefix[1] or prefix[2] if prefix else ""


def pattern_of(keys: Texts) -> str:
    """The commonest pattern of digits and letters. A key itself could identify a case."""
    forms = [re.sub(r"[^\W\d]", "A", re.sub(r"\d", "9", key)) for key in keys[:1000]]
    return repr(pd.Series(forms).mode()[0])
