"""Charts of findings: their sizes, their risk against exposure, and their placebos."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocoloc.errors import InputError
from geocoloc.plot import canvas
from geocoloc.plot.canvas import CHART_SIZE, GREY, INK, PALE, SMALL, VERMILION
from geocoloc.plot.report_charts import forest
from geocoloc.results.record import RunRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUESTIONS = {"moved": "Sites moved", "swapped": "Releases swapped"}


def forest_plot(run: RunRecord, ax: Axes | None) -> Axes:
    """Each finding's exact relative risk and interval."""
    return forest(run.findings, len(run.facts["cases"]), ax)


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
