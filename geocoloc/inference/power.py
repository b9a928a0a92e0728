"""How often a study would find an effect of a given size, on its own geography."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Ints
from geocoloc.engine.candidates import is_combination
from geocoloc.engine.runner import Runner
from geocoloc.engine.simulation import Engine, stream
from geocoloc.errors import InputError, listing
from geocoloc.grid.cover import block_tiles, joint_probability, nearest_values
from geocoloc.grid.tiles import find_tile
from geocoloc.inference.design import Design, family_of
from geocoloc.inference.max_t import adjust, take_tally
from geocoloc.nulls.base import Risk

_VALUES_AT_A_TIME = 2**22
_HIGHEST_RISK = 1000


def estimate_power(
    design: Design,
    runner: Runner,
    features: list[str],
    outcome: str,
    risks: Sequence[float],
    trials: int,
) -> pd.DataFrame:
    """Plant each relative risk on a rule, and put the data sets through the calibrated test.

    Trials keep the number of cases in each stratum, so one set of simulations serves them all.
    """
    engine, settings = design.engine, design.engine.settings
    assert engine.cases is not None
    if not len(risks) or not all(1 <= risk <= _HIGHEST_RISK for risk in risks):
        raise InputError(
            f"relative_risk must be from 1 to {_HIGHEST_RISK}, not {listing(risks, quote=False)}."
        )
    members = np.array([design.features.index(name) for name in features])
    match = is_combination(engine.candidates.members, members)
    if not match.any():
        raise InputError(
            f"{listing(features)} meet at no grid point, or are more than `max_size`, so no effect "
            "of theirs can be found."
        )
    label = design.outcomes.index(outcome)
    test = int(match.argmax()) * engine.outcomes + label

    family = engine.select(family_of(design))
    tally = take_tally(runner, family, engine.observe(family))
    at_a_time = max(1, min(_VALUES_AT_A_TIME // len(family.tests), engine.batch_length))
    rows = []
    for relative_risk in risks:
        risk, found, anything = _risk(engine, members, label, relative_risk), 0, 0
        for first in range(0, trials, at_a_time):
            numbers = range(first, min(first + at_a_time, trials))
            data = [
                engine.cases.null.plant(stream(settings.seed, trial, 1), risk) for trial in numbers
            ]
            observed = np.ascontiguousarray(engine.measure(family, data).T)
            significant = adjust(runner, family, tally, observed)[1] <= settings.alpha
            if settings.min_support:
                significant &= [
                    engine.supports(family, [each])[0] >= settings.min_support for each in data
                ]
            found += int(significant[:, test].sum())
            anything += int(significant.any(axis=1).sum())
        rows.append(
            [
                relative_risk,
                tally.mean[test],
                found / trials,
                *wilson_interval(found, trials),
                anything / trials,
            ]
        )
    return pd.DataFrame(
        rows, columns=["relative_risk", "expected", "power", "power_low", "power_high", "any_rule"]
    )


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95% Wilson interval of a share.

    >>> [round(bound, 3) for bound in wilson_interval(10, 200)]
    [0.027, 0.09]
    """
    from scipy.stats import binomtest  # Slow to import, and no run needs it.

    low, high = binomtest(int(successes), trials).proportion_ci(method="wilson")
    return float(low), float(high)


def _risk(engine: Engine, members: Ints, outcome: int, relative_risk: float) -> Risk:
    """Risk rises in step with exposure, from 1 with none to `relative_risk` with full exposure."""
    assert engine.cases is not None
    affected = engine.cases.shapes.records["label"] == outcome
    grid = joint_probability(engine.cover, members)
    by_area = None
    if engine.cases.footprints is not None:
        areas, _, scale = engine.cases.footprints[1]
        tiles = np.array([find_tile(engine.cover.lookup, key) for key in areas.keys])[
            block_tiles(areas)
        ]
        overlap = np.where(tiles >= 0, (areas.values * grid[tiles]).sum(axis=1), 0)
        by_area = np.bincount(areas.labels, overlap, minlength=len(scale)) * scale

    def risk(rows: Ints, xy: Floats) -> Floats:
        exposure = (
            nearest_values(engine.cover.lookup, grid, xy, engine.spacing)
            if by_area is None
            else by_area[rows]
        )
        return np.where(affected[rows], (1 + (relative_risk - 1) * exposure) / relative_risk, 1.0)

    return risk
