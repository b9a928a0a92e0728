"""A table's grain: rows and areas that only add up others must not count again.

Totals are found by their arithmetic and their geometry, since labels such as "All ages" come in
every language. Small numbers add up by chance, so the evidence is weighed, in bits.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.optimize import nnls

from geocoloc.core.arrays import Bools, Floats, Geometries, Ints
from geocoloc.core.notes import note
from geocoloc.errors import listing, plural
from geocoloc.reading.ages import ages_in
from geocoloc.reading.columns import labels
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.keys import keys_in
from geocoloc.reading.origin import name_of, note_rows
from geocoloc.reading.roles import heading_of

_ENOUGH_BITS = 14
_MOSTLY = 0.9
_MOST_LEVELS = 250
_MOST_GROUPS = 400  # That are looked at to judge a level.
# Such a label proves nothing, but less arithmetic is needed to confirm it.
_SAYS_TOTAL = re.compile(r"(?i)(?<![a-z])(sub)?(total\w*|tot|all|both|persons|sum|tous)(?![a-z])")


class Measures(NamedTuple):
    """What adds up from row to row: counts of cases, and sizes such as people or kilograms."""

    counts: Floats | None = None
    sizes: Floats | None = None

    def stacked(self) -> Floats:
        """Both as columns, with NaN for one that the table lacks."""
        given = next(each for each in self if each is not None)
        return np.column_stack([np.full(len(given), np.nan) if m is None else m for m in self])

    def of(self, rows: Bools) -> "Measures":
        return Measures(*(None if each is None else each[rows] for each in self))


def group_numbers(*keys: Sequence[object] | Floats | Ints) -> Ints:
    """A number from 0 for each combination of keys."""
    group = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        codes, distinct = pd.factorize(np.asarray(key), use_na_sentinel=False)
        group = pd.factorize(group * len(distinct) + codes)[0]
    return group


def dimensions(
    table: pd.DataFrame, unit: Ints, measures: Measures, named: Sequence[str] = ()
) -> dict[str, Ints]:
    """The columns that tell the rows of one unit apart, such as age and sex, with their levels."""
    found: dict[str, Ints] = {}
    cell, most = unit, 2 * np.bincount(unit).max()
    if most == 2:
        return found
    others = table.drop(columns=[*named, "geometry"], errors="ignore")
    for values in measures:
        while values is not None and (measured := heading_of(others, values)):
            others = others.drop(columns=[c for c in others if str(c) == measured])
    sizes = {column: others[column].astype(str).nunique() for column in others}
    texts_first = sorted(sizes, key=lambda c: (others[c].dtype.kind in "iuf", sizes[c]))
    for column in [*named, *(column for column in texts_first if 1 < sizes[column] <= most)]:
        if cell.max() + 1 == len(cell):
            break
        level = pd.factorize(keys_in(table if column in named else others, column))[0]
        if (finer := group_numbers(cell, level)).max() > cell.max():
            found[column], cell = level, finer
    return found


def total_rows(
    table: pd.DataFrame,
    unit: Ints,
    measures: Measures,
    named: Sequence[str] = (),
    real: Mapping[str, Bools] | None = None,
) -> Bools:
    """The rows that are sums of others of their unit, with a note.

    A unit is an area or a site, in one year and for one outcome or feature. `named` columns are
    known to divide it, and `real` has the rows whose level in such a column is known to be no sum.
    """
    totals, values = np.zeros(len(table), dtype=bool), measures.stacked()
    if np.bincount(unit).max() < 2:
        return totals

    def are_real(columns: Sequence[str]) -> Bools:
        none = np.zeros(len(table), dtype=bool)
        every: Bools = np.all([(real or {}).get(c, none) for c in columns] or [none], axis=0)
        return every

    levels = dimensions(table, unit, measures, named)
    # Margins come first. A table may also have a grand total without them.
    for columns in [[column] for column in levels] + [list(levels)] * (len(levels) > 1):
        rows = np.flatnonzero(~totals)
        group = group_numbers(unit, *(levels[c] for c in levels if c not in columns))[rows]
        level = group_numbers(*(levels[column][rows] for column in columns))
        if level.max() >= _MOST_LEVELS:
            continue
        first = table.iloc[rows[np.unique(level, return_index=True)[1]]]
        names = [" ".join(each) for each in zip(*(labels(first, c) for c in columns), strict=True)]
        found = _total_levels(
            group, level, values[rows], names, set(level[are_real(columns)[rows]])
        )
        totals[rows[found]] = True
        if found.any():
            shown = listing(names[each] for each in np.unique(level[found]))
            reason = f"whose {listing(columns)} is {shown}, as they add up other rows"
            note_rows(table, np.isin(np.arange(len(table)), rows[found]), "left out", reason)
    for cell in [unit] + [group_numbers(unit, levels[c]) for c in named if c in levels]:
        rows = np.flatnonzero(~totals)
        largest = np.isin(np.arange(len(table)), rows[_largest_is_sum(cell[rows], values[rows])])
        if not (largest & are_real(list(levels))).any():
            note_rows(table, largest, "left out", "that add up the other rows of their place")
            totals |= largest
    return totals


def _bits(total: Floats, parts: Floats) -> float:
    """The evidence that totals are the sums of their parts, or −1 if they are not.

    `total` has a row for each group and a column for each measure, and `parts` a middle axis.
    """
    of_counts, exactly = _bits_of_counts(total[:, 0], parts[..., 0])
    # An area's whole population may stand on each of its rows, and then says nothing.
    repeats = ((parts[..., 1] == total[:, 1:]) | (parts[..., 1] == 0)).all()
    if of_counts < 0 or (repeats and not np.isnan(total[:, 0]).all()):
        return of_counts
    of_sizes = _bits_of_sizes(total[:, 1], parts[..., 1])
    if of_sizes < 0:  # Cases add up over years, but beside them may be the mean population.
        return of_counts if exactly and of_counts >= 3 * _ENOUGH_BITS else -1
    return of_counts + of_sizes


def _sums(total: Floats, parts: Floats) -> tuple[Floats, Floats, Floats]:
    """The groups that can tell: each distinct one's total, its parts' sum, and its repeats."""
    each = np.column_stack([total, parts])
    each, times = np.unique(
        each[(each >= 0).all(axis=1) & each.any(axis=1)], axis=0, return_counts=True
    )
    return each[:, 0], each[:, 1:].sum(axis=1), times


def _weighed(fits: Bools, gain: Floats, times: Floats) -> float:
    """The same figures again are little further evidence."""
    if times[fits].sum() < _MOSTLY * times.sum():
        return -1
    return max(float(gain @ times.clip(max=2) - 4 * times[~fits].sum()), 0)


def _bits_of_counts(total: Floats, parts: Floats) -> tuple[float, bool]:
    """And whether they all add up exactly. A total may hold a few cases of unknown age."""
    stated, added, times = _sums(total, parts)
    exact = np.isclose(stated, added, rtol=1e-9)
    near = (stated >= 0.98 * added) & (stated <= 1.1 * added + 1) & (added > 0)
    return _weighed(exact | near, exact * np.log2(1 + 2 * np.sqrt(stated)), times), bool(
        exact.all()
    )


def _bits_of_sizes(total: Floats, parts: Floats) -> float:
    """Censuses round each cell on its own, and round numbers add up easily."""
    stated, added, times = _sums(total, parts)
    exact = np.isclose(stated, added, rtol=1e-9)
    near = np.abs(stated - added) <= 0.02 * stated + 5 * (stated >= 100)
    digits = np.array([len(f"{value:.9e}"[:11].replace(".", "").rstrip("0")) for value in stated])
    gain = np.where(exact, np.maximum(3.3 * digits - 2, 2), 2.0 * near)
    return _weighed(exact | near, gain / times.clip(max=2), times)


def _total_levels(
    group: Ints, level: Ints, values: Floats, names: list[str], real: set[int]
) -> Bools:
    """The rows of levels that are sums of other levels, in the groups that have those too."""
    found, kept = np.zeros(len(level), dtype=bool), list(range(len(names)))
    shared = np.bincount(group)[group] > 1
    # Subtotals are smaller, and once they are gone a total is the sum of all the rest.
    for whole in np.argsort(np.bincount(level, np.nan_to_num(values).sum(axis=1)), kind="stable"):
        if whole in real or re.fullmatch(r"(19|20)\d\d", names[whole]):
            continue
        groups = np.unique(group[(level == whole) & shared])[:_MOST_GROUPS]
        rows = np.isin(group, groups)
        cells = np.zeros((len(groups), len(names), 2))
        np.add.at(cells, (np.searchsorted(groups, group[rows]), level[rows]), values[rows])
        others = sorted((set(level[rows].tolist()) & set(kept)) - {whole})
        if parts := _parts_of(whole, others, cells, names):
            kept.remove(whole)
            has_parts = np.isin(group, group[np.isin(level, parts)])
            found |= (level == whole) & (has_parts | (values[:, 0] == 0))
    return found


def _parts_of(whole: int, others: list[int], cells: Floats, names: list[str]) -> list[int]:
    """The levels that add up to this one, if any do: all the others, or some of them."""
    says_total = bool(_SAYS_TOTAL.search(names[whole]))
    if (ages := ages_in(names[whole])) and ages.low < ages.high:
        others = [n for n in others if (theirs := ages_in(names[n])) is None or ages.holds(theirs)]
    if len(others) < 2 - says_total:
        return []
    needed = 1 if says_total else _ENOUGH_BITS
    if _bits(cells[:, whole], cells[:, others]) >= needed:
        return others
    table = cells[:, [whole, *others]].transpose(0, 2, 1).reshape(-1, len(others) + 1)
    table = table[~np.isnan(table).any(axis=1) & (np.ptp(table, axis=1) > 0)]
    if len(table) <= len(others):
        return []
    table = table / np.sqrt(table.max(axis=1, keepdims=True).clip(1))
    try:
        shares = nnls(table[:, 1:], table[:, 0])[0]
    except (RuntimeError, np.linalg.LinAlgError):  # It did not settle, so nothing fits exactly.
        return []
    parts = [each for each, share in zip(others, shares, strict=True) if share > 0.5]
    enough = len(parts) > 1 and _bits(cells[:, whole], cells[:, parts]) >= needed + len(others)
    return parts if enough else []


def _largest_is_sum(unit: Ints, values: Floats) -> Bools:
    """Each unit's largest row, if it is the sum of the others in nearly every unit."""
    known = np.nan_to_num(values)
    order = np.lexsort([known[:, 0], known[:, 1], unit])
    last = order[np.r_[np.diff(unit[order]) > 0, True]]
    last = last[np.bincount(unit, known.any(axis=1))[unit[last]] > 2]
    rest = np.column_stack([np.bincount(unit, each)[unit[last]] for each in values.T])
    largest = np.zeros(len(unit), dtype=bool)
    if len(last) and _bits(values[last], (rest - values[last])[:, None]) >= 2 * _ENOUGH_BITS:
        largest[last] = True
    return largest


def surplus_rows(
    layer: gpd.GeoDataFrame, group: Ints, measures: Measures, named: Sequence[str] = ()
) -> Bools:
    """The rows of a layer of areas that count their people again, with a note on each kind.

    A group is one year of one outcome.
    """
    surplus, geometry = np.zeros(len(layer), dtype=bool), geometry_of(layer)
    place = pd.factorize(shapely.to_wkb(geometry))[0]
    unit = group_numbers(place, group)
    if measures.counts is not None:  # Without counts, equal rows may be the two sexes.
        surplus = repeated_rows(layer, unit, measures, named)
    rows = ~surplus
    surplus[rows] = total_rows(layer[rows], unit[rows], measures.of(rows), named)
    rows = ~surplus
    shapes = geometry[np.unique(place, return_index=True)[1]]
    surplus[rows] = _total_areas(layer[rows], shapes, place[rows], group[rows], measures.of(rows))
    return surplus


def repeated_rows(
    table: pd.DataFrame, unit: Ints, measures: Measures, named: Sequence[str] = ()
) -> Bools:
    """The rows that only repeat an earlier one, if no cell has further rows of another kind."""
    cell = group_numbers(unit, *dimensions(table, unit, measures, named).values())
    values = measures.stacked()
    again: Bools = pd.Series(cell).duplicated().to_numpy() & (values > 0).any(axis=1)
    again &= pd.DataFrame(values).assign(cell=cell).duplicated().to_numpy()[again].all()
    note_rows(table, again, "left out", "that repeat an earlier row's area, stratum and figures")
    return again


def _total_areas(
    table: pd.DataFrame, shapes: Geometries, place: Ints, group: Ints, measures: Measures
) -> Bools:
    """The rows of areas that are sums of others in their group, as a county is of its tracts."""
    polygons = (shapely.get_dimensions(shapes) == 2).all()
    outer, inner = _nested(shapes) if polygons else (place[:0], place[:0])
    totals, holding, values = np.zeros(len(table), dtype=bool), set(), measures.stacked()
    if polygons and not len(outer):
        return totals
    for rows in pd.Series(group).groupby(group).indices.values():
        here, sums = np.bincount(place[rows], minlength=len(shapes)) > 0, values[rows].T
        sums = np.column_stack([np.bincount(place[rows], each, len(shapes)) for each in sums])
        if polygons:
            both = here[outer] & here[inner]
            found, doubtful = _sums_of_inner(outer[both], inner[both], shapely.area(shapes), sums)
            holding |= set(doubtful)
        else:
            found = _sums_of_neighbouring_rows(np.flatnonzero(here), sums)
        totals[rows] = np.isin(place[rows], found)
    note_rows(table, totals, "left out", "of areas that hold other areas and add up their figures")
    if holding:
        note(
            f"{name_of(table)}: smaller areas cover most of {plural(len(holding), 'area')}. If the "
            "larger ones' figures include theirs, keep one level of areas, with `where`."
        )
    return totals


def _nested(shapes: Geometries) -> tuple[Ints, Ints]:
    """Pairs of a polygon and a smaller one that lies mostly inside it."""
    area = shapely.area(shapes)
    outer, inner = shapely.STRtree(shapely.point_on_surface(shapes)).query(shapes, "contains")
    smaller = area[inner] < area[outer]
    outer, inner = outer[smaller], inner[smaller]
    inside = shapely.area(shapely.intersection(shapes[outer], shapes[inner])) > area[inner] / 2
    return outer[inside], inner[inside]


def _sums_of_inner(
    outer: Ints, inner: Ints, area: Floats, sums: Floats
) -> tuple[list[int], list[int]]:
    """The outer areas that add up their inner ones, and those that may."""
    found: list[int] = []
    doubtful = []
    for whole in sorted(set(outer), key=area.__getitem__):
        parts = np.setdiff1d(inner[outer == whole], found)
        covered = area[parts].sum() / area[whole]
        bits = _bits(sums[[whole]], sums[None, parts])
        # A town may lie on a county that has no hole for it, and whose figures are its own.
        if bits >= (0 if covered > _MOSTLY else _ENOUGH_BITS):
            found.append(whole)
        elif covered > 0.5 and not (sums[whole] < _MOSTLY * sums[parts].sum(axis=0)).any():
            doubtful.append(whole)
    return found, doubtful


def _sums_of_neighbouring_rows(places: Ints, sums: Floats) -> list[int]:
    """Points hold no ground, but a total stands just above or below the rows that it adds up."""
    found: list[int] = []
    while len(places) > 2:
        values = np.nan_to_num(sums[places])
        running = np.vstack([np.zeros(2), np.cumsum(values, axis=0)])
        at, bits, wholes = np.arange(len(places)), 0.0, np.zeros(len(places), dtype=bool)
        for edge, sign in ((at + 1, 1), (at, -1)):
            sought = running[edge] + sign * values
            end = np.searchsorted(running.sum(axis=1), sought.sum(axis=1) - 1e-6).clip(
                max=at[-1] + 1
            )
            wholes |= (np.abs(running[end] - sought) < 1e-6).all(axis=1) & (np.abs(end - edge) > 1)
        wholes &= values[:, 1] > 0
        if wholes.any():
            halves = np.repeat(sums[places[wholes], None] / 2, 2, axis=1)
            bits = _bits(sums[places[wholes]], halves) - wholes.sum() * np.log2(len(places))
        if bits < _ENOUGH_BITS / 2 or values[wholes, 1].sum() < values[:, 1].sum() / 4:
            break
        found, places = [*found, *places[wholes]], places[~wholes]
    return found
