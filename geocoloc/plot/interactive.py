"""An interactive map of one rule, with folium."""

from typing import Any
from urllib.parse import urlsplit

import geopandas as gpd
import pandas as pd

from geocoloc.core.units import distance_text
from geocoloc.errors import GeocolocError, InputError
from geocoloc.exposure.columns import OPTIONAL
from geocoloc.exposure.instances import COLUMNS
from geocoloc.exposure.outlines import outlined, overlap
from geocoloc.plot.canvas import COLOURS, OVERLAP, VERMILION
from geocoloc.plot.subtitles import OPEN
from geocoloc.reading.columns import labels
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.published import exposure_text
from geocoloc.results.record import RunRecord

_MOST_DETAILS = 3
_BANNER = (
    '<div style="position: fixed; z-index: 1000; bottom: 3em; left: 1em; max-width: 60%; '
    'padding: .5em 1em; background: white; font: 14px sans-serif">{}</div>'
)


def _as_text(text: str) -> str:
    """folium escapes nothing, and passes text through Jinja, JavaScript and HTML in turn."""
    return "".join(
        letter if letter.isalnum() or letter in " .,:-+()" else f"&#{ord(letter)};"
        for letter in text
    )


def source_tips(sources: gpd.GeoDataFrame) -> list[str]:
    """Each source in a line: its feature, the first of the user's text columns, and its radius."""
    details = [
        column
        for column in sources.columns.drop([*COLUMNS, *OPTIONAL, "geometry"], errors="ignore")
        if pd.api.types.is_string_dtype(sources[column].dropna())
    ]
    texts = [labels(sources, column) for column in details[:_MOST_DETAILS]]
    radii = (
        f"radius {distance_text(radius, planar=sources.crs is None)}" if radius else ""
        for radius in sources["radius"]
    )
    return [
        ", ".join(filter(None, dict.fromkeys(own)))
        for own in zip(sources["feature"], *texts, radii, strict=True)
    ]


def _base(folium: Any, tiles: Any) -> Any:
    """A map with nothing on it but its tiles."""
    if isinstance(tiles, str) and "://" in tiles:  # folium refuses an address without a credit.
        credit = _as_text(urlsplit(tiles).hostname or "Tiles")
        return folium.Map(tiles=tiles, attr=credit, control_scale=True)
    try:
        if tiles is None or (tiles and isinstance(tiles, str | dict)):
            return folium.Map(tiles=tiles, control_scale=True)
    except (ValueError, KeyError, AttributeError):
        pass
    raise InputError(
        f"tiles is {tiles!r}. Give a name from xyzservices, such as 'OpenStreetMap', one of its "
        "providers, an address with {z}, {x} and {y}, or None for no tiles."
    )


def rule_page(
    run: RunRecord, row: int, cases: gpd.GeoDataFrame | None, tiles: Any = "OpenStreetMap"
) -> Any:
    """A rule's buffers and their overlap, or its plume, and the cases, as layers to switch."""
    try:
        import folium
    except ImportError:
        raise GeocolocError(
            "explore needs folium. Install geocoloc with its `explore` extra."
        ) from None
    if run.sources.crs is None:
        raise InputError("Planar data has no place on a web map. Use plot or explorer instead.")
    page = _base(folium, tiles)

    def add(
        name: str, geometry: gpd.GeoSeries, tips: list[str], colour: str, opacity: float
    ) -> None:
        # Only the tips go in: folium would embed every column that it is given.
        layer = gpd.GeoDataFrame(
            {"tip": list(map(_as_text, tips))}, geometry=geometry.to_crs(4326).array
        )
        if len(layer):
            folium.GeoJson(
                layer.to_json(),
                name=f'<span style="color:{colour}">■</span> {_as_text(name)}',
                style_function=lambda _: {"color": colour, "weight": 1, "fillOpacity": opacity},
                marker=folium.CircleMarker(radius=3, fill=True),
                tooltip=folium.GeoJsonTooltip(["tip"], labels=False),
            ).add_to(page)

    features, outcome = run.features_in(row), run.table.iloc[row].get("consequent")
    if run.case_counts is not None:
        areas = run.case_counts[run.case_counts["outcome"] == outcome]
        tips = [f"{outcome}: {count:.0f} cases" for count in areas["cases"]]
        add(
            f"{outcome} by area (under {SMALLEST_SHOWN} withheld)",
            areas.geometry,
            tips,
            VERMILION,
            0.12,
        )
    sources = run.sources[run.sources["feature"].isin(features)]
    if (shape := run.shape_at(row).name) == "buffer":
        drawn, opacity = outlined(sources), 0.15
        zone = gpd.GeoSeries([overlap(drawn, features)], crs=sources.crs)
        if len(features) > 1:
            add("where all overlap", zone, [run.heading(row)], OVERLAP, 0.5)
    else:
        relief, drawn, opacity = run.relief_at(row), sources, 0.9
        zone = gpd.GeoSeries([relief.zone], crs=sources.crs)
        for level, ground in relief.contours.items():
            tip = f"Exposure over {level:g}, by {exposure_text(features, shape)}"
            layer = gpd.GeoSeries([ground], crs=sources.crs)
            add(f"{shape} over {level:g}", layer, [tip], OVERLAP, 0.18)
    for n, name in enumerate(features):
        rows, tips = drawn["feature"] == name, source_tips(sources[sources["feature"] == name])
        add(name, drawn.geometry[rows], tips, COLOURS[n % len(COLOURS)], opacity)
    if run.doubt_at(row) is not None:
        text = f"{run.heading(row)}. {OPEN} The map shows {exposure_text(features, shape)}."
        page.get_root().html.add_child(folium.Element(_BANNER.format(_as_text(text))))
    if cases is not None:
        shown = cases[(cases["feature"] == outcome) & (cases["count"] > 0)]
        add(
            f"{outcome}: each case",
            shown.geometry,
            [f"{outcome}: {count:g}" for count in shown["count"]],
            VERMILION,
            0.8,
        )
    folium.LayerControl(collapsed=False).add_to(page)
    west, south, east, north = (drawn if zone.is_empty.all() else zone).to_crs(4326).total_bounds
    page.fit_bounds([[south, west], [north, east]])
    return page
