"""With no effect, nothing may tell the real data set from a simulated one.

A null moves each case with its buffer. These checks catch what the real cases would then have
and the simulated ones would not.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree

from geocoloc.core.arrays import Floats
from geocoloc.core.notes import note
from geocoloc.errors import InputError
from geocoloc.nulls.base import FittedNull

_NEIGHBOURS = 6
_DRAWS = 19
_FEWEST_CASES = 12


def refuse_buffers_tied_to_place(null: FittedNull) -> None:
    """Refuse radii or decays that follow the map in the real data, but not once it is redrawn."""
    cases = null.cases
    kind = cases.layer.groupby([cases.layer["radius"], cases.layer["decay"]]).ngroup()
    ranks = kind.groupby(cases.outcome).rank().to_numpy()
    varied = [
        rows
        for rows in kind.groupby(cases.outcome).indices.values()
        if len(rows) >= _FEWEST_CASES and np.ptp(ranks[rows]) > 0
    ]
    if not varied:
        return
    redrawn = [null.draw(np.random.default_rng([2, n])) for n in range(_DRAWS)]
    for rows in varied:
        tree = KDTree(null.observed[rows])
        marks = (ranks[rows] - ranks[rows].mean()) / ranks[rows].std()
        real, *simulated = (_likeness(tree, marks, xy[rows]) for xy in [null.observed, *redrawn])
        # Real neighbours are often each other's, which doubles the variance.
        noise = np.sqrt(2) * max(np.std(simulated, ddof=1), (_NEIGHBOURS * len(rows)) ** -0.5)
        if real - np.mean(simulated) > max(3.5 * noise, 0.02):
            raise InputError(
                f"{cases.name}: a case's radius (or decay) depends on its place, but a redrawn "
                "case takes its radius with it, so the real cases would differ from simulated "
                "ones with no effect at all. Give one `radius`, or `strata` within which it does "
                "not vary."
            )


def _likeness(real: KDTree, marks: Floats, xy: Floats) -> float:
    """Moran's I between each case's mark and those of the other real cases nearest its place."""
    near = real.query(xy, _NEIGHBOURS + 1)[1]
    others = near != np.arange(len(near))[:, None]
    return float(np.mean(marks * (marks[near] * others).sum(axis=1) / others.sum(axis=1)))


def note_overreach(null: FittedNull) -> None:
    """Say so if the null spreads cases well beyond where any was recorded."""
    if len(null.observed) < 50:
        return
    hull = shapely.convex_hull(shapely.multipoints(null.observed))
    beyond = 1 - shapely.intersects_xy(hull, null.draw(np.random.default_rng(0))).mean()
    if beyond > 0.1 + 20 / len(null.observed):
        note(
            f"The null puts about {beyond:.0%} of cases beyond the area in which any was recorded. "
            "If cases were not collected there, every ratio is too high: cut the null's layer "
            "to the area that the registry covers."
        )
