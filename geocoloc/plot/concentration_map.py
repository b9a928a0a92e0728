"""The map of a feature's concentration."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np

from geocoloc.core.arrays import Geometries
from geocoloc.core.notes import gathering
from geocoloc.errors import plural
from geocoloc.exposure.outlines import Buffers
from geocoloc.exposure.releases import distinct_places
from geocoloc.grid.concentrations import Emissions
from geocoloc.plot import canvas, cartography
from geocoloc.plot.canvas import INK, MAP_SIZE
from geocoloc.reading.geometry import geometry_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From ColorBrewer's YlOrBr, by Cynthia Brewer.
_COLOURS = ["#fff7bc", "#fee391", "#fec44f", "#fe9929", "#ec7014", "#cc4c02", "#993404", "#662506"]
_PIXELS, _MOST_MARKED = 768, 150


def classes(highest: float) -> tuple[list[float], list[str]]:
    """Edges such as 0.1, 0.3, 1 and 3 that end at or above the highest value, and colours.

    >>> classes(0.049)[0][-3:]
    [0.01, 0.03, 0.1]
    """
    power = int(np.ceil(np.log10(highest or 1)))
    edges = [float(f"{digit}e{each}") for each in range(power - 5, power + 1) for digit in (1, 3)]
    last = np.searchsorted(edges, highest or 1)
    return edges[last - len(_COLOURS) : last + 1], _COLOURS


def edge_text(edge: float) -> str:
    """A class's edge, with no exponent."""
    return np.format_float_positional(edge, trim="-")


def concentration(
    buffers: Buffers,
    feature: str,
    *,
    backdrop: gpd.GeoDataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map one feature's `concentration`, in classes that rise about threefold.

    `backdrop` is polygons to draw underneath.

    Returns
    -------
    Axes
        `ax`, or those of a new figure.
    """
    from matplotlib.colors import BoundaryNorm, ListedColormap
    from matplotlib.ticker import FuncFormatter

    with gathering():
        emissions = Emissions.of(buffers, feature)
    instances = emissions.instances
    ax, view = canvas.axes(ax, MAP_SIZE), cartography.view_of(emissions.bounds, 0.02)
    _draw_borders(ax, cartography.draw_backdrop(ax, backdrop, instances, view), view)
    values = emissions.at(cartography.pixels_of(view, _PIXELS))
    edges, colours = classes(float(values.max()))
    image = cartography.draw_image(
        ax,
        values.reshape(_PIXELS, _PIXELS),
        view,
        cmap=ListedColormap(colours).with_extremes(under=(0, 0, 0, 0)),
        norm=BoundaryNorm(edges, len(colours)),
        zorder=1,
    )
    cartography.colour_bar(
        ax,
        image,
        "Yearly mean at ground level (µg/m³)",
        ticks=edges[:: 2 if edges[0] >= 1e-3 else 4],  # Small numbers are long.
        format=FuncFormatter(lambda value, _: edge_text(value)),
    )
    sites = geometry_of(distinct_places(instances)[0])
    if len(sites) <= _MOST_MARKED:
        canvas.legend(ax, [(cartography.draw_sources(ax, sites, INK, size=3.5), "source")])
    canvas.entitle(
        ax,
        f"Modelled concentration of {feature}",
        f"{plural(len(sites), 'site')}, out to 30 km. A screening model: no terrain or chemistry.",
    )
    cartography.finish(ax, view, instances.crs)
    return ax


def _draw_borders(ax: Axes, land: Geometries, view: cartography.View) -> None:
    """The land lies under the colours, so its borders go faintly over them."""
    shown = cartography.generalised(land[cartography.in_view(land, view)], view)
    width = 0.4 if len(shown) < 300 else 0.12
    cartography.draw_shapes(
        ax, shown, facecolor="none", edgecolor=canvas.tint(INK, 0.2), linewidth=width, zorder=2
    )
