"""Covariates: each column is a number or a set of categories, and the user is told which."""

import re
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing
from geocoloc.reading.columns import find_column, labels
from geocoloc.reading.geometry import middles
from geocoloc.reading.keys import keys_in
from geocoloc.reading.missing import Codes, missing_codes
from geocoloc.reading.numbers import readings, signed_numbers, unsigned
from geocoloc.reading.origin import name_of
from geocoloc.reading.roles import Strata, column_names, describe, without_codes
from geocoloc.reading.understood import understood

_UNKNOWN = r"|na|n/a|nan|null|unknown|missing|#n/a|\(x\)|[-.?:*]+"
_MOST_CODES, _LARGEST_CODE = 12, 99
_Columns = list[tuple[pd.DataFrame, str]]  # One covariate, in each layer that has it.


def covariate_names(covariates: Strata, categories: Strata = None) -> list[str]:
    """The user's covariates, then those of the `categories` that are not among them."""
    names = column_names(covariates, "covariates")
    listed = set(map(str.casefold, names))
    others = column_names(categories, "categories")
    return names + [name for name in dict.fromkeys(others) if name.casefold() not in listed]


def read_covariates(
    layers: Sequence[pd.DataFrame], names: list[str], categories: Strata = None
) -> pd.DataFrame:
    """The layers' rows one after another: numbers as floats, text as categories, unknown as NaN."""
    declared = set(map(str.casefold, column_names(categories, "categories")))
    table = {}
    for name in names:
        if name in table:
            raise InputError(f"`covariates` names {name!r} twice, so they are collinear. Keep one.")
        columns = [(layer, find_column(layer, name, "covariates")) for layer in layers]
        written = pd.Series(np.concatenate([labels(*each) for each in columns]), dtype=object)
        written = written.mask(written.str.fullmatch(_UNKNOWN, case=False).astype(bool))
        if name.casefold() in declared or not _holds_numbers(columns, written.dropna()):
            table[name] = _categories(columns, written)
        elif _are_padded_codes(written.dropna()):
            note(
                f"{_subject(columns)}: took codes such as {written.min()!r} as categories. If they "
                "are quantities, write them without the leading zero."
            )
            table[name] = _categories(columns, written)
        else:
            table[name] = _numbers(columns, written)
    return pd.DataFrame(table)


def incomplete(table: pd.DataFrame, name: str) -> tuple[Bools, str]:
    """The rows that lack a covariate, and words for that."""
    missing = table.isna()
    lacking, rows = listing(missing.columns[missing.any()]), missing.any(axis=1).to_numpy()
    if rows.mean() > 0.5:
        raise InputError(
            f"{name}: most rows have a missing value of {lacking}. Check `covariates`."
        )
    return rows, f"with a missing value of the covariate {lacking}"


def _subject(columns: _Columns) -> str:
    return f"{' and '.join(name_of(layer) for layer, _ in columns)}, column {columns[0][1]!r}"


def _holds_numbers(columns: _Columns, known: pd.Series) -> bool:
    kinds = [layer[column].dtype for layer, column in columns]
    if all(map(pd.api.types.is_numeric_dtype, kinds)):
        return True
    if any(isinstance(kind, pd.CategoricalDtype) for kind in kinds):
        return False
    times = known.value_counts()
    if 2 * sum(n for text, n in times.items() if readings(text)) > len(known):
        return True
    # Labels such as "65+" and "<10%" have signs too, but few of a column's labels are like that.
    numeric = sum(bool(readings(unsigned(text)[0])) for text in times.index)
    return numeric >= 3 and 3 * numeric > 2 * len(times)


def _are_padded_codes(known: pd.Series) -> bool:
    """Whether the cells are a few codes like 01, 02 and 03. Two are one term either way."""
    codes = {text for text in known.unique() if not re.fullmatch(r"-\d+|9{2,}", text)}
    if not all(re.fullmatch(r"[0-9]{1,4}", code) for code in codes):
        return False
    values = set(map(int, codes))
    padded = any(re.match(r"0\d", code) for code in codes)
    serial = min(values, default=0) <= 1 and max(values, default=0) <= 2 * len(values)
    return padded and serial and 2 < len(values) <= _MOST_CODES


def _numbers(columns: _Columns, written: pd.Series) -> Floats:
    parsed = [signed_numbers(*each) for each in columns]
    codes = missing_codes(np.concatenate([values for values, _ in parsed]), small=True)
    parts = []
    for (layer, column), (values, signs) in zip(columns, parsed, strict=True):
        values, coded = without_codes(layer, column, values, codes)
        understood(layer, column, "covariate", f"one term: {describe(values, signs, coded)}")
        parts.append(values)
    values = np.concatenate(parts)
    levels = np.unique(values[~np.isnan(values)])
    few = 2 < len(levels) <= min(_MOST_CODES, len(values) / 2)
    small = few and levels[0] >= 0 and levels[-1] <= _LARGEST_CODE
    padded = len(levels) > 2 and any(re.match(r"0\d", text) for text in written.dropna().unique())
    if (small or padded) and not (levels % 1).any():
        note(
            f"{_subject(columns)}: took its {len(levels)} whole values as numbers, with one linear "
            "term. If they are codes, name the column in `categories`."
        )
    return values


def _categories(columns: _Columns, written: pd.Series) -> pd.Series:
    """Each category under its first spelling."""
    keys = pd.Series(np.concatenate([keys_in(*each) for each in columns])).mask(written.isna())
    numeric = pd.to_numeric(keys, errors="coerce").to_numpy(dtype=float)
    codes, start = Codes(missing_codes(numeric).sure, []), 0
    for layer, column in columns:
        without_codes(layer, column, numeric[start : (start := start + len(layer))], codes)
    values = written.groupby(keys.mask(np.isin(numeric, codes.sure))).transform("first")
    levels = sorted(values.dropna().unique(), key=str.casefold)
    if len(levels) > max(4, 0.75 * _units(columns, values)):
        raise InputError(
            f"{_subject(columns)}: nearly every row or area has a category of its own, so it "
            "would explain away any effect. Write it as plain numbers, merge its categories, or "
            "leave it out of `covariates`."
        )
    for layer, column in columns:
        understood(layer, column, "covariate", f"{len(levels)} categories: {listing(levels)}")
    return values.astype("category")


def _units(columns: _Columns, values: pd.Series) -> int:
    """How many values are free to differ: an area may have a row for each stratum."""
    if not all(isinstance(layer, gpd.GeoDataFrame) for layer, _ in columns):
        return int(values.count())
    places = np.concatenate([middles(layer) @ [1, 1j] for layer, _ in columns])
    pairs = pd.DataFrame({"place": pd.factorize(places)[0], "value": values}).dropna()
    return len(pairs.drop_duplicates())
