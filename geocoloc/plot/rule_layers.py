"""One rule's sources, buffers and exposure, for its own map and for a finding's panels."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.exposure.columns import SURFACE, has
from geocoloc.exposure.outlines import outlined
from geocoloc.plot import canvas, cartography
from geocoloc.plot.canvas import COLOURS, INK, OVERLAP, Entry
from geocoloc.plot.cartography import View, draw_shapes, in_view
from geocoloc.plot.risk_maps import Overlays, draw_ground, draw_risk
from geocoloc.plot.study_maps import draw_cases
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.atlas import Atlas
from geocoloc.results.published import ShownRule
from geocoloc.results.reach import MAIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS, _DASHES = "^sDvPX", ["-", (0, (4, 1.5)), (0, (1, 1.5)), "-."]
# Neither red nor blue, which stand for risk.
_OVER_RISK = ["#009e73", "#b8860b", "#7f7f7f", "#cc79a7"]
_WIDEST_VIEW_IN_RADII = 14
_ZONE = "#3b1f5c"
_MOST_NAMED = 4
_CROWDED = 60  # Sources in a view, from which their marks shrink.
_CONTOUR_WIDTHS = [0.8, 1.35, 2.1]


class RuleLayers:
    """One row's sources, buffers and exposure, ready to draw in any view."""

    def __init__(self, atlas: Atlas, shown: ShownRule, overlays: Overlays) -> None:
        self.atlas, self.overlays = atlas, overlays
        self.features, self.outcome = shown.features, shown.outcome
        self.zones = atlas.risk_of(self.outcome)
        self.reach = atlas.reach(self.features, shown.shape, self.outcome)
        self.relief, self.sources = self.reach.relief, self.reach.sources
        self.rule, self.of_buffers = self.relief.rule, shown.shape.name == "buffer"
        self.xy, self.exposure, self.radius = self.reach.xy, self.reach.exposure, self.reach.radius
        if self.of_buffers:
            self.outlines = geometry_of(outlined(self.sources))
        self.places = self.reach.places if shown.is_finding else np.empty((0, 4))

    def view_of(self, bounds: Floats) -> View:
        """A square round a place."""
        low, high = bounds[:2], bounds[2:]
        half = max((high - low).max() * 0.62, 1.3 * self.radius)
        (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
        return west, south, east, north

    def best_bounds(self) -> Floats:
        """The strongest place, or else the most excess in which a buffer can be made out."""
        if len(self.places):
            first: Floats = self.places[0]
            return first
        weight = self.exposure * self.reach.concern
        cell = np.floor(self.xy / (_WIDEST_VIEW_IN_RADII * self.radius / 4)) @ [1, 1j]
        by_cell = pd.Series(weight).groupby(pd.factorize(cell)[0]).sum().set_axis(pd.unique(cell))
        windows = pd.concat(
            by_cell.set_axis(by_cell.index - east - 1j * north) for east, north in np.ndindex(4, 4)
        )
        codes, corners = pd.factorize(windows.index.to_numpy())
        offset = cell - corners[np.bincount(codes, windows).argmax()]
        weight *= np.isin(offset.real, range(4)) & np.isin(offset.imag, range(4))
        # An outlying sliver must not widen the view.
        low, high = (
            np.quantile(self.xy, share, axis=0, weights=weight, method="inverted_cdf")
            for share in (0.03, 0.97)
        )
        bounds: Floats = np.r_[low - self.radius / 2, high + self.radius / 2]
        return bounds

    def labels_in(self, bounds: Floats | View) -> pd.DataFrame:
        """The main sources in these bounds, or failing those the main areas."""
        areas, sources = self.reach.names_in(bounds)
        named = sources if len(sources) and self.overlays.source_names else areas
        return named[named["share"] >= MAIN][:_MOST_NAMED]

    def draw(self, ax: Axes, view: View, *, small: bool = False) -> tuple[list[Entry], object]:
        """Draw a view. Returns the legend, and the image of exposure if it has one."""
        atlas, image = self.atlas, None
        entries = draw_ground(ax, atlas, view, self.overlays)
        across, scale = (128, 0.7) if small else (384, 1.0)
        if self.zones is not None:
            entries = draw_risk(ax, self.zones, view, self.overlays)
        if self.of_buffers or self.zones is None:
            product = self._image(view, across)
        if self.zones is None:
            fading = canvas.fading(OVERLAP, 0.85)
            highest = max(product.max(), 1e-12)
            image = cartography.draw_image(
                ax, product, view, cmap=fading, vmin=0, vmax=highest, zorder=2
            )
        entries += (self._draw_buffers if self.of_buffers else self._draw_plumes)(ax, view, scale)
        if self.of_buffers and self.zones is not None:
            level = float(f"{self.exposure.max() / 2:.1g}")
            if product.max() > level:
                x, y = cartography.pixels_of(view, across).T.reshape(2, across, across)
                line: dict[str, Any] = {"colors": INK, "linewidths": 0.8, "linestyles": ":"}
                ax.contour(x, y, product, [level], zorder=4, **line).set(
                    path_effects=canvas.halo(1.6)
                )
            ring = canvas.swatch(facecolor="none", edgecolor=INK, linewidth=0.8, linestyle=":")
            entries.append((ring, f"exposure over {level:g}"))
        if self.outcome is not None and (self.zones is None or self.overlays.cases is not None):
            entries += draw_cases(
                ax, atlas, self.outcome, self.overlays.cases, view, over_risk=self.zones is not None
            )
        return entries, image

    def _image(self, view: View, across: int) -> Floats:
        """The exposure at every pixel of a view."""
        if self.of_buffers:
            each = cartography.surface(self.rule.shapes, self.rule.size, view, across)
            return np.asarray(each.prod(axis=0))
        return self.relief.at(cartography.pixels_of(view, across)).reshape(across, across)

    def _draw_plumes(self, ax: Axes, view: View, scale: float) -> list[Entry]:
        entries: list[Entry] = []
        colours, geometry = COLOURS if self.zones is None else _OVER_RISK, geometry_of(self.sources)
        for n, name in enumerate(self.features):
            rows = (self.sources["feature"] == name).to_numpy() & in_view(geometry, view)
            size = _mark_size(n, scale, rows.sum())
            symbol = cartography.draw_sources(ax, geometry[rows], colours[n], _MARKERS[n], size)
            entries.append((symbol, f"source of {name}"))
        contours = self.relief.contours_in(np.array(view))
        for width, (level, ground) in zip(_CONTOUR_WIDTHS, contours.items(), strict=False):
            style = {"facecolor": "none", "edgecolor": _ZONE, "linewidth": scale * width}
            _draw_line(ax, cartography.clipped(ground, view), 3, style)
            entries.append((canvas.swatch(**style), f"{self.rule.shape.name} over {level:g}"))
        return entries

    def _draw_buffers(self, ax: Axes, view: View, scale: float) -> list[Entry]:
        entries: list[Entry] = []
        colours = COLOURS if self.zones is None else _OVER_RISK
        zone = shapely.box(*view).buffer(view[2] - view[0])
        # The edge of a surface's data is no buffer.
        buffered = ~has(self.sources, SURFACE)
        for n, name in enumerate(self.features):
            rows = (self.sources["feature"] == name).to_numpy() & buffered
            if not rows.any():
                continue
            rows &= in_view(self.outlines, view)
            colour = colours[n % len(colours)]
            style = {
                "facecolor": canvas.tint(colour, 0.07) if self.zones is None else "none",
                "edgecolor": _ZONE if len(self.features) == 1 else colour,
                "linewidth": scale * (1.5 if len(self.features) == 1 else 1.0),
                "linestyle": _DASHES[n % len(_DASHES)],
            }
            _draw_line(ax, union := shapely.union_all(self.outlines[rows]), 3, style)
            zone = zone.intersection(union)
            marker, size = _MARKERS[n % len(_MARKERS)], _mark_size(n, scale, rows.sum())
            symbol = cartography.draw_sources(
                ax, geometry_of(self.sources)[rows], colour, marker, size
            )
            entries.append(((canvas.swatch(**style), symbol), name))
        if len(entries) > 1:
            style = {"facecolor": "none", "edgecolor": _ZONE, "linewidth": 2.2 * scale}
            _draw_line(ax, zone, 3.2, style)
            entries.append((canvas.swatch(**style), "where all overlap"))
        return entries


def _mark_size(feature: int, scale: float, sources: int) -> float:
    """Later features' marks are smaller, so that a site with several shows them all."""
    crowding = np.clip(np.sqrt(_CROWDED / max(sources, 1)), 0.4, 1)
    return float(scale * max(7.5 - 2 * feature, 3) * crowding)


def _draw_line(ax: Axes, ground: shapely.Geometry, zorder: float, style: dict[str, Any]) -> None:
    """An outline on a pale casing, without which it is lost on the darkest classes."""
    casing = {"edgecolor": canvas.tint("white", 0.8), "linewidth": style["linewidth"] + 0.9}
    draw_shapes(ax, ground, zorder=2.9, facecolor="none", **casing)
    draw_shapes(ax, ground, zorder=zorder, **style)
