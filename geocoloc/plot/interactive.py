"""An interactive map of one rule, with folium."""

from typing import Any

import geopandas as gpd
import pandas as pd

from geocoloc.core.units import distance_text
from geocoloc.errors import GeocolocError, InputError
from geocoloc.exposure.instances import COLUMNS
from geocoloc.exposure.outlines import outlined, overlap
from geocoloc.plot.canvas import COLOURS, OVERLAP, VERMILION
from geocoloc.reading.columns import label
from geocoloc.results.disclosure import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord

_MOST_DETAILS = 3


def _as_text(text: str) -> str:
    """folium escapes nothing, and passes text through Jinja, JavaScript and HTML in turn."""
    return "".join(
        letter if letter.isalnum() or letter in " .,:-+()" else f"&#{ord(letter)};"
        for letter in text
    )


def rule_page(run: RunRecord, row: int, cases: gpd.GeoDataFrame | None) -> Any:
    """Each feature's buffers, their overlap and the cases by area, as layers to switch."""
    try:
        import folium
    except ImportError:
        raise GeocolocError(
            "explore needs folium. Install geocoloc with its `explore` extra."
        ) from None
    if run.sources.crs is None:
        raise InputError("Planar data has no place on a web map. Use plot instead.")
    page = folium.Map(tiles="OpenStreetMap", control_scale=True)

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
    buffers = outlined(sources)
    zone = gpd.GeoSeries([overlap(buffers, features)], crs=buffers.crs)
    if len(features) > 1:
        add("where all overlap", zone, [run.title(row)], OVERLAP, 0.5)
    details = [
        column
        for column in sources.columns.drop([*COLUMNS, "geometry"])
        if pd.api.types.is_string_dtype(sources[column].dropna())
    ]
    for n, name in enumerate(features):
        rows = buffers[buffers["feature"] == name]
        tips = [
            ", ".join(
                dict.fromkeys(
                    [
                        name,
                        *map(label, each[details[:_MOST_DETAILS]]),
                        f"radius {distance_text(each['radius'])}",
                    ]
                )
            )
            for _, each in rows.iterrows()
        ]
        add(name, rows.geometry, tips, COLOURS[n % len(COLOURS)], 0.15)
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
    west, south, east, north = (buffers if zone.is_empty.all() else zone).to_crs(4326).total_bounds
    page.fit_bounds([[south, west], [north, east]])
    return page
