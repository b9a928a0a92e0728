"""How often a study would find an effect of a given size, on its own geography."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.notes import gathering
from geocoloc.core.settings import Settings
from geocoloc.engine.candidates import is_combination
from geocoloc.engine.runner import Runner
from geocoloc.engine.simulation import Engine, Selection, Stream, stream
from geocoloc.errors import InputError, listing
from geocoloc.evidence.attribution import Attributor
from geocoloc.evidence.background import NoFit
from geocoloc.evidence.grading import grade_alone
from geocoloc.evidence.models import Models
from geocoloc.evidence.relative_risk import risk_alone
from geocoloc.evidence.screening import worth_a_search
from geocoloc.evidence.search import Choice, Search
from geocoloc.grid.rule_exposure import ExposureShape, RuleExposure
from geocoloc.inference.design import Design, family_of
from geocoloc.inference.max_t import adjust, take_tally
from geocoloc.nulls.base import Effect, FittedNull

Running = Callable[[Engine], AbstractContextManager[Runner]]

_VALUES_AT_A_TIME = 2**22
_HIGHEST_RISK = 1000
_ROUNDS = 10
_SIMULATIONS_OF_ONE_TRIAL = 199


def estimate_power(
    design: Design,
    running: Running,
    features: list[str],
    outcome: str,
    shape: ExposureShape,
    risks: Sequence[float],
    trials: int,
    graded: int,
) -> pd.DataFrame:
    """Plant each relative risk on a rule, and put the studies through the calibrated test.

    Trials share simulations where the null allows, but in several rounds, so that the interval
    can allow for the simulations' own error. With controls or covariates each trial has its own.
    Grading is slow, so it is done for only the first `graded` trials that find the rule. A wide
    shape can earn a grade though no buffer is significant, so as many that do not are graded too.
    """
    engine, settings = design.engine, design.engine.settings
    assert engine.cases is not None
    if not len(risks) or not all(1 <= risk <= _HIGHEST_RISK for risk in risks):
        raise InputError(
            f"relative_risk must be from 1 to {_HIGHEST_RISK}, not {listing(risks, quote=False)}."
        )
    members = np.array([design.features.index(name) for name in features])
    models = Models(engine)
    rules = engine.candidates.members if shape.name == "buffer" else models.family.members
    if not (match := is_combination(rules, members)).any():
        raise InputError(
            f"{listing(features)} meet at no grid point, or are more than `max_size`, so no effect "
            "of theirs can be found."
        )
    label, null = design.outcomes.index(outcome), engine.cases.null
    test, family = int(match.argmax()) * engine.outcomes + label, engine.select(family_of(design))
    exposure = RuleExposure.among(engine.sources, members, shape)
    present = cache(partial(_present_risk, models, label, members, shape))
    planters = [null.planter(Effect(exposure, label, risk, present)) for risk in risks]

    shared = null.same_for_any_cases
    rounds = np.arange(trials) % _ROUNDS if shared else np.arange(trials)
    own_simulations = max(_SIMULATIONS_OF_ONE_TRIAL, int(10 / settings.alpha) - 1)
    simulations = min(settings.simulations, settings.simulations if shared else own_simulations)
    found, anything = np.zeros((2, len(risks), trials), dtype=bool)
    for number in range(rounds.max() + 1):
        seed = _seed(settings, number)
        cells = [
            (n, int(trial)) for n in range(len(risks)) for trial in np.flatnonzero(rounds == number)
        ]
        for together in [cells] if shared else [[cell] for cell in cells]:
            studies = [
                planters[n](stream(settings.seed, trial, Stream.POWER_TRIAL))
                for n, trial in together
            ]
            rerun = engine.with_null(
                studies[0], replace(settings, seed=seed, simulations=simulations)
            )
            with running(rerun) as runner:
                where = tuple(np.array(together).T)
                found[where], anything[where] = _significant(runner, family, studies, test)
    expected = 0.0
    if test in family.tests:
        with running(engine) as runner:
            one = engine.select(np.array([test]))
            expected = take_tally(runner, one, engine.observe(one)).mean[0]
    quick = replace(settings, simulations=min(settings.simulations, own_simulations))
    earned = np.full((len(risks), 2), np.nan)
    for n, plant in enumerate(planters if graded and settings.placebos else []):
        earned[n] = 0
        for significant in (True,) if shape.name == "buffer" else (True, False):
            trials_of_kind = np.flatnonzero(found[n] == significant).tolist()
            grades = [
                _grade(
                    running,
                    engine.with_null(
                        plant(stream(settings.seed, trial, Stream.POWER_TRIAL)),
                        replace(quick, seed=_seed(settings, trial)),
                    ),
                    Choice(*divmod(test, engine.outcomes)),
                    screened=not anything[n, trial],
                )
                for trial in trials_of_kind[:graded]
            ]
            shares = (np.array(grades or [0])[:, None] >= [1, 2]).mean(axis=0)
            earned[n] += shares * len(trials_of_kind) / trials
    low, high = np.transpose([_interval(each, rounds) for each in found])
    return pd.DataFrame(
        {
            "relative_risk": risks,
            "expected": expected,
            "power": found.mean(axis=1),
            "power_low": low,
            "power_high": high,
            "any_rule": anything.mean(axis=1),
            "places": earned[:, 0],
            "features": earned[:, 1],
        }
    )


def _present_risk(models: Models, outcome: int, members: Ints, shape: ExposureShape) -> float:
    """The rule's risk in the real study, or 1 where that does not show it to be raised."""
    try:
        risk = risk_alone(models.background(outcome), models.dose(outcome, members.tolist(), shape))
    except NoFit:
        return 1.0
    return min(risk.relative_risk, _HIGHEST_RISK) if risk.risk_low > 1 else 1.0


def _seed(settings: Settings, number: int) -> int:
    return int(stream(settings.seed, number, Stream.POWER_ROUND).integers(2**32))


def _grade(running: Running, study: Engine, choice: Choice, *, screened: bool) -> int:
    """The grade that a rule earns in a planted study, as its first finding."""
    models = Models(study)
    if not models.family.applies[:, choice.rule].any() or (screened and not worth_a_search(models)):
        return 0
    try:
        with gathering(quiet=True), running(study) as runner:
            every_rule = np.ones((study.outcomes, len(models.family.members)), dtype=bool)
            return grade_alone(Attributor(Search(runner, models), every_rule), choice)
    except NoFit:
        return 0


def _significant(
    runner: Runner, family: Selection, studies: list[FittedNull], test: int
) -> tuple[Bools, Bools]:
    """In each study, whether this test is significant, and whether any is."""
    engine, settings = runner.engine, runner.engine.settings
    tally = take_tally(runner, family, engine.observe(family))
    at_a_time = max(1, min(_VALUES_AT_A_TIME // len(family.tests), engine.batch_length))
    found, anything = [], []
    for first in range(0, len(studies), at_a_time):
        data: list[Floats] = [study.observed for study in studies[first : first + at_a_time]]
        observed = np.ascontiguousarray(engine.measure(family, data).T)
        significant = adjust(runner, family, tally, observed)[1] <= settings.alpha
        if settings.min_support:
            significant &= [
                engine.supports(family, [each])[0] >= settings.min_support for each in data
            ]
        found.append(significant[:, family.tests == test].any(axis=1))
        anything.append(significant.any(axis=1))
    return np.concatenate(found), np.concatenate(anything)


def _interval(found: Bools, rounds: Ints) -> tuple[float, float]:
    """Wilson's interval, for as many independent trials as would vary as much as the rounds do."""
    share, sizes = found.mean(), np.bincount(rounds)
    design_effect = 1.0
    if 0 < share < 1 and len(sizes) < len(found):
        spread = (
            ((np.bincount(rounds, found) - sizes * share) ** 2).sum()
            * len(sizes)
            / (len(sizes) - 1)
        )
        design_effect = max(1.0, spread / (len(found) * share * (1 - share)))
    return wilson_interval(found.sum() / design_effect, len(found) / design_effect)


def wilson_interval(successes: float, trials: float) -> tuple[float, float]:
    """The 95% Wilson interval of a share. The numbers need not be whole, as SciPy's must.

    >>> [round(bound, 3) for bound in wilson_interval(10, 200)]
    [0.027, 0.09]
    """
    z = ndtri(0.975)
    middle = (successes + z**2 / 2) / (trials + z**2)
    half = z * np.sqrt(successes * (1 - successes / trials) + z**2 / 4) / (trials + z**2)
    return (float(middle - half) if successes else 0.0), (
        float(middle + half) if successes < trials else 1.0
    )
