"""Risk on a map: its classes, their uncertainty and their key."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core.crs import metres_per_unit
from geocoloc.errors import InputError
from geocoloc.plot import canvas, cartography, labels
from geocoloc.plot.basemap import Basemap, draw_basemap
from geocoloc.plot.canvas import GREY, INK, MAP_SIZE, PALE, Entry
from geocoloc.plot.cartography import LAND, View, draw_shapes, in_view
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord
from geocoloc.results.risk_classes import RISK_CLASSES, class_of, differs_from_one, steps_above_one

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 10
_MOST_OUTLINED = 400
_HATCH = "////"


class Overlays(NamedTuple):
    """What a map shows only if the user asks."""

    cases: gpd.GeoDataFrame | None = None
    basemap: Basemap | None = None

    @property
    def opacity(self) -> float:
        return 1.0 if self.basemap is None else 0.65


def zones_of(run: RunRecord, outcome: str | None) -> gpd.GeoDataFrame | None:
    """An outcome's zones of risk, if it has any."""
    if run.risk is None or not (run.risk["outcome"] == outcome).any():
        return None
    return run.risk[run.risk["outcome"] == outcome]


def risk_map(run: RunRecord, outcome: str | None, overlays: Overlays, ax: Axes | None) -> Axes:
    """Observed over expected across the whole study."""
    if not run.settings.counts_cases:
        raise InputError("Risk is mapped for rules under method = 'calibrated' only.")
    outcome = run.outcome_named(outcome)
    if (zones := zones_of(run, outcome)) is None:
        raise InputError(
            f"There is no map of risk for {outcome!r}. It needs about 8 areas or cases, and a "
            "result made by geocoloc 1.1 or later. `plot_layers` maps the counts."
        )
    ax, view = canvas.axes(ax, MAP_SIZE), cartography.view_of(zones.total_bounds, 0.02, wide=True)
    draw_ground(ax, run, view, overlays)
    entries = draw_risk(ax, zones, view, overlays)
    if run.names is not None:
        _name_the_highest(ax, run, zones, view)
    risk_key(cartography.key_axes(ax), overlays)
    canvas.legend(ax, entries, below=True)
    canvas.entitle(
        ax,
        f"Risk of {outcome}",
        f"Smoothed, with no source in the model. Each zone holds {SMALLEST_SHOWN} cases or more.",
    )
    cartography.finish(ax, view, run.sources.crs)
    return ax


def draw_ground(ax: Axes, run: RunRecord, view: View, overlays: Overlays) -> list[Entry]:
    """The basemap, or else the study area."""
    if overlays.basemap is not None:
        draw_basemap(ax, overlays.basemap, view, run.sources.crs)
    elif run.backdrop is not None:
        cartography.draw_land(ax, geometry_of(run.backdrop), view)
        return [(canvas.swatch(facecolor=LAND, edgecolor=PALE), "study area")]
    return []


def draw_risk(ax: Axes, zones: gpd.GeoDataFrame, view: View, overlays: Overlays) -> list[Entry]:
    """Fill each zone with its class, and hatch those whose risk could be 1."""
    zones = zones[in_view(geometry_of(zones), view)]
    geometry, classes = cartography.generalised(geometry_of(zones), view), class_of(zones["risk"])
    for number in np.unique(classes):
        colour = canvas.tint(RISK_CLASSES[number].colour, overlays.opacity)
        seam = 0.15 if overlays.basemap is None else 0
        style = {"facecolor": colour, "edgecolor": colour, "linewidth": seam}
        draw_shapes(ax, geometry[classes == number], zorder=1, **style)
    veil = {"facecolor": "none", "edgecolor": "white", "linewidth": 0, "hatch": _HATCH}
    draw_shapes(ax, geometry[~differs_from_one(zones)], zorder=1.2, **veil)
    if len(zones) <= _MOST_OUTLINED:
        draw_shapes(ax, geometry, facecolor="none", edgecolor="#9aa1a6", linewidth=0.25, zorder=1.4)
    sample = RISK_CLASSES[-3].colour
    return [
        (canvas.swatch(facecolor=sample, linewidth=0), "95% interval leaves out 1"),
        (canvas.swatch(**veil | {"facecolor": sample}), "95% interval holds 1"),
    ]


def risk_key(key: Axes, overlays: Overlays) -> None:
    """The classes, as a bar in axes of its own."""
    from matplotlib.colors import ListedColormap

    count = len(RISK_CLASSES)
    colours = ListedColormap([each.colour for each in RISK_CLASSES])
    key.pcolormesh([range(count)], cmap=colours, alpha=overlays.opacity)
    key.set_xticks(range(1, count), [f"{each.low:g}" for each in RISK_CLASSES[1:]])
    key.set_yticks([])
    key.set_xlabel("Observed over expected", fontsize=canvas.SMALL, color=INK, loc="left")
    key.tick_params(labelsize=canvas.SMALL - 1.5, length=2, pad=2, color=GREY)
    key.spines[:].set(edgecolor=GREY, linewidth=0.5)


def _name_the_highest(ax: Axes, run: RunRecord, zones: gpd.GeoDataFrame, view: View) -> None:
    """By class and not by value, so that the labels tell no more than the colours."""
    assert run.names is not None
    high = zones[zones["risk_low"] > 1]
    xy = shapely.get_coordinates(shapely.point_on_surface(geometry_of(high)))
    steps = steps_above_one(high["risk"])
    features = [name for row in run.findings["row"] for name in run.features_in(row)]
    reach = run.sources["radius"].max() / metres_per_unit(run.sources.crs) or np.inf
    named = labels.names_at(run.names, features or run.features, xy, 1.0 * steps**2, reach)
    named = named[:_MOST_NAMED]
    labels.draw_names(ax, list(named.index), named[["x", "y"]].to_numpy(), view)
