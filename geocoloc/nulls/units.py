"""The table that every null comes down to, for models of the map."""

from typing import Any, NamedTuple, Self

import numpy as np

from geocoloc.core.arrays import Floats, Geometries, Ints


class Units(NamedTuple):
    """One outcome's rows, each with a count, an expected count, covariates and a place.

    A row is an area, or people at one place. Point cases come with stand-ins drawn from the null,
    which serve as their controls (Baddeley and others 2014), so each keeps its own exposure.
    """

    cases: Floats
    expected: Floats
    people: Floats  # Of whom `cases` are ill. Infinite where the count is Poisson.
    stratum: Ints
    period: Ints  # Under a lag, a row meets only the sources of this one.
    covariates: Floats  # A column for each term.
    xy: Floats
    buffer_of: Ints  # The row of the cases whose buffer it has.
    areas: Geometries | None = None
    has_stand_ins: bool = False

    def in_order(self, rows: Ints) -> Self:
        """The same table, with its rows in this order."""
        arrays = {
            name: each for name, each in self._asdict().items() if isinstance(each, np.ndarray)
        }
        changes: dict[str, Any] = {name: each[rows] for name, each in arrays.items()}
        return self._replace(**changes)

    @property
    def null_expected(self) -> Floats:
        """The cases that the null itself expects in each row. Stand-ins carry them all."""
        if not self.has_stand_ins:
            return self.expected
        well = self.people - self.cases
        shares: Floats = well * self.cases.sum() / well.sum()
        return shares
