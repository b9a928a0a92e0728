"""The map of one rule, where it matters most."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.plot import canvas, cartography, labels, subtitles
from geocoloc.plot.canvas import MAP_SIZE, OVERLAP, PALE, VERMILION
from geocoloc.plot.cartography import LAND, View, draw_shapes
from geocoloc.plot.risk_maps import Overlays, risk_key
from geocoloc.plot.rule_layers import RuleLayers
from geocoloc.plot.study_maps import whole_view
from geocoloc.reading.geometry import geometry_of, middles
from geocoloc.results.atlas import Atlas
from geocoloc.results.published import Mappable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rule_map(run: Mappable, row: int, overlays: Overlays, ax: Axes | None) -> Axes:
    """One row of the table, zoomed to where it matters most."""
    atlas, shown = run.atlas, run.shown(row)
    layers, ax = RuleLayers(atlas, shown, overlays), canvas.axes(ax, MAP_SIZE)
    view = layers.view_of(layers.best_bounds())
    entries, image = layers.draw(ax, view)
    if image is None:
        risk_key(cartography.key_axes(ax, 0.54), atlas.risk_scale, overlays)
    else:
        what = "of presence" if len(layers.features) == 1 else "that all are present"
        label = f"Probability {what}" if layers.of_buffers else "Exposure"
        cartography.colour_bar(ax, image, label)
    labels.draw_ranked(ax, layers.labels_in(view), view)
    canvas.legend(ax, entries, labelspacing=1.05, handleheight=1.3)
    seen = layers.exposure[layers.reach.inside(view)].sum() / layers.exposure.sum()
    texts = subtitles.warning(overlays) + subtitles.standing(shown, atlas.settings)
    texts += subtitles.drawn(shown)
    if seen < 0.995:
        texts.append(f"The view holds {max(seen, 0.01):.0%} of the exposure.")
    canvas.entitle(ax, shown.title, " ".join(texts))
    cartography.finish(ax, view, atlas.sources.crs)
    _draw_locator(ax, atlas, layers.xy, view)
    return ax


def _draw_locator(ax: Axes, atlas: Atlas, zone: Floats, view: View) -> None:
    corner = (0.74, 0.02, 0.24, 0.24) if canvas.is_narrow(ax) else (1.03, 0, 0.3, 0.3)
    inset, whole = ax.inset_axes(corner, zorder=15), whole_view(atlas)
    if atlas.backdrop is not None:
        land = cartography.generalised(geometry_of(atlas.backdrop), whole)
        draw_shapes(inset, land, facecolor=PALE, edgecolor=PALE, linewidth=1.2)
        draw_shapes(inset, land, facecolor=LAND, edgecolor=LAND, linewidth=0.4)
    else:
        inset.plot(*middles(atlas.sources).T, ".", color=PALE, markersize=1.5, markeredgewidth=0)
    inset.plot(
        *zone[:: len(zone) // 2000 + 1].T, "s", color=OVERLAP, markersize=1.6, markeredgewidth=0
    )
    draw_shapes(
        inset, shapely.box(*view), facecolor="none", edgecolor=VERMILION, linewidth=1, zorder=5
    )
    cartography.frame(inset, cartography.view_of(np.array([whole, view]), 0.01))
    inset.set_anchor("SW")
