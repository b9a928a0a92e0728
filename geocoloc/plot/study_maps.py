"""The map of a study's layers, and its cases as circles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core.crs import metres_per_unit
from geocoloc.errors import plural
from geocoloc.exposure.outlines import outlined
from geocoloc.exposure.releases import distinct_places
from geocoloc.plot import canvas, cartography, labels, subtitles
from geocoloc.plot.canvas import COLOURS, GREY, INK, MAP_SIZE, VERMILION, Entry
from geocoloc.plot.cartography import View, draw_shapes, in_view
from geocoloc.plot.risk_maps import Overlays, draw_ground
from geocoloc.reading.geometry import geometry_of, middles
from geocoloc.results.atlas import Atlas
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.published import Mappable, outcome_among

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = ["point sources", "line sources", "area sources"]
_MOST_NAMED = 15
_LEAST_SEEN = 2  # Square points. A smaller circle would be a blank in the legend.


def layers_map(run: Mappable, outcome: str | None, overlays: Overlays, ax: Axes | None) -> Axes:
    """The land, the buffers, the wind stations and the cases."""
    atlas = run.atlas
    sources, ax = atlas.sources, canvas.axes(ax, MAP_SIZE)
    outlines, view = geometry_of(outlined(sources)), whole_view(atlas)
    entries = draw_ground(ax, atlas, view, overlays)
    kind = shapely.get_dimensions(geometry_of(sources))
    by_feature = len(atlas.features) < len(COLOURS)
    for colour, rows in zip(
        COLOURS, sources.groupby("feature" if by_feature else kind).indices.values(), strict=False
    ):
        names = sources["feature"].iloc[rows].unique()
        label = names[0] if len(names) == 1 else f"{_KINDS[kind[rows[0]]]} of {len(names)} features"
        style = {
            "facecolor": canvas.tint(colour, 0.4 if len(rows) > 50 else 0.2),
            "edgecolor": colour,
            "linewidth": 0 if len(rows) > 150 else 0.4,
        }
        draw_shapes(ax, cartography.generalised(outlines[rows], view), zorder=1, **style)
        entries.append((canvas.swatch(**style), f"buffers: {label}"))
    if len(sources) <= _MOST_NAMED and not by_feature:
        entries.append(
            (cartography.draw_sources(ax, geometry_of(sources), COLOURS[0], size=6), "source")
        )
        labels.draw_names(ax, list(sources["feature"]), middles(sources), view, every=True)
    if atlas.stations is not None:
        xy, speed = middles(atlas.stations), atlas.stations["speed"].to_numpy()
        cartography.draw_arrows(
            ax,
            sources.crs,
            xy,
            speed,
            atlas.stations["direction"].to_numpy(),
            1.8 * speed.max(),
            color=GREY,
            width=0.009,
            zorder=3,
        )
        entries.append(
            (canvas.mark(r"$\rightarrow$", GREY, 11, markeredgewidth=0), "wind at a station")
        )
    if atlas.outcomes:
        shown = outcome_among(atlas.outcomes, outcome or atlas.outcomes[0])
        entries += draw_cases(ax, atlas, shown, overlays.cases, view)
    canvas.legend(ax, entries, labelspacing=1.05)
    size = f"{plural(len(sources), 'buffer')} of {plural(len(atlas.features), 'feature')}."
    canvas.entitle(ax, "The study's layers", " ".join([*subtitles.warning(overlays), size]))
    cartography.finish(ax, view, sources.crs)
    return ax


def whole_view(atlas: Atlas) -> View:
    reach = atlas.sources["radius"].to_numpy()[:, None] / metres_per_unit(atlas.sources.crs)
    bounds = [shapely.bounds(geometry_of(atlas.sources)) + reach * [-1, -1, 1, 1]]
    bounds += [
        shapely.bounds(geometry_of(layer))
        for layer in (atlas.backdrop, atlas.zones)
        if layer is not None
    ]
    return cartography.view_of(np.vstack(bounds), 0.03)


def draw_cases(
    ax: Axes,
    atlas: Atlas,
    outcome: str | None,
    cases: gpd.GeoDataFrame | None,
    view: View,
    *,
    over_risk: bool = False,
) -> list[Entry]:
    """Circles in proportion to the published counts, or to the cases if they are given."""
    if cases is None:
        layer = atlas.zones
        assert layer is not None
        layer = layer[layer["outcome"] == outcome]
        geometry, counts = geometry_of(layer), layer["cases"].to_numpy()
        heading = f"{outcome}: cases by " + (
            f"zone of {SMALLEST_SHOWN} or more"
            if atlas.exact_counts
            else f"area (rounded; under {SMALLEST_SHOWN} withheld)"
        )
        draw_shapes(
            ax,
            cartography.generalised(geometry[in_view(geometry, view)], view),
            facecolor="none",
            edgecolor=canvas.tint(GREY, 0.6),
            linewidth=0.35 if len(geometry) < 1000 else 0.08,
            zorder=2.5,
        )
    else:
        layer = cases[(cases["feature"] == outcome) & (cases["count"] > 0)]
        places, place = distinct_places(layer)
        geometry, counts = geometry_of(places), np.bincount(place, layer["count"])
        heading = f"{outcome}: cases"
    anchors = shapely.point_on_surface(geometry)
    shown = in_view(anchors, view)
    if not shown.any():
        return [(None, f"{heading}: none to show here")]
    counts = counts[shown]
    # The circles together cover a small, steady share of the map.
    per_case = min(420 / counts.max(), 4000 / counts.sum(), 14)
    face, edge = canvas.tint(VERMILION, 0.35), canvas.tint("#8c2d00", 0.9)
    if over_risk:
        face, edge = canvas.tint("white", 0.75), canvas.tint(INK, 1)
    order = np.argsort(-counts)
    x, y = shapely.get_coordinates(anchors[shown])[order].T
    ax.scatter(
        x,
        y,
        s=per_case * counts[order],
        facecolor=[face],
        edgecolor=[edge],
        linewidth=0.45 if len(counts) < 300 else 0.2,
        zorder=5.5,
    )
    samples = np.unique(
        [
            float(f"{value:.1g}")
            for value in np.geomspace(
                max(counts.min(), 1, _LEAST_SEEN / per_case), max(counts.max(), 1), 3
            )
        ]
    )
    if len(samples) == 1:
        samples = np.unique(np.round([counts.min(), counts.max()]).clip(1))
    style = {"markerfacecolor": face, "markeredgecolor": edge, "markeredgewidth": 0.45}
    return [
        (None, heading),
        *((canvas.mark("o", INK, np.sqrt(per_case * n), **style), f"{n:,.0f}") for n in samples),
    ]
