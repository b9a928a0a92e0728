"""The parts of QGIS's style format, QML. ElementTree does the escaping."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

_VERSION = "3.22.0"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Entry(NamedTuple):
    """A line of the legend. `test` is a category's value, or a rule's expression."""

    test: str
    label: str
    symbol: Element
    ticked: bool = True


def node(tag: str, /, *children: Element, **attributes: object) -> Element:
    """An element. An underscore that ends a name is dropped."""
    element = Element(
        tag,
        {
            name.removesuffix("_"): _NOT_IN_XML.sub("?", str(value))
            for name, value in attributes.items()
        },
    )
    element.extend(children)
    return element


def document(*parts: Element) -> str:
    """A whole style."""
    return tostring(node("qgis", *parts, version=_VERSION, labelsEnabled=1), encoding="unicode")


def colour_ramp(items: Iterable[Element], kind: str, highest: float) -> str:
    """The whole style of a raster of one band, from 0 to its highest value."""
    renderer = node(
        "rasterrenderer",
        node("rastershader", node("colorrampshader", *items, colorRampType=kind)),
        type="singlebandpseudocolor",
        band=1,
        opacity=1,
        classificationMin=0,
        classificationMax=highest,
    )
    return document(node("pipe", renderer))


def literal(text: str) -> str:
    r"""Text as a constant in an expression.

    >>> print(literal("it's a\\b"))
    'it''s a\\b'
    """
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def rgba(colour: str, opacity: float = 1.0) -> str:
    """A colour as QGIS writes it.

    >>> rgba("#0072b2", 0.2)
    '0,114,178,51'
    """
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), round(255 * opacity)]))


def _options(**values: object) -> Element:
    options = (
        node("Option", name=name, value=value, type="QString") for name, value in values.items()
    )
    return node("Option", *options, type="Map")


def symbol(kind: str, layer: str, *within: Element, **options: object) -> Element:
    """A fill, line or marker symbol of one layer. Sizes are in millimetres."""
    return node("symbol", node("layer", _options(**options), *within, class_=layer), type=kind)


def fill(inside: str, edge: str, width: float, dash: str = "solid") -> Element:
    """A polygon's symbol, from two `rgba` colours."""
    return symbol(
        "fill",
        "SimpleFill",
        color=inside,
        outline_color=edge,
        outline_width=width,
        outline_style=dash,
        joinstyle="round",
    )


def marker(shape: str, colour: str, size: float, edge: str) -> Element:
    """A point's symbol."""
    return symbol("marker", "SimpleMarker", name=shape, color=colour, size=size, outline_color=edge)


def _symbols(symbols: Sequence[Element]) -> Element:
    for number, each in enumerate(symbols):
        each.set("name", str(number))
    return node("symbols", *symbols)


def single(look: Element) -> Element:
    """One symbol for the whole layer."""
    return node("renderer-v2", _symbols([look]), type="singleSymbol")


def by_category(column: str, entries: Sequence[Entry]) -> Element:
    """A symbol for each value of a column."""
    categories = (
        node("category", value=test, label=label, symbol=n, render=str(ticked).lower())
        for n, (test, label, _, ticked) in enumerate(entries)
    )
    return node(
        "renderer-v2",
        node("categories", *categories),
        _symbols([entry.symbol for entry in entries]),
        type="categorizedSymbol",
        attr=column,
    )


def by_rule(entries: Sequence[Entry], groups: Sequence[tuple[str, str]] = ()) -> Element:
    """A symbol for each expression. The entries repeat under each group's expression and label.

    Only the first group is ticked.
    """
    symbols: list[Element] = []

    def rules() -> list[Element]:
        start = len(symbols)
        symbols.extend(node("symbol", *each.symbol, **each.symbol.attrib) for each in entries)
        return [
            node("rule", filter=test, label=label, symbol=start + n, checkstate=int(ticked))
            for n, (test, label, _, ticked) in enumerate(entries)
        ]

    grouped = [
        node("rule", *rules(), filter=test, label=label, checkstate=int(n == 0))
        for n, (test, label) in enumerate(groups)
    ]
    tree = node("rules", *(grouped or rules()))
    return node("renderer-v2", tree, _symbols(symbols), type="RuleRenderer")


def labels(column: str, colour: str, at: str) -> Element:
    """A column as labels with a halo, set off from the point that the expression `at` gives."""
    text = node(
        "text-style",
        node("text-buffer", bufferDraw=1, bufferSize=0.9, bufferColor=rgba("#ffffff")),
        fieldName=column,
        fontSize=9,
        fontWeight=75,
        textColor=rgba(colour),
        textOpacity=1,
        allowHtml=0,
    )
    placement = node(
        "placement",
        placement=6,
        dist=9,
        distUnits="MM",
        priority=8,
        geometryGeneratorEnabled=1,
        geometryGenerator=at,
        geometryGeneratorType="PointGeometry",
    )
    settings = node(
        "settings",
        text,
        node("text-format", multilineAlign=3, autoWrapLength=45, useMaxLineLengthForAutoWrap=1),
        placement,
        node("rendering", drawLabels=1, obstacle=0),
        node("callout", _options(enabled=1), type="simple"),
        calloutType="simple",
    )
    return node("labeling", settings, type="simple")


def multiplied() -> Element:
    """Blending that leaves the layers underneath in sight, in whatever order they were added."""
    blend = node("blendMode")
    blend.text = "6"
    return blend
