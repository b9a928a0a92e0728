"""Charts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocoloc.core.units import Distance, distance
from geocoloc.exposure.decay import Decay, curve, describe
from geocoloc.plot import canvas
from geocoloc.plot.canvas import BLUE, CHART_SIZE, COLOURS, INK, PALE, SMALL
from geocoloc.plot.report_charts import histogram, ratios, size_for_rows
from geocoloc.results import tables
from geocoloc.results.record import RunRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SETS = 10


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


def simulations_chart(run: RunRecord, row: int, ax: Axes | None) -> Axes:
    """A histogram of one row's simulated values, with the observed one."""
    return histogram(tables.simulations(run, row), ax)


def groups_chart(run: RunRecord, ax: Axes | None) -> Axes:
    """Each leader's ratio, beside the middle 95% of its simulated ratios."""
    return ratios(tables.leading_groups(run), ax)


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
