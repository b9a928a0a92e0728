"""`method = "paper"`: Algorithm 2 as published, with both of its filters."""

from functools import partial

import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.engine.runner import Runner, State
from geocoloc.engine.simulation import TIE, Engine, Selection
from geocoloc.inference.monte_carlo import MonteCarloTest, p_value_of, simulated_values

_FIRST_ROUND = 4
_RECORDED_IF_NONE_SURVIVE = 10


def monte_carlo_test(
    runner: Runner, family: Selection, exp_support: Floats, observed: Floats
) -> MonteCarloTest:
    """Test each candidate on its own, and drop it as soon as it cannot be significant."""
    engine, settings = runner.engine, runner.engine.settings
    runs = settings.simulations
    tested = (exp_support > 0) & (exp_support >= settings.min_support)
    possible_p = np.arange(1, runs + 2) / (runs + 1)
    fatal = max(1, int((possible_p <= settings.alpha).sum())) if settings.drop_early else runs + 1

    # Rounds double in length, since most candidates go in the first few. Within a round a
    # candidate is measured to the end, but counted only up to the simulation that dropped it.
    reached, lasted = np.zeros(len(tested), int), np.zeros(len(tested), int)
    first, batches = 0, []
    while first < runs:
        stop = min(runs, max(2 * first, _FIRST_ROUND))
        batches += (round_ := engine.batches(first, stop, at_least=4))
        if len(live := np.flatnonzero(tested & (reached < fatal))):
            context = engine.select(family.tests[live]), observed[live]
            state: State = reached[live], lasted[live]
            reached[live], lasted[live] = runner.fold(
                "Simulating", _as_high, round_, context, state, partial(_count, fatal)
            )
        first = stop

    survives = tested & (reached < fatal)
    p_value = np.where(survives, p_value_of(reached, runs), np.nan)
    order = np.lexsort([-exp_support, -lasted, np.nan_to_num(p_value, nan=2)])
    recorded = order[
        : min(
            survives.sum() or min(tested.sum(), _RECORDED_IF_NONE_SURVIVE),
            settings.keep_simulations,
        )
    ]
    remaining = np.cumsum(np.bincount(lasted, minlength=runs + 1)[::-1])[::-1][1:]
    columns = {"p_value": p_value, "significant": p_value <= settings.alpha}
    return MonteCarloTest(
        columns,
        order,
        recorded,
        simulated_values(runner, family.tests[recorded], batches),
        remaining,
    )


def _as_high(engine: Engine, batch: range, context: tuple[Selection, Floats]) -> Bools:
    selection, observed = context
    return engine.simulate(batch, selection) >= observed[:, None] * (1 - TIE)


def _count(fatal: int, state: State, batch: range, as_high: Bools) -> tuple[Ints, Ints]:
    reached, lasted = state
    for simulation in as_high.T:
        live = reached < fatal
        reached, lasted = reached + (simulation & live), lasted + live
    return reached, lasted
