"""The real inventory's exposure in one outcome's units, for every entry of the family."""

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.engine.simulation import Engine
from geocoloc.engine.totals import totals
from geocoloc.evidence.family import BUFFER, Family
from geocoloc.evidence.footprints import UnitGrid
from geocoloc.evidence.plume_table import PlumeTable


class Exposures:
    """As they are scored: buffers as the grid has them, and the wide shapes by spot.

    Methods take the engine, so that a cluster is not sent another copy of it.
    """

    def __init__(
        self, engine: Engine, family: Family, grid: UnitGrid, table: PlumeTable | None
    ) -> None:
        self.family, self.grid, self.table = family, grid, table
        self._tree = engine.candidates.tree(np.flatnonzero(family.applies[BUFFER]))
        self._version, self._rule = family.entries

    def __len__(self) -> int:
        return len(self._rule)

    def sums(self, engine: Engine, columns: Floats) -> Floats:
        """x'c for each entry, and each column c of values by unit."""
        parts = self._of_buffers(engine, columns)
        if self.table is not None:
            by_spot = self.table.spots.sums(columns)
            parts += [
                self.table.sums(version, self._rules_in(version), by_spot)
                for version in self.table.values
            ]
        return np.vstack(parts, dtype=float)

    def means(self, engine: Engine, mean: Floats) -> Floats:
        """Each entry's expected cases as its score takes them, given those of the units."""
        parts = [each[:, 0] for each in self._of_buffers(engine, mean[:, None])]
        if self.table is not None:
            by_spot = self.table.spots.sums(mean)
            parts += [
                self.table.moments(version, self._rules_in(version), by_spot, by_spot).mean
                for version in self.table.values
            ]
        return np.concatenate(parts)

    def _of_buffers(self, engine: Engine, columns: Floats) -> list[Floats]:
        if not self._tree.rows:
            return []
        weights = self.grid.spread(columns, engine.cover).on(engine.cover)
        return [totals(engine.cover, self._tree, weights, False)[1]]

    def _rules_in(self, version: int) -> Ints:
        rules: Ints = self.family.members[self.family.applies[version]]
        return rules

    def of(self, engine: Engine, entries: Ints) -> Floats:
        """Each unit's exposure, a column for each of some entries."""
        version, rules = self._version[entries], self.family.members[self._rule[entries]]
        exposures, wide = np.empty((len(entries), self.grid.units)), version != BUFFER
        if not wide.all():
            exposures[~wide] = self.grid.exposures(engine.cover, rules[~wide]).T
        if self.table is not None and wide.any():
            exposures[wide] = self.table.exposures(version[wide], rules[wide]).T
        return exposures.T
