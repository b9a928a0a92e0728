"""A wind rose as a chart."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geocoloc.errors import InputError, plural, require_choice
from geocoloc.exposure import roses
from geocoloc.exposure.wind import WindField
from geocoloc.plot import canvas
from geocoloc.plot.canvas import GREY, INK, PALE, SMALL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]
_SIZE = (5.4, 4.8)


def wind_rose(field: WindField, station: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Chart how often and how fast the wind blows from each sector.

    Parameters
    ----------
    field
        A `WindField` made with ``rose=True``.
    station
        The station's name. By default the chart shows the mean of all stations.

    Returns
    -------
    Axes
        Plain axes, not polar ones, so any will do as `ax`.
    """
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Circle, Wedge
    from matplotlib.ticker import MaxNLocator

    if getattr(field, "roses", None) is None:
        raise InputError("Only a WindField made with rose=True has roses to draw.")
    chosen, names = roses.from_table(field.roses), field.stations["station"]
    if station is not None:
        require_choice("station", str(station), names.unique())
        chosen = chosen[names == str(station)]
    percent = 100 * chosen[:, 0].mean(axis=0)
    speed = 100 * chosen.prod(axis=1).mean(axis=0) / np.maximum(percent, 1e-300)
    calm, percent, speed = percent[-1], percent[:-1], speed[:-1]

    ax = canvas.axes(ax, _SIZE)
    rings = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, max(percent.max(), 1))[1:]
    edge, half = rings[-1], 0.44 * 360 / roses.SECTORS
    emptiest = roses.DIRECTIONS[1::2][
        (percent + np.roll(percent, 1) + np.roll(percent, -1))[1::2].argmin()
    ]
    text: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": SMALL}
    for ring in rings:
        ax.add_patch(Circle((0, 0), ring, fill=False, color=PALE, linewidth=0.6))
        paper = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
        ax.text(*_towards(emptiest, ring), f"{ring:g}%", color=GREY, bbox=paper, **text)
    for azimuth, point in zip(roses.DIRECTIONS[::2], _COMPASS, strict=True):
        ax.plot(*zip((0, 0), _towards(azimuth, edge), strict=True), color=PALE, linewidth=0.6)
        ax.text(*_towards(azimuth, 1.09 * edge), point, color=INK, **text)
    wedges = [
        Wedge((0, 0), length, 90 - azimuth - half, 90 - azimuth + half)
        for azimuth, length in zip(roses.DIRECTIONS, percent, strict=True)
    ]
    petals = PatchCollection(wedges, edgecolor=INK, linewidth=0.4, zorder=2.5)
    petals.set(array=speed, cmap=canvas.ramp("Blues", 0.05, 1), clim=(0, max(speed.max(), 1)))
    ax.add_collection(petals)
    ax.set(xlim=(-1.17 * edge, 1.17 * edge), ylim=(-1.17 * edge, 1.17 * edge), aspect="equal")
    ax.set_axis_off()
    key = ax.figure.colorbar(petals, ax=ax, shrink=0.6, aspect=22, pad=0.03)
    key.set_label("Mean speed (km/h)", fontsize=SMALL, color=INK)
    key.ax.tick_params(labelsize=SMALL)
    name = names.iloc[0] if len(names) == 1 else station
    canvas.entitle(
        ax,
        f"Wind at {name}"
        if name is not None
        else f"Wind, as the mean of {plural(len(names), 'station')}",
        f"How often it blows from each sector. Calm or variable: {calm:.1f}%.",
    )
    return ax


def _towards(azimuth: float, length: float) -> tuple[float, float]:
    return length * np.sin(np.radians(azimuth)), length * np.cos(np.radians(azimuth))
