"""The ways in which figures are made coarse."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.results.pooling import SMALLEST_SHOWN

_ENOUGH_FOR_TWO_DIGITS = 20
_ENOUGH_FOR_THREE_DIGITS = 1000
_P_STEPS = [0.001, 0.01, 0.05, 0.2, 1.0]
_OUTWARDS = [np.rint, np.floor, np.ceil]


def digits_for(cases: Any) -> Any:
    """How many digits a ratio may have if it rests on this many cases."""
    return 1 + np.digitize(cases, [_ENOUGH_FOR_TWO_DIGITS, _ENOUGH_FOR_THREE_DIGITS])


def digits_within(value: float, low: float, high: float) -> int:
    """The digits of a ratio whose last is coarser than what one case can change.

    On the log scale that is about the variance, which is read from the 95% interval. Digits finer
    than a quarter of the standard error would show only the noise of the fit.

    >>> digits_within(2.46, 2.0, 3.0), digits_within(7.4, 4.5, 12), digits_within(1.06, 1.04, 1.08)
    (2, 1, 3)
    """
    if not 0 < low < high < np.inf:
        return 1
    error = np.log(high / low) / 3.92
    change = value * max(1.5 * error**2, error / 4)
    return int(np.clip(np.floor(np.log10(value)) - np.ceil(np.log10(change)) + 1, 1, 3))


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
