"""Maps of the steps on the way to a result: buffers, wind and transactions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core.notes import gathering
from geocoloc.errors import InputError, plural
from geocoloc.exposure.columns import ROSE, SURFACE, has
from geocoloc.exposure.instances import combine, numbered, over_all_years
from geocoloc.exposure.outlines import Buffers, instances_in, outlined
from geocoloc.exposure.wind import WindField, wind_over
from geocoloc.grid.shapes import shapes_of
from geocoloc.grid.transactions import Transactions
from geocoloc.plot import canvas, cartography
from geocoloc.plot.canvas import COLOURS, INK, MAP_SIZE, VERMILION
from geocoloc.reading.alignment import project, working_crs
from geocoloc.reading.geometry import geometry_of, middles
from geocoloc.reading.names import joined

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_OUTLINES = 150
_ARROWS_ACROSS = 19


def buffers(
    buffers: Buffers, *, backdrop: gpd.GeoDataFrame | None = None, ax: Axes | None = None
) -> Axes:
    """Map buffers with their fading probability.

    Up to six features get a colour each. With more, the map shows the highest probability of any.
    `backdrop` is polygons to draw underneath.

    Returns
    -------
    Axes
        `ax`, or those of a new figure.
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import PowerNorm

    layers = instances_in(buffers, "buffers")
    instances = over_all_years(
        combine(layers, working_crs(layers, None, buffered=True), "the buffers")
    )
    outlines = geometry_of(outlined(instances))
    ax, view = canvas.axes(ax, MAP_SIZE), cartography.view_of(shapely.bounds(outlines))
    cartography.draw_backdrop(ax, backdrop, instances, view)
    features, label = numbered(instances)
    if len(features) > len(COLOURS):
        names, label = [f"any of {len(features)} features"], np.zeros_like(label)
    else:
        names = list(features)
    images = cartography.surface(shapes_of(instances, label), len(names), view, 768)
    entries: list[canvas.Entry] = []
    norm = PowerNorm(0.5 if has(instances, ROSE).any() else 1, 0, 1)  # A rose's lobes are faint.
    for n, (name, colour) in enumerate(zip(names, COLOURS, strict=False)):
        shades = canvas.fading(colour, 1.0 if len(names) == 1 else 0.8)
        image = cartography.draw_image(ax, images[n], view, cmap=shades, norm=norm, zorder=1)
        if len(outlines) <= _MOST_OUTLINES:
            cartography.draw_shapes(
                ax,
                outlines[label == n],
                facecolor="none",
                edgecolor=colour,
                linewidth=0.6,
                zorder=2,
            )
        entries.append((canvas.swatch(color=colour), name))
    sites = geometry_of(instances)[~has(instances, SURFACE)]
    if 0 < len(sites) <= _MOST_OUTLINES:
        entries.append((cartography.draw_sources(ax, sites, INK), "source"))
    key = image if len(names) == 1 else ScalarMappable(norm, cmap=canvas.ramp("Greys", 0, 0.75))
    cartography.colour_bar(ax, key, "Probability of presence")
    canvas.legend(ax, entries)
    canvas.entitle(
        ax,
        "Buffers",
        f"{plural(len(outlines), 'buffer')}. Where they overlap, the highest probability counts.",
    )
    cartography.finish(ax, view, instances.crs)
    return ax


def wind(
    field: WindField, *, backdrop: gpd.GeoDataFrame | None = None, ax: Axes | None = None
) -> Axes:
    """Map the interpolated wind and its stations. Arrows fly with the wind.

    Returns
    -------
    Axes
        `ax`, or those of a new figure.
    """
    stations = project(field.stations, working_crs([field.stations], None))
    xy, crs = middles(stations), stations.crs
    least = 1.0 if crs is None else 20_000.0
    reach = max(0.07 * np.ptp(xy, axis=0).max(), least)
    around = shapely.buffer(shapely.convex_hull(shapely.multipoints(xy)), reach)
    ax, view = canvas.axes(ax, MAP_SIZE), cartography.view_of(shapely.bounds(around), 0.02)
    cartography.draw_backdrop(ax, backdrop, stations, view)
    step = max(view[2] - view[0], view[3] - view[1]) / _ARROWS_ACROSS
    lattice = (
        np.mgrid[view[0] + step / 2 : view[2] : step, view[1] + step / 2 : view[3] : step]
        .reshape(2, -1)
        .T
    )
    lattice = lattice[shapely.contains_xy(around, lattice)]
    with gathering(quiet=True):
        speed, direction = wind_over(
            field, gpd.GeoDataFrame(geometry=shapely.points(lattice), crs=crs)
        ).T
    fastest = stations["speed"].max()
    arrows = cartography.draw_arrows(
        ax,
        crs,
        lattice,
        speed,
        direction,
        fastest,
        speed,
        cmap=canvas.ramp("Blues", 0.35, 1),
        clim=(0, fastest),
        width=0.02,
        pivot="middle",
        zorder=2,
    )
    cartography.draw_arrows(
        ax,
        crs,
        xy,
        stations["speed"].to_numpy(),
        stations["direction"].to_numpy(),
        fastest,
        color=VERMILION,
        width=0.012,
        zorder=3,
    )
    ax.scatter(
        xy[:, 0], xy[:, 1], s=13, color=VERMILION, edgecolor="white", linewidth=0.4, zorder=4
    )
    cartography.colour_bar(ax, arrows, "Mean speed (km/h)")
    canvas.legend(
        ax,
        [
            (canvas.mark("o", VERMILION, 4), "station and its wind"),
            (canvas.mark(r"$\rightarrow$", COLOURS[0], 12), "interpolated wind"),
        ],
    )
    canvas.entitle(
        ax,
        "Prevailing wind",
        f"From {plural(len(xy), 'station')}. Arrows fly with the wind, and grow with its speed.",
    )
    cartography.finish(ax, view, crs)
    return ax


def transactions(
    transactions: Transactions,
    features: str | Sequence[str] | None = None,
    *,
    backdrop: gpd.GeoDataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map transactions by their number of features, or by the probability of some together.

    Returns
    -------
    Axes
        `ax`, or those of a new figure.
    """
    from matplotlib.collections import EllipseCollection
    from matplotlib.ticker import MaxNLocator
    from scipy.spatial import KDTree

    if not len(transactions):
        raise InputError("There are no transactions to draw. Lower `spacing`.")
    points = gpd.GeoDataFrame(geometry=transactions.points.array)
    xy = middles(points)
    ax, view = canvas.axes(ax, MAP_SIZE), cartography.view_of(shapely.bounds(geometry_of(points)))
    cartography.draw_backdrop(ax, backdrop, points, view)
    if features is None:
        values, label, ticks = (
            (transactions.probabilities > 0).sum(axis=1),
            "Features present",
            MaxNLocator(5, integer=True),
        )
        title, limits = "Transactions", (1, max(values.max(), 2))
    else:
        names = [features] if isinstance(features, str) else list(features)
        values, label, ticks = transactions.probability(names), "Probability", None
        title, limits = f"Transactions with {joined(names)}", (0, 1)
    # Dots stand apart where the grid can be seen, and merge where it cannot.
    width = view[2] - view[0]
    apart = min(np.median(KDTree(xy).query(xy[:: len(xy) // 500 + 1], k=2)[0][:, 1]), width / 30)
    size = 0.8 * apart if apart > width / 120 else max(1.45 * apart, width / 700)
    order = np.argsort(values)
    dots = EllipseCollection(
        size,
        size,
        0,
        units="xy",
        offsets=xy[order],
        offset_transform=ax.transData,
        linewidths=0,
        rasterized=len(xy) > 5000,
        zorder=2,
    )
    dots.set(
        array=np.ma.masked_equal(values[order], 0),
        cmap=canvas.ramp("viridis_r", 0.12, 1).with_extremes(bad=canvas.PALE),
        clim=limits,
    )
    ax.add_collection(dots)
    cartography.colour_bar(ax, dots, label, ticks=ticks)
    if (values == 0).any():
        canvas.legend(ax, [(canvas.mark("o", canvas.PALE, 5), "absent")])
    canvas.entitle(
        ax, title, f"{plural(len(xy), 'point')}, {plural(len(transactions.features), 'feature')}."
    )
    cartography.finish(ax, view, points.crs)
    return ax
