"""The highest score among an inventory's many rules: all roughly, then the best exactly."""

from collections.abc import Callable
from functools import cache

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.engine.candidates import Candidates, Tree
from geocoloc.engine.totals import totals
from geocoloc.evidence.plume_table import PlumeTable
from geocoloc.evidence.scores import Scorer, leading, scores_of
from geocoloc.grid.cover import Cover

_QUICK_PROBES = 14
_AT_A_TIME = 8
_LEAST_EXACT, _MOST_EXACT = 2, 48
_ROOM = 1.8  # How far above its quick estimate the highest score is still looked for.


class Sieve:
    """Scores placebo inventories against one scorer's background."""

    def __init__(self, scorer: Scorer, rng: np.random.Generator) -> None:
        self._scorer, table, model = scorer, scorer.exposures.table, scorer.background
        columns = np.column_stack([model.mean, model.excess, scorer.probes(rng, _QUICK_PROBES)])
        self._on_grid = scorer.exposures.grid.spread(columns)
        self.spots = None if table is None else table.spots
        if self.spots is not None:
            self._by_spot = self.spots.sums(np.column_stack([model.moments.weight, columns[:, 1:]]))

    def of_buffers(self, cover: Cover, candidates: Candidates, tree: Tree, bar: float = 0) -> float:
        """The highest score of any rule's buffers. Far below `bar`, it is rough."""
        sums = totals(cover, tree, self._on_grid.on(cover), False)[1]
        above = np.flatnonzero(sums[:, 1] > 0)
        sums, grid = sums[above], self._scorer.exposures.grid
        variance = np.einsum("ij,ij->i", sums[:, 2:], sums[:, 2:]) / _QUICK_PROBES
        return self._best(
            scores_of(sums[:, 0], sums[:, 1], variance, self._scorer.poisson_below),
            lambda some: grid.exposures(cover, candidates.members[above[some]]),
            bar,
            wide=False,
        )

    def of_plumes(self, table: PlumeTable, pairs: bool, bar: float = 0) -> float:
        """The same, in the wide shapes."""
        rough, versions, rules = rough_scores(
            table, self._by_spot, pairs, self._scorer.poisson_below
        )
        return self._best(
            rough, lambda some: table.exposures(versions[some], rules[some]), bar, wide=True
        )

    def _best(
        self, rough: Floats, exposures: Callable[[Ints], Floats], bar: float, *, wide: bool
    ) -> float:
        waiting, best, least = leading(rough, _MOST_EXACT), 0.0, _LEAST_EXACT
        while len(waiting):
            hopeful = rough[waiting[:_AT_A_TIME]] * _ROOM > max(best, bar)
            if not (count := max(least, hopeful.sum())):
                break
            best = max(best, self._scorer.exact(exposures(waiting[:count]), wide=wide).max())
            waiting, least = waiting[count:], 0
        return best


def rough_scores(
    table: PlumeTable, by_spot: Floats, pairs: bool, poisson_below: float
) -> tuple[Floats, Ints, Ints]:
    """Each single's and pair's score, version and features. `by_spot` is weight, excess and probes.

    The probes tell what share of a feature's variance the background leaves. A pair is narrower
    than either of its features, and is left at least as much.
    """
    (weight, excess), probes, found = by_spot.T[:2], by_spot[:, 2:], []
    for version, values in table.values.items():
        count = len(table.halves[version])
        rules = _singles_and_pairs(count, pairs)
        own, whole, mean = table.moments(version, rules, excess, weight)
        left = np.ones(count)
        if probes.shape[1]:
            left = ((probes.T @ values)[:, :count] ** 2).mean(axis=0) / whole[:count].clip(1e-30)
        variance = whole * np.append(left, 0)[rules].max(axis=1).clip(max=1)
        scores = scores_of(mean, own, variance, poisson_below)
        found.append((scores, np.full(len(scores), version), rules))
    scores, versions, rules = map(np.concatenate, zip(*found, strict=True))
    return scores, versions, rules


@cache
def _singles_and_pairs(count: int, pairs: bool) -> Ints:
    singles = np.column_stack([np.arange(count), np.full(count, -1)])
    return np.vstack([singles, np.transpose(np.triu_indices(count * pairs, 1))])
