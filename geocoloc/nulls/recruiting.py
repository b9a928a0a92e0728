"""Recruiting a study of cases and controls afresh, had the risks been other than they are.

A real effect brings exposed people into a study, so trading labels alone would understate power.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.nulls.weighted_sampling import WeightedSampler

_FEWEST_DONORS = 20
_TRIES = 32


class Members(NamedTuple):
    """A study's people, sorted by pool. Each pool has its cases first."""

    pool: Ints
    outcome: Ints
    is_case: Bools
    period: Ints  # Of a case, as a row of the tables of risk.


class Recruiter:
    """Gives each member's successor. `risk` is by period and member, as is the `present` one.

    A pool with enough controls recruits from them, since they stand for its population. A smaller
    one is a matched set, which must stay matched: another set of its shape takes its place whole.
    """

    def __init__(self, members: Members, risk: Floats, present: Callable[[], Floats]) -> None:
        pool, _, is_case, period = self._members = members
        self._large = np.bincount(pool, ~is_case)[pool] >= _FEWEST_DONORS
        self._risk, donors = risk, self._large & ~is_case
        if donors.any():
            self._well = WeightedSampler(1.0 * donors, pool)
            self._ill = [WeightedSampler(each * donors, pool) for each in risk]
        # An effect in the real study has already favoured some of its sets.
        rng = np.random.default_rng(0)
        self._shapes = []
        before = risk if self._large.all() else present()
        for sets in _by_shape(members, ~self._large):
            periods = period[sets[0]][is_case[sets[0]]]
            tries = _with_cases_first(rng, sets, before[periods])[1]
            self._shapes.append((sets, periods, logsumexp(tries, axis=1, keepdims=True)))

    def recruit(self, rng: np.random.Generator) -> Ints:
        pool, _, is_case, period = self._members
        recruits = np.arange(len(pool))
        if self._large.any():
            recruits[self._large] = self._well.draw(rng, pool[self._large])
            for number, sampler in enumerate(self._ill):
                ill = self._large & is_case & (period == number)
                recruits[ill] = sampler.draw(rng, pool[ill])
        for sets, periods, favoured in self._shapes:
            tries, chance = _with_cases_first(rng, sets, self._risk[periods])
            recruits[sets] = rng.choice(tries, len(sets), p=softmax(chance - favoured).ravel())
        return recruits


def _by_shape(members: Members, small: Bools) -> list[Ints]:
    """The small pools, a row of members each, in tables of one outcome, size and cases' periods."""
    order = np.lexsort([members.period, ~members.is_case, members.pool])
    shapes: dict[tuple[int, ...], list[Ints]] = {}
    for rows in pd.Series(members.pool[order]).groupby(members.pool[order]).indices.values():
        if small[(own := order[rows])[0]]:
            shape = members.outcome[own[0]], len(own), *members.period[own][members.is_case[own]]
            shapes.setdefault(shape, []).append(own)
    return [np.array(sets) for sets in shapes.values()]


def _with_cases_first(rng: np.random.Generator, sets: Ints, risks: Floats) -> tuple[Ints, Floats]:
    """Several tries at each set, in which each row of `risks` picks the next case.

    Also each try's log weight, by set, which makes up for picking in turn (Rosenbluth 1955).
    """
    tries = np.repeat(sets, _TRIES, axis=0)
    rows, log_weight = np.arange(len(tries)), np.zeros(len(tries))
    for place, risk in enumerate(risks):
        climb = risk[tries[:, place:]].cumsum(axis=1)
        picked = place + (climb < rng.random((len(tries), 1)) * climb[:, -1:]).sum(axis=1)
        tries[rows, picked], tries[:, place] = tries[:, place].copy(), tries[rows, picked]
        log_weight += np.log(climb[:, -1])
    return tries, log_weight.reshape(len(sets), _TRIES)
