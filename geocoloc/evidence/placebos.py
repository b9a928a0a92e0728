"""Placebo inventories: would sources that we invent have scored as well?

The background is never quite right, so the real map itself says how high a score chance gives.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import softmax

from geocoloc.core.arrays import Floats, Ints, Records
from geocoloc.core.compiled import inner_kernel
from geocoloc.engine.simulation import Engine, Stream, stream
from geocoloc.evidence.footprints import UnitGrid
from geocoloc.grid.shapes import FEATURE_FIELDS, WIND_FIELDS
from geocoloc.grid.tiles import grid_indices

_NEAREST, _FURTHEST = 3, 15  # In typical radii.
_CHOICES = 64
_A_CROWD = 30  # Sites.
_MISMATCH = 0.2  # A place is e times less likely for each such step in log expected cases.
_HARDLY_ANY = 0.1  # Expected cases.


class NoPlacebos(Exception):
    """A kind of placebo cannot be made. The message says why."""


def require_sites(records: Records, rule: Ints) -> None:
    """Refuse a rule of surfaces alone. Surfaces stay as they are in every placebo."""
    if (records["surface"][np.isin(records["label"], rule)] > 0).all():
        raise NoPlacebos("a surface has no sites to move or swap")


def _sited_and_fixed(records: Records) -> tuple[Records, Records]:
    return records[records["surface"] == 0], records[records["surface"] > 0]


def sites_of(records: Records) -> tuple[Ints, Ints]:
    """Each record's site, and for each site the record that best stands for its place."""
    keys = pd.DataFrame(
        {name: records[name] for name in ("x", "y", "half_width", "half_height", "dimension")}
    )
    site = keys.groupby(list(keys)).ngroup().to_numpy()
    by_wind = np.argsort(-records["wind"], kind="stable")
    return site, by_wind[np.unique(site[by_wind], return_index=True)[1]]


class Swapped:
    """The sites stay, and their whole lists of releases are permuted, within a kind of geometry."""

    name, key = "swapped", Stream.SWAPPED

    def __init__(self, records: Records) -> None:
        records, self._fixed = _sited_and_fixed(records)
        self._records = records
        self._site, first = sites_of(records)
        self._places = records[first]

    def check(self, rule: Ints) -> None:
        """Refuse a rule about which swapping can ask nothing."""
        labels, kinds = self._records["label"], self._places["dimension"]
        sites = pd.Series(self._site).groupby(labels).nunique()
        if len(sites) == 1:
            raise NoPlacebos("there is only one feature")
        if (sites == 1).all():
            raise NoPlacebos("each feature is released at only one site")
        if all(
            sites[label] == np.isin(kinds, kinds[self._site[labels == label]]).sum()
            for label in np.intersect1d(rule, labels)
        ):
            raise NoPlacebos("every site of their kind releases these features")

    def draw(self, rng: np.random.Generator) -> Records:
        """The records of one placebo."""
        kinds = self._places["dimension"]
        other = np.empty(len(kinds), int)
        other[np.argsort(kinds, kind="stable")] = np.argsort(kinds + rng.random(len(kinds)) / 2)
        records = self._places.take(other[self._site])
        for field, _ in FEATURE_FIELDS:
            records[field] = self._records[field]
        records["wind"] *= self._records["wind"] > 0
        return np.concatenate([records, self._fixed], dtype=records.dtype)


class _Destinations(NamedTuple):
    xy: Floats
    choices: Ints  # For each site.
    cumulative: Floats  # The chance of each choice, and those before it.


class Moved:
    """Each site, with all that it releases, goes where the null expects as many cases around it."""

    name, key = "moved", Stream.MOVED

    def __init__(self, engine: Engine, grids: list[UnitGrid], expected: list[Floats]) -> None:
        records, self._fixed = _sited_and_fixed(engine.sources.records)
        self._records = records
        self._site, first = sites_of(records)
        places = records[first]
        xy = np.column_stack([places["x"], places["y"]])
        reach = records["radius"] + np.minimum(records["half_width"], records["half_height"])
        radius = max(float(np.median(reach)), engine.spacing)
        people = _expected_by_square(grids, expected, engine.spacing, radius / 6)
        self._to = _destinations(
            xy, *people, radius, stream(engine.settings.seed, 0, Stream.DESTINATIONS)
        )
        self._windy = places[places["wind"] > 0]
        if len(self._windy):
            self._station = KDTree(xy[places["wind"] > 0]).query(self._to.xy)[1]

    def check(self, rule: Ints) -> None:
        """Any rule's sources can move."""

    def draw(self, rng: np.random.Generator) -> Records:
        """The records of one placebo."""
        xy, choices, cumulative = self._to
        chosen = (cumulative < rng.random((len(choices), 1))).sum(axis=1).clip(max=_CHOICES - 1)
        place = choices[np.arange(len(choices)), chosen][self._site]
        records = self._records.take(np.arange(len(place)))
        records["x"], records["y"] = xy[place].T
        if len(self._windy):  # The nearest real site knows the wind there.
            blown = records["wind"] > 0
            for field in WIND_FIELDS:
                records[field][blown] = self._windy[field][self._station[place[blown]]]
        return np.concatenate([records, self._fixed], dtype=records.dtype)


def _expected_by_square(
    grids: list[UnitGrid], expected: list[Floats], spacing: float, side: float
) -> tuple[Floats, Floats, float]:
    """The centre of each square in which the null expects cases, their number, and its side."""
    steps, squares, cases = max(1, round(side / spacing)), [], []
    for grid, each in zip(grids, expected, strict=True):
        values = grid.on_points(each)
        squares.append(grid_indices(grid.keys)[values > 0] // steps @ [1, 1j])
        cases.append(values[values > 0])
    square, corners = pd.factorize(np.concatenate(squares))
    centres = (np.column_stack([corners.real, corners.imag]) * steps + (steps - 1) / 2) * spacing
    return centres, np.bincount(square, np.concatenate(cases)), steps * spacing


def _destinations(
    sites: Floats,
    squares: Floats,
    cases: Floats,
    side: float,
    radius: float,
    rng: np.random.Generator,
) -> _Destinations:
    nearest = min(_NEAREST, np.hypot(*np.ptp(squares, axis=0)) / radius / 4)
    if nearest < 0.75:
        raise NoPlacebos("the buffers are so large that the map has no room to move them")
    appeal = cases + cases.mean() / 4  # Sites are mostly where people are, but not all.
    count = int(np.clip(6 * len(sites), 5000, 30_000))
    xy = squares[rng.choice(len(squares), count, p=appeal / appeal.sum())]
    xy = xy + side * (rng.random((count, 2)) - 0.5)
    people = KDTree(squares)

    def crowding(places: Floats) -> Floats:
        """The log of the expected cases in a buffer, and in its core.

        By the buffer alone, sites in a city's densest streets would move to its parks and shores.
        """
        pairs = KDTree(places).sparse_distance_matrix(people, radius, output_type="ndarray")
        shares = (
            np.cos(np.pi / 2 * np.minimum(pairs["v"] / reach, 1)) ** 2
            for reach in (radius, radius / 3)
        )
        near = [np.bincount(pairs["i"], cases[pairs["j"]] * each, len(places)) for each in shares]
        return np.asarray(np.log(np.column_stack(near) + _HARDLY_ANY) * [1, 0.5])

    # A metropolis with much of the inventory has its like nowhere else. Emptying its heart would
    # make placebos unlike the real thing, so its sites need only leave their own buffers.
    fellows = KDTree(sites).query_ball_point(sites, _NEAREST * radius, return_length=True)
    least = np.where(fellows >= max(len(sites) / 10, _A_CROWD), min(nearest, 1), nearest)
    choices = np.zeros((len(sites), _CHOICES), np.int64)
    mismatch = np.full(choices.shape, 1e6)
    _best_matches(
        sites / radius, crowding(sites), least, xy / radius, crowding(xy), choices, mismatch
    )
    return _Destinations(xy, choices, np.cumsum(softmax(-mismatch / _MISMATCH, axis=1), axis=1))


@inner_kernel
def _best_matches(
    sites: Floats,
    theirs: Floats,
    least: Floats,
    xy: Floats,
    crowding: Floats,
    choices: Ints,
    mismatch: Floats,
) -> None:
    """For each site, the places that differ least in crowding. Distances are in typical radii.

    A site must move its `least`. Going too far only counts against a place.
    """
    for site in range(len(sites)):
        worst = 0
        for place in range(len(xy)):
            gap = abs(crowding[place, 0] - theirs[site, 0]) + abs(
                crowding[place, 1] - theirs[site, 1]
            )
            if gap >= mismatch[site, worst]:
                continue
            away = np.hypot(xy[place, 0] - sites[site, 0], xy[place, 1] - sites[site, 1])
            gap += 1e3 if away < least[site] else max(np.log(away / _FURTHEST), 0.0)
            if gap < mismatch[site, worst]:
                choices[site, worst], mismatch[site, worst] = place, gap
                worst = 0
                for choice in range(_CHOICES):
                    worst = choice if mismatch[site, choice] > mismatch[site, worst] else worst
