"""One reader for each role that a column of numbers can have.

Every layer and second file is read through these, so signs, codes for missing and what `check`
shows are the same everywhere. Each takes the user's name for the column.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Texts
from geocoloc.core.notes import gathering, note
from geocoloc.core.units import km_per_hour_in
from geocoloc.errors import InputError, listing, plural
from geocoloc.reading.ages import ages_in, is_age, sex_in
from geocoloc.reading.columns import find_column, heading_key, labels
from geocoloc.reading.keys import keys_in
from geocoloc.reading.missing import Codes, codes_text, missing_codes
from geocoloc.reading.numbers import signed_numbers
from geocoloc.reading.origin import name_of, note_rows, rows_text
from geocoloc.reading.understood import understood

Strata = str | Sequence[str] | None

_RATE = re.compile(
    r"(?<![a-z])(rates?|ratio|taux|tasa|sir|smr|asr|pct|percent(age)?|prevalence|density)(?![a-z])"
    r"|(crude|adj|incidence|death|case)rate|%|per[ _]?10"
)
_BELOW_ZERO = [-9, -99]  # Longer codes are known by their digits alone.
_NINES = [99.9, 99.99, 999, 999.9, 9999, 9999.9]
_WINDIEST_KM_PER_HOUR = 60  # The yearly mean on Mount Washington is about 57.
_COUNT_HEADINGS = {"count", "counts", "n", "freq", "frequency"}


def read_quantity(
    table: pd.DataFrame,
    name: str,
    role: str,
    *,
    digits: int = 3,
    never: str = "",
    impossible: Sequence[float] = (),
) -> Floats:
    """A column as floats, with NaN for what is unknown. `role` is the key that names it.

    `digits` is as for `missing_codes`. The signs in `never` show that it is the wrong column. The
    `impossible` values are codes even where they do not stand apart.
    """
    column = find_column(table, name, role)
    values, signs = signed_numbers(table, column)
    if wrong := set(signs) & set(never):
        raise InputError(
            f"{name_of(table)}, column {column!r}: its values have the sign {listing(wrong)}, so "
            f"it looks like a rate or a share. Name a column of plain numbers as `{role}`."
        )
    certain = np.isin(values.round(3), impossible)
    sure, doubtful = missing_codes(values[~certain], digits=digits)
    codes = Codes([*sure, *np.unique(values[certain]).tolist()], doubtful)
    values, coded = without_codes(table, column, values, codes)
    understood(table, column, role, describe(values, signs, coded))
    return values


def without_codes(
    table: pd.DataFrame, column: str, values: Floats, codes: Codes
) -> tuple[Floats, list[float]]:
    """The values with NaN for each sure code, and those codes. Doubtful ones are only noted."""
    where = f"{name_of(table)}, column {column!r}"
    sure, doubtful = ([code for code in each if code in values] for each in codes)
    if doubtful:
        note(
            f"{where}, {rows_text(table, np.isin(values, doubtful))}: {codes_text(doubtful)} is "
            f"far {'above' if doubtful[-1] > 0 else 'below'} the rest. If it stands for missing, "
            "empty those cells."
        )
    if sure:
        note(
            f"{where}, {rows_text(table, np.isin(values, sure))}: took {codes_text(sure)}, which "
            "stands apart from the rest, as a code for missing."
        )
    return np.where(np.isin(values, sure), np.nan, values), sure


def describe(values: Floats, signs: Sequence[str] = (), codes: Sequence[float] = ()) -> str:
    """A column of numbers in a few words."""
    known = values[~np.isnan(values)]
    parts = ["no numbers"]
    if len(known):
        ends = known.min(), known.max()
        least, most = (f"{end:,.6g}" if abs(end) < 1e5 else f"{end:,.0f}" for end in ends)
        parts = [f"{'numbers' if (known % 1).any() else 'whole numbers'} from {least} to {most}"]
    parts += [f"without {listing(signs)}"] * bool(signs)
    parts += [f"{len(values) - len(known):,} unknown"] * (len(known) < len(values))
    parts += [f"{codes_text(list(codes))} is missing"] * bool(codes)
    return "; ".join(parts)


def _named_as_a_rate(heading: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)).casefold()
    return bool(_RATE.search(words)) and not words.startswith(("expected", "estimated cases"))


def read_counts(table: pd.DataFrame, name: str) -> Floats:
    """Cases or controls in each row. See `reading.counts` for the checks that need a population."""
    counts, column = read_quantity(table, name, "count", never="%‰"), find_column(table, name, "")
    if _named_as_a_rate(column):
        problem = f"{name_of(table)}, column {column!r} looks like a rate, by its heading"
        remedy = "`count` must be the number of cases."
        if (counts % 1 > 0).any():
            raise InputError(f"{problem} and its decimals. {remedy} If it is, rename the column.")
        note(f"{problem}. {remedy}")
    return counts


def read_people(table: pd.DataFrame, name: str) -> Floats:
    """People at risk, or expected cases, with NaN for the unknown."""
    people = read_quantity(table, name, "population", never="%‰")
    column = find_column(table, name, "population")
    if not (people > 0).any():
        raise InputError(f"{name_of(table)}: column {column!r} holds nobody. Check `population`.")
    if _named_as_a_rate(column) and (people % 1 > 0).any():
        note(
            f"{name_of(table)}, column {column!r} looks like a rate or a density. `population` "
            "must be the number of people, or of expected cases."
        )
    return np.where(people >= 0, people, np.nan)


def read_amounts(table: pd.DataFrame, name: str, role: str = "amount") -> Floats:
    """Releases, weights or radii. These span powers of ten, so 999 and 9999 may be real."""
    return read_quantity(table, name, role, digits=5, impossible=_BELOW_ZERO)


def read_heights(table: pd.DataFrame, name: str) -> Floats:
    """Stacks' heights, in the table's own unit."""
    return read_quantity(table, name, "stack_height", impossible=[*_BELOW_ZERO, *_NINES[2:]])


def read_speeds(table: pd.DataFrame, name: str, unit: str) -> Floats:
    """Wind speeds in km/h."""
    column = find_column(table, name, "speed")
    with gathering(quiet=True):
        stated = signed_numbers(table, column)[0]
    # 99 is a real speed only in a record that has other gales.
    fills = [*_NINES, *[99] * (not ((stated >= 80) & (stated < 99)).any())]
    speeds = read_quantity(table, name, "speed", impossible=fills) * km_per_hour_in(unit)
    known = speeds[speeds >= 0]
    if len(known) and min(known.mean(), 2 * np.median(known)) > _WINDIEST_KM_PER_HOUR:
        note(
            f"{name_of(table)}, column {column!r}: a mean wind of {known.mean():,.0f} km/h is not "
            f"plausible. Check that `speed_unit` is {unit!r}, and that the speeds are not tenths."
        )
    return speeds


def column_names(names: Strata, setting: str) -> list[str]:
    """The user's list of columns, which may be one name or none."""
    names = [names] if isinstance(names, str) else [] if names is None else names
    if not isinstance(names, list | tuple | pd.Index) or not all(isinstance(n, str) for n in names):
        raise InputError(f"`{setting}` must be a column's name or a list of them, such as ['age'].")
    return list(names)


def read_keys(table: pd.DataFrame, name: str, role: str) -> Texts:
    """Strata, sets or stations, in the normal form."""
    column = find_column(table, name, role)
    keys = keys_in(table, column)
    understood(table, column, role, describe_keys(keys, labels(table, column)))
    return keys


def describe_keys(keys: Texts, written: Texts) -> str:
    """How many keys there are, and in how many spellings. Keys may be private, so none is shown."""
    distinct, spellings = (len(set(each) - {""}) for each in (keys, written))
    parts = [plural(distinct, "key") + f", in {spellings:,} spellings" * (spellings > distinct)]
    return "; ".join(parts + [f"{(keys == '').sum():,} blank"] * bool((keys == "").any()))


def read_strata(table: pd.DataFrame, strata: Strata) -> Texts:
    """Each row's stratum: its keys in these columns together. A blank is a key of its own."""
    names = np.full(len(table), "", dtype=object)
    for n, name in enumerate(column_names(strata, "strata")):
        keys = read_keys(table, name, "strata")
        codes, levels = pd.factorize(keys)
        ages = is_age(name)  # Two files may write "65+" and "≥65", or F and female.
        meant = [str((ages and ages_in(key)) or sex_in(key) or key) for key in levels]
        note_rows(table, keys == "", "made one stratum of", f"with no {name!r}")
        names = names + " " * bool(n) + np.array(meant, dtype=object)[codes]
    return names


def unnamed_count(table: pd.DataFrame, headings: Sequence[str] = ()) -> str | None:
    """A column that seems to say how many people each row stands for, though none was named."""
    for column in table:
        if heading_key(column) in {*_COUNT_HEADINGS, *map(heading_key, headings)}:
            values = pd.to_numeric(pd.Series(labels(table, column)), errors="coerce").dropna()
            serial = len(values) > 3 and values.is_unique and values.is_monotonic_increasing
            if (values != 1).any() and ((values >= 0) & (values % 1 == 0)).all() and not serial:
                return str(column)
    return None


def heading_of(table: pd.DataFrame, values: Floats) -> str | None:
    """The column that holds these values, for a message: buffers do not keep its name."""
    known = ~np.isnan(values)
    for column in reversed(table.columns.drop("geometry", errors="ignore")):
        if table[column].dtype.kind in "iufO":
            cells = pd.to_numeric(table[column][known][:200], errors="coerce")
            if (cells.to_numpy(float, na_value=np.nan) == values[known][:200]).mean() > 0.5:
                return str(column)
    return None
