"""The cells of the background's two fields, and which of them are neighbours."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from geocoloc.core.arrays import Floats, Ints
from geocoloc.nulls.regression import within_strata
from geocoloc.nulls.units import Units

_USUAL_CELLS = 1000
_CASES_IN_A_CELL = 10  # In studies so large that the usual number would be coarse.
# A stratum's level ties together all the cells that it meets. Where many do so at a distance, the
# work grows as the cube of the cells.
_MOST_SCATTERED = 64
_CELLS_IF_SCATTERED = 256
_FAR = 0.1  # As a share of the whole map's spread.


class Cells(NamedTuple):
    """The noise has a value in each patch, and the smooth field in each cell."""

    patch: Ints  # Of each row.
    cell: Ints  # Of each patch.
    centres: Floats  # Of each cell.


def cells_of(units: Units) -> Cells:
    """Areas are their own patches. People are cut into patches that the null fills equally."""
    place, distinct = pd.factorize(units.xy @ [1, 1j])
    xy, weight = np.column_stack([distinct.real, distinct.imag]), np.bincount(place, units.expected)
    cases, most = units.cases.sum(), _CELLS_IF_SCATTERED if _scattered(units, len(xy)) else np.inf
    if units.areas is not None and len(xy) <= most:
        return Cells(place, np.arange(len(xy)), xy)
    if units.areas is None:
        most = min(most, cases, max(_USUAL_CELLS, cases / _CASES_IN_A_CELL))
    cell = bisected(xy, weight, int(np.rint(np.log2(most))))
    centres = np.column_stack([_means(cell, weight, axis) for axis in xy.T])
    if units.areas is None:
        return Cells(cell[place], np.arange(len(centres)), centres)
    return Cells(place, cell, centres)


def _scattered(units: Units, places: int) -> bool:
    """Whether many strata each have a few rows that lie far apart, as matched sets may."""
    sizes = np.bincount(units.stratum)
    if len(sizes) <= _MOST_SCATTERED:
        return False
    apart = (within_strata(units.xy, np.ones(len(units.xy)), units.stratum) ** 2).sum(axis=1)
    far = np.bincount(units.stratum, apart) / sizes > _FAR**2 * units.xy.var(axis=0).sum()
    return bool((far & (sizes < places / 2)).sum() > _MOST_SCATTERED)


def bisected(xy: Floats, weight: Floats, times: int) -> Ints:
    """Halve every cell's weight across its longer side, this many times. No cell is weightless."""
    cell, ranks = np.zeros(len(xy), int), np.argsort(np.argsort(xy, axis=0, kind="stable"), axis=0)
    for _ in range(times):
        total = np.bincount(cell, weight)
        widths = [
            _means(cell, weight, (axis - _means(cell, weight, axis)[cell]) ** 2) for axis in xy.T
        ]
        order = np.argsort(
            cell * len(xy) + ranks[np.arange(len(xy)), np.argmax(widths, axis=0)[cell]]
        )
        below = (
            np.cumsum(weight[order]) - weight[order] / 2 - (np.cumsum(total) - total)[cell[order]]
        )
        halves = 2 * cell
        # The margin keeps rounding from deciding the side of a place at the very middle.
        halves[order] += below > total[cell[order]] * (0.5 + 1e-7)
        halves ^= np.bincount(halves, weight)[halves] == 0
        cell = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
    return cell


def _means(cell: Ints, weight: Floats, values: Floats) -> Floats:
    return np.bincount(cell, weight * values) / np.bincount(cell, weight)


def neighbours_of(centres: Floats) -> Ints:
    """The pairs of cells that the Delaunay triangulation joins, which leaves no island."""
    # Joggling settles cells that lie in a row or on a lattice, the same way every time.
    triangles = Delaunay(centres - centres.mean(axis=0), qhull_options="QJ").simplices
    sides = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1).astype(np.int64)
    return np.column_stack(np.divmod(np.unique(sides @ [len(centres), 1]), len(centres)))
