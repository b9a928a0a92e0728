"""Charts and maps of cross-K and the colocation quotient."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.errors import InputError, plural
from geocoloc.plot import canvas, cartography
from geocoloc.plot.canvas import CHART_SIZE, GREY, INK, MAP_SIZE, PALE, SMALL, VERMILION
from geocoloc.reading.geometry import middles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NULLS = {"labels": "random labellings", "shift": "random shifts"}
_BREAKS = [0.5, 0.67, 0.9, 1.1, 1.5, 2]  # About even on both sides of 1, as ratios.
_SHADES = ["#2166ac", "#67a9cf", "#c4dfee", "#ececec", "#fdd0b5", "#ef8a62", "#b2182b"]
_MOST_FEATURES = 15


def cross_k(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Chart a table from `geocoloc.cross_k`, with its global envelope if it has one.

    K is drawn as Besag's (1977) L less the distance, √(K / π) − r, so that independence is level.

    Returns
    -------
    Axes
    """
    facts = _facts(table, "cross_k", "pair", {"distance", "k"})
    table, ax = table.sort_values("distance"), canvas.axes(ax, (7.4, CHART_SIZE[1] + 0.4))
    unit, per_unit = ("km", 1000) if table["distance"].max() >= 1000 else ("m", 1)
    unit, per_unit = ("", 1) if facts["planar"] else (f" ({unit})", per_unit)
    r = table["distance"].to_numpy() / per_unit

    def centred(column: str) -> Any:
        return np.sqrt(table[column].to_numpy() / np.pi) / per_unit - r

    (line,) = ax.plot(r, centred("k"), color=INK, marker="." if len(r) < 15 else "", zorder=3)
    entries: list[canvas.Entry] = [(line, "observed")]
    subtitle = f"Edge correction: {facts['correction']}."
    if "p_value" in table:
        band = ax.fill_between(r, centred("lower"), centred("upper"), color=PALE, linewidth=1)
        (mean,) = ax.plot(r, centred("expected"), color=GREY, linestyle="--", linewidth=1)
        level = f"{100 * (1 - facts['alpha']):g}% global envelope"
        entries += [(mean, "mean of simulations"), (band, level)]
        out = ((table["k"] < table["lower"]) | (table["k"] > table["upper"])).to_numpy()
        if out.any():
            (dots,) = ax.plot(r[out], centred("k")[out], "o", color=VERMILION, ms=4, zorder=4)
            entries.append((dots, "outside the envelope"))
        subtitle = (
            f"p = {table['p_value'].iloc[0]:.3g} for the whole curve, from "
            f"{facts['simulations']:,} {_NULLS[facts['randomize']]}. {subtitle}"
        )
    elif facts["correction"] != "none":  # Uncorrected, even independent features fall below it.
        entries.append((ax.axhline(0, color=GREY, linewidth=0.8), "evenly spread and independent"))
    canvas.legend(ax, entries)
    canvas.entitle(ax, "Cross-K from {} to {}".format(*facts["pair"]), subtitle)
    canvas.tidy_chart(ax, f"Distance r{unit}", f"L(r) − r{unit}: higher is more pairs")
    return ax


def colocation_quotient(
    table: pd.DataFrame, *, backdrop: gpd.GeoDataFrame | None = None, ax: Axes | None = None
) -> Axes:
    """Map local colocation quotients (Wang and others 2017), or chart global ones as a matrix.

    The map shows individual points: do not publish one of cases. `backdrop` is polygons to draw
    underneath.

    Returns
    -------
    Axes
    """
    needed = {"feature", "neighbour", "quotient", "significant"}
    facts = _facts(table, "colocation_quotient", "neighbours", needed)
    shades = np.array(_SHADES)[np.digitize(table["quotient"].round(2), _BREAKS)]  # As printed.
    if isinstance(table, gpd.GeoDataFrame):
        ax = _map(table, shades, backdrop, ax)
        title = "Local quotient of {} near {}".format(*table[["neighbour", "feature"]].iloc[0])
        symbol = canvas.mark("o", INK, 8, markerfacecolor="none")
    else:
        ax, title = _matrix(table, shades, ax), "Colocation quotients"
        symbol = canvas.mark("$*$", INK, 6)
    breaks = [f"{each:.2g}" for each in _BREAKS]
    spans = map("{} to {}".format, breaks, breaks[1:])
    classes = zip(_SHADES, [f"under {breaks[0]}", *spans, f"{breaks[-1]} or more"], strict=True)
    key = [(canvas.swatch(fc=shade, ec=GREY, lw=0.3), text) for shade, text in classes]
    canvas.legend(ax, [(None, "Quotient"), *key[::-1], (symbol, "significant")])
    canvas.entitle(
        ax,
        title,
        f"From {plural(facts['neighbours'], 'nearest neighbour')}. {table['significant'].sum():,} "
        f"of {len(table):,} significant at a family-wise error of {facts['alpha']:g}.",
    )
    return ax


def _facts(table: pd.DataFrame, maker: str, fact: str, columns: set[str]) -> dict[Any, Any]:
    if fact not in getattr(table, "attrs", {}) or not columns <= set(table) or table.empty:
        raise InputError(f"Give a table with rows, as geocoloc.{maker} returns it.")
    return dict(table.attrs)


def _map(
    table: gpd.GeoDataFrame, shades: Any, backdrop: gpd.GeoDataFrame | None, ax: Axes | None
) -> Axes:
    if table.crs is not None and table.crs.is_geographic:
        raise InputError("The table is in degrees. Map it in the CRS in which it was returned.")
    ax, view = canvas.axes(ax, MAP_SIZE), cartography.view_of(table.total_bounds, 0.1)
    cartography.draw_backdrop(ax, backdrop, table, view)
    size = float(np.clip(12_000 / len(table), 3, 30))
    order = np.argsort(np.abs(np.log(table["quotient"].to_numpy() + 1e-9)))  # Extremes on top.
    xy, significant = middles(table)[order], table["significant"].to_numpy()[order]
    style: dict[str, Any] = {"rasterized": len(xy) > 5000, "zorder": 2}
    thin = (size / 30) ** 0.5
    for rows, ringed in ((~significant, False), (significant, True)):
        x, y = xy[rows].T
        if ringed:  # With a gap, so that the ring shows round a dark dot.
            ax.scatter(x, y, 2.8 * size, "white", edgecolor=INK, linewidth=thin, **style)
        ax.scatter(x, y, size, list(shades[order][rows]), ec=GREY, lw=0.3 * thin, **style)
    cartography.finish(ax, view, table.crs)
    return ax


def _matrix(table: pd.DataFrame, shades: Any, ax: Axes | None) -> Axes:
    (row, features), (column, neighbours) = (
        pd.factorize(table[name], sort=True) for name in ("feature", "neighbour")
    )
    if max(len(features), len(neighbours)) > _MOST_FEATURES:
        raise InputError(f"The chart holds {_MOST_FEATURES} features. Select rows of the table.")
    ax = canvas.axes(ax, (max(6.4, 3.2 + 0.55 * len(neighbours)), 2.8 + 0.3 * len(features)))
    ax.bar(column, 1, 1, row - 0.5, color=list(shades), edgecolor="white")
    for x, y, shade, quotient, significant in zip(
        column, row, shades, table["quotient"], table["significant"], strict=True
    ):
        colour = "white" if shade in (_SHADES[0], _SHADES[-1]) else INK
        text = f"{quotient:.2f}{'*' if significant else ''}"
        ax.text(x, y, text, ha="center", va="center", fontsize=SMALL, color=colour)
    for axis, names in ((ax.xaxis, neighbours), (ax.yaxis, features)):
        labels = [canvas.wrapped(name, 20, 2) for name in names]
        axis.set_ticks(range(len(names)), labels, parse_math=False)
    if len(neighbours) * max(map(len, neighbours)) > 40:
        ax.tick_params(axis="x", labelrotation=90)
    ax.set(xlim=(-0.5, len(neighbours) - 0.5), ylim=(len(features) - 0.5, -0.5))
    canvas.tidy_chart(ax, "Neighbour", "Feature")
    return ax
