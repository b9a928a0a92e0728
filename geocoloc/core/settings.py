"""The settings of a test, checked and with their defaults filled in."""

import secrets
from dataclasses import dataclass
from numbers import Real

import numpy as np

from geocoloc.core import limits
from geocoloc.core.units import Distance, distance
from geocoloc.errors import InputError, require_choice, whole_number

_SIMULATIONS = {"calibrated": 999, "paper": 99}
# The first of each is the default.
_RANDOMIZE = {
    ("rules", "calibrated"): ["cases"],
    ("rules", "paper"): ["both", "cases", "sources", "uniform"],
    ("patterns", "calibrated"): ["uniform", "labels", "shift"],
    ("patterns", "paper"): ["uniform", "labels", "shift"],
}


@dataclass(frozen=True)
class Settings:
    """All that decides a result, apart from the data. `spacing` is in metres, or planar units."""

    find: str
    method: str
    randomize: str
    spacing: float
    certain: bool
    max_size: int
    simulations: int
    alpha: float
    min_support: float
    poisson_below: float
    seed: int
    drop_early: bool
    keep_simulations: int


def resolve(
    *,
    planar: bool,
    spacing: Distance,
    find: str = "rules",
    method: str = "calibrated",
    randomize: str | None = None,
    certain: bool = False,
    max_size: int = 3,
    simulations: int | None = None,
    alpha: float = 0.05,
    min_support: float = 0.0,
    poisson_below: float = 0.25,
    seed: int | None = None,
    drop_early: bool = True,
    keep_simulations: int = 500,
) -> Settings:
    """Check what the user gave, and settle the rest."""
    require_choice("find", find, ["rules", "patterns"])
    require_choice("method", method, _SIMULATIONS)
    counts_cases = (find, method) == ("rules", "calibrated")
    allowed = _RANDOMIZE[find, method]
    if counts_cases and randomize in _RANDOMIZE["rules", "paper"] and randomize != "cases":
        raise InputError(
            f"randomize = {randomize!r} belongs to method = 'paper'. The calibrated method keeps "
            "sources where they are: leave randomize out."
        )
    require_choice("randomize", randomize or allowed[0], allowed)
    runs = whole_number(
        "simulations", _SIMULATIONS[method] if simulations is None else simulations, 1
    )
    limits.SIMULATIONS.check(runs, "The study asks for", "Lower `simulations`.")
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(f"alpha is {alpha!r}. Give a number between 0 and 1, such as 0.05.")
    return Settings(
        find=find,
        method=method,
        randomize=randomize or allowed[0],
        spacing=distance(spacing, "spacing", planar=planar),
        certain=_flag("certain", certain),
        max_size=whole_number("max_size", max_size, 2 if find == "patterns" else 1),
        simulations=runs,
        alpha=float(alpha),
        min_support=_amount("min_support", min_support),
        poisson_below=_amount("poisson_below", poisson_below) if counts_cases else 0.0,
        seed=secrets.randbits(32) if seed is None else whole_number("seed", seed, 0),
        drop_early=_flag("drop_early", drop_early),
        keep_simulations=whole_number("keep_simulations", keep_simulations, 0),
    )


def _amount(setting: str, value: float) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{setting} is {value!r}. Give a number, 0 or more.")
    return float(value)


def _flag(setting: str, value: bool) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{setting} is {value!r}. Give true or false.")
    return bool(value)
