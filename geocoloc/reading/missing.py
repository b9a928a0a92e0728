"""Numbers that stand for "missing": one policy for every column and raster.

A code has a code's digits, such as 999, -9999.9 or -666666666, and stands apart from the other
values. Either alone is common in real data.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats

_FEWEST_OTHERS = 5  # Among fewer values, any may stand apart.
_FILL = 1e19  # Programs fill gaps with 1e20, 9.97e36 or the largest float.
_FAR = 5
_SHORT_CODES = [-1, -7, -8, -9, -97, -98, -99]


def _rarities() -> dict[float, int]:
    """For each code, in how many digits a real value would have to match it by chance."""
    table = {float(2**bits - step): 4 for bits in (15, 16, 31, 32) for step in (0, 1)}
    for length in range(1, 13):
        table |= {float(digit * length): length - 1 for digit in "12345678"}
        table |= {float("9" * length + last): length for last in "678"}
    for length in range(1, 13):
        table |= {float(f"{'9' * length}.{'9' * n}"): length + n for n in range(5)}
    return table


_RARITY = _rarities()
# A 32-bit float holds -999.9 as -999.90002. Longer codes would round to plain powers of ten.
_RARITY_IN_32_BITS = {
    np.float32(code): rarity for code, rarity in _RARITY.items() if np.float32(code) % 10**7
}


class Codes(NamedTuple):
    """The values that stand for missing, and those that only may."""

    sure: list[float]
    doubtful: list[float]


def missing_codes(
    values: Floats, *, digits: int = 3, small: bool = False, also: Iterable[float] = ()
) -> Codes:
    """The codes among some values.

    A high code is sure from this many `digits`: the longer the tail of the real values, the more it
    takes. With `small`, 9 and 99 may be codes, as in a survey. `also` lists further codes.

    >>> missing_codes(np.array([35100, 50000, 62300, 41000, 58000, -666666666, 9999999])).sure
    [-666666666.0, 9999999.0]
    """
    distinct, times = np.unique(values[~np.isnan(values)].astype(float), return_counts=True)
    # Either end is judged against values that are free of the other end's plain codes.
    plain = np.array([value > 0 and _rarity(value) >= 3 for value in distinct[-8:]], dtype=bool)
    stop = len(distinct) - int(np.cumprod(plain[::-1]).sum())
    low = _low_codes(distinct[: max(stop, 2)], times[: max(stop, 2)])
    start = len(low.sure) + len(low.doubtful)
    high = _high_codes(distinct[start:], times[start:], digits, small, set(also))
    return Codes(low.sure + high.sure, low.doubtful + high.doubtful)


def _rarity(value: float) -> int:
    """-1 for a value that is no code."""
    size = abs(value)
    if size >= _FILL:
        return 12
    return _RARITY.get(size, _RARITY_IN_32_BITS.get(np.float32(size), -1))


def _high_codes(
    distinct: Floats, times: Floats, digits: int, small: bool, also: set[float]
) -> Codes:
    def rarity(value: float) -> int:
        if value in also:
            return 3
        # 111 to 666 are codes only with a minus sign.
        return _rarity(value) if value >= 32767 or f"{value:f}"[0] in "789" else -1

    first = len(distinct)
    while first > 1 and distinct[first - 1] > 0 and rarity(distinct[first - 1]) >= 0:
        first -= 1
    for start in range(first, len(distinct)):
        codes, rest = distinct[start:].tolist(), distinct[:start]
        rarest, others = max(map(rarity, codes)), times[:start].sum()
        if not small and rarity(codes[0]) < 2:
            continue
        far = codes[0] > _FAR * rest[-1] > 0 or (small and 0 < rest[-1] <= 2 and codes[0] >= 7)
        apart = others >= _FEWEST_OTHERS and codes[0] - rest[-1] > np.ptp(rest) > 0
        if rarest >= 12 or (others >= _FEWEST_OTHERS and (far or apart) and rarest >= digits):
            return Codes(codes, [])
        if small and rarest >= 1 and others >= _FEWEST_OTHERS and far:
            return Codes(codes, [])
        if (far and rarest >= 3) or (small and apart and rarest >= 1):
            return Codes([], codes)
    return Codes([], [])


def _low_codes(distinct: Floats, times: Floats) -> Codes:
    last = 0
    while last < len(distinct) - 1 and distinct[last] < 0 and _rarity(distinct[last]) >= 0:
        last += 1
    for stop in range(last, 0, -1):
        codes, rest = distinct[:stop].tolist(), distinct[stop:]
        gap, alone = rest[0] - codes[-1], rest[0] >= 0
        if min(map(_rarity, codes)) >= 2 and (alone or gap > np.ptp(rest)):
            return Codes(codes, [])
        if len(rest) < 2 or times[stop:].sum() < _FEWEST_OTHERS:
            continue
        if gap > np.ptp(rest) and (codes[0] <= -7 or (alone and codes == [-1])):
            return Codes(codes, [])
        if not all(code in _SHORT_CODES or _rarity(code) >= 2 for code in codes):
            continue
        # Real values run down to their least in about their usual steps.
        steps, in_decimals = np.diff(rest), (rest % 1 > 0).mean() > 0.5
        if alone and gap > 1.5 * np.median(steps):
            odd = times[:stop].sum() > 1 or codes[0] <= -9 or in_decimals or rest[0] >= 100
            return Codes(codes, []) if odd else Codes([], codes)
        if alone and (in_decimals or rest[0] >= 100) and gap > 1.5 * steps.min():
            return Codes([], codes)
    if len(distinct) > 2 and distinct[0] < 0 and times[1:].sum() >= _FEWEST_OTHERS:
        lowest, rest = float(distinct[0]), distinct[1:]
        if rest[0] >= 0 and -lowest > _FAR * rest[-1]:
            return Codes([lowest], [])
        if rest[0] - lowest > _FAR * np.ptp(rest) or (rest[0] >= 0 and -lowest > rest[-1]):
            return Codes([], [lowest])
    return Codes([], [])


def codes_text(codes: list[float]) -> str:
    """Codes as they were typed, whatever the precision in which they were stored."""
    typed = (code if code in _RARITY or -code in _RARITY else np.float32(code) for code in codes)
    with np.errstate(over="ignore"):
        return " and ".join(f"{float(str(code)):.12g}" for code in typed)
