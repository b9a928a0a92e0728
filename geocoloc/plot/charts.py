"""Charts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocoloc.core.units import Distance, distance
from geocoloc.engine.simulation import TIE
from geocoloc.errors import InputError, plural
from geocoloc.exposure.decay import Decay, curve, describe
from geocoloc.plot import canvas
from geocoloc.plot.canvas import BLUE, CHART_SIZE, COLOURS, GREY, INK, PALE, SMALL, VERMILION
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS = 12
_MOST_SETS = 10


def size_for_rows(rows: int, width: float = canvas.WIDTH) -> tuple[float, float]:
    """The size of a chart that labels each row, up to the most that one shows."""
    return width, 1.4 + 0.45 * min(rows, _MOST_GROUPS)


def decay(
    decays: Mapping[str, Decay] | None = None, *, radius: Distance = "8 km", ax: Axes | None = None
) -> Axes:
    """Chart labelled decays across a buffer without wind. By default, the named ones.

    Returns
    -------
    Axes
        `ax`, or those of a new figure.
    """
    decays = decays or {name: name for name in ("cosine", "linear", "none")}
    ax, metres = canvas.axes(ax, CHART_SIZE), distance(radius, "radius")
    x, (unit, per_unit) = np.linspace(0, 1.05, 1051), ("km", 1000) if metres >= 1000 else ("m", 1)
    entries: list[canvas.Entry] = []
    for n, (label, each) in enumerate(decays.items()):
        (line,) = ax.plot(
            x * metres / per_unit,
            curve(describe(each), x, metres),
            color=COLOURS[n % len(COLOURS)],
            linestyle=["-", "--", ":", "-."][n % 4],
        )
        entries.append((line, label))
    canvas.legend(ax, entries)
    canvas.entitle(ax, "How probability fades")
    canvas.tidy_chart(ax, f"Distance from the source ({unit})", "Probability of presence")
    return ax


def simulations_chart(run: RunRecord, row: int, ax: Axes | None, *, coarse: bool = False) -> Axes:
    """A histogram of one row's simulated values, with the observed one.

    A `coarse` one, for sharing, has a few wide bars and does not count the simulations.
    """
    from matplotlib.ticker import MaxNLocator

    simulated, values = run.simulated_for(row), run.table.iloc[row]
    if run.settings.find == "patterns":
        observed, label = values["exp_support"], "Expected support (grid points)"
    elif run.settings.method == "paper":
        observed, label = values["exp_confidence"], "Expected confidence"
    else:
        observed, label = values["observed"], "Cases, weighted by exposure"
    ax = canvas.axes(ax, CHART_SIZE)
    low, high = min(simulated.min(), observed), max(simulated.max(), observed)
    spread = (high - low) if high - low > 1e-9 * high else high
    edges = np.linspace(low, low + spread * (1 + 1e-9), 61 if len(simulated) > 200 else 31)
    if coarse and run.settings.counts_cases:
        step = SMALLEST_SHOWN * max(np.ceil(spread / SMALLEST_SHOWN / 20), 1)
        edges = (np.arange(np.rint(low / step), np.rint(high / step) + 2) - 0.5) * step
    elif coarse:
        edges = np.asarray(MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, edges[-1]))
    heights = np.histogram(simulated, edges)[0]
    bars = ax.stairs(heights, edges, fill=True, color=PALE)
    line = ax.axvline(observed, color=VERMILION, linewidth=2)
    canvas.legend(ax, [(line, "observed"), (bars, "simulated")])
    as_high = int((simulated >= observed * (1 - TIE)).sum())
    canvas.entitle(
        ax,
        run.title(row),
        f"Among {plural(len(simulated), 'simulation')}, in round figures."
        if coarse
        else f"{as_high:,} of {plural(len(simulated), 'simulation')} reached the observed value.",
    )
    canvas.tidy_chart(ax, label, "Simulations")
    return ax


def groups_chart(run: RunRecord, ax: Axes | None) -> Axes:
    """Each leader's ratio, beside the middle 95% of its simulated ratios."""
    if run.settings.method != "calibrated":
        raise InputError("Only method = 'calibrated' gives ratios and groups.")
    rows = run.group_leaders(_MOST_GROUPS)
    table, places = run.table.iloc[rows], np.arange(len(rows))
    ax = canvas.axes(ax, size_for_rows(len(rows)))
    for place, row in zip(places, rows, strict=True):
        if row in run.simulated and table["expected"][row] > 0:
            span = np.quantile(run.simulated[row], [0.025, 0.975]) / table["expected"][row]
            ax.plot(span, [place, place], color=PALE, linewidth=6, solid_capstyle="butt")
    found = bool(table["significant"].any())
    (dots,) = ax.plot(table["ratio"], places, "o", color=VERMILION if found else GREY)
    ax.axvline(1, color=GREY, linewidth=0.7)
    several_outcomes = len(run.facts["cases"]) > 1
    names = map(run.title, rows) if several_outcomes else table[run.name_column]
    ax.set_yticks(
        places, [canvas.row_label(ax, name) for name in names], parse_math=False, linespacing=1
    )
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlim=(0, None))
    canvas.legend(ax, [(dots, "observed"), (canvas.swatch(color=PALE), "95% of simulations")])
    groups = run.table["group"].nunique()
    subtitle = (
        f"The leaders of the first {len(rows)}." if groups > len(rows) else "Each by its leader."
    )
    canvas.entitle(
        ax, *(("Groups", subtitle) if found else ("Nothing is significant", "These came nearest."))
    )
    canvas.tidy_chart(ax, "Ratio of observed to expected")
    return ax


def remaining_chart(remaining: pd.Series, ax: Axes | None) -> Axes:
    """The candidates left in each simulation."""
    ax = canvas.axes(ax, CHART_SIZE)
    ax.plot(remaining.index, remaining, color=BLUE, drawstyle="steps-mid")
    ax.set_ylim(bottom=0)
    canvas.entitle(
        ax,
        "Candidates left",
        (
            f"From {remaining.iloc[0]:,} in the first simulation to {remaining.iloc[-1]:,} in the "
            "last."
        ),
    )
    canvas.tidy_chart(ax, "Simulation", "Candidates measured")
    return ax


def agreement_chart(found: pd.DataFrame, noun: str, ax: Axes | None) -> Axes:
    """How many rows each set of variants finds: a Venn diagram that scales to any number."""
    sets = found.value_counts().head(_MOST_SETS)
    ax = canvas.axes(ax, size_for_rows(len(sets)))
    variants = np.array(found.columns)
    keys = [np.atleast_1d(key) for key in sets.index]
    labels = ["under all" if key.all() else "only " + " and ".join(variants[key]) for key in keys]
    bars = ax.barh(
        np.arange(len(sets)),
        sets.to_numpy(),
        color=[BLUE if key.all() else PALE for key in keys],
        height=0.65,
    )
    ax.bar_label(bars, [f"{count:,}" for count in sets], padding=3, fontsize=SMALL, color=INK)
    ax.set_yticks(
        np.arange(len(sets)), [canvas.wrapped(label, 44) for label in labels], parse_math=False
    )
    ax.invert_yaxis()
    ax.margins(x=0.1)
    ax.locator_params(axis="x", integer=True)
    canvas.entitle(
        ax,
        f"Which {noun}s hold",
        f"{int(found.all(axis=1).sum()):,} of {len(found):,} hold under all {len(variants)} "
        "variants."
        + (f" The {_MOST_SETS} largest sets are shown." if sets.sum() < len(found) else ""),
    )
    canvas.tidy_chart(ax, f"{noun.capitalize()}s found")
    return ax
