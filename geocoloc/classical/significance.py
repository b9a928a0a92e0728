"""Monte Carlo tests of many values at once: the global envelope, and max-T."""

import secrets
from dataclasses import dataclass
from numbers import Real

import numpy as np

from geocoloc.classical.points import ROUNDING
from geocoloc.core import limits
from geocoloc.core.arrays import Floats, Ints
from geocoloc.errors import InputError, whole_number


@dataclass(frozen=True)
class Plan:
    """The checked settings of a test."""

    simulations: int
    alpha: float
    seed: int


def planned(simulations: int, alpha: float, seed: int | None) -> Plan:
    """Check a test's settings, and draw a seed if there is none."""
    if not isinstance(alpha, Real) or not 0 < alpha < 1:
        raise InputError(f"alpha is {alpha!r}. Give a number between 0 and 1, such as 0.05.")
    simulations = whole_number("simulations", simulations, 1)
    limits.SIMULATIONS.check(simulations, "The test has", "Lower `simulations`.")
    if 1 / (simulations + 1) > alpha:
        raise InputError(
            f"With simulations = {simulations}, no p-value can reach alpha = {alpha}. "
            "Raise `simulations`."
        )
    seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
    return Plan(simulations, float(alpha), seed)


def reaching(among: Floats, values: Floats) -> Ints:
    """How many of `among` are at least each of the values, ties included."""
    return len(among) - np.searchsorted(np.sort(among), values - ROUNDING * np.abs(values))


def two_sided(as_high: Ints, as_low: Ints, data_sets: int) -> Floats:
    """Twice the smaller tail. The counts include the observed data set."""
    p_value: Floats = np.minimum(1, 2 * np.minimum(as_high, as_low) / data_sets)
    return p_value


def max_t(scores: Floats, highest: Floats, p_value: Floats) -> Floats:
    """Adjusted p-values, from the highest score of each data set, the observed one included."""
    adjusted: Floats = np.maximum(reaching(highest, scores) / len(highest), p_value)
    return adjusted


def global_envelope(curves: Floats, alpha: float) -> tuple[Floats, Floats, float]:
    """The lower and upper envelope, and the p-value of the first curve, by extreme rank length.

    Curves are ordered by their most extreme rank at any distance, then by their next, and so on
    (Myllymäki and others 2017). The envelope holds all those that the test would not reject.
    """
    ranks = np.column_stack(
        [np.minimum(reaching(values, values), reaching(-values, -values)) for values in curves.T]
    )
    _, place, tied = np.unique(np.sort(ranks), axis=0, return_inverse=True, return_counts=True)
    p_values = np.cumsum(tied)[place.ravel()] / len(curves)
    kept = curves[p_values > alpha]
    return kept.min(axis=0), kept.max(axis=0), float(p_values[0])
