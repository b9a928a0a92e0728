"""Drawing items in proportion to their weights, within strata."""

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import kernel


class WeightedSampler:
    """Inverse-transform sampling with a guide table, which draws in constant time."""

    def __init__(self, weights: Floats, strata: Ints) -> None:
        entered = np.flatnonzero(weights > 0)
        self.items = entered[np.argsort(strata[entered], kind="stable")]
        stratum = strata[self.items]
        totals = np.bincount(stratum, weights[self.items])
        # Stratum s spans s to s + 1, exactly, even if one before it is empty.
        climb = np.cumsum(weights[self.items] / totals[stratum])
        self.cumulative = np.minimum(climb + np.cumsum(totals == 0)[stratum], stratum + 1)
        self.cumulative[np.diff(stratum, append=-1) != 0] = np.unique(stratum) + 1
        self.slices = len(self.items) // len(totals) + 1
        self.guide = np.searchsorted(
            self.cumulative, np.arange(len(totals) * self.slices) / self.slices
        )

    def draw(self, rng: np.random.Generator, strata: Ints) -> Ints:
        """One item from each of these strata."""
        return self.at(strata, rng.random(len(strata)))

    def at(self, strata: Ints, share: Floats) -> Ints:
        """The item at each share of the way through its stratum's weight."""
        return _indexed_search(self.items, self.cumulative, self.guide, self.slices, strata, share)


@kernel
def _indexed_search(
    items: Ints, cumulative: Floats, guide: Ints, slices: int, strata: Ints, chance: Floats
) -> Ints:
    drawn = np.empty(len(strata), np.int64)
    for n, stratum in enumerate(strata):
        share = min(max(chance[n], 1e-9), 1 - 1e-9)  # Clear of the neighbouring strata.
        position = guide[stratum * slices + int(share * slices)]
        while cumulative[position] < stratum + share:
            position += 1
        drawn[n] = items[position]
    return drawn
