"""A finding's map: the whole study, and a panel for each place that carries its excess."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from geocoloc.plot import canvas, cartography, labels, subtitles
from geocoloc.plot.canvas import GREY, INK, MARGIN, SMALL, Entry
from geocoloc.plot.cartography import View
from geocoloc.plot.risk_maps import Overlays, draw_bearings, draw_ground, draw_risk, risk_key
from geocoloc.plot.rule_layers import RuleLayers
from geocoloc.plot.study_maps import whole_view
from geocoloc.results.gazetteer import UNNAMED, Leaders, coordinates
from geocoloc.results.published import Mappable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 8
# In inches.
_GAP, _CAPTION, _SECOND_LINE = 0.08, 0.2, 0.135


def places_map(run: Mappable, row: int, overlays: Overlays, figure: Figure) -> Figure:
    """Fill a figure, keeping its width. The layout is by hand, which is exact and quick."""
    atlas, shown = run.atlas, run.shown(row)
    layers, width = RuleLayers(atlas, shown, overlays), figure.get_figwidth()
    narrow = width < canvas.NARROW
    places = layers.places[: 5 if narrow else _MOST_PANELS]
    boxes = places if len(places) else layers.best_bounds()[None]
    names = [layers.reach.name_of(box, sources=overlays.source_names).lines for box in places]
    if not len(places):  # The panel is only an example, so it names nothing.
        crs, middle = atlas.sources.crs, boxes.reshape(2, 2).mean(axis=0)
        names = [[] if crs is None else [coordinates(middle, crs)]]
    rows = max(1, *map(len, names))
    caption = _CAPTION + _SECOND_LINE * (rows - 1)
    columns = 2 if narrow or len(boxes) in (1, 3) else 3
    side = (width - 2 * MARGIN - (columns - 1) * _GAP) / columns
    title = canvas.folded(shown.title, 11, 0.86 * width, 3)  # Bold type is wider.
    texts = subtitles.warning(overlays) + subtitles.standing(shown, atlas.settings)
    texts += subtitles.size(shown) + subtitles.drawn(shown)
    if not len(places):
        texts.append("No place stands out in the zones, so the panel is only an example.")
    subtitle = canvas.folded(" ".join(texts), SMALL, width - MARGIN, 12)
    under_title = MARGIN + 0.2 * len(title.splitlines())
    top = under_title + 0.145 * len(subtitle.splitlines()) + _GAP
    bottom = top + (len(boxes) // columns + 1) * (side + caption + _GAP)

    figure.set_layout_engine("none")
    figure.set_figheight(height := bottom + 0.6)

    def axes_at(left: float, down: float, across: float, tall: float) -> Axes:
        return figure.add_axes(
            (left / width, 1 - (down + tall) / height, across / width, tall / height)
        )

    line, column = np.divmod(np.arange(len(boxes) + 1), columns)
    overview, *panels = (
        axes_at(MARGIN + n * (side + _GAP), top + caption + m * (side + caption + _GAP), side, side)
        for m, n in zip(line, column, strict=True)
    )
    views, entries = [layers.view_of(box) for box in boxes], dict[str, Entry]()
    for number, (ax, box, view) in enumerate(zip(panels, boxes, views, strict=True), 1):
        drawn = layers.draw(ax, view, small=True)[0]
        # Circles for cases have a scale in each panel, so no one key fits them.
        end = next((n for n, (symbol, _) in enumerate(drawn) if symbol is None), len(drawn))
        entries = {entry[1]: entry for entry in drawn[:end]} | entries
        _caption(ax, f"{number}  ", names[number - 1], rows, side)
        if len(places) and not narrow and len(named := layers.labels_in(box)) > 1:
            labels.draw_ranked(ax, named, view, size=6.5)
        cartography.frame(ax, view)
        cartography.scale_bar(ax, view, atlas.sources.crs, SMALL - 2)
    entries |= {entry[1]: entry for entry in _draw_overview(overview, layers, views)}
    _caption(overview, "The whole study", [], rows, side)

    key_width = width - 2 * MARGIN if narrow else 2.45
    if layers.zones is not None:
        risk_key(axes_at(MARGIN, bottom + 0.02, key_width, 0.1), atlas.risk_scale, overlays)
    left, down = (MARGIN, bottom + 0.52) if narrow else (key_width + 0.25, bottom - 0.04)
    style: dict[str, Any] = {"borderaxespad": 0, "columnspacing": 1, "fontsize": SMALL - 1.5}
    for count in (3, 2, 1):
        legend = canvas.legend(
            overview, list(entries.values()), beside=False, loc="upper left", ncols=count, **style
        )
        if left + legend.get_window_extent().width / figure.dpi <= width - MARGIN:
            break
    needed = max(height, down + legend.get_window_extent().height / figure.dpi + MARGIN)
    for ax in figure.axes:  # Make room for the legend, leaving all else as far from the top.
        x, y, across, tall = ax.get_position(original=True).bounds
        ax.set_position((x, 1 - (1 - y) * height / needed, across, tall * height / needed))
    figure.set_figheight(needed)
    legend.set_bbox_to_anchor((left / width, 1 - down / needed), figure.transFigure)
    text: dict[str, Any] = {"va": "top", "parse_math": False}
    figure.text(MARGIN / width, 1 - MARGIN / needed, title, size=11, weight="bold", c=INK, **text)
    figure.text(MARGIN / width, 1 - under_title / needed, subtitle, size=SMALL, c=GREY, **text)
    return figure


def _caption(ax: Axes, start: str, lines: list[Leaders], rows: int, inches: float) -> None:
    """A panel's heading, and a quieter line under it."""
    heading, under, *_ = *lines, UNNAMED, UNNAMED
    first, second = _fitting(start, heading, SMALL, inches), _fitting("", under, 7, inches)
    style: dict[str, Any] = {"color": INK, "parse_math": False}
    pad = 3.5 + 72 * _SECOND_LINE * (rows - 1)
    ax.set_title(first, loc="left", fontsize=SMALL, pad=pad, y=1, **style)
    if second:
        ax.annotate(second, (0, 1), (0, 3.5), "axes fraction", "offset points", size=7, **style)


def _fitting(start: str, names: Leaders, size: float, inches: float) -> str:
    """As much of the names as fits on a line."""
    text = start + names.text()
    while len(text) > 20 and (share := inches / canvas.text_width(text, size)) < 1:
        text = start + names.text(min(len(text) * share, len(text) - 1) - len(start))
    return text


def _draw_overview(ax: Axes, layers: RuleLayers, views: list[View]) -> list[Entry]:
    atlas = layers.atlas
    bounds = np.array(
        [whole_view(atlas) if layers.zones is None else layers.zones.total_bounds, *views]
    )
    low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    half = (high - low).max() * 0.53
    view: View = (*((low + high) / 2 - half), *((low + high) / 2 + half))
    draw_ground(ax, atlas, view, layers.overlays)
    if layers.zones is not None:
        draw_risk(ax, layers.zones, view, layers.overlays)
    entries = draw_bearings(ax, atlas, layers.overlays)
    frames = shapely.box(*np.array(views).T)
    cartography.draw_shapes(ax, frames, facecolor="none", edgecolor=INK, linewidth=0.8, zorder=5)
    taken = [np.full(2, np.inf)]
    for number, bounds in enumerate(np.array(views), 1):
        corners = bounds[[[0, 3], [2, 3], [0, 1], [2, 1]]]
        corners += half / 16 * np.array([[-1, 0.5], [1, 0.5], [-1, -0.5], [1, -0.5]])
        corners = corners.clip(np.add(view[:2], half / 16), np.subtract(view[2:], half / 16))
        room = np.linalg.norm(corners[:, None] - taken, axis=2).min(axis=1)
        taken.append(corners[room.clip(max=half / 7).argmax()])
        ax.text(
            taken[-1][0],
            taken[-1][1],
            str(number),
            ha="center",
            va="center",
            size=SMALL,
            weight="bold",
            color=INK,
            zorder=8,
            path_effects=canvas.halo(),
        )
    cartography.frame(ax, view)
    cartography.scale_bar(ax, view, atlas.sources.crs, SMALL - 2)
    cartography.north_arrow(ax, view, atlas.sources.crs, (0.92, 0.88))
    return entries
