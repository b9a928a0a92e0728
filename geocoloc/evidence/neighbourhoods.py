"""The cells of the background's field, and which of them are neighbours."""

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from geocoloc.core.arrays import Floats, Ints
from geocoloc.nulls.units import Units

_USUAL_CELLS = 1000
_CASES_IN_A_CELL = 10  # In studies so large that the usual number would be coarse.


def cells_of(units: Units) -> tuple[Ints, Floats]:
    """Each row's cell, and each cell's centre.

    Areas are their own cells. People are cut into cells of about equal expected count.
    """
    place, distinct = pd.factorize(units.xy @ [1, 1j])
    xy = np.column_stack([distinct.real, distinct.imag])
    if units.areas is not None:
        return place, xy
    weight, cases = np.bincount(place, units.expected), units.cases.sum()
    wanted = min(cases, max(_USUAL_CELLS, cases / _CASES_IN_A_CELL))
    cell = _bisect(xy, weight, int(np.rint(np.log2(wanted))))
    centres = [np.bincount(cell, weight * axis) / np.bincount(cell, weight) for axis in xy.T]
    return cell[place], np.column_stack(centres)


def _bisect(xy: Floats, weight: Floats, times: int) -> Ints:
    """Halve every cell's weight across its longer side, this many times."""
    cell, ranks = np.zeros(len(xy), int), np.argsort(np.argsort(xy, axis=0, kind="stable"), axis=0)
    for _ in range(times):
        size, total = np.bincount(cell), np.bincount(cell, weight)
        spread = [
            np.bincount(cell, (axis - (np.bincount(cell, axis) / size)[cell]) ** 2) for axis in xy.T
        ]
        order = np.argsort(
            cell * len(xy) + ranks[np.arange(len(xy)), np.argmax(spread, axis=0)[cell]]
        )
        below = (
            np.cumsum(weight[order]) - weight[order] / 2 - (np.cumsum(total) - total)[cell[order]]
        )
        halves = 2 * cell
        halves[order] += below > total[cell[order]] / 2
        cell = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
    return cell


def neighbours_of(centres: Floats) -> Ints:
    """The pairs of cells that the Delaunay triangulation joins, which leaves no island."""
    # Joggling settles cells that lie in a row or on a lattice, the same way every time.
    triangles = Delaunay(centres - centres.mean(axis=0), qhull_options="QJ").simplices
    sides = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1).astype(np.int64)
    return np.column_stack(np.divmod(np.unique(sides @ [len(centres), 1]), len(centres)))
