"""Figures, colours and text that stays text."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

MAP_SIZE = (8.0, 6.4)
CHART_SIZE = (6.4, 3.4)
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

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def save_figure(file: Path, size: tuple[float, float], draw: Callable[[Axes], object]) -> None:
    """Draw straight to a file, without pyplot and its windows."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, dpi=150)
    FigureCanvasAgg(figure)
    draw(figure.add_subplot())
    box = figure.get_tightbbox().padded(0.12)  # Asking savefig for "tight" draws it all twice.
    figure.savefig(file, bbox_inches=box, pil_kwargs={"compress_level": 2})


def wrapped(text: str, width: int, lines: int = 3) -> str:
    """Text folded to a width."""
    return textwrap.fill(text, width, max_lines=lines, placeholder=" …", break_on_hyphens=False)


def entitle(ax: Axes, title: str, subtitle: str = "") -> None:
    """Set a title, and a quieter line under it."""
    subtitle = wrapped(subtitle, 95)
    room = 7 + 11 * len(subtitle.splitlines())
    ax.set_title(
        wrapped(title, 68),
        loc="left",
        fontsize=11,
        fontweight="bold",
        color=INK,
        pad=room,
        y=1,
        parse_math=False,
    )
    ax.annotate(
        subtitle,
        (0, 1),
        (0, 5),
        "axes fraction",
        "offset points",
        va="bottom",
        fontsize=SMALL,
        color=GREY,
        parse_math=False,
    )


def legend(ax: Axes, entries: Sequence[Entry], *, beside: bool = True, **options: Any) -> Legend:
    """A legend whose labels may hold $ or begin with _."""
    from matplotlib.patches import Patch

    place: dict[str, Any] = (
        {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0} if beside else {}
    )
    symbols = [Patch(visible=False) if symbol is None else symbol for symbol, _ in entries]
    box = ax.legend(
        symbols, ["label"] * len(entries), frameon=False, fontsize=SMALL, **place, **options
    )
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
    ax.set_xlabel(x_label, fontsize=9, color=INK, parse_math=False)
    ax.set_ylabel(y_label, fontsize=9, color=INK, parse_math=False)
    ax.tick_params(labelsize=SMALL, color=GREY, labelcolor=INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)


def fading(colour: str, strongest: float) -> Any:
    """A colour map from clear to one colour."""
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("fading", [tint(colour, 0), tint(colour, strongest)])
