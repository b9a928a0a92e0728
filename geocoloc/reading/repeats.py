"""Rows that are not what they seem: one area on several rows, or many cases on one point."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Bools, Floats, Geometries, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError
from geocoloc.reading.columns import heading_key, labels
from geocoloc.reading.geometry import geometry_of, middles
from geocoloc.reading.origin import name_of, note_rows, rows_text

_IDENTIFIER = re.compile(r"(id|code|cd|key)\d*$|name|^nom|fips|^(municip|commune|county|tract)")
_SMALLEST_PILE = 4


def people_by_part(areas: gpd.GeoDataFrame, people: Floats) -> Floats:
    """Each row's people, with a population that an area's parts repeat shared out by their size."""
    geometry, people = geometry_of(areas), people.copy()
    shared, doubtful = np.zeros(len(areas), bool), _in_runs(people)
    for rows in _repeating(areas, people):
        if _are_apart(geometry[rows]):
            size = shapely.area(geometry[rows])
            people[rows] *= size / size.sum()
            shared[rows] = True
        else:  # Neighbours may have been given equal shares on purpose.
            doubtful[rows] = True
    note_rows(
        areas, shared, "shared out by size a population repeated in", "that are parts of one area"
    )
    if (doubtful := doubtful & ~shared).any():
        note(
            f"{name_of(areas)}: {rows_text(areas, doubtful)} repeat a population. If they are "
            "parts of one area, its people count several times: dissolve them into one row."
        )
    return people


def refuse_counts_in_parts(areas: gpd.GeoDataFrame, people: Floats, count: Floats) -> None:
    """Refuse counts by area in which each part of an area repeats the whole area's figures."""
    geometry, repeating = geometry_of(areas), np.zeros(len(areas), bool)
    for rows in _repeating(areas, people):
        repeating[rows] = np.ptp(count[rows]) == 0 and _are_apart(geometry[rows])
    if repeating.any():
        raise InputError(
            f"{name_of(areas)}, {rows_text(areas, repeating)}: the parts of one area each repeat "
            "its population and its count, so its cases would count several times. Dissolve "
            "them into one row, or give the counts as a table with this file as `locations`."
        )


def note_pile(cases: gpd.GeoDataFrame, outcome: Ints) -> None:
    """Say so if one point holds more cases of an outcome than a household would."""
    size = pd.Series(outcome).groupby([outcome, *middles(cases).T]).transform("size").to_numpy()
    if size.max() >= _SMALLEST_PILE:
        note(
            f"{name_of(cases)}: {size.max():,} cases are on one point "
            f"({rows_text(cases, (size == size.max()) & ~cases.index.duplicated())}). A geocoder "
            "puts addresses that it cannot find at an area's centre, which fakes a cluster."
        )


def _repeating(areas: gpd.GeoDataFrame, people: Floats) -> list[Ints]:
    """Groups of rows, of different shapes, with the same identifier and the same population."""
    rows = np.flatnonzero((people > 0) & pd.Series(people).duplicated(keep=False).to_numpy())
    shapes = pd.Series(shapely.to_wkb(geometry_of(areas)))
    first = ~shapes.duplicated().to_numpy()  # One shape may have a row for each year or outcome.
    rows, distinct = rows[first[rows]], len(np.unique(people[first & (people > 0)]))
    best: list[Ints] = []
    for column in areas.columns.drop("geometry") if len(rows) else []:
        if not _IDENTIFIER.search(heading_key(column)) and (
            pd.api.types.is_numeric_dtype(areas[column]) or distinct < 5
        ):
            continue
        keys = pd.Series(labels(areas, column))
        named = first & (keys != "").to_numpy() & (people > 0)
        # A county's code on its tracts repeats too, but with other populations.
        if keys[named].nunique() < 0.9 * distinct:
            continue
        mine = rows[named[rows]]
        groups = pd.Series(mine).groupby([keys.to_numpy()[mine], people[mine]]).indices.values()
        found = [mine[group] for group in groups if len(group) > 1]
        covered = sum(map(len, found))
        if covered > max(sum(map(len, best)), keys[named].duplicated(keep=False).sum() / 2):
            best = found
    return best


def _are_apart(parts: Geometries) -> bool:
    """Whether shapes meet at most at points, as the parts of a multipolygon do."""
    first, second = shapely.STRtree(parts).query(parts, predicate="intersects")
    common = shapely.intersection(parts[first[first < second]], parts[second[first < second]])
    return not (shapely.length(common) > 0).any()


def _in_runs(people: Floats) -> Bools:
    """Rows in a run of three or more equal populations, where populations otherwise differ."""
    run = np.r_[0, np.cumsum(np.diff(people) != 0)]
    length = np.bincount(run)
    if (length == 1).sum() < 2 or len(np.unique(people)) < 0.75 * len(length):
        return np.zeros(len(people), bool)
    in_runs: Bools = (length[run] >= 3) & (people >= 50)
    return in_runs
