"""The yearly mean of a Gaussian plume at ground level, summed over blocks of nearby points.

The inner loops are in single precision, with polynomials for exp and atan, so that they vectorise.
"""

from typing import Any, NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats, Ints, Records
from geocoloc.core.compiled import inlined, inner_kernel
from geocoloc.core.units import SECONDS_IN_A_YEAR
from geocoloc.exposure.roses import SECTORS

BLOCK = 64  # Points.
CORE, REACH = 700.0, 30_000.0  # Metres.
WEIGHT, SLOWNESS = range(2)  # A wind table's rows: 16 f / u, and 1 / u. Sectors wrap round.

# All that leaves one place at one height, and fades at one rate.
PLUME = np.dtype(
    [(name, "f8") for name in ("x", "y", "half_width", "half_height", "reach")]
    + [(name, "i4") for name in ("first_dot", "stop_dot", "first_release", "stop_release", "rose")]
    # `scale` turns the CRS's units into metres. `east` and `north` are the lobe, without a rose.
    + [(name, "f4") for name in ("scale", "height", "loss", "slowness", "east", "north")],
    align=True,
)

_f = np.float32
# µg/s in a kilogram a year, times the formula's constants, with Briggs's 0.06 and f = 1/16.
_PER_KILOGRAM = 1e9 / SECONDS_IN_A_YEAR * np.sqrt(2 / np.pi) / (2 * np.pi * 0.06)
_BRIGGS, _HALF_PER_SLOPE_SQUARED = _f(0.0015), _f(0.5 / 0.06**2)
_ZERO, _ONE = _f(0), _f(1)
_AT_SOURCE = _f(SECTORS + 0.5)  # For a point within a metre, which lies in no one direction.
# atan(t) / t in falling powers of t², within 2e-8: Abramowitz and Stegun's 4.4.49.
_ATAN = np.array(
    [
        *(0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400, 0.1065626393),
        *(-0.1420889944, 0.1999355085, -0.3333314528, 1),
    ],
    _f,
)


class Blocks(NamedTuple):
    """Points in blocks that lie close together. Each adds its weighted value to a row."""

    boxes: Floats
    x: Floats  # From the box's south-west corner.
    y: Floats
    row: Ints
    weight: Floats


class Sources(NamedTuple):
    """Plumes, and the tables that they point into."""

    plumes: Records
    label: Ints  # Of each release.
    amounts: Floats  # Of each release: its kilograms, and its presence.
    dots: Floats  # Three rows: x and y from the plume's own, and the share.
    winds: Floats  # For each rose.
    frames: Floats  # For each rose: from x and y to the way to its sectors 0 and 4.


@inlined
def _fading(x: Any) -> Any:
    """exp(−x), within 0.01% up to 30, and 0 beyond 40."""
    y = min(x, _f(40)) * _f(-1 / 128)
    y = _ONE + y * (_ONE + y * (_f(1 / 2) + y * (_f(1 / 6) + y * (_f(1 / 24) + y * _f(1 / 120)))))
    for _ in range(7):
        y *= y
    return y if x < _f(40) else _ZERO


@inlined
def _sector(along: Any, across: Any) -> Any:
    """The angle of a direction, from 0 to 16."""
    t = (abs(across) - abs(along)) / (abs(across) + abs(along))
    series = _ZERO
    for n in range(len(_ATAN)):
        series = series * (t * t) + _ATAN[n]
    angle = _f(2) + t * series * _f(8 / np.pi)
    angle = _f(8) - abs(angle) if along < _ZERO else abs(angle)
    return _f(16) - angle if across < _ZERO else angle


def add_plumes(
    blocks: Blocks, spans: Ints, sources: Sources, concentration: Floats, nearness: Floats
) -> None:
    """Add to each block's rows the plumes in its span."""
    features = concentration.shape[1]
    sums, work = np.zeros((features, 2, BLOCK), _f), np.zeros((8, BLOCK), _f)
    met = np.zeros((2, features), np.uint64)
    _add_plumes(blocks, spans, sources, concentration, nearness, sums, met, work)


@inner_kernel
def _add_plumes(
    blocks: Blocks,
    spans: Ints,
    sources: Sources,
    concentration: Floats,
    nearness: Floats,
    sums: Floats,
    features: Ints,
    work: Floats,
) -> None:
    plumes, label, amounts, dots, winds, frames = sources
    met, is_met, field = features[0], features[1], work[7]
    for block in range(len(spans)):
        box, x, y, count = blocks.boxes[block], blocks.x[block], blocks.y[block], 0
        for n in range(spans[block, 0], spans[block, 1]):
            plume = plumes[n]
            if _plume_at(
                plume, dots, winds[plume.rose], frames[plume.rose], box, x, y, work, field
            ):
                for release in range(plume.first_release, plume.stop_release):
                    feature = np.uint64(label[release])
                    if not is_met[feature]:
                        is_met[feature], met[count], count = True, feature, count + 1
                    amount, presence = amounts[release, 0], amounts[release, 1]
                    for k in range(BLOCK):
                        sums[feature, 0, k] += amount * field[k]
                    for k in range(BLOCK):
                        sums[feature, 1, k] += presence * field[k]
        for k in range(BLOCK):
            row, weight = blocks.row[block, k], blocks.weight[block, k]
            into, beside = concentration[row], nearness[row]
            for feature in met[:count]:
                into[feature] += weight * sums[feature, 0, k]
                beside[feature] += weight * sums[feature, 1, k]
        for feature in met[:count]:
            is_met[feature] = False
            for k in range(BLOCK):
                sums[feature, 0, k] = sums[feature, 1, k] = 0


@inlined
def _plume_at(
    plume: Any,
    dots: Floats,
    wind: Floats,
    frame: Floats,
    box: Floats,
    x: Floats,
    y: Floats,
    work: Floats,
    field: Floats,
) -> bool:
    """Fill `field` with the µg/m³ that a kilogram a year gives, unless the box is out of reach."""
    west, south = box[0] - plume.x, box[1] - plume.y
    east, north, reach = box[2] - plume.x, box[3] - plume.y, plume.reach
    if (
        max(south, -north) > reach + plume.half_height
        or max(west, -east) > reach + plume.half_width
    ):
        return False
    dot, stop, reached = plume.first_dot, plume.stop_dot, False
    while dot < stop:  # Dots are sorted by x.
        middle = (dot + stop) // 2
        dot, stop = (middle + 1, stop) if dots[0, middle] < west - reach else (dot, middle)
    while dot < plume.stop_dot and dots[0, dot] <= east + reach:
        dx, dy, share = dots[0, dot], dots[1, dot], dots[2, dot]
        dot += 1
        if max(west - dx, dx - east, 0.0) ** 2 + max(south - dy, dy - north, 0.0) ** 2 > reach**2:
            continue
        if not reached:
            reached = True
            for k in range(BLOCK):
                field[k] = _ZERO
        _add_dot(plume, wind, frame, _f(west - dx), _f(south - dy), share, x, y, work, field)
    return reached


@inlined
def _add_dot(
    plume: Any,
    wind: Floats,
    frame: Floats,
    west: Any,
    south: Any,
    share: float,
    x: Floats,
    y: Floats,
    work: Floats,
    field: Floats,
) -> None:
    value, rho, sector, near, far = work[0], work[1], work[2], work[3], work[4]
    near_loss, far_loss = work[5], work[6]
    scale, loss, east, north = plume.scale, plume.loss, plume.east, plume.north
    # The slack keeps a point at just the reach inside it, whatever the rounding.
    edge = _f((plume.reach * scale) ** 2 * (1 + 1e-6))
    strength = _f(share * _PER_KILOGRAM * plume.slowness)
    for k in range(BLOCK):
        dx, dy = (x[k] + west) * scale, (y[k] + south) * scale
        squared = dx * dx + dy * dy
        away = np.sqrt(squared + _f(CORE**2))
        lobe = _ONE + (dx * east + dy * north) / np.sqrt(max(squared, _ONE))
        full = strength * lobe * np.sqrt(_ONE + _BRIGGS * away) / (away * away)
        value[k], rho[k] = full if squared <= edge else _ZERO, away
    if plume.height > 0 or (loss > 0 and not plume.rose):
        aloft = plume.height * plume.height * _HALF_PER_SLOPE_SQUARED
        per_metre = _ZERO if plume.rose else loss * plume.slowness
        for k in range(BLOCK):
            away = rho[k]
            value[k] *= _fading(aloft * (_ONE + _BRIGGS * away) / (away * away) + per_metre * away)
    if not plume.rose:
        for k in range(BLOCK):
            field[k] += value[k]
        return

    a, b, c, d, central = frame[0], frame[1], frame[2], frame[3], 0
    for k in range(BLOCK):
        dx, dy = (x[k] + west) * scale, (y[k] + south) * scale
        angle = _sector(a * dx + b * dy, c * dx + d * dy)
        sector[k] = angle if dx * dx + dy * dy >= _ONE else _AT_SOURCE
        central += dx * dx + dy * dy < _ONE
    for k in range(BLOCK):
        before = np.uint32(sector[k])
        part, after = sector[k] - _f(before), before + np.uint32(1)
        near[k], far[k] = wind[WEIGHT, before] * (_ONE - part), wind[WEIGHT, after] * part
        if loss > 0:
            near_loss[k], far_loss[k] = wind[SLOWNESS, before], wind[SLOWNESS, after]
    if loss > 0:
        for k in range(BLOCK):
            near[k] *= _fading(loss * rho[k] * near_loss[k])
            far[k] *= _fading(loss * rho[k] * far_loss[k])
    for k in range(BLOCK if central else 0):
        if sector[k] == _AT_SOURCE:
            near[k] = far[k] = _ZERO
            for n in range(SECTORS):
                near[k] += wind[WEIGHT, n] * _fading(loss * rho[k] * wind[SLOWNESS, n]) / SECTORS
    for k in range(BLOCK):
        field[k] += value[k] * (near[k] + far[k])
