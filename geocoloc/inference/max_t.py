"""`method = "calibrated"`: a Monte Carlo test with the max-T correction (Westfall and Young).

Holding each score against every simulation's highest controls the family-wise error rate.
It takes two passes, so that memory does not grow with tests × simulations: one for each test's
mean and variance, and one for each simulation's highest score.
"""

from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import inlined, inner_kernel, kernel
from geocoloc.core.notes import note
from geocoloc.engine.runner import Runner, State
from geocoloc.engine.simulation import TIE, Engine, Selection
from geocoloc.inference.monte_carlo import (
    MonteCarloTest,
    p_value_of,
    p_values_among,
    simulated_values,
)

_GROUP_CORRELATION = 0.5
_MOST_VALUES_FOR_GROUPS = 2**27


class Tally(NamedTuple):
    """For each test over the simulations: the mean, the squared deviations, and those as high."""

    mean: Floats
    squares: Floats
    reached: Ints


def monte_carlo_test(
    runner: Runner, family: Selection, exp_support: Floats, observed: Floats
) -> MonteCarloTest:
    """Test the whole family, correct for its size, and group what is significant."""
    settings, runs = runner.engine.settings, runner.engine.settings.simulations
    tally = take_tally(runner, family, observed)
    score, p_adjusted = (each[0] for each in adjust(runner, family, tally, observed[None]))
    significant = (
        (p_adjusted <= settings.alpha) & (exp_support >= settings.min_support) & (exp_support > 0)
    )
    order = np.lexsort([-exp_support, -score, ~significant])
    group, leaders = np.full(len(order), np.nan), order[:0]
    if len(found := order[: significant.sum()]):
        group[found] = _groups(runner, family.tests[found])
        leaders = found[np.unique(group[found], return_index=True)[1]]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = observed / tally.mean
    columns = {
        "observed": observed,
        "expected": tally.mean,
        "ratio": ratio,
        "p_value": p_value_of(tally.reached, runs),
        "p_adjusted": p_adjusted,
        "significant": significant,
        "group": group,
    }
    # Charts are wanted for the leaders first, then the best rules and the single features.
    engine, listed = runner.engine, order[exp_support[order] > 0]
    single = engine.candidates.size[family.tests[listed] // engine.outcomes] == 1
    wishes = np.r_[leaders, listed[: settings.keep_simulations // 2], listed[single], listed]
    recorded = wishes[np.sort(np.unique(wishes, return_index=True)[1])][: settings.keep_simulations]
    simulated = simulated_values(runner, family.tests[recorded], engine.batches(0, runs))
    return MonteCarloTest(columns, order, recorded, simulated)


def take_tally(runner: Runner, family: Selection, observed: Floats) -> Tally:
    """The first pass."""
    batches = runner.engine.batches(0, runner.engine.settings.simulations)
    start = np.zeros(len(observed)), np.zeros(len(observed)), np.zeros(len(observed), int)
    return Tally(
        *runner.fold("Simulating", _tally_batch, batches, (family, observed), start, _add_tally)
    )


def adjust(
    runner: Runner, family: Selection, tally: Tally, observed: Floats
) -> tuple[Floats, Floats]:
    """The second pass: scores and adjusted p-values, for data sets shaped (data sets, tests)."""
    runs = runner.engine.settings.simulations
    # The observed value joins the simulations, which keeps it exchangeable with them.
    mean, squares = _pooled(runs, tally.mean, tally.squares, 1, observed, 0.0)
    variance = squares / (runs + 1)
    varies = variance > (TIE * mean) ** 2
    # Where hardly a case is expected, a stray one looks huge against the tiny variance. Such tests
    # would set every simulation's highest score, so they get at least a Poisson count's variance.
    sparse = mean < runner.engine.settings.poisson_below
    variance = np.where(sparse, np.maximum(variance, mean), variance)
    precision = np.divide(1, variance, out=np.zeros_like(variance), where=varies)
    (highest,) = runner.fold(
        "Correcting",
        _highest_in_batch,
        runner.engine.batches(0, runs),
        (family, mean, precision),
        (np.zeros((len(observed), 0)),),
        lambda state, batch, answer: (np.hstack([state[0], answer]),),
    )
    scores = deviance_scores(observed, mean, precision)
    return scores, np.array(list(map(p_values_among, highest, scores)))


def _pooled(
    count: int,
    mean: Floats,
    squares: Floats,
    more: int,
    their_mean: Floats,
    their_squares: Floats | float,
) -> tuple[Floats, Floats]:
    """The mean and squared deviations of two samples together (Chan, Golub and LeVeque)."""
    gap, share = their_mean - mean, more / (count + more)
    return mean + gap * share, squares + their_squares + gap * gap * (count * share)


def _tally_batch(engine: Engine, batch: range, context: tuple[Selection, Floats]) -> State:
    family, observed = context
    return _tally(engine.simulate(batch, family), observed * (1 - TIE))


def _add_tally(state: State, batch: range, answer: State) -> State:
    return *_pooled(batch.start, state[0], state[1], len(batch), answer[0], answer[1]), state[
        2
    ] + answer[2]


@kernel
def _tally(values: Floats, bar: Floats) -> tuple[Floats, Floats, Ints]:
    tests, runs = values.shape
    mean, squares, reached = np.empty(tests), np.empty(tests), np.empty(tests, np.int64)
    for test in range(tests):
        total, deviations, as_high = 0.0, 0.0, 0
        for run in range(runs):
            total += values[test, run]
            as_high += values[test, run] >= bar[test]
        for run in range(runs):
            deviations += (values[test, run] - total / runs) ** 2
        mean[test], squares[test], reached[test] = total / runs, deviations, as_high
    return mean, squares, reached


@inlined
def _score(value: float, mean: float, precision: float) -> float:
    """A Poisson deviance, scaled by the dispersion that the simulations show."""
    if value <= mean or precision == 0:
        return 0.0
    return float(
        max(2 * mean * precision * (value * np.log1p((value - mean) / mean) - (value - mean)), 0.0)
    )


@kernel
def deviance_scores(values: Floats, mean: Floats, precision: Floats) -> Floats:
    """The score of each value. All three are shaped (data sets, tests)."""
    scores = np.empty_like(values)
    for n in range(values.shape[0]):
        for test in range(values.shape[1]):
            scores[n, test] = _score(values[n, test], mean[n, test], precision[n, test])
    return scores


def _highest_in_batch(
    engine: Engine, batch: range, context: tuple[Selection, Floats, Floats]
) -> Floats:
    family, mean, precision = context
    return highest_scores(engine.simulate(batch, family), mean, precision)


@kernel
def highest_scores(values: Floats, means: Floats, precisions: Floats) -> Floats:
    """The highest score in each column of values, under each row of means and precisions."""
    highest = np.zeros((len(means), values.shape[1]))
    for n in range(len(means)):
        for test in range(len(values)):
            mean, precision = means[n, test], precisions[n, test]
            for run in range(values.shape[1]):
                # A score never passes z², so few values need the logarithm.
                if max(values[test, run] - mean, 0.0) ** 2 * precision > highest[n, run]:
                    highest[n, run] = max(
                        highest[n, run], _score(values[test, run], mean, precision)
                    )
    return highest


def _groups(runner: Runner, tests: Ints) -> Ints:
    """Number the groups among tests that come best first."""
    runs = runner.engine.settings.simulations
    batches = runner.engine.batches(0, runs)
    batches = batches[
        : max(1, sum(batch.stop * len(tests) <= _MOST_VALUES_FOR_GROUPS for batch in batches))
    ]
    if batches[-1].stop < runs:
        note(
            f"So many are significant that groups rest on the first {batches[-1].stop:,} "
            "simulations."
        )
    (groups,) = runner.once(
        "Groups",
        lambda: (_gather_groups(simulated_values(runner, tests, batches, np.float32, "Grouping")),),
    )
    return groups


def _gather_groups(values: Floats) -> Ints:
    values -= values.mean(axis=1, keepdims=True, dtype=float)
    length = np.sqrt(np.einsum("ij,ij->i", values, values))[:, None]
    np.divide(values, length, out=values, where=length > 0)
    group = np.zeros(len(values), np.int64)
    _follow_leaders(values, group)
    return group


@inner_kernel
def _follow_leaders(values: Floats, group: Ints) -> None:
    groups = 0
    for leader in range(len(values)):
        if group[leader] == 0:
            groups += 1
            group[leader] = groups
            for other in range(leader + 1, len(values)):
                correlation = np.float32(0)
                for run in range(0 if group[other] else values.shape[1]):
                    correlation += values[leader, run] * values[other, run]
                if correlation >= _GROUP_CORRELATION:
                    group[other] = groups
