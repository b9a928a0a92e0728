"""The ways in which figures are made coarse."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.results.pooling import SMALLEST_SHOWN

_ENOUGH_FOR_TWO_DIGITS = 20
_ENOUGH_FOR_THREE_DIGITS = 1000
# In units of the first digit. Steps of 2 would leave little to spare, and would not nest.
_STEPS = np.array([0.01, 0.05, 0.1, 0.5, 1])
_P_STEPS = [0.001, 0.01, 0.05, 0.2, 1.0]
_OUTWARDS = [np.rint, np.floor, np.ceil]


def digits_for(cases: Any) -> Any:
    """How many digits a ratio may have if it rests on this many cases."""
    return 1 + np.digitize(cases, [_ENOUGH_FOR_TWO_DIGITS, _ENOUGH_FOR_THREE_DIGITS])


def within_interval(value: float, low: float, high: float, way: Callable[[Any], Any]) -> float:
    """A ratio, or a limit of its 95% interval, in steps coarser than what one case can change.

    On the log scale that is about the variance, which is read from the interval. Steps finer than
    a quarter of the standard error would show only the noise of the fit. They are of 1 or 5, in one
    of the first three digits.

    >>> within_interval(2.66, 1.96, 3.57, np.rint), within_interval(1.96, 1.96, 3.57, np.floor)
    (2.5, 1.9)
    """
    error = np.log(high / low) / 3.92
    steps = 10 ** np.floor(np.log10(value)) * _STEPS
    step = steps[steps >= value * max(1.5 * error**2, error / 4)].min(initial=steps[-1])
    return float(to_digits(way(np.round(value / step, 9)) * step, 3))


def to_digits(values: Any, digits: Any, way: Callable[[Floats], Floats] = np.rint) -> Floats:
    """Values to some significant digits.

    >>> to_digits([5.14, 0.0456, 366, 0, np.inf], 2).tolist()
    [5.1, 0.046, 370.0, 0.0, inf]
    """
    values = np.asarray(values, dtype=float)
    sized = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1)
    decimals = digits - 1 - np.floor(np.log10(sized)).clip(-300)
    up, down = 10.0 ** decimals.clip(0), 10.0 ** (-decimals).clip(0)
    rounded: Floats = way((values * up / down).round(9)) * down / up
    return rounded


def to_fives(counts: Any) -> Floats:
    """Counts to the nearest 5.

    >>> to_fives([7.4, 23.6]).tolist()
    [5.0, 25.0]
    """
    rounded: Floats = np.rint(np.asarray(counts, dtype=float) / SMALLEST_SHOWN) * SMALLEST_SHOWN
    return rounded


def with_interval(ratios: Any, digits: Any) -> Floats:
    """Rows of ratios, lower and upper limits. At one digit, limits move out so as not to overclaim.

    >>> with_interval([7.4, 2.9, 12], 1).tolist()
    [7.0, 2.0, 20.0]
    """
    ratios = np.asarray(ratios, dtype=float)
    outwards = [to_digits(row, 1, way) for row, way in zip(ratios, _OUTWARDS, strict=True)]
    return np.where(digits > 1, to_digits(ratios, digits), outwards)


def p_rounded_up(p: Any, alpha: float) -> Floats:
    """P-values up to the next of 0.001, 0.01, 0.05, 0.2, 1 and alpha.

    >>> p_rounded_up([1e-9, 0.01, 0.012, 0.026, 0.3, np.nan], 0.025).tolist()
    [0.001, 0.01, 0.025, 0.05, 1.0, nan]
    """
    steps = np.unique([*_P_STEPS, alpha])
    rounded: Floats = np.append(steps, np.nan)[np.searchsorted(steps, np.round(p, 12))]
    return rounded
