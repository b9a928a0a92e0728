"""What a Monte Carlo test returns, and the pass that records simulated values for it."""

from dataclasses import dataclass

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.engine.runner import Runner
from geocoloc.engine.simulation import TIE, Engine, Selection


@dataclass(frozen=True)
class MonteCarloTest:
    """A method's columns, with a value for every test, and the tests from first to last."""

    columns: dict[str, Floats]
    order: Ints
    recorded: Ints
    simulated: Floats  # A row for each recorded test.
    remaining: Ints | None = None  # The candidates measured in each simulation.


def p_value_of(reached: Ints, runs: int) -> Floats:
    """The share of the data sets, with the real one among them, that reach the real value."""
    p_value: Floats = (reached + 1) / (runs + 1)
    return p_value


def p_values_among(simulated: Floats, observed: Floats | float) -> Floats:
    """The p-value of each observed value against the same simulated ones.

    >>> p_values_among(np.array([1.0, 5, 3, 2]), np.array([3, 6])).tolist()
    [0.6, 0.2]
    """
    lower = np.searchsorted(np.sort(simulated), np.multiply(observed, 1 - TIE))
    return p_value_of(np.asarray(len(simulated) - lower), len(simulated))


def _values(engine: Engine, batch: range, selection: Selection) -> Floats:
    return engine.simulate(batch, selection)


def simulated_values(
    runner: Runner,
    tests: Ints,
    batches: list[range],
    dtype: type = np.float64,
    stage: str = "Recording",
) -> Floats:
    """The simulated values of some tests, given in any order, in batches that start from 0."""
    values: Floats = np.empty((len(tests), batches[-1].stop), dtype=dtype)
    if len(tests):
        order = np.argsort(tests)
        answers = runner.map(stage, _values, batches, runner.engine.select(tests[order]))
        for batch, answer in zip(batches, answers, strict=True):
            values[order, batch.start : batch.stop] = answer
    return values
