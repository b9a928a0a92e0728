"""Charts of findings: their sizes, their risk against exposure, and their placebos."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocoloc.errors import InputError
from geocoloc.plot import canvas
from geocoloc.plot.canvas import BLUE, CHART_SIZE, GREY, INK, PALE, SMALL, VERMILION
from geocoloc.plot.charts import size_for_rows
from geocoloc.results.record import RunRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GRADE_COLOURS = {"features": VERMILION, "places": BLUE, "excess": GREY}
_GRADE_MARKERS = {"features": "D", "places": "s", "excess": "o"}  # For print in grey.
_QUESTIONS = {"moved": "Sites moved", "swapped": "Releases swapped"}


def forest_plot(run: RunRecord, ax: Axes | None) -> Axes:
    """Each finding's relative risk and interval, marked by its grade."""
    findings = run.findings.dropna(subset="relative_risk")
    if findings.empty:
        raise InputError(
            "No finding has a relative risk to plot. `plot_groups` shows the nearest rules."
        )
    ax = canvas.axes(ax, size_for_rows(len(findings)))
    bounds = findings[["risk_low", "relative_risk", "risk_high"]].to_numpy()
    shown = np.append(bounds[(bounds > 0) & np.isfinite(bounds)], 1)
    margin = max(shown.max() / shown.min(), 2) ** 0.08
    left, right = shown.min() / margin, shown.max() * margin
    for place, (grade, (low, risk, high)) in enumerate(
        zip(findings["evidence"], bounds, strict=True)
    ):
        colour = GRADE_COLOURS[grade]
        ax.plot(np.clip([low, high], left, right), [place] * 2, color=colour, linewidth=1.6)
        ax.plot(risk, place, _GRADE_MARKERS[grade], color=colour, markersize=6.5)
    several = len(run.facts["cases"]) > 1
    names = map(run.title, findings["row"]) if several else findings["antecedent"]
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
        "With 95% intervals, each given those above it."
        if len(findings) > 1
        else "With its 95% interval.",
    )
    canvas.tidy_chart(ax, "Relative risk at full exposure")
    return ax


def exposure_chart(bands: pd.DataFrame, title: str, relative_risk: float, ax: Axes | None) -> Axes:
    """The ratio in each band of exposure, with the line of a fitted risk, unless that is NaN."""
    ax, bands = canvas.axes(ax, CHART_SIZE), bands[bands["expected"] > 0]
    errors = [bands["ratio"] - bands["ratio_low"], bands["ratio_high"] - bands["ratio"]]
    dots = ax.errorbar(
        bands["exposure"], bands["ratio"], errors, fmt="o", color=INK, markersize=4.5, linewidth=1.1
    )
    entries: list[canvas.Entry] = [(dots, "observed over expected, with 95% interval")]
    if not np.isnan(relative_risk):
        x = np.array([0, bands["exposure_high"].max()])
        average = np.average(1 + (relative_risk - 1) * bands["exposure"], weights=bands["expected"])
        (line,) = ax.plot(x, (1 + (relative_risk - 1) * x) / average, color=VERMILION, zorder=1)
        entries.append((line, "fitted, allowing for the background"))
    ax.axhline(1, color=GREY, linewidth=0.7, zorder=0)
    # A band with hardly anyone in it must not flatten the rest.
    sure = bands[bands["expected"] >= min(1, bands["expected"].max())]
    ax.set_ylim(0, 1.08 * max(sure["ratio_high"].max(), bands["ratio"].median(), 1.2))
    canvas.legend(ax, entries)
    canvas.entitle(ax, title, "Risk against exposure.")
    canvas.tidy_chart(
        ax, "Exposure (probability that the rule's features are present)", "Ratio to the null"
    )
    return ax


def placebo_chart(run: RunRecord, number: int, ax: Axes | None) -> Axes:
    """A finding's score among the highest score of each placebo inventory."""
    assert run.evidence is not None
    finding, placebos = (
        run.findings.iloc[number],
        run.evidence.placebos.query(f"finding == {number}"),
    )
    if placebos.empty:
        raise InputError("This finding has no placebos. The notes say why, unless `placebos` is 0.")
    ax, labels = canvas.axes(ax, (CHART_SIZE[0], 2.6)), []
    for place, (kind, scores) in enumerate(placebos.groupby("kind")["score"]):
        spread = (np.arange(len(scores)) * 0.618 % 1 - 0.5) * 0.55
        ax.plot(
            scores,
            place + spread,
            "o",
            color=PALE,
            markeredgecolor=GREY,
            markeredgewidth=0.4,
            markersize=4,
        )
        reached = int((scores >= finding["score"]).sum())
        labels.append(f"{_QUESTIONS[str(kind)]}\n{reached} of {len(scores)} as high")
    line = ax.axvline(finding["score"], color=VERMILION, linewidth=2)
    ax.set_yticks(range(len(labels)), labels, fontsize=SMALL)
    ax.set(ylim=(len(labels) - 0.5, -0.5), xlim=(0, None))
    dot = canvas.mark("o", PALE, 4, markeredgecolor=GREY, markeredgewidth=0.4)
    canvas.legend(ax, [(line, "the finding"), (dot, "a placebo's best rule")])
    canvas.entitle(
        ax, run.title(finding["row"]), "Would an invented inventory have scored as well?"
    )
    canvas.tidy_chart(ax, "Score against the background")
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
