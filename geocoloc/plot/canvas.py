"""Figures, colours and text that stays text."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

WIDTH = 180 / 25.4  # In inches: two columns of a journal.
MARGIN = 0.06
NARROW = 5.0  # A figure under this has its legend below.
MAP_SIZE = (WIDTH, 6.0)
CHART_SIZE = (WIDTH, 3.2)
# Okabe and Ito's colours, which stay distinct with any common colour blindness.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"]
BLUE, VERMILION, OVERLAP = COLOURS[0], COLOURS[5], "#6a3d9a"
INK, GREY, PALE = "#1c2329", "#6b757d", "#c3c9ce"
SMALL = 8.5

Entry = tuple[Any, str]  # A legend's symbol, or None for a heading, and its text.


def axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="compressed")[1]


def new_figure(size: tuple[float, float]) -> Figure:
    """A figure to draw straight to a file, without pyplot and its windows."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, dpi=150)
    FigureCanvasAgg(figure)
    return figure


def save_figure(file: Path, size: tuple[float, float], draw: Callable[[Axes], object]) -> None:
    """Draw one axes to a file of this width."""
    write_figure(fitted_figure(size, draw), file)


def fitted_figure(size: tuple[float, float], draw: Callable[[Axes], object]) -> Figure:
    """A figure of one axes that, with all round it, is this wide and no taller than it needs.

    A layout engine would draw it several times over, and leave a band above and below a map.
    """
    figure = new_figure(size)
    draw(ax := figure.add_axes((0.1, 0.1, 0.85, 0.8)))
    inches = figure.dpi_scale_trans
    height = size[1] - 1.2
    for _ in range(4):
        whole, box = figure.get_tightbbox(), ax.bbox.transformed(inches.inverted())
        # Text that starts at the margin does not move with the axes, so only their labels count.
        labels = ax.yaxis.get_tightbbox() if ax.yaxis.get_visible() else None
        left = MARGIN + (0 if labels is None else box.x0 - labels.x0 / figure.dpi)
        beyond = 0.1 * (labels is not None) if is_narrow(ax) else whole.x1 - box.x1
        width = max(size[0] - MARGIN - left - beyond, size[0] / 4)
        if ax.get_aspect() != "auto":
            height = width * ax.get_data_ratio()
        below = box.y0 - whole.y0 + MARGIN
        total = below + height + whole.y1 - box.y1 + MARGIN
        figure.set_figheight(total)
        ax.set_position((left / size[0], below / total, width / size[0], height / total))
        if abs(width - box.width) + abs(height - box.height) < 0.03:
            break
    return figure


def write_figure(figure: Figure, file: Path) -> None:
    """Write PNG, PDF or SVG, with text that an editor can change and no date."""
    from matplotlib import rc_context

    options: dict[str, Any] = {
        ".png": {"pil_kwargs": {"compress_level": 3}},
        ".pdf": {"metadata": {"CreationDate": None}, "dpi": 300},
        ".svg": {"metadata": {"Date": None}, "dpi": 300},
    }
    settings: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "geocoloc"}
    with rc_context(settings | {"savefig.bbox": "standard", "savefig.dpi": "figure"}):
        figure.savefig(file, **options[file.suffix])


def is_narrow(ax: Axes) -> bool:
    """Whether these axes are alone in a figure about one column of a journal wide."""
    return bool(ax.figure.bbox.width / ax.figure.dpi < NARROW) and len(ax.figure.axes) == 1


def _from_margin(ax: Axes, upwards: Any) -> Any:
    """Coordinates that start at the figure's left, since labels can push its axes far over."""
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    inches = ax.figure.dpi_scale_trans
    return blended_transform_factory(inches + ScaledTranslation(MARGIN, 0, inches), upwards)


def row_label(ax: Axes, text: str) -> str:
    """The name of a chart's row, folded to leave room for the chart."""
    return wrapped(text, 18 if is_narrow(ax) else 34, 3)


def wrapped(text: str, width: int, lines: int = 3) -> str:
    """Text folded to a width."""
    return textwrap.fill(text, width, max_lines=lines, placeholder=" …", break_on_hyphens=False)


def text_width(text: str, size: float) -> float:
    """In inches, with a little to spare."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0] / 69)


def folded(text: str, size: float, inches: float, lines: int) -> str:
    """Text folded to a width on the page, which capitals fill sooner."""
    letters = int(inches * 135 / size)
    while letters > 10:
        rows = wrapped(text, letters, lines).splitlines()
        if max(text_width(row, size) for row in rows) <= inches:
            break
        letters -= 4
    return wrapped(text, letters, lines)


def entitle(ax: Axes, title: str, subtitle: str = "") -> None:
    """Set a title, and a quieter line under it."""
    subtitle = wrapped(subtitle, 44 if is_narrow(ax) else 85, 8)
    room = 7 + 11 * len(subtitle.splitlines())
    heading = ax.set_title(
        wrapped(title, 27 if is_narrow(ax) else 54),
        loc="left",
        fontsize=11,
        fontweight="bold",
        color=INK,
        pad=room,
        y=1,
        parse_math=False,
    )
    if is_narrow(ax):
        heading.set_transform(_from_margin(ax, heading.get_transform()))
    ax.annotate(
        subtitle,
        (0, 1),
        (0, 5),
        _from_margin(ax, ax.transAxes) if is_narrow(ax) else "axes fraction",
        "offset points",
        va="bottom",
        fontsize=SMALL,
        color=GREY,
        parse_math=False,
    )


def legend(
    ax: Axes, entries: Sequence[Entry], *, beside: bool = True, below: bool = False, **options: Any
) -> Legend:
    """A legend whose labels may hold $ or begin with _. `below` puts it beside a map's key."""
    from matplotlib.patches import Patch
    from matplotlib.transforms import ScaledTranslation

    place: dict[str, Any] = {"loc": "upper left", "borderaxespad": 0} if beside else {}
    if beside and is_narrow(ax):
        drop = 0.62 if ax.xaxis.get_visible() or ax.child_axes else 0.08
        under = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
        place |= {"bbox_to_anchor": (0, 0), "bbox_transform": _from_margin(ax, under)}
    elif beside:
        place["bbox_to_anchor"] = (0.49, -0.035) if below else (1.02, 1)
    symbols = [Patch(visible=False) if symbol is None else symbol for symbol, _ in entries]
    style: dict[str, Any] = {"frameon": False, "fontsize": SMALL} | place | options
    box = ax.legend(symbols, ["label"] * len(entries), **style)
    for text, (symbol, label) in zip(box.get_texts(), entries, strict=True):
        text.set(
            text=wrapped(label, 26, 4), parse_math=False, color=GREY if symbol is None else INK
        )
    return box


def mark(marker: str, colour: str, size: float, **style: Any) -> Any:
    """A legend's symbol for points."""
    from matplotlib.lines import Line2D

    return Line2D([], [], marker=marker, color=colour, markersize=size, linestyle="none", **style)


def swatch(**style: Any) -> Any:
    """A legend's symbol for areas."""
    from matplotlib.patches import Patch

    return Patch(**style)


def halo(width: float = 2) -> list[Any]:
    """Path effects that keep text or a line clear of what lies under it."""
    from matplotlib.patheffects import withStroke

    return [withStroke(linewidth=width, foreground="white")]


def tint(colour: str, alpha: float) -> tuple[float, float, float, float]:
    """A see-through colour."""
    from matplotlib.colors import to_rgba

    return to_rgba(colour, alpha)


def ramp(name: str, low: float, high: float) -> Any:
    """Part of one of matplotlib's colour maps."""
    import numpy as np
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps[name](np.linspace(low, high, 256)))


def tidy_chart(ax: Axes, x_label: str, y_label: str = "") -> None:
    """Label a chart, and take away what it does not need."""
    if is_narrow(ax):
        x_label = wrapped(x_label, 20 if len(ax.get_yticklabels()[0].get_text()) > 8 else 36)
    ax.set_xlabel(x_label, fontsize=9, color=INK, parse_math=False)
    ax.set_ylabel(y_label, fontsize=9, color=INK, parse_math=False)
    ax.tick_params(labelsize=SMALL, color=GREY, labelcolor=INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)


def fading(colour: str, strongest: float) -> Any:
    """A colour map from clear to one colour."""
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("fading", [tint(colour, 0), tint(colour, strongest)])
