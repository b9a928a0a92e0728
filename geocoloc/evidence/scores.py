"""Rules' scores against a fitted background.

For exposure x, the excess is U = x'(count − mean), with variance x'Px. The exact variance costs a
sparse solve, so a few *probes*, residuals with the covariance P, first estimate it for every rule.
"""

from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.engine.runner import Runner
from geocoloc.engine.simulation import Engine, Stream, batch_length, stream
from geocoloc.evidence.background import Background
from geocoloc.evidence.exposures import Exposures
from geocoloc.evidence.plume_table import effective_mean
from geocoloc.inference.max_t import deviance_scores, highest_scores
from geocoloc.inference.monte_carlo import p_values_among

_PROBES = 192


class Scorer(NamedTuple):
    """One outcome's background, and the exposures that are held against it."""

    background: Background
    exposures: Exposures
    outcome: int
    poisson_below: float

    def probes(self, rng: np.random.Generator, count: int) -> Floats:
        """Residuals from noise of ±1 standard deviation, which estimate a variance best."""
        size = np.sqrt(self.background.moments.weight)[:, None]
        return self.background.residuals(
            np.where(rng.integers(2, size=(len(size), count), dtype=bool), size, -size), rng
        )

    def estimated(self, engine: Engine, variance: Floats) -> tuple[Floats, Floats]:
        """Every entry's score, and roughly its relative risk, given estimates of the variances."""
        mean = self.exposures.means(engine, self.background.mean)
        excess = self.exposures.sums(engine, self.background.excess[:, None])[:, 0]
        risk = 1 + excess * precision_of(mean, variance, self.poisson_below)
        return scores_of(mean, excess, variance, self.poisson_below), risk.clip(0)

    def exact(self, exposures: Floats, *, wide: Bools | bool) -> Floats:
        """The score of each column of exposures by unit. A `wide` one is not of buffers."""
        model = self.background
        mean, excess = means_of(exposures, model.mean, wide=wide), model.excess @ exposures
        return scores_of(mean, excess, model.curvature.variance(exposures), self.poisson_below)


def means_of(exposures: Floats, mean: Floats, *, wide: Bools | bool) -> Floats:
    """The expected cases of each column of exposures, as its score takes them."""
    if not np.any(wide):
        return np.asarray(mean @ exposures)
    squares = exposures * exposures
    effective = effective_mean(mean @ squares, mean @ (squares * exposures))
    return np.where(wide, effective, mean @ exposures)


def precision_of(mean: Floats, variance: Floats, poisson_below: float) -> Floats:
    """1 over the variance, raised for sparse rules as in the calibrated test, or 0 if nil."""
    varies = variance > 1e-7 * mean
    variance = np.where(mean < poisson_below, np.maximum(variance, mean), variance)
    return np.divide(1, variance, out=np.zeros(len(mean)), where=varies & (mean > 0))


def scores_of(mean: Floats, excess: Floats, variance: Floats, poisson_below: float) -> Floats:
    """The calibrated test's score, of mean + excess."""
    rows = mean + excess, mean, precision_of(mean, variance, poisson_below)
    scores: Floats = deviance_scores(*(np.ascontiguousarray(each, float)[None] for each in rows))[0]
    return scores


def leading(values: Floats, most: int) -> Ints:
    """The positions of the highest values, from the top."""
    top = np.argpartition(-values, most)[:most] if len(values) > most else np.arange(len(values))
    top.sort()
    return top[np.argsort(-values[top], kind="stable")]


class Reference(NamedTuple):
    """What the real inventory's rules do under the background alone."""

    variance: dict[int, Floats]  # Each entry's estimate, by outcome.
    highest: Floats  # Of each simulation, over all rules and outcomes.

    def p_value(self, scores: Floats | float) -> Floats:
        """`p_background` of these scores."""
        return p_values_among(self.highest, scores)


def simulate_reference(runner: Runner, scorers: list[Scorer]) -> Reference:
    """Estimate each rule's variance, then find the highest score in each simulated residual."""
    engine, entries = runner.engine, len(scorers[0].exposures)
    widest = max(
        max(each.exposures.grid.units, entries, 64 * len(engine.cover.keys)) for each in scorers
    )
    length = min(batch_length(8 * widest), 32)

    def batches(count: int) -> list[range]:
        return [range(start, min(start + length, count)) for start in range(0, count, length)]

    (squares,) = runner.fold(
        "Probing the background",
        _probe,
        batches(_PROBES),
        scorers,
        (np.zeros((len(scorers), entries)),),
        lambda state, batch, answer: (state[0] + answer,),
    )
    variance = squares / _PROBES
    means = [each.exposures.means(engine, each.background.mean) for each in scorers]
    precisions = [
        precision_of(*each, engine.settings.poisson_below)
        for each in zip(means, variance, strict=True)
    ]
    (highest,) = runner.fold(
        "Simulating the background",
        _highest_simulated,
        batches(engine.settings.simulations),
        (scorers, means, precisions),
        (np.zeros(0),),
        lambda state, batch, answer: (np.append(state[0], answer),),
    )
    return Reference(
        {each.outcome: row for each, row in zip(scorers, variance, strict=True)}, highest
    )


def _probe(engine: Engine, batch: range, scorers: list[Scorer]) -> Floats:
    rng = stream(engine.settings.seed, batch.start, Stream.PROBES)
    sums = (each.exposures.sums(engine, each.probes(rng, len(batch))) for each in scorers)
    return np.array([np.einsum("ij,ij->i", each, each) for each in sums])


def _highest_simulated(
    engine: Engine, batch: range, context: tuple[list[Scorer], list[Floats], list[Floats]]
) -> Floats:
    scorers, means, precisions = context
    rng, highest = (
        stream(engine.settings.seed, batch.start, Stream.BACKGROUND),
        np.zeros(len(batch)),
    )
    for scorer, mean, precision in zip(scorers, means, precisions, strict=True):
        # Real counts, not normal noise, so that rules with few cases have their true tails.
        residuals = scorer.background.draw_residuals(rng, len(batch))
        values = scorer.exposures.sums(engine, residuals)
        values += mean[:, None]
        highest = np.maximum(highest, highest_scores(values, mean[None], precision[None])[0])
    return highest
