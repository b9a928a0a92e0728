"""The rows of a file of controls that count, and for how many people each stands."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core import limits
from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError
from geocoloc.exposure.columns import YEAR
from geocoloc.nulls.cases import Cases
from geocoloc.reading import grain, suppression
from geocoloc.reading.columns import find_column, heading_key
from geocoloc.reading.dates import calendar_years
from geocoloc.reading.geometry import middles
from geocoloc.reading.keys import keys_in
from geocoloc.reading.origin import leave_out, name_of, note_rows, origin, rows_text
from geocoloc.reading.roles import Strata, column_names, read_counts, unnamed_count

_NEARLY_ALL = 0.95
_FEWEST_CASES = 10  # Fewer could share their places with controls by chance.
_STATUS = re.compile(r"case|control|status|outcome|disease|^(cc|ill|group|type|kind|y)$")


def dated(controls: gpd.GeoDataFrame, year: str | None, cases: Cases) -> gpd.GeoDataFrame:
    """The controls, with their years if they are to keep them."""
    if year is None:
        if cases.period.any() and any(re.search("year|date", heading_key(c)) for c in controls):
            note(
                f"{name_of(controls)}: a case may trade places with a control of any year. If "
                "people moved over the years, give the controls their `year`."
            )
        return controls.drop(columns=YEAR, errors="ignore")
    if not cases.year.all():
        raise InputError("The controls have a `year`, but the cases do not. Give it for both.")
    controls = controls.assign(**{YEAR: calendar_years(controls, year)})
    return leave_out(controls, controls[YEAR].isna().to_numpy(), "with no year")


def counted(
    controls: gpd.GeoDataFrame, count: str | None, cases: Cases, strata: Strata
) -> tuple[gpd.GeoDataFrame, Ints]:
    """The controls without any cases among them, and the people in each row."""
    if count is not None:
        people = _counts(controls, count)
        if (people > 1).any():
            return controls, people
    else:
        _refuse_unnamed_counts(cases, controls)
        people = np.ones(len(controls), int)
    ill = np.zeros(len(controls), dtype=bool)
    ill[people > 0], shown_by = _cases_among(controls[people > 0], cases, strata)
    reason = f"that are the cases themselves, to judge by their places and {shown_by!r}"
    return leave_out(controls, ill, reason), people[~ill]


def _counts(controls: gpd.GeoDataFrame, name: str) -> Ints:
    count = read_counts(controls, name)
    where = f"{name_of(controls)}, column {find_column(controls, name, 'count')!r}"
    if not (count > 0).any():
        raise InputError(f"{where} holds no control. Check the controls' `count`.")
    if (fractional := count % 1 > 0).any():
        raise InputError(
            f"{where}, {rows_text(controls, fractional)}: a count is not whole, and part of a "
            "control cannot trade places. Give whole numbers of people as the controls' `count`."
        )
    unit = grain.group_numbers(_places(controls), controls.get(YEAR, np.zeros(len(controls))))
    count = np.where(grain.total_rows(controls, unit, grain.Measures(count)), 0, count)
    if (unknown := ~(count >= 0)).any():
        suppression.check_places(name_of(controls), count)
    note_rows(controls, unknown, "left out", "with an unknown or negative count")
    limits.CASES.check(count[~unknown].sum(), "The controls stand for", "Check their `count`.")
    return np.where(unknown, 0, count).astype(int)


def _places(layer: gpd.GeoDataFrame) -> Floats:
    places: Floats = middles(layer) @ [1, 1j]
    return places


def _refuse_unnamed_counts(cases: Cases, controls: gpd.GeoDataFrame) -> None:
    """Rows that stand for many controls, taken as one each, would fake an excess in every town."""
    remedy = "Name the controls' `count`: a column of 1s, if each row is one person."
    table = cases.attributes.select_dtypes("number")
    of_cases = [name for name in table if (table[name] == cases.count).all()]
    headings = ["controls", "n controls", *of_cases * bool(cases.count.max() > 1)]
    if column := unnamed_count(controls, headings):
        raise InputError(
            f"{name_of(controls)}: column {column!r} seems to count the controls in each row. "
            f"{remedy}"
        )
    of_controls = _places(controls)
    at_place = pd.Series(cases.count).groupby([cases.outcome, *cases.xy.T]).transform("sum")
    crowded = (at_place > 1).to_numpy()
    among_controls = np.isin(cases.xy[crowded] @ [1, 1j], of_controls)
    one_each = len(np.unique(of_controls)) == len(controls)
    if (
        one_each
        and among_controls.sum() >= 5
        and cases.count[crowded][among_controls].sum() > cases.count.sum() / 3
    ):
        raise InputError(
            f"{name_of(controls)} has one row at each place, but many cases share those places, so "
            f"the rows seem to stand for several controls. {remedy}"
        )


def _cases_among(controls: gpd.GeoDataFrame, cases: Cases, strata: Strata) -> tuple[Bools, str]:
    """The rows of a list of everyone that are the cases, and the column that shows it."""
    nobody, ill = np.zeros(len(controls), dtype=bool), cases.attributes[cases.count > 0]
    # Two files may round one place differently.
    step = max(cases.slack.min() / 10, 1e-9)
    here, theirs = (np.round(_places(each) / step) for each in (controls, ill))
    if len(ill) < _FEWEST_CASES or np.isin(theirs, here).mean() < _NEARLY_ALL:
        return nobody, ""
    ours = {"geometry", YEAR, *origin(ill).get("added", [])}
    of_cases = {heading_key(column): column for column in ill if column not in ours}
    sets = set(map(heading_key, column_names(strata, "strata")))
    for column in (c for c in controls if c not in ours and heading_key(c) not in sets):
        values, shared = keys_in(controls, column), of_cases.get(heading_key(column))
        own = None if shared is None else keys_in(ill, shared)
        if own is not None and len(set(own)) == len(own) and len(set(values)) == len(values):
            if not re.search("lon|lat|east|north|^[xy]$", heading_key(column)):  # A person's id.
                same = pd.MultiIndex.from_arrays([here, values]).isin(
                    pd.MultiIndex.from_arrays([theirs, own])
                )
                if same.sum() >= _NEARLY_ALL * len(ill) and not same.all():
                    return same, str(column)
        elif 1 < len(set(values)) <= 5 and (own is not None or _STATUS.search(heading_key(column))):
            marked = [v for v in set(values) if _same_places(here[values == v], theirs)]
            if len(marked) == 1 and (own is None or (own == marked[0]).all()):
                return values == marked[0], str(column)
    others = here[~np.isin(here, theirs)]
    if len(others) and len(np.unique(others)) > 0.8 * len(others):
        note(
            f"{name_of(controls)}: nearly every case has a control at its very place, though other "
            "controls seldom share one. If the controls include the cases, leave those out with "
            "`where`: they hide an effect."
        )
    return nobody, ""


def _same_places(first: Floats, second: Floats) -> bool:
    """Whether two lists have nearly the same places, each as many times."""
    times = [pd.Series(each).value_counts() for each in (first, second)]
    unpaired = times[0].sub(times[1], fill_value=0).abs().sum()
    return bool(unpaired <= (1 - _NEARLY_ALL) * len(second))
