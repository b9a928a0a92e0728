"""The charts that a report can hold. Each draws only the figures that it is handed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocoloc.errors import InputError, plural
from geocoloc.plot import canvas
from geocoloc.plot.canvas import BLUE, CHART_SIZE, GREY, PALE, VERMILION
from geocoloc.results.published import TYPICAL, Groups, ShownRule, Simulations, leading_risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GRADE_COLOURS = {"features": VERMILION, "places": BLUE, "excess": GREY}
_GRADE_MARKERS = {"features": "D", "places": "s", "excess": "o"}  # For print in grey.
_MOST_ROWS = 12


def size_for_rows(rows: int) -> tuple[float, float]:
    """The size of a chart that labels each row, up to the most that one shows."""
    return canvas.WIDTH, 1.4 + 0.45 * min(rows, _MOST_ROWS)


def forest(findings: pd.DataFrame, outcomes: int, odds: bool, ax: Axes | None) -> Axes:
    """Each finding's risk and interval, marked by its grade. `antecedent` holds its label."""
    findings = findings.dropna(subset="relative_risk")
    if findings.empty:
        raise InputError(
            "No finding has a relative risk to plot. `plot_groups` shows the nearest rules."
        )
    ax = canvas.axes(ax, size_for_rows(len(findings)))
    columns = leading_risk(findings)
    bounds = findings[columns].to_numpy()
    shown = np.append(bounds[(bounds > 0) & np.isfinite(bounds)], 1)
    margin = max(shown.max() / shown.min(), 2) ** 0.08
    left, right = shown.min() / margin, shown.max() * margin
    for place, (grade, (risk, low, high)) in enumerate(
        zip(findings["evidence"], bounds, strict=True)
    ):
        colour = GRADE_COLOURS[grade]
        ax.plot(np.clip([low, high], left, right), [place] * 2, color=colour, linewidth=1.6)
        ax.plot(risk, place, _GRADE_MARKERS[grade], color=colour, markersize=6.5)
    names = findings["antecedent"]
    if outcomes > 1:
        names = names + " → " + findings["consequent"]
    ax.set_yticks(
        range(len(findings)),
        [canvas.row_label(ax, name) for name in names],
        parse_math=False,
        linespacing=1,
    )
    ax.axvline(1, color=GREY, linewidth=0.7)
    _ratio_axis(ax, left, right)
    ax.set_ylim(len(findings) - 0.4, -0.6)
    grades = [grade for grade in GRADE_COLOURS if grade in set(findings["evidence"])]
    canvas.legend(
        ax,
        [
            (None, "Evidence"),
            *((canvas.mark(_GRADE_MARKERS[g], GRADE_COLOURS[g], 6), g) for g in grades),
        ],
    )
    canvas.entitle(
        ax,
        "Findings",
        f"With 95% intervals, each given {'the others' if columns == TYPICAL else 'those above'}."
        if len(findings) > 1
        else "With its 95% interval.",
    )
    where = "where the excess cases live" if columns == TYPICAL else "at full exposure"
    canvas.tidy_chart(ax, f"{'Odds ratio' if odds else 'Relative risk'} {where}")
    return ax


def leading_cases(rules: list[ShownRule], outcomes: int, ax: Axes | None) -> Axes:
    """Each leading rule's rounded cases, and those expected where that is given."""
    ax, places = canvas.axes(ax, size_for_rows(len(rules))), np.arange(len(rules))
    figures = pd.DataFrame([rule.figures for rule in rules])
    entries: list[canvas.Entry] = [
        (ax.barh(places, figures["observed"], color=PALE, height=0.6), "observed")
    ]
    if figures["expected"].notna().any():
        (marks,) = ax.plot(figures["expected"], places, "|", color=VERMILION, ms=14, mew=2)
        entries.append((marks, "expected"))
    labels = [canvas.row_label(ax, rule.title if outcomes > 1 else rule.name) for rule in rules]
    ax.set_yticks(places, labels, parse_math=False, linespacing=1)
    ax.set_ylim(len(rules) - 0.4, -0.6)
    canvas.legend(ax, entries)
    canvas.entitle(ax, "Groups", "Each by its leader, in round figures.")
    canvas.tidy_chart(ax, "Cases, weighted by exposure")
    return ax


def histogram(simulations: Simulations, ax: Axes | None) -> Axes:
    """One row's simulated values, with the observed one."""
    title, statistic, observed, simulated, reached = simulations
    ax = canvas.axes(ax, CHART_SIZE)
    bars = ax.stairs(*simulations.bars(60 if len(simulated) > 200 else 30), fill=True, color=PALE)
    line = ax.axvline(observed, color=VERMILION, linewidth=2)
    canvas.legend(ax, [(line, "observed"), (bars, "simulated")])
    among = plural(len(simulated), "simulation")
    canvas.entitle(ax, title, f"{reached:,} of {among} reached the observed value.")
    canvas.tidy_chart(ax, statistic, "Simulations")
    return ax


def ratios(groups: Groups, ax: Axes | None) -> Axes:
    """Each leader's ratio, beside the middle 95% of its simulated ratios."""
    leaders, places = groups.leaders, np.arange(len(groups.leaders))
    ax = canvas.axes(ax, size_for_rows(len(leaders)))
    for place, span in zip(places, leaders[["low", "high"]].to_numpy(), strict=True):
        ax.plot(span, [place, place], color=PALE, linewidth=6, solid_capstyle="butt")
    found = bool(leaders["significant"].any())
    (dots,) = ax.plot(leaders["ratio"], places, "o", color=VERMILION if found else GREY)
    ax.axvline(1, color=GREY, linewidth=0.7)
    labels = [canvas.row_label(ax, name) for name in leaders["label"]]
    ax.set_yticks(places, labels, parse_math=False, linespacing=1)
    ax.set(ylim=(len(leaders) - 0.4, -0.6), xlim=(0, None))
    canvas.legend(ax, [(dots, "observed"), (canvas.swatch(color=PALE), "95% of simulations")])
    subtitle = (
        f"The leaders of the first {len(leaders)}."
        if groups.total > len(leaders)
        else "Each by its leader."
    )
    canvas.entitle(
        ax, *(("Groups", subtitle) if found else ("Nothing is significant", "These came nearest."))
    )
    canvas.tidy_chart(ax, "Ratio of observed to expected")
    return ax


def _ratio_axis(ax: Axes, low: float, high: float) -> None:
    from matplotlib import ticker

    ax.set(xscale="log", xlim=(low, high))
    steps = (
        [1, 1.25, 1.5, 2, 3, 4, 5, 6, 8]
        if high / low < 4
        else [1, 2, 3, 5]
        if high / low < 60
        else [1, 3]
    )
    ax.xaxis.set(
        major_locator=ticker.LogLocator(subs=steps),
        major_formatter=ticker.StrMethodFormatter("{x:g}"),
        minor_locator=ticker.NullLocator(),
    )
