"""How probability fades from a source to the edge of its buffer.

A decay is stored in a buffer's row as text, so that it survives any file format. Kernels get it
as a table of polynomial pieces, except the cosine, which has no pieces and a fast path.
"""

import json
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from geocoloc.core.arrays import Floats
from geocoloc.core.compiled import inlined, inner_kernel
from geocoloc.core.units import Distance, distance
from geocoloc.errors import InputError, require_choice

Decay = str | Mapping[Any, float] | Callable[[Any], Any]

# A point on the edge is outside, whichever way its coordinates were rounded.
EDGE = 1 - 1e-9
_TERMS = 8
# A piece holds for START <= position < STOP. The position is x, or the distance if BY_DISTANCE.
_START, _STOP, _BY_DISTANCE, _COEFFICIENTS = 0, 1, 2, 3
_NAMED: dict[str, list[list[float]]] = {"cosine": [], "linear": [[1, 1, -1]], "none": [[1, 1]]}
_FIT_TOLERANCE = 1e-9
_MOST_PIECES = 200
_NODES = (1 - np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)) / 2
_CHECKS = np.linspace(0, 1, 513)


def describe(decay: Decay, *, planar: bool = False) -> str:
    """The text that stands for a decay.

    >>> describe({"2 km": 1, "4 km": 0.75})
    'steps [[2000.0, 1.0], [4000.0, 0.75]]'
    """
    if isinstance(decay, Mapping):
        return f"steps {json.dumps(_steps(decay, planar))}"
    if callable(decay):
        return f"curve {json.dumps(_fitted(decay))}"
    require_choice("decay", decay, _NAMED)
    return decay


def _steps(decay: Mapping[Distance, float], planar: bool) -> list[list[float]]:
    bounds = [distance(bound, "A step of decay", planar=planar) for bound in decay]
    valid = all(isinstance(p, int | float | np.number) and 0 <= p <= 1 for p in decay.values())
    if not bounds or not valid or len(set(bounds)) < len(bounds):
        raise InputError(
            "Stepped decay needs distinct distances, each with a probability from 0 to 1, "
            'such as {"2 km" = 1.0, "4 km" = 0.75}.'
        )
    return sorted([bound, float(p)] for bound, p in zip(bounds, decay.values(), strict=True))


def apply(function: Callable[[Any], Any], values: Floats) -> Floats:
    """Call a user's function, whether it was written for arrays or for single numbers."""
    try:
        return np.broadcast_to(np.asarray(function(values), dtype=float), values.shape)
    except (TypeError, ValueError):
        answers = [function(value) for value in values.tolist()]
    try:
        return np.array(answers, dtype=float).reshape(values.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"A function as radius or decay must return a number, not {answers[0]!r}."
        ) from None


def _fitted(function: Callable[[Any], Any]) -> list[list[float]]:
    """Cover 0 <= x < 1 with the longest pieces that fit, so that jumps fall between pieces."""

    def fit(start: float, stop: float) -> list[float] | None:
        shares = np.r_[_NODES, _CHECKS]
        values = apply(function, np.minimum(start + shares * (stop - start), np.nextafter(stop, 0)))
        if not ((values >= -_FIT_TOLERANCE) & (values <= 1 + _FIT_TOLERANCE)).all():
            raise InputError("decay must give a probability from 0 to 1 for every x from 0 to 1.")
        if np.ptp(values) == 0 or stop - start < 1e-12:
            return [float(values[-1])]
        series = Chebyshev.fit(_NODES, values[:_TERMS], _TERMS - 1, domain=[0, 1])
        if np.abs(series(shares) - values).max() > _FIT_TOLERANCE:
            return None
        return [float(term) for term in series.convert(kind=Polynomial).coef]

    pieces: list[list[float]] = []
    start = 0.0
    while start < 1:
        fits, fails = (1.0, 1.0) if fit(start, 1.0) else (start, 1.0)
        while fails - fits > 2e-13:
            middle = (fits + fails) / 2
            fits, fails = (middle, fails) if fit(start, middle) else (fits, middle)
        pieces.append([fits, *(fit(start, fits) or [])])
        start = fits
        if len(pieces) > _MOST_PIECES:
            raise InputError("decay is too irregular to follow. Use a smoother function, or steps.")
    return pieces


@lru_cache(maxsize=64)
def pieces(text: str, metres_per_unit: float = 1.0) -> Floats:
    """The table of pieces for a decay's text."""
    kind, _, body = str(text).partition(" ")
    try:
        rows = json.loads(body) if kind in ("steps", "curve") else _NAMED[text]
        table = np.zeros((len(rows), _COEFFICIENTS + _TERMS))
        for piece, (stop, *terms) in zip(table, rows, strict=True):
            piece[_STOP] = stop / metres_per_unit if kind == "steps" else stop
            piece[_COEFFICIENTS : _COEFFICIENTS + len(terms)] = terms
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"A buffer's decay, {str(text)[:30]!r}, is damaged. Shapefiles cut long text short: "
            "keep buffers in a GeoPackage, or make them again."
        ) from None
    table[1:, _START] = table[:-1, _STOP]
    table[:, _BY_DISTANCE] = kind == "steps"
    return table


@inlined
def fade(
    x: Floats, away: Floats, count: int, table: Floats, first: int, stop: int, out: Floats
) -> None:
    """Probabilities under pieces first:stop, at `x` of the way to the edge and distance `away`."""
    if first == stop:
        for k in range(count):
            # cos(πx)/2 + 1/2 is sin²(π(1 − x)/2). Its series is exact to rounding, even at the
            # edge, and vectorises where a call to cos would not.
            t = (1 - x[k]) * (np.pi / 2)
            u = t * t
            high = 1 / 362880 - u * (
                1 / 39916800 - u * (1 / 6227020800 - u * (1 / 1307674368000 - u * 2.7931e-15))
            )
            sine = t * (1 - u * (1 / 6 - u * (1 / 120 - u * (1 / 5040 - u * high))))
            out[k] = sine * sine if x[k] < EDGE else 0.0
        return
    for k in range(count):
        out[k] = 0.0
    for row in range(first, stop):
        low, high = table[row, _START], table[row, _STOP]
        by_distance = table[row, _BY_DISTANCE] > 0
        for k in range(count):
            position = away[k] if by_distance else x[k]
            share = (position - low) / (high - low)
            value = 0.0
            for term in range(_TERMS - 1, -1, -1):
                value = value * share + table[row, _COEFFICIENTS + term]
            inside = (position >= low * EDGE) & (position < high * EDGE) & (x[k] < EDGE)
            out[k] = min(max(value, 0.0), 1.0) if inside else out[k]


_fade = inner_kernel(fade)


def curve(text: str, x: Floats, radius: float) -> Floats:
    """A decay's probabilities along a buffer without wind."""
    table, out = pieces(text), np.empty(len(x))
    _fade(x, x * radius, len(x), table, 0, len(table), out)
    return out
