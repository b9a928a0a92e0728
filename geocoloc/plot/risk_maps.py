"""Risk on a map: its classes, their uncertainty and their key."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.crs import metres_per_unit
from geocoloc.errors import InputError
from geocoloc.plot import canvas, cartography, labels
from geocoloc.plot.basemap import Basemap, draw_basemap
from geocoloc.plot.canvas import GREY, INK, MAP_SIZE, PALE, Entry
from geocoloc.plot.cartography import LAND, View, draw_shapes, in_view
from geocoloc.reading.geometry import geometry_of, middles
from geocoloc.results import gazetteer
from geocoloc.results.atlas import Atlas
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.published import Mappable, outcome_among
from geocoloc.results.risk_classes import RISK_COLOURS, RiskScale, steps_above_one

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 10
_MOST_OUTLINED = 400
HATCHED: dict[str, Any] = {"edgecolor": "white", "linewidth": 0, "hatch": "////"}


class Overlays(NamedTuple):
    """What a map may show or leave out."""

    cases: gpd.GeoDataFrame | None = None
    basemap: Basemap | None = None
    source_names: bool = True

    @property
    def opacity(self) -> float:
        return 1.0 if self.basemap is None else 0.65


def risk_map(run: Mappable, outcome: str | None, overlays: Overlays, ax: Axes | None) -> Axes:
    """Observed over expected across the whole study."""
    atlas = run.atlas
    if not atlas.settings.counts_cases:
        raise InputError("Risk is mapped for rules under method = 'calibrated' only.")
    outcome = outcome_among(atlas.outcomes, outcome)
    if (zones := atlas.risk_of(outcome)) is None:
        raise InputError(
            f"There is no map of risk for {outcome!r}. It needs about 8 areas or cases, and a "
            "result made by geocoloc 1.1 or later. `plot_layers` maps the counts."
        )
    ax, view = canvas.axes(ax, MAP_SIZE), cartography.view_of(zones.total_bounds, 0.02, wide=True)
    draw_ground(ax, atlas, view, overlays)
    entries = draw_risk(ax, zones, view, overlays)
    entries += draw_bearings(ax, atlas, overlays)
    named = atlas.names is not None and _name_the_highest(ax, run, zones, view)
    risk_key(cartography.key_axes(ax), atlas.risk_scale, overlays)
    canvas.legend(ax, entries, below=True)
    canvas.entitle(
        ax,
        f"Risk of {outcome}",
        f"The sources play no part in it. Each zone holds {SMALLEST_SHOWN} cases or more."
        + " Names mark some zones of raised risk." * named,
    )
    cartography.finish(ax, view, atlas.sources.crs)
    return ax


def draw_ground(ax: Axes, atlas: Atlas, view: View, overlays: Overlays) -> list[Entry]:
    """The basemap, or else the study area."""
    if overlays.basemap is not None:
        draw_basemap(ax, overlays.basemap, view, atlas.sources.crs)
    elif atlas.backdrop is not None:
        cartography.draw_land(ax, geometry_of(atlas.backdrop), view)
        return [(canvas.swatch(facecolor=LAND, edgecolor=PALE), "study area")]
    return []


def draw_risk(ax: Axes, zones: gpd.GeoDataFrame, view: View, overlays: Overlays) -> list[Entry]:
    """Fill each zone with its class, and hatch those whose risk could be 1."""
    zones = zones[in_view(geometry_of(zones), view)]
    geometry, classes = (
        cartography.generalised(geometry_of(zones), view),
        zones["risk_class"].to_numpy(),
    )
    for number in np.unique(classes):
        colour = canvas.tint(RISK_COLOURS[number], overlays.opacity)
        seam = 0.15 if overlays.basemap is None else 0
        style = {"facecolor": colour, "edgecolor": colour, "linewidth": seam}
        draw_shapes(ax, geometry[classes == number], zorder=1, **style)
    veil = {"facecolor": "none", **HATCHED}
    draw_shapes(ax, geometry[~zones["differs_from_1"].to_numpy()], zorder=1.2, **veil)
    if len(zones) <= _MOST_OUTLINED:
        draw_shapes(ax, geometry, facecolor="none", edgecolor="#9aa1a6", linewidth=0.25, zorder=1.4)
    sample = RISK_COLOURS[-3]
    return [
        (canvas.swatch(facecolor=sample, linewidth=0), "95% interval leaves out 1"),
        (canvas.swatch(**veil | {"facecolor": sample}), "95% interval holds 1"),
    ]


def draw_bearings(ax: Axes, atlas: Atlas, overlays: Overlays) -> list[Entry]:
    """With no land to go by, zones are bare boxes. The sources then show where things are."""
    if atlas.backdrop is not None or overlays.basemap is not None:
        return []
    spots = np.unique(middles(atlas.sources) @ [1, 1j])
    size = float(np.clip(60 / np.sqrt(len(spots)), 0.7, 3))
    style: dict[str, Any] = {"markeredgewidth": 0, "alpha": 0.45}
    ax.plot(spots.real, spots.imag, "o", color=INK, ms=size, zorder=1.6, rasterized=True, **style)
    return [(canvas.mark("o", INK, 3, **style), "any source")]


def risk_key(key: Axes, scale: RiskScale, overlays: Overlays) -> None:
    """The classes, as a bar in axes of its own."""
    from matplotlib.colors import ListedColormap

    count = len(RISK_COLOURS)
    key.pcolormesh([range(count)], cmap=ListedColormap(RISK_COLOURS), alpha=overlays.opacity)
    key.set_xticks(range(1, count), [f"{edge:g}" for edge in scale.edges])
    key.set_yticks([])
    key.set_xlabel("Observed over expected", fontsize=canvas.SMALL, color=INK, loc="left")
    key.tick_params(labelsize=canvas.SMALL - 1.5, length=2, pad=2, color=GREY)
    key.spines[:].set(edgecolor=GREY, linewidth=0.5)


def _name_the_highest(ax: Axes, run: Mappable, zones: gpd.GeoDataFrame, view: View) -> bool:
    """Name the zones whose risk is surely raised, and say whether there were any.

    To be near one shows nothing of a source, so sources are named only if the user chose that.
    """
    atlas, features = run.atlas, run.found_features or run.atlas.features
    assert atlas.names is not None
    high = zones[zones["differs_from_1"] & (steps_above_one(zones["risk_class"]) >= 0)]
    xy = shapely.get_coordinates(shapely.point_on_surface(geometry_of(high)))
    steps = steps_above_one(high["risk_class"])
    weight = steps**2 * np.sqrt(high["cases"].to_numpy())
    if atlas.names["is_area"].any() or not gazetteer.are_chosen(atlas.names):
        named = gazetteer.areas_at(atlas.names, xy, weight)
    else:
        reach = atlas.sources["radius"].max() / metres_per_unit(atlas.sources.crs) or np.inf
        named = gazetteer.sources_near(atlas.names, features, xy, weight, reach)
    labels.draw_ranked(ax, _spread_out(named, (view[2] - view[0]) / 12), view)
    return not named.empty


def _spread_out(named: pd.DataFrame, apart: float) -> pd.DataFrame:
    """The first few names that lie apart, so that one city does not take them all."""
    spots, kept = named[["x", "y"]].to_numpy() @ [1, 1j], list[int]()
    for row, spot in enumerate(spots):
        if len(kept) < _MOST_NAMED and (np.abs(spots[kept] - spot) > apart).all():
            kept.append(row)
    return named.iloc[kept]
