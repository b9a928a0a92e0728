"""Maps of a result: the whole study, and one rule."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.core.crs import metres_per_unit
from geocoloc.errors import plural
from geocoloc.exposure.outlines import outlined
from geocoloc.exposure.releases import distinct_places
from geocoloc.plot import canvas, cartography
from geocoloc.plot.canvas import COLOURS, GREY, INK, MAP_SIZE, OVERLAP, PALE, VERMILION, Entry
from geocoloc.plot.cartography import LAND, View, draw_shapes, in_view
from geocoloc.reading.geometry import geometry_of, middles
from geocoloc.results.disclosure import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = ["point sources", "line sources", "area sources"]
_MARKERS, _DASHES = "^sDvPX", ["-", (0, (4, 1.5)), (0, (1, 1.5)), "-."]
_WIDEST_VIEW_IN_RADII = 14
_MOST_NAMED = 15
_ZONE = "#3b1f5c"


def layers_map(
    run: RunRecord, outcome: str | None, cases: gpd.GeoDataFrame | None, ax: Axes | None
) -> Axes:
    """The land, the buffers, the wind stations and the cases."""
    sources, ax = run.sources, canvas.axes(ax, MAP_SIZE)
    outlines, view = geometry_of(outlined(sources)), _whole_view(run)
    entries = _draw_backdrop(ax, run, view)
    kind = shapely.get_dimensions(geometry_of(sources))
    by_feature = len(run.features) < len(COLOURS)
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
        draw_shapes(ax, outlines[rows], zorder=1, **style)
        entries.append((canvas.swatch(**style), f"buffers: {label}"))
    if len(sources) <= _MOST_NAMED and not by_feature:
        entries.append(
            (cartography.draw_sources(ax, geometry_of(sources), COLOURS[0], size=6), "source")
        )
        _name_sources(ax, sources, view)
    if run.stations is not None:
        xy, speed = middles(run.stations), run.stations["speed"].to_numpy()
        cartography.draw_arrows(
            ax,
            sources.crs,
            xy,
            speed,
            run.stations["direction"].to_numpy(),
            1.8 * speed.max(),
            color=GREY,
            width=0.009,
            zorder=3,
        )
        entries.append(
            (canvas.mark(r"$\rightarrow$", GREY, 11, markeredgewidth=0), "wind at a station")
        )
    if run.facts["cases"]:
        shown = run.outcome_named(outcome or next(iter(run.facts["cases"])))
        entries += _draw_cases(ax, run, shown, cases, view)
    canvas.legend(ax, entries, labelspacing=1.05)
    canvas.entitle(
        ax,
        "The study's layers",
        f"{plural(len(sources), 'buffer')} of {plural(len(run.features), 'feature')}.",
    )
    cartography.finish(ax, view, sources.crs)
    return ax


def rule_map(run: RunRecord, row: int, cases: gpd.GeoDataFrame | None, ax: Axes | None) -> Axes:
    """One row of the table, zoomed to where it matters most."""
    features, values = run.features_in(row), run.table.iloc[row]
    rule, crs = run.exposure(features), run.sources.crs
    spacing = run.settings.spacing / metres_per_unit(crs)
    indices, exposure = rule.on_grid(spacing)
    xy = indices * spacing
    weight = exposure * _case_density(run, values.get("consequent"), xy)
    view = _best_view(xy, weight, max(np.median(rule.shapes.records["radius"]), spacing))

    ax = canvas.axes(ax, MAP_SIZE)
    entries = _draw_backdrop(ax, run, view)
    sources = run.sources[run.sources["feature"].isin(features)]
    outlines = geometry_of(outlined(sources))
    zone = shapely.box(*view).buffer(view[2] - view[0])
    for n, name in enumerate(features):
        rows, colour = (
            (sources["feature"] == name).to_numpy() & in_view(outlines, view),
            COLOURS[n % len(COLOURS)],
        )
        style = {
            "facecolor": canvas.tint(colour, 0.07),
            "edgecolor": colour,
            "linewidth": 1.0,
            "linestyle": _DASHES[n % len(_DASHES)],
        }
        draw_shapes(ax, union := shapely.union_all(outlines[rows]), zorder=3, **style)
        zone = zone.intersection(union)
        symbol = cartography.draw_sources(
            ax,
            geometry_of(sources)[rows],
            colour,
            _MARKERS[n % len(_MARKERS)],
            max(6.5 - 1.5 * n, 3),
        )
        entries.append(((canvas.swatch(**style), symbol), name))
    if len(features) > 1:
        draw_shapes(ax, zone, facecolor="none", edgecolor=_ZONE, linewidth=2.6, zorder=2.8)
        entries.append(
            (canvas.swatch(facecolor="none", edgecolor=_ZONE, linewidth=2.6), "where all overlap")
        )
    product = cartography.surface(*rule, view, 384).prod(axis=0)
    image = cartography.draw_image(
        ax,
        product,
        view,
        cmap=canvas.fading(OVERLAP, 0.85),
        vmin=0,
        vmax=max(product.max(), 1e-12),
        zorder=2,
    )
    cartography.colour_bar(
        ax,
        image,
        "Probability of presence" if len(features) == 1 else "Probability that all are present",
    )
    if "consequent" in values:
        entries += _draw_cases(ax, run, values["consequent"], cases, view)
    canvas.legend(ax, entries, labelspacing=1.05, handleheight=1.3)

    seen = exposure[((xy >= view[:2]) & (xy <= view[2:])).all(axis=1)].sum() / exposure.sum()
    part = f" The view holds {max(seen, 0.01):.0%} of the exposure." if seen < 0.995 else ""
    canvas.entitle(ax, run.title(row), _standing(values) + part)
    cartography.finish(ax, view, crs)
    _draw_locator(ax, run, xy, view)
    return ax


def _draw_backdrop(ax: Axes, run: RunRecord, view: View) -> list[Entry]:
    if run.backdrop is None:
        return []
    cartography.draw_land(ax, geometry_of(run.backdrop), view)
    return [(canvas.swatch(facecolor=LAND, edgecolor=PALE), "study area")]


def _standing(values: pd.Series) -> str:
    standing = "Significant" if values["significant"] else "Not significant"
    if not np.isnan(values["ratio"]):
        return f"{standing}: ratio {values['ratio']:.3g}, adjusted p = {values['p_adjusted']:.3g}."
    return (
        f"{standing}."
        if np.isnan(values["p_value"])
        else f"{standing} without correction: p = {values['p_value']:.3g}."
    )


def _whole_view(run: RunRecord) -> View:
    reach = run.sources["radius"].to_numpy()[:, None] / metres_per_unit(run.sources.crs)
    bounds = [shapely.bounds(geometry_of(run.sources)) + reach * [-1, -1, 1, 1]]
    bounds += [
        shapely.bounds(geometry_of(layer))
        for layer in (run.backdrop, run.case_counts)
        if layer is not None
    ]
    return cartography.view_of(np.vstack(bounds), 0.03)


def _case_density(run: RunRecord, outcome: str | None, xy: Floats) -> Floats:
    """From the published counts alone, so that the choice of view gives nothing away."""
    density = np.zeros(len(xy))
    if run.case_counts is not None:
        areas = run.case_counts[run.case_counts["outcome"] == outcome]
        area, point = shapely.STRtree(shapely.points(xy)).query(
            geometry_of(areas), predicate="intersects"
        )
        density[point] = (areas["cases"] / areas.area).to_numpy()[area]
    return density + (0.05 * density.mean() or 1.0)


def _best_view(xy: Floats, weight: Floats, radius: float) -> View:
    """The window with the most weight among those in which a buffer can still be made out."""
    step = _WIDEST_VIEW_IN_RADII * radius / 4
    cell = np.floor(xy / step) @ [1, 1j]
    by_cell = pd.Series(weight).groupby(pd.factorize(cell)[0]).sum().set_axis(pd.unique(cell))
    windows = pd.concat(
        [
            by_cell.set_axis(by_cell.index - east - 1j * north)
            for east in range(4)
            for north in range(4)
        ]
    )
    codes, corners = pd.factorize(windows.index.to_numpy())
    offset = cell - corners[np.bincount(codes, windows).argmax()]
    inside = (np.minimum(offset.real, offset.imag) >= 0) & (
        np.maximum(offset.real, offset.imag) < 4
    )
    low, high = xy[inside].min(axis=0), xy[inside].max(axis=0)
    half = max((high - low).max() / 2 + 0.6 * radius, 2 * radius)
    return cartography.view_of(np.r_[(low + high) / 2 - half, (low + high) / 2 + half], 0)


def _draw_cases(
    ax: Axes, run: RunRecord, outcome: str | None, cases: gpd.GeoDataFrame | None, view: View
) -> list[Entry]:
    """Circles in proportion to the published counts, or to the cases if they are given."""
    assert run.case_counts is not None
    if cases is None:
        layer = run.case_counts[run.case_counts["outcome"] == outcome]
        geometry, counts = geometry_of(layer), layer["cases"].to_numpy()
        heading = f"{outcome}: cases by area (under {SMALLEST_SHOWN} withheld)"
        draw_shapes(
            ax,
            geometry[in_view(geometry, view)],
            facecolor="none",
            edgecolor=canvas.tint(GREY, 0.6),
            linewidth=0.35,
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
            for value in np.geomspace(max(counts.min(), 1), max(counts.max(), 1), 3)
        ]
    )
    if len(samples) == 1:
        samples = np.unique(np.round([counts.min(), counts.max()]).clip(1))
    style = {"markerfacecolor": face, "markeredgecolor": edge, "markeredgewidth": 0.45}
    return [
        (None, heading),
        *((canvas.mark("o", INK, np.sqrt(per_case * n), **style), f"{n:,.0f}") for n in samples),
    ]


def _name_sources(ax: Axes, sources: gpd.GeoDataFrame, view: View) -> None:
    """Label each source on the first side that is clear of the others and of the frame."""
    from matplotlib.patheffects import withStroke

    xy = (middles(sources) - view[:2]) / (view[3] - view[1])
    right = (view[2] - view[0]) / (view[3] - view[1])
    taken = list(shapely.buffer(shapely.points(xy), 0.006))
    for name, place, (x, y) in zip(sources["feature"], middles(sources), xy, strict=True):
        text = canvas.wrapped(name, 24, 1)
        width, height = 0.0125 * len(text), 0.024
        options = []
        for side, lift in [(1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]:
            box = shapely.box(
                x + side * 0.012,
                y + (lift - 0.5) * height,
                x + side * (0.012 + width),
                y + (lift + 0.5) * height,
            )
            options.append(
                (
                    shapely.intersects(box, taken).sum()
                    + 9 * (not 0 < x + side * (0.012 + width) < right),
                    side,
                    lift,
                    box,
                )
            )
        _, side, lift, box = min(options, key=lambda option: option[0])
        taken.append(box)
        ax.annotate(
            text,
            place,
            (5 * side, 8.5 * lift),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize=7.5,
            color=INK,
            zorder=8,
            parse_math=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )


def _draw_locator(ax: Axes, run: RunRecord, zone: Floats, view: View) -> None:
    inset, whole = ax.inset_axes((1.03, 0, 0.3, 0.3)), _whole_view(run)
    if run.backdrop is not None:
        land = geometry_of(run.backdrop)
        draw_shapes(inset, land, facecolor=PALE, edgecolor=PALE, linewidth=1.2)
        draw_shapes(inset, land, facecolor=LAND, edgecolor=LAND, linewidth=0.4)
    else:
        inset.plot(*middles(run.sources).T, ".", color=PALE, markersize=1.5, markeredgewidth=0)
    inset.plot(
        *zone[:: len(zone) // 20_000 + 1].T, "s", color=OVERLAP, markersize=1.6, markeredgewidth=0
    )
    draw_shapes(
        inset, shapely.box(*view), facecolor="none", edgecolor=VERMILION, linewidth=1, zorder=5
    )
    cartography.frame(inset, cartography.view_of(np.array([whole, view]), 0.01))
    inset.set_anchor("SW")
