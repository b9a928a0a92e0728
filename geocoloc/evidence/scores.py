"""Rules' scores against a fitted background.

For exposure x, the excess is U = x'(count − mean), with variance x'Px. The exact variance costs a
sparse solve, so a few *probes*, residuals with the covariance P, first estimate it for every rule.
"""

from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.engine.candidates import Candidates, Tree
from geocoloc.engine.runner import Runner
from geocoloc.engine.simulation import Engine, Stream, batch_length, stream
from geocoloc.engine.totals import totals
from geocoloc.evidence.background import Background
from geocoloc.evidence.footprints import Spread, UnitGrid
from geocoloc.grid.cover import Cover
from geocoloc.inference.max_t import deviance_scores, highest_scores
from geocoloc.inference.monte_carlo import p_values_among

_PROBES = 192
_QUICK_PROBES = 14
_AT_A_TIME = 8
_MOST_EXACT = 48
_ROOM = 1.8  # How far above its quick estimate the highest score is still looked for.


class Scorer:
    """One outcome's background, on the grid."""

    def __init__(
        self, background: Background, grid: UnitGrid, engine: Engine, outcome: int
    ) -> None:
        self.background, self.grid, self.outcome = background, grid, outcome
        self._settings = engine.settings
        self._quick_columns: Spread | None = None
        self._real = np.column_stack([background.mean, background.excess])

    def sums(self, cover: Cover, tree: Tree, columns: Floats) -> Floats:
        """x'c for each rule of the tree and each column c."""
        return totals(cover, tree, self.grid.spread(columns, cover).on(cover), False)[1]

    def probes(self, rng: np.random.Generator, count: int) -> Floats:
        """Residuals from noise of ±1 standard deviation, which estimate a variance best."""
        size = np.sqrt(self.background.curvature.weight)[:, None]
        return self.background.residuals(
            np.where(rng.integers(2, size=(len(size), count), dtype=bool), size, -size), rng
        )

    def precision(self, mean: Floats, variance: Floats) -> Floats:
        """1 over the variance, raised for sparse rules as in the calibrated test, or 0 if nil."""
        varies = variance > 1e-7 * mean
        variance = np.where(
            mean < self._settings.poisson_below, np.maximum(variance, mean), variance
        )
        return np.divide(1, variance, out=np.zeros_like(variance), where=varies & (mean > 0))

    def score(self, mean: Floats, excess: Floats, variance: Floats) -> Floats:
        """The calibrated test's score, of mean + excess."""
        rows = (
            np.ascontiguousarray(each)[None]
            for each in (mean + excess, mean, self.precision(mean, variance))
        )
        scores: Floats = deviance_scores(*rows)[0]
        return scores

    def estimated(self, cover: Cover, tree: Tree, variance: Floats) -> Floats:
        """Every rule's score, given estimates of the variances."""
        mean, excess = self.sums(cover, tree, self._real).T
        return self.score(mean, excess, variance)

    def exact(self, exposures: Floats) -> Floats:
        """The score of each column of exposures by unit."""
        mean, excess = self._real.T @ exposures
        return self.score(mean, excess, self.background.curvature.variance(exposures))

    def of_rules(self, cover: Cover, rules: Ints) -> Floats:
        """The exact score of each rule."""
        parts = np.array_split(rules, -(-len(rules) // _AT_A_TIME))
        return np.concatenate([self.exact(self.grid.exposures(cover, part)) for part in parts])

    def prepare(self) -> None:
        """Lay the quick probes on the grid, once, before `highest` is used."""
        if self._quick_columns is None:
            rng = stream(self._settings.seed, self.outcome, Stream.QUICK_PROBES)
            self._quick_columns = self.grid.spread(
                np.hstack([self._real, self.probes(rng, _QUICK_PROBES)])
            )

    def highest(self, cover: Cover, candidates: Candidates, tree: Tree, bar: float = 0) -> float:
        """The highest score of any rule of another inventory. Far below `bar`, it is rough."""
        assert self._quick_columns is not None
        sums = totals(cover, tree, self._quick_columns.on(cover), False)[1]
        above = np.flatnonzero(sums[:, 1] > 0)
        sums = sums[above]
        variance = np.einsum("ij,ij->i", sums[:, 2:], sums[:, 2:]) / _QUICK_PROBES
        rough, best = self.score(sums[:, 0], sums[:, 1], variance), 0.0
        leaders = leading(rough, _MOST_EXACT)
        for first in range(0, len(leaders), _AT_A_TIME):
            rules = leaders[first : first + _AT_A_TIME]
            if first and rough[rules[0]] * _ROOM <= max(best, bar):
                break
            best = max(best, self.of_rules(cover, candidates.members[above[rules]]).max())
        return best


def leading(values: Floats, most: int) -> Ints:
    """The positions of the highest values, from the top."""
    top = np.argpartition(-values, most)[:most] if len(values) > most else np.arange(len(values))
    top.sort()
    return top[np.argsort(-values[top], kind="stable")]


class Reference(NamedTuple):
    """What the real inventory's rules do under the background alone."""

    variance: dict[int, Floats]  # Each rule's estimate, by outcome.
    highest: Floats  # Of each simulation, over all rules and outcomes.

    def p_value(self, scores: Floats | float) -> Floats:
        """`p_background` of these scores."""
        return p_values_among(self.highest, scores)


def simulate_reference(runner: Runner, scorers: list[Scorer], tree: Tree) -> Reference:
    """Estimate each rule's variance, then find the highest score in each simulated residual."""
    engine = runner.engine
    widest = max(max(each.grid.units, tree.rows, 64 * len(engine.cover.keys)) for each in scorers)
    length = min(batch_length(8 * widest), 32)

    def batches(count: int) -> list[range]:
        return [range(start, min(start + length, count)) for start in range(0, count, length)]

    (squares,) = runner.fold(
        "Probing the background",
        _probe,
        batches(_PROBES),
        (scorers, tree),
        (np.zeros((len(scorers), tree.rows)),),
        lambda state, batch, answer: (state[0] + answer,),
    )
    variance = squares / _PROBES
    means = [each.sums(engine.cover, tree, each.background.mean[:, None])[:, 0] for each in scorers]
    precisions = list(map(Scorer.precision, scorers, means, variance))
    (highest,) = runner.fold(
        "Simulating the background",
        _highest_simulated,
        batches(engine.settings.simulations),
        (scorers, tree, means, precisions),
        (np.zeros(0),),
        lambda state, batch, answer: (np.append(state[0], answer),),
    )
    return Reference(
        {each.outcome: row for each, row in zip(scorers, variance, strict=True)}, highest
    )


def _probe(engine: Engine, batch: range, context: tuple[list[Scorer], Tree]) -> Floats:
    (scorers, tree), rng = context, stream(engine.settings.seed, batch.start, Stream.PROBES)
    sums = (each.sums(engine.cover, tree, each.probes(rng, len(batch))) for each in scorers)
    return np.array([np.einsum("ij,ij->i", each, each) for each in sums])


def _highest_simulated(
    engine: Engine, batch: range, context: tuple[list[Scorer], Tree, list[Floats], list[Floats]]
) -> Floats:
    scorers, tree, means, precisions = context
    rng, highest = (
        stream(engine.settings.seed, batch.start, Stream.BACKGROUND),
        np.zeros(len(batch)),
    )
    for scorer, mean, precision in zip(scorers, means, precisions, strict=True):
        # Real counts, not normal noise, so that rules with few cases have their true tails.
        residuals = scorer.background.draw_residuals(rng, len(batch))
        values = scorer.sums(engine.cover, tree, residuals)
        values += mean[:, None]
        highest = np.maximum(highest, highest_scores(values, mean[None], precision[None])[0])
    return highest
