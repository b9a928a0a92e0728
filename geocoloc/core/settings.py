"""The settings of a test. Each default is written here, and nowhere else."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from geocoloc.core import limits
from geocoloc.core.units import Distance, distance
from geocoloc.errors import InputError, listing, require_choice, whole_number

PATTERN_NULLS = ["uniform", "labels", "shift"]
SHAPES = ["buffer", "plume", "nearness"]
_PAPER_SIMULATIONS = 99
# The first of each is the default.
_RANDOMIZE = {
    ("rules", "calibrated"): ["cases"],
    ("rules", "paper"): ["both", "cases", "sources", "uniform"],
    ("patterns", "calibrated"): PATTERN_NULLS,
    ("patterns", "paper"): PATTERN_NULLS,
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that decides a result, apart from the data. `spacing` is in metres, or planar units.

    A new field needs a default, so that results saved before it still open.
    """

    find: str = "rules"
    method: str = "calibrated"
    randomize: str = "cases"
    spacing: float
    certain: bool = False
    max_size: int = 3
    simulations: int = 999
    alpha: float = 0.05
    min_support: float = 0.0
    poisson_below: float = 0.25
    seed: int = 0
    drop_early: bool = True
    keep_simulations: int = 500
    placebos: int = 99
    lag: list[int] | None = None  # The fewest and the most years from a release to a case.
    shapes: list[str] = field(default_factory=SHAPES.copy)  # Of exposure, which findings weigh.

    @property
    def counts_cases(self) -> bool:
        """Whether the statistic is the number of cases, weighted by exposure."""
        return (self.find, self.method) == ("rules", "calibrated")


def resolve(
    *,
    planar: bool,
    spacing: Distance,
    randomize: str | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    lag: int | Sequence[int] | None = None,
    shapes: str | Sequence[str] | None = None,
    **others: Any,
) -> Settings:
    """The user's settings, checked, with the defaults that depend on the method filled in."""
    given = Settings(spacing=distance(spacing, "spacing", planar=planar), **others)
    require_choice("find", given.find, ["rules", "patterns"])
    require_choice("method", given.method, ["calibrated", "paper"])
    allowed = _RANDOMIZE[given.find, given.method]
    if given.counts_cases and randomize in _RANDOMIZE["rules", "paper"] and randomize != "cases":
        raise InputError(
            f"randomize = {randomize!r} belongs to method = 'paper'. The calibrated method keeps "
            "sources where they are: leave randomize out."
        )
    require_choice("randomize", randomize or allowed[0], allowed)
    if simulations is None:
        simulations = _PAPER_SIMULATIONS if given.method == "paper" else given.simulations
    runs = whole_number("simulations", simulations, 1)
    limits.SIMULATIONS.check(runs, "The study asks for", "Lower `simulations`.")
    placebos = whole_number("placebos", given.placebos, 0)
    limits.SIMULATIONS.check(placebos, "The study's placebos come to", "Lower `placebos`.")
    if not isinstance(given.alpha, Real) or not 0 < float(given.alpha) < 1:
        raise InputError(f"alpha is {given.alpha!r}. Give a number between 0 and 1, such as 0.05.")
    return replace(
        given,
        randomize=randomize or allowed[0],
        certain=_flag("certain", given.certain),
        max_size=whole_number("max_size", given.max_size, 2 if given.find == "patterns" else 1),
        simulations=runs,
        alpha=float(given.alpha),
        min_support=_amount("min_support", given.min_support),
        poisson_below=_amount("poisson_below", given.poisson_below) if given.counts_cases else 0.0,
        seed=secrets.randbits(32) if seed is None else whole_number("seed", seed, 0),
        drop_early=_flag("drop_early", given.drop_early),
        keep_simulations=whole_number("keep_simulations", given.keep_simulations, 0),
        placebos=placebos if given.counts_cases else 0,
        lag=None if lag is None else _lag(lag, given.find),
        shapes=_shapes(given.shapes if shapes is None else shapes)
        if given.counts_cases
        else SHAPES[:1],
    )


def _shapes(shapes: str | Sequence[str]) -> list[str]:
    names = np.ravel(np.array(shapes, dtype=object)).tolist()
    if not names:
        raise InputError(
            f"shapes is empty. Give any of {listing(SHAPES)}, or leave it out for all."
        )
    for name in names:
        require_choice("A shape", name, SHAPES)
    return [name for name in SHAPES if name in names]


def _lag(lag: int | Sequence[int], find: str) -> list[int]:
    if find == "patterns":
        raise InputError("`lag` counts back from a case's year, and patterns have no cases.")
    ends = [whole_number("A year of lag", end, 0) for end in np.ravel(np.array(lag, dtype=object))]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"lag is {lag!r}. Give the fewest and the most years, such as [5, 10].")
    return [ends[0], ends[-1]]


def _amount(setting: str, value: float) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{setting} is {value!r}. Give a number, 0 or more.")
    return float(value)


def _flag(setting: str, value: bool) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{setting} is {value!r}. Give true or false.")
    return bool(value)
