"""Randomising sources of which some rows are one release, and some must stay where they are."""

from collections.abc import Callable

import numpy as np

from geocoloc.core.arrays import Ints, Records
from geocoloc.grid.shapes import FEATURE_FIELDS
from geocoloc.nulls.source_nulls import SourceNull


class Linked(SourceNull):
    """A release moves with all its radii and years. A surface stays, as it has no site.

    `make` gives the null that moves one record for each release, from those records and their rows.
    """

    def __init__(
        self, records: Records, variant_of: Ints, make: Callable[[Records, Ints], SourceNull]
    ) -> None:
        moving = np.flatnonzero(records["surface"] == 0)
        moving = moving[np.argsort(records["release"][moving], kind="stable")]
        self.fixed, self.records = records[records["surface"] > 0], records[moving]
        _, self.first, self.sizes = np.unique(
            self.records["release"], return_index=True, return_counts=True
        )
        leaders = self.records[self.first]
        leaders["label"], leaders["release"] = variant_of[leaders["label"]], range(len(leaders))
        self.null = make(leaders, moving[self.first])

    def draw(self, rng: np.random.Generator) -> Records:
        leaders = self.null.draw(rng)
        first, sizes = self.first[leaders["release"]], self.sizes[leaders["release"]]
        rows = np.repeat(first - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        records = np.repeat(leaders, sizes)
        for field, _ in FEATURE_FIELDS:
            records[field] = self.records[field][rows]
        return np.concatenate([records, self.fixed], dtype=records.dtype)
