"""Orders and samples that are more even than chance, and follow no seed and no file's order."""

import numpy as np
from scipy.spatial import KDTree

from geocoloc.core.arrays import Floats, Ints

_PLASTIC_STEPS = [0.7548776662466927, 0.5698402909980532]  # Powers of 1 / the plastic number.
_GOLDEN_STEP = (5**0.5 - 1) / 2


def spatial_order(xy: Floats, ties: Floats | None = None) -> Ints:
    """An order in which neighbours on the map stay close. Columns of `ties` part equal places."""
    keys = xy if ties is None else np.column_stack([xy, ties])
    place = xy @ [1, 1j]
    rows = np.argsort(place, kind="stable")
    if (place[rows[1:]] == place[rows[:-1]]).any():
        rows = np.lexsort(keys.T[::-1])
    order: Ints = rows[KDTree(xy[rows], 4).indices]
    return order


def even_steps(groups: Ints) -> tuple[Floats, Floats]:
    """For items sorted by group: ½, 1½, ... within each, and that as a share of its size."""
    rank = np.arange(len(groups)) - np.searchsorted(groups, groups) + 0.5
    return rank, rank / np.bincount(groups)[groups]


def lattice(rank: Floats) -> Floats:
    """Places in the unit square, of which any run is evenly spread."""
    return np.outer(rank, _PLASTIC_STEPS) % 1


def dealt(groups: Ints, hands: Ints, *, turned: bool = False) -> Ints:
    """Deal each group's items among its `hands`, so that any run of hands gets an even sample.

    Items are sorted by group, and along the map within it. Each gets the number of its hand among
    all hands. `turned` begins each group's deal at another hand, as small groups need.
    """
    (rank, steps), turn = even_steps(groups), (groups * 2**0.5 if turned else 0)
    shuffled = np.lexsort([rank * _GOLDEN_STEP % 1, groups])
    share = np.empty(len(groups))
    share[shuffled] = (steps + turn) % 1
    hand: Ints = (np.cumsum(hands) - hands)[groups] + (share * hands[groups]).astype(int)
    return hand
