"""What every map is made of: a view, shapes, a probability surface, a scale bar and north."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geocoloc.core.arrays import Floats, Geometries
from geocoloc.core.crs import crs_name, heading, metres_per_unit
from geocoloc.core.units import distance_text
from geocoloc.grid.shapes import Shapes, simple_parts
from geocoloc.grid.transactions import probabilities_at
from geocoloc.plot.canvas import GREY, INK, PALE, SMALL, halo, is_narrow, mark
from geocoloc.reading.alignment import project, require_same_kind_of_space
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.regions import polygon_layer

if TYPE_CHECKING:
    from matplotlib.axes import Axes

View = tuple[float, float, float, float]  # West, south, east, north.

LAND = "#f3f2ee"
_PATCH = 16


def view_of(bounds: Floats, margin: float = 0.05, *, wide: bool = False) -> View:
    """A view round some boxes, neither a strip nor a tower, with room for the scale bar.

    A `wide` one is for a map with no legend beside it, and is never taller than it is wide.
    """
    boxes = np.reshape(bounds, (-1, 4))
    low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    longest = (high - low).max() or 1.0
    half = np.maximum(high - low, (0.5 if wide else 0.72) * longest) / 2 + margin * longest
    if wide:
        half[0] = max(half[0], 1.1 * half[1])
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    return west, south - 0.04 * longest, east, north


def in_view(geometry: Geometries, view: View) -> Any:
    """Which geometries' boxes touch the view."""
    bounds = shapely.bounds(geometry)
    return ((bounds[:, :2] <= view[2:]) & (bounds[:, 2:] >= view[:2])).all(axis=1)


def clipped(ground: shapely.Geometry, view: View) -> Geometries:
    """The parts of a many-part geometry that a view can show."""
    parts = shapely.get_parts(ground)
    return generalised(parts[in_view(parts, view)], view)


def generalised(geometry: Geometries, view: View) -> Geometries:
    """Borders without detail too fine to print, which would only swell a PDF or SVG."""
    plainer: Geometries = shapely.simplify(
        geometry, (view[2] - view[0]) / 2500, preserve_topology=False
    )
    return plainer


def draw_shapes(ax: Axes, geometry: Any, **style: Any) -> None:
    """Draw polygons or lines as one path, so that overlaps do not darken. Points are left out."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    parts = simple_parts(np.atleast_1d(geometry))[0]
    kind = shapely.get_dimensions(parts)
    paths = np.r_[shapely.get_rings(shapely.orient_polygons(parts[kind == 2])), parts[kind == 1]]
    xy, path = shapely.get_coordinates(paths, return_index=True)
    if len(xy):
        codes = np.where(np.diff(path, prepend=-1) != 0, Path.MOVETO, Path.LINETO)
        patch = PathPatch(Path(xy, codes), joinstyle="round", capstyle="round", **style)
        patch.set_in_layout(False)
        ax.add_artist(patch)


def draw_land(ax: Axes, geometry: Geometries, view: View) -> None:
    """Municipalities or a region, under everything else."""
    shown = generalised(geometry[in_view(geometry, view)], view)
    width = 0.6 if len(shown) < 300 else 0.25
    draw_shapes(ax, shown, facecolor=LAND, edgecolor=PALE, linewidth=width, zorder=0)


def draw_backdrop(
    ax: Axes, backdrop: gpd.GeoDataFrame | None, layer: gpd.GeoDataFrame, view: View
) -> Geometries:
    """A user's polygons, if any, under a layer. Returns them in its CRS."""
    if backdrop is None:
        return np.empty(0, object)
    polygons = polygon_layer(backdrop, "the backdrop")
    require_same_kind_of_space([polygons, layer])
    draw_land(ax, land := geometry_of(project(polygons, layer.crs)), view)
    return land


def middles_of(start: float, end: float, count: int) -> Floats:
    """The middles of so many even steps."""
    return np.linspace(start, end, 2 * count + 1)[1::2]


def pixels_of(view: View, across: int) -> Floats:
    """The x and y of each pixel of a view, row by row from the south."""
    x, y = (middles_of(view[n], view[n + 2], across) for n in (0, 1))
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def surface(shapes: Shapes, labels: int, view: View, across: int) -> Floats:
    """Each label's probability at every pixel of the view, shaped (labels, across, across)."""
    patches = across // _PATCH
    pixels = pixels_of(view, across).reshape(patches, _PATCH, patches, _PATCH, 2)
    table = probabilities_at(shapes, pixels.swapaxes(1, 2).reshape(-1, _PATCH**2, 2), labels)
    image: Floats = table.toarray().T.reshape(labels, patches, patches, _PATCH, _PATCH)
    return image.swapaxes(2, 3).reshape(labels, across, across)


def draw_image(ax: Axes, image: Floats, view: View, **style: Any) -> Any:
    """Lay an image, whose first row is the southernmost, over the view."""
    west, south, east, north = view
    return ax.imshow(
        image,
        extent=(west, east, south, north),
        origin="lower",
        interpolation="bilinear",
        interpolation_stage="data",
        **style,
    )


def key_axes(ax: Axes, share: float = 0.45) -> Axes:
    """Axes for a key to colours, under this share of the map."""
    return ax.inset_axes((0, -0.075, 1, 0.03) if is_narrow(ax) else (0, -0.045, share, 0.022))


def colour_bar(ax: Axes, artist: Any, label: str, **options: Any) -> None:
    """A key to colours, under the map."""
    bar = ax.figure.colorbar(artist, cax=key_axes(ax), orientation="horizontal", **options)
    bar.set_label(label, fontsize=SMALL, color=INK, loc="left", parse_math=False)
    bar.ax.get_xticklabels()[0].set_horizontalalignment("left")  # Or it could leave the page.
    bar.ax.tick_params(labelsize=SMALL - 1, length=2, color=GREY)
    bar.ax.spines["outline"].set(edgecolor=GREY, linewidth=0.5)


def frame(ax: Axes, view: View) -> None:
    """Set the view, at one scale in both directions."""
    ax.set(xlim=view[::2], ylim=view[1::2], aspect="equal")
    ax.xaxis.set_visible(False)  # With its label, which GeoPandas sets when the user adds a layer.
    ax.yaxis.set_visible(False)
    for spine in ax.spines.values():
        spine.set(color=GREY, linewidth=0.6)


def finish(ax: Axes, view: View, crs: CRS | None) -> None:
    """Frame a map, and add its scale bar, its arrow to true north and the name of its CRS."""
    frame(ax, view)
    scale_bar(ax, view, crs, SMALL)
    north_arrow(ax, view, crs, (0.93, 0.9) if is_narrow(ax) else (0.945, 0.925))
    if crs is None or is_narrow(ax):
        return
    ax.annotate(
        crs_name(crs),
        (1, 0),
        (0, -4),
        "axes fraction",
        "offset points",
        ha="right",
        va="top",
        fontsize=6.5,
        color=GREY,
        parse_math=False,
    )


def scale_bar(ax: Axes, view: View, crs: CRS | None, size: float) -> None:
    """A bar of a round length."""
    from matplotlib.font_manager import FontProperties
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    unit = metres_per_unit(crs)
    most = (view[2] - view[0]) * unit / 4
    length = max(
        each for each in 10 ** np.floor(np.log10(most)) * np.array([1, 2, 5]) if each <= most
    )
    bar = AnchoredSizeBar(
        ax.transData,
        length / unit,
        distance_text(length, planar=crs is None),
        "lower left",
        pad=0.35,
        borderpad=0.4,
        sep=3,
        label_top=True,
        color=INK,
        size_vertical=(view[3] - view[1]) / 220,
        fontproperties=FontProperties(size=size),
        zorder=20,
    )
    bar.patch.set(edgecolor="none", alpha=0.8)
    ax.add_artist(bar)


def north_arrow(ax: Axes, view: View, crs: CRS | None, where: tuple[float, float]) -> None:
    """An arrow to true north, at a fraction of the axes."""
    if crs is None:
        return
    corner = np.array([[view[2], view[3]]])
    north = heading(crs, corner, np.zeros(1))[0]
    ax.annotate(
        "",
        where,
        -24 * north,
        "axes fraction",
        "offset points",
        zorder=20,
        arrowprops={
            "arrowstyle": "-|>",
            "color": INK,
            "linewidth": 1.1,
            "shrinkA": 0,
            "shrinkB": 0,
            "path_effects": halo(3),
        },
    )
    ax.annotate(
        "N",
        where,
        6 * north,
        "axes fraction",
        "offset points",
        ha="center",
        va="center",
        fontsize=9,
        color=INK,
        zorder=20,
        path_effects=halo(),
    )


def draw_arrows(
    ax: Axes,
    crs: CRS | None,
    xy: Floats,
    speed: Floats,
    direction: Floats,
    fastest: float,
    *values: Floats,
    **style: Any,
) -> Any:
    """Arrows that fly with the wind, their length in proportion to its speed."""
    east, north = (heading(crs, xy, np.nan_to_num(direction) + 180) * speed[:, None]).T
    return ax.quiver(
        *xy.T,
        east,
        north,
        *values,
        scale=max(fastest, 1e-9) / 0.3,
        scale_units="inches",
        units="inches",
        **style,
    )


def draw_sources(
    ax: Axes, geometry: Geometries, colour: str, marker: str = "^", size: float = 4.5
) -> Any:
    """Draw the sources themselves, and return a symbol for the legend."""
    from matplotlib.lines import Line2D

    is_point = shapely.get_dimensions(geometry) == 0
    draw_shapes(
        ax, geometry[~is_point], facecolor="none", edgecolor=colour, linewidth=0.8, zorder=5
    )
    xy = shapely.get_coordinates(geometry[is_point])
    edge: dict[str, Any] = {"markeredgecolor": "white", "markeredgewidth": min(size / 12, 0.4)}
    ax.plot(*xy.T, marker, color=colour, markersize=size, zorder=6, **edge)
    return (
        mark(marker, colour, size + 1, **edge)
        if is_point.any()
        else Line2D([], [], color=colour, linewidth=0.8)
    )
