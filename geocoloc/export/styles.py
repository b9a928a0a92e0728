"""How QGIS is to draw each layer of the GeoPackage, and the rasters."""

from collections.abc import Iterable
from colorsys import hls_to_rgb
from itertools import cycle
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import shapely

from geocoloc.export import qml
from geocoloc.export.qml import Entry, node, rgba
from geocoloc.plot.canvas import GREY, INK, OVERLAP, VERMILION
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.record import RunRecord

# Greens, golds and purples, since red and blue mean risk.
_LEADING_COLOURS = ["#007a4d", "#a87900", "#8e44ad", "#d0308f", "#4d4d4d", "#00a3a3"]
_MOST_BUFFERS_SHOWN = 200
_CLEAR, _WHITE = rgba(INK, 0), rgba("#ffffff")


def layer_styles(run: RunRecord, names: Iterable[str]) -> pd.DataFrame:
    """The table in which QGIS looks for the default style of each of these layers."""
    leading = _leading_colours(run)
    parts = {
        "risk": [_risk(run), qml.multiplied()],
        "buffers": [_buffers(run, leading)],
        "sources": [_sources(run, leading)],
        f"{run.noun}_zones": [qml.single(qml.fill(_CLEAR, rgba(INK), 0.4))],
        "findings": [
            qml.single(qml.fill(_CLEAR, rgba(INK), 0.7)),
            qml.labels("label", INK, 'make_point("label_x", "label_y")'),
        ],
        "plumes": [_plumes()],
        "case_counts": [qml.single(qml.fill(_CLEAR, rgba(GREY, 0.25), 0.1))],
        "wind_stations": [qml.single(qml.marker("cross2", rgba(GREY), 1.6, rgba(GREY)))],
        "cases": [_cases()],
    }
    styled = [name for name in names if name in parts]
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": styled,
            "f_geometry_column": "geom",
            "styleName": "geocoloc",
            "styleQML": [qml.document(*parts[name]) for name in styled],
            "styleSLD": "",
            "useAsDefault": True,
            "description": "",
            "owner": "",
            "ui": "",
            "update_time": pd.Series(pd.NaT, range(len(styled)), "datetime64[ms]"),
        }
    )


def raster_style(highest: float) -> str:
    """Exposure from clear at 0 to purple at the raster's highest value."""
    items = (
        node(
            "item",
            value=share * highest,
            label=f"{share * highest:.2g}",
            color=OVERLAP,
            alpha=round(20 + 210 * share),
        )
        for share in (0, 0.25, 0.5, 0.75, 1)
    )
    return qml.colour_ramp(items, "INTERPOLATED", highest)


def _leading_colours(run: RunRecord) -> dict[str, str]:
    """Strong colours for the features of the findings, or failing those of the best row."""
    rows = run.leading_rows(len(run.findings) or 1)
    names = dict.fromkeys(name for row in rows for name in run.features_in(row))
    return dict(zip(names, cycle(_LEADING_COLOURS)))


def _hue(number: int) -> str:
    """Muted colours, each far from the last, however many there are."""
    shares = hls_to_rgb(number * 0.618 % 1, 0.45, 0.4)
    return "#" + bytes(round(255 * share) for share in shares).hex()


def _buffers(run: RunRecord, leading: dict[str, str]) -> Element:
    """Hundreds of stacked buffers would hide the risk, so then only the leading ones are ticked."""
    # The buffers of a finding of plumes would be taken for its reach.
    wide = run.findings["row"][run.findings["exposure_shape"] != "buffer"]
    plumes = {name for row in wide for name in run.features_in(row)}
    entries = [
        Entry(name, name, qml.fill(rgba(colour, 0.07), rgba(colour), 0.25), name not in plumes)
        for name, colour in leading.items()
    ]
    ticked = (len(run.sources) <= _MOST_BUFFERS_SHOWN and not plumes) or not leading
    entries += [
        Entry(name, name, qml.fill(rgba(_hue(n), 0.04), rgba(_hue(n), 0.6), 0.15), ticked)
        for n, name in enumerate(run.features)
        if name not in leading
    ]
    return qml.by_category("feature", entries)


def _sources(run: RunRecord, leading: dict[str, str]) -> Element:
    """QGIS splits a layer by its kinds of geometry, and gives each part this same style."""
    kinds = np.unique(shapely.get_dimensions(geometry_of(run.sources)))
    tests = {name: f'"feature" = {qml.literal(name)}' for name in leading}
    groups = [(f"NOT ({' OR '.join(tests.values()) or 'FALSE'})", "other features", GREY, 0.8)]
    groups += [(tests[name], name, colour, 2.2) for name, colour in leading.items()]
    return qml.by_rule(
        [
            _of_kind(kind, test, label, rgba(colour), "triangle" if size > 1 else "circle", size)
            for kind in kinds
            for test, label, colour, size in groups
        ]
    )


def _of_kind(kind: int, test: str, label: str, colour: str, shape: str, size: float) -> Entry:
    """An entry for the points, lines or polygons that pass a test."""
    name, symbol = [
        ("Point", qml.marker(shape, colour, size, _WHITE if size > 1 else colour)),
        ("Line", qml.symbol("line", "SimpleLine", line_color=colour, line_width=size / 6)),
        ("Polygon", qml.fill(_CLEAR, colour, size / 6)),
    ][kind]
    return Entry(f"geometry_type($geometry) = '{name}' AND {test}", label, symbol)


def _plumes() -> Element:
    """Contours thicken as exposure rises. Each row has its level in `exposure`."""
    return qml.by_rule(
        [
            Entry(f'"contour" = {n}', label, qml.fill(_CLEAR, rgba(OVERLAP), 0.15 * n))
            for n, label in enumerate(["low exposure", "middling exposure", "high exposure"], 1)
        ]
    )


def _cases() -> Element:
    colour = rgba(VERMILION, 0.7)
    return qml.by_rule(
        [
            _of_kind(kind, '"count" > 0', label, colour, "circle", 1.4)
            for kind, label in enumerate(["cases", "lines with cases", "areas with cases"])
        ]
    )


def _risk(run: RunRecord) -> Element:
    """Rules, since QGIS's own classes hold their upper bound and ours hold their lower."""
    entries = [
        Entry(
            f'"risk" >= {low}' + (f' AND "risk" < {high}' if np.isfinite(high) else ""),
            label,
            qml.fill(rgba(colour), _CLEAR, 0, "no"),
        )
        for low, high, colour, label in run.atlas.risk_scale.classes
    ]
    hatch = qml.symbol("fill", "SimpleFill", color=_WHITE, style="b_diagonal", outline_style="no")
    entries.append(Entry('"risk_low" <= 1 AND "risk_high" >= 1', "95% interval holds 1", hatch))
    # Outcomes lie on top of each other, so only one is ticked: the first finding's.
    mapped = [] if run.risk is None else list(run.risk["outcome"].unique())
    outcomes = dict.fromkeys(
        name for name in [*run.findings["consequent"], *mapped] if name in mapped
    )
    groups = [(f'"outcome" = {qml.literal(name)}', name) for name in outcomes]
    return qml.by_rule(entries, groups)
