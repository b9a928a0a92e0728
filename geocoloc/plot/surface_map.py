"""The smooth surface of risk, with its tolerance contours. No report has it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.core.units import distance_text
from geocoloc.plot import canvas, cartography
from geocoloc.plot.canvas import GREY, INK, MAP_SIZE, PALE
from geocoloc.plot.risk_maps import HATCHED, Overlays, draw_bearings, draw_ground, risk_key
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.atlas import Atlas
from geocoloc.results.risk_classes import RISK_COLOURS, RiskScale
from geocoloc.results.risk_surface import SIMULATIONS, TAIL, RiskSurface

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BORDERS = 400
_LEVEL = TAIL + 0.5 / (SIMULATIONS + 1)  # Between two ranks.
_NO_DIFFERENCE = RISK_COLOURS[len(RISK_COLOURS) // 2]
_MUTING = 0.75


def scale_of(surface: RiskSurface) -> RiskScale:
    """The classes that suit a surface."""
    risks = surface.risk[np.isfinite(surface.risk)]
    return RiskScale.suiting(risks, np.ones(len(risks)))


def surface_map(
    surface: RiskSurface, outcome: str, atlas: Atlas, overlays: Overlays, ax: Axes | None
) -> Axes:
    """The surface in the classes of risk, with a line round where it differs from 1."""
    ax, crs, scale = canvas.axes(ax, MAP_SIZE), atlas.sources.crs, scale_of(surface)
    extent = surface.bounds if atlas.backdrop is None else atlas.backdrop.total_bounds
    view = cartography.view_of(extent, 0.02, wide=True)
    if overlays.basemap is not None:  # Plain land would look like the middle class.
        draw_ground(ax, atlas, view, overlays)
    west, south, east, north = surface.bounds
    x = cartography.middles_of(west, east, surface.risk.shape[1])
    y = cartography.middles_of(north, south, surface.risk.shape[0])
    if np.isfinite(surface.risk).any():
        logs, levels = np.log(surface.risk.clip(1e-3, 1e3)), np.log([1e-4, *scale.edges, 1e4])
        ax.contourf(x, y, logs, levels, colors=RISK_COLOURS, alpha=overlays.opacity, zorder=1)
        _mute(ax, x, y, np.fmin(surface.p_higher, surface.p_lower), overlays)
    if atlas.backdrop is not None:
        borders = cartography.generalised(geometry_of(atlas.backdrop), view)
        width = 0.35 if len(borders) <= _MOST_BORDERS else 0.08
        cartography.draw_shapes(ax, borders, fc="none", ec=GREY, linewidth=width, zorder=2)
    entries = draw_bearings(ax, atlas, overlays)
    for p, dash, side in (surface.p_higher, "-", "above"), (surface.p_lower, "--", "below"):
        if (p <= TAIL).any():
            style: dict[str, Any] = {"colors": INK, "linewidths": 1.1, "linestyles": dash}
            ax.contour(x, y, np.nan_to_num(p, nan=1), [_LEVEL], zorder=3, **style)
        entries.append((canvas.swatch(fc="none", ec=INK, ls=dash), f"{side} 1 (p ≤ {TAIL})"))
    entries.append((canvas.swatch(fc=_NO_DIFFERENCE, **HATCHED), "muted: could be chance"))
    if overlays.basemap is None:
        entries.append((canvas.swatch(fc="white", ec=PALE), "too few people to tell"))
    risk_key(cartography.key_axes(ax), scale, overlays)
    canvas.legend(ax, entries, below=True)
    bandwidth = distance_text(float(f"{surface.bandwidth:.2g}"), planar=crs is None)
    canvas.entitle(
        ax,
        f"Confidential: smoothed risk of {outcome}",
        f"With a bandwidth of {bandwidth}. Colours are muted outside the lines, where they may "
        f"rest on few people. Chance alone puts about {2 * TAIL:.0%} of a map inside. The test "
        f"that risk varies at all gives p = {surface.p_value:.2g}.",
    )
    cartography.finish(ax, view, crs)
    return ax


def _mute(ax: Axes, x: Floats, y: Floats, p: Floats, overlays: Overlays) -> None:
    """Veil what could be chance: a ratio is at its wildest where the fewest live.

    The hatch tells a muted colour from a paler class.
    """
    if (p > TAIL).any():
        veil = canvas.tint(_NO_DIFFERENCE, _MUTING * overlays.opacity)
        ax.contourf(x, y, p, [_LEVEL, 2], colors=[veil], zorder=1.2).set(**HATCHED)
