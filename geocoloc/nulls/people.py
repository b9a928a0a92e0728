"""Who was at risk and where, apart from where the cases are and from the seed.

A fitted null expects cases by the real ones' strata and covariates, so its expected counts would
give those away. Zones and their risk are made from this table instead.
"""

from typing import NamedTuple, Self

import numpy as np

from geocoloc.core.arrays import Floats, Geometries, Ints

PLACES = 100_000  # That stand for a population.


class People(NamedTuple):
    """One outcome's rows: areas, controls, or places that stand for a share of the population."""

    xy: Floats
    share: Floats
    stratum: Ints  # Like the terms, only where it belongs to the place or the row.
    terms: Floats
    areas: Geometries | None = None  # For counts by area,
    counts: Floats | None = None  # with each one's cases.
    are_controls: bool = False

    @classmethod
    def unadjusted(cls, xy: Floats, weight: Floats | None = None) -> Self:
        """Places with no strata and no covariates, by default all of one weight."""
        weight = np.ones(len(xy)) if weight is None else weight
        return cls(xy, weight / weight.sum(), np.zeros(len(xy), int), np.empty((len(xy), 0)))
