"""Names on a map, each clear of the others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.plot import canvas
from geocoloc.plot.cartography import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = [(1, 0), (-1, 0), (-1, -1), (1, -1), (-1, 1), (1, 1)]


def draw_ranked(ax: Axes, named: pd.DataFrame, view: View, *, size: float = 7.5) -> None:
    """Label the places of a table from the gazetteer."""
    draw_names(ax, list(named.index), named[["x", "y"]].to_numpy(), view, size=size)


def draw_names(
    ax: Axes,
    names: Sequence[str],
    xy: Floats,
    view: View,
    *,
    size: float = 7.5,
    every: bool = False,
) -> None:
    """Label places on the first side that is clear. Unless `every` one is wanted, skip the rest."""
    span = np.subtract(view[2:], view[:2])
    # Points to a unit of the map, a little under what the layout will give.
    scale = 0.85 * (np.array(ax.bbox.size) * 72 / ax.figure.dpi / span).min()
    frame, corner = shapely.box(0, 0, *span * scale), span * scale
    taken = [shapely.box(*corner - [24, 42], *corner)]  # The arrow to north.
    spots = (xy - view[:2]) * scale
    # Other names stand off on a line, to leave the place in sight. A dot could be taken for a case.
    gap, sides = (6.0, _SIDES) if every else (1.5 * size, _SIDES[::-1])
    line = {"arrowstyle": "-", "color": canvas.INK, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
    taken += list(shapely.buffer(shapely.points(spots), 2 if every else 4))
    for name, place, (x, y) in zip(names, xy, spots, strict=True):
        text = canvas.wrapped(name, 26, 1)
        width = size * (0.68 if text.isupper() else 0.56) * len(text)
        spans = [(x + gap * side, y + gap * lift * 1.3, side) for side, lift in sides]
        boxes = [
            shapely.box(a, b - 0.6 * size, a + side * width, b + 0.6 * size) for a, b, side in spans
        ]
        clashes = [
            shapely.intersects(box, taken).sum() + 9 * (not frame.contains(box)) for box in boxes
        ]
        best = int(np.argmin(clashes))
        if clashes[best] and not every:
            continue
        side, lift = sides[best]
        taken.append(boxes[best])
        ax.annotate(
            text,
            place,
            (gap * side, gap * lift * 1.3),
            arrowprops=None if every else line | {"relpos": (side < 0, 0.5)},
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize=size,
            color=canvas.INK,
            zorder=8,
            parse_math=False,
            path_effects=canvas.halo(),
        ).set_in_layout(False)
