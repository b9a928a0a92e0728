"""The translation correction: the share of a region that a shifted copy of it still covers.

This set covariance is worked out exactly on a polar lattice of shifts, and interpolated between.
"""

import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.core.compiled import inlined, kernel

_DIRECTIONS, _STEPS = 1024, 512


def overlap_table(edges: Floats, area: float, reach: float) -> Floats:
    """The share covered, by direction over half a turn, and by length from 0 to `reach`."""
    table, lengths = np.empty((_DIRECTIONS + 1, _STEPS + 1)), np.linspace(0, reach, _STEPS + 1)
    x, y = edges[:, ::2], edges[:, 1::2]
    east = np.linspace(1, -1, _DIRECTIONS + 1)  # Even steps round a diamond, to look up quickly.
    for row, angle in enumerate(np.arctan2(1 - np.abs(east), east)):
        along, up = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        rise, low = up[:, 1] - up[:, 0], np.minimum(up[:, 0], up[:, 1])
        order = np.argsort(low)
        order = order[rise[order] != 0]
        lost = lengths * np.abs(rise).sum() / 2 + _meetings(along[order], up[order], lengths)
        table[row] = 1 - lost / area
    return table


@inlined
def _along_at(along: Floats, up: Floats, edge: int, height: float) -> float:
    part = (height - up[edge, 0]) / (up[edge, 1] - up[edge, 0])
    place: float = along[edge, 0] + part * (along[edge, 1] - along[edge, 0])
    return place


@kernel
def _meetings(along: Floats, up: Floats, lengths: Floats) -> Floats:
    """The further area lost, or won back, where a shift carries one edge past another.

    Two edges a gap apart, over the heights that they share, add the integral of
    max(length − gap, 0): a loss if they face the same way. Edges come sorted by their foot.
    """
    size, step = len(lengths), lengths[1]
    partly, slope, offset = np.zeros(size), np.zeros(size), np.zeros(size)
    for one in range(len(up)):
        top = max(up[one, 0], up[one, 1])
        for other in range(one + 1, len(up)):
            low, high = min(up[other, 0], up[other, 1]), min(top, max(up[other, 0], up[other, 1]))
            if low >= top:
                break
            foot = abs(_along_at(along, up, one, low) - _along_at(along, up, other, low))
            head = abs(_along_at(along, up, one, high) - _along_at(along, up, other, high))
            near, far = min(foot, head), max(foot, head)
            if near >= lengths[-1]:
                continue
            alike = (up[one, 1] > up[one, 0]) == (up[other, 1] > up[other, 0])
            height = high - low if alike else low - high
            passed = int(min(far / step + 1, size))
            for n in range(int(near / step + 1), passed):
                into = lengths[n] - near
                partly[n] += height * into * min(max(into / (far - near), 0.0), 1.0) / 2
            if passed < size:
                slope[passed] += height
                offset[passed] += height * (near + far) / 2
    total: Floats = partly + np.cumsum(slope) * lengths - np.cumsum(offset)
    return total


@inlined
def share_covered(table: Floats, dx: float, dy: float, part_of_reach: float) -> float:
    """Look a shift up in an `overlap_table`."""
    east = dx * np.copysign(1.0, dy) / (abs(dx) + abs(dy))  # Opposite shifts cover the same.
    turn, out = (1 - east) / 2 * _DIRECTIONS, part_of_reach * _STEPS
    row, column = min(int(turn), _DIRECTIONS - 1), min(int(out), _STEPS - 1)
    turn, out = turn - row, out - column
    before = table[row, column] * (1 - out) + table[row, column + 1] * out
    after = table[row + 1, column] * (1 - out) + table[row + 1, column + 1] * out
    share: float = before * (1 - turn) + after * turn
    return share
