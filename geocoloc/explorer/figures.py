"""The explorer's bokeh figures. They are empty: the page's scripts fill each source by its name.

No text of the user's goes in a title, tick or legend, where bokeh would read $$ as mathematics.
"""

import json
from typing import Any

from bokeh import models
from bokeh.embed import json_item
from bokeh.plotting import figure

from geocoloc.plot.canvas import GREY, INK, PALE, VERMILION
from geocoloc.plot.cartography import LAND


def figure_items() -> dict[str, str]:
    """Each figure as bokeh embeds it, by the id of its place on the page."""
    figures = {
        "map": _map(),
        "locator": _locator(),
        "simulations": _simulations(),
        "bands": _bands(),
        "placebos": _placebos(),
    }
    # As text, since Jinja would sort the keys, and bokeh needs them in order.
    return {name: json.dumps(json_item(each)) for name, each in figures.items()}


def _source(name: str, *columns: str) -> Any:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def _blank(**options: Any) -> Any:
    plot = figure(
        name="plot",
        x_range=(0, 1),
        y_range=(0, 1),
        tools="",
        toolbar_location=None,
        sizing_mode="stretch_both",
        outline_line_color=None,
        **options,
    )
    plot.grid.visible = False
    return plot


def _ground() -> Any:
    plot = _blank(x_axis_type=None, y_axis_type=None, min_border=0)
    plot.multi_polygons(source=_source("land", "xs", "ys"), fill_color=LAND, line_color=None)
    return plot


def _map() -> Any:
    plot = _ground()
    risk = plot.multi_polygons(
        source=_source("risk", "xs", "ys", "colour", "tip"), color="colour", line_width=0.5
    )
    plot.multi_polygons(  # Apart, since bokeh is slow to hatch row by row.
        source=_source("doubtful", "xs", "ys"),
        fill_color="white",
        fill_alpha=0.01,  # With no fill at all, bokeh draws no hatch.
        line_color=None,
        hatch_pattern="/",
        hatch_color="white",
        hatch_scale=7,
        hatch_weight=0.7,
    )
    plot.multi_line(source=_source("borders", "xs", "ys"), color=GREY, alpha=0.6, line_width=0.6)
    plot.image_rgba(source=_source("zone", "image", "x", "y", "dw", "dh"))
    plot.multi_line(
        source=_source("buffers", "xs", "ys", "colour", "dash"),
        color="colour",
        line_dash="dash",
        line_width=1.2,
    )
    lines = plot.multi_line(
        source=_source("lines", "xs", "ys", "colour", "tip"), color="colour", line_width=2
    )
    points = plot.scatter(
        source=_source("points", "x", "y", "colour", "marker", "size", "tip"),
        marker="marker",
        size="size",
        fill_color="colour",
        line_color="white",
        line_width=0.6,
    )
    places = _source("places", "x", "y", "text")
    plot.scatter(source=places, size=19, fill_color=INK, line_color="white")
    plot.text(
        source=places,
        text_color="white",
        text_font_size="11px",
        text_font_style="bold",
        text_align="center",
        text_baseline="middle",
    )
    wheel = models.WheelZoomTool(zoom_on_axis=False)
    plot.add_tools(
        models.PanTool(),
        wheel,
        models.HoverTool(renderers=[risk], tooltips=[("Risk", "@tip")], attachment="below"),
        models.HoverTool(
            renderers=[points, lines], tooltips=[("Source", "@tip")], attachment="above", limit=5
        ),
    )
    plot.toolbar.active_scroll = wheel
    return plot


def _locator() -> Any:
    plot = _ground()
    plot.multi_line(source=_source("borders", "xs", "ys"), color=PALE, line_width=0.6)
    plot.image_rgba(source=_source("zone", "image", "x", "y", "dw", "dh"))
    plot.quad(
        source=_source("view", "left", "bottom", "right", "top"),
        fill_color=None,
        line_color=VERMILION,
        line_width=1.5,
    )
    return plot


def _chart(x_label: str, y_label: str) -> Any:
    plot = _blank(x_axis_label=x_label, y_axis_label=y_label, min_border_right=14)
    for axis in plot.axis:
        axis.update(
            axis_label_text_font_style="normal",
            axis_label_text_font_size="12px",
            axis_line_color=GREY,
            major_tick_line_color=GREY,
            major_tick_in=0,
            minor_tick_line_color=None,
        )
        axis.ticker.desired_num_ticks = 4
    return plot


def _simulations() -> Any:
    plot = _chart("", "Simulations")
    plot.quad(source=_source("bars", "left", "right", "top"), bottom=0, color=PALE)
    plot.vspan(source=_source("observed", "x"), color=VERMILION, line_width=2)
    return plot


def _bands() -> Any:
    plot = _chart("Exposure", "Observed over expected")
    bands = _source("bands", "exposure", "ratio", "ratio_low", "ratio_high")
    plot.hspan(y=1, color=GREY)
    plot.segment("exposure", "ratio_low", "exposure", "ratio_high", source=bands, color=INK)
    plot.scatter("exposure", "ratio", source=bands, size=7, color=INK)
    return plot


def _placebos() -> Any:
    plot = _chart("Score against the background", "")
    plot.yaxis.ticker = [0, 1]
    plot.yaxis.major_label_overrides = {1: "moved", 0: "swapped"}
    plot.scatter(
        source=_source("scores", "x", "y"), size=6, fill_color=PALE, line_color=GREY, line_width=0.5
    )
    plot.vspan(source=_source("observed", "x"), color=VERMILION, line_width=2)
    return plot
