"""The stacks behind a release: each has a height, a half-life and a part of the amount.

A feature has one buffer at a place, but each of its stacks there has a plume, and so has each
member of a mixture. A row keeps them as a JSON list, with metres, seconds and kilograms.
"""

import json
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Ints, Texts
from geocoloc.core.notes import note
from geocoloc.core.units import Duration, duration, metres_in
from geocoloc.errors import InputError, listing
from geocoloc.exposure.columns import STACKS, carried, unpacking
from geocoloc.exposure.matching import matched
from geocoloc.reading.columns import find_column, label, labels
from geocoloc.reading.numbers import unsigned
from geocoloc.reading.origin import name_of, note_rows, rows_text
from geocoloc.reading.roles import read_heights

HalfLife: TypeAlias = Duration | Mapping[str, Duration]

SHARE, HEIGHT, LOSS = range(3)  # The columns of `stack_table`.
_TALLEST, _SELDOM_TYPICAL = 420, 100  # Metres: of any chimney yet built, and of an inventory's.
_FEWEST_FOR_TYPICAL = 20
_FEET = re.compile(r"(?<![a-z])(ft|feet|foot)(?![a-z])|(?-i:[a-z](Ft|Feet)$)", re.IGNORECASE)
_WITH_UNIT = r"^(-?[0-9]+\.?[0-9]*) ?([A-Za-z]+)$"
_IN_METRES = "Give metres (a foot is 0.3048), or write the unit in each cell, as in '120 ft'."


def heights(layer: gpd.GeoDataFrame, name: str, releasing: Bools) -> Floats:
    """Each row's stack height in metres. A blank stands for the ground."""
    column = find_column(layer, name, "stack_height")
    where = f"{name_of(layer)}, column {column!r}"
    number, unit = pd.Series(labels(layer, column)).str.extract(_WITH_UNIT).T.to_numpy()
    flagged = np.array([bool(unsigned(text)[1]) for text in labels(layer, column)])
    plain = pd.isna(unit) | flagged
    metres = np.empty(len(layer))
    metres[plain] = read_heights(layer[plain], name)
    metres[~plain] = number[~plain].astype(float) * [
        metres_in(each, f"{where},") for each in unit[~plain]
    ]
    if np.isnan(metres).all():
        raise InputError(f"{where} holds no heights. Check `stack_height`, or leave it out.")
    if (metres < 0).any():
        raise InputError(
            f"{where}, {rows_text(layer, metres < 0)}: a stack height cannot be negative. Give "
            "metres above the ground, or empty the cell if it is unknown."
        )
    raised = metres[plain & (metres > 0)]
    if len(raised) and _FEET.search(str(column)):
        raise InputError(f"{where} is named as feet, but `stack_height` is metres. {_IN_METRES}")
    if (towering := metres > _TALLEST).any():
        note(
            f"{where}, {rows_text(layer, towering)}: no chimney passes {_TALLEST} m, so these "
            f"heights look like feet. They were taken as metres. {_IN_METRES}"
        )
    elif len(raised) >= _FEWEST_FOR_TYPICAL and np.median(raised) > _SELDOM_TYPICAL:
        note(
            f"{where}: most stacks pass {_SELDOM_TYPICAL} m, so unless they are power stations "
            f"the heights look like feet. They were taken as metres. {_IN_METRES}"
        )
    note_rows(layer, np.isnan(metres) & releasing, "put at ground level", "with no stack height")
    return np.nan_to_num(metres)


def half_lives(features: Texts, half_life: HalfLife, mixtures: list[str], layer: str) -> Floats:
    """Each row's half-life in seconds, or NaN for a feature that lasts."""
    if not isinstance(half_life, Mapping | pd.Series):
        return np.full(len(features), duration(half_life, "half_life"))
    pairs = [(label(name), value) for name, value in half_life.items()]
    if mixed := [name for name, _ in pairs if name.casefold() in map(str.casefold, mixtures)]:
        raise InputError(
            f"`half_life` names the mixture {listing(mixed)}. Give its members' half-lives."
        )
    found = matched([name for name, _ in pairs], features, True, "half_life", layer)
    by_feature: dict[str, float] = {}
    for name, value in pairs:
        seconds = duration(value, f"The half-life of {name!r}")
        if by_feature.setdefault(found[name], seconds) != seconds:
            raise InputError(f"`half_life` gives {name!r} two different values. Keep one.")
    return np.array([by_feature.get(name, np.nan) for name in features])


def describe(height: Floats, half_life: Floats) -> list[str]:
    """The text that tells each report's stack from the others of its release."""
    return [
        json.dumps({"height": metres, "half_life": None if np.isnan(seconds) else seconds})
        for metres, seconds in zip(height.tolist(), half_life.tolist(), strict=True)
    ]


def gathered(reports: pd.DataFrame, by_calendar: bool) -> Texts:
    """Each release's stacks, from reports with a `release`, `stack`, `year` and `amount`.

    A stack released nothing in a year for which only others of its release have a report.
    """
    totals: dict[int, dict[str, dict[int, float]]] = {}
    summed = reports.groupby(["release", "stack", "year"])["amount"].sum()
    for (release, stack, year), amount in summed.items():
        totals.setdefault(release, {}).setdefault(stack, {})[int(year)] = amount
    texts = []
    for stacks in totals.values():
        years = dict.fromkeys(sorted(set().union(*stacks.values())), 0.0)
        listed = [
            json.loads(stack)
            | {"kg": sum(series.values()) / len(years)}
            | ({"years": years | series} if by_calendar else {})
            for stack, series in stacks.items()
        ]
        texts.append(json.dumps(listed))
    return np.array(texts, dtype=object)


def together(texts: pd.Series) -> str:
    """The stacks of several releases, as those of one."""
    return f"[{', '.join(text[1:-1] for text in texts)}]"


def within(rows: gpd.GeoDataFrame, first: Ints, last: Ints) -> gpd.GeoDataFrame:
    """The rows, with each stack's mean amount over its row's span of years."""
    if STACKS not in rows:
        return rows
    texts = rows[STACKS].to_numpy(dtype=object, copy=True)
    several = carried(rows, STACKS).loc[lambda each: each.astype(str).str.count('"kg"') > 1]
    with unpacking(STACKS):
        for row, text in several.items():
            stacks = json.loads(text)
            texts[row] = json.dumps([_over(each, first[row], last[row]) for each in stacks])
    return rows.assign(**{STACKS: texts})


def _over(stack: dict[str, Any], first: int, last: int) -> dict[str, Any]:
    if "years" not in stack:
        return stack
    amounts = [kg for year, kg in stack.pop("years").items() if first <= int(year) <= last]
    return stack | {"kg": sum(amounts) / max(len(amounts), 1)}


def stack_table(instances: pd.DataFrame) -> tuple[Ints, Ints, Floats]:
    """Where each row's stacks start and stop in a table, whose first is a release from the ground.

    A stack has its share of the amount, its height in metres, and its rate of loss per second.
    """
    texts, number = carried(instances, STACKS), np.zeros(len(instances), int)
    codes, distinct = pd.factorize(texts)
    number[texts.index] = 1 + codes
    with unpacking(STACKS):
        lists = [[(1.0, 0.0, 0.0)], *map(_parsed, distinct)]
        table = np.array([stack for each in lists for stack in each], dtype=float)
        if not (np.isfinite(table) & (table >= 0)).all():
            raise ValueError
    bounds = np.cumsum([0, *map(len, lists)])
    return bounds[number], bounds[number + 1], table


def _parsed(text: str) -> list[tuple[float, float, float]]:
    stacks = json.loads(text)
    total = sum(each["kg"] for each in stacks)
    return [
        (each["kg"] / total, each["height"], np.log(2) / (each["half_life"] or np.inf))
        for each in stacks
        if each["kg"]
    ]
