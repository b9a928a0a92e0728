"""Charts of findings: their sizes, their risk against exposure, and their placebos."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geocoloc.errors import InputError
from geocoloc.evidence.grading import PROBABLE
from geocoloc.plot import canvas
from geocoloc.plot.canvas import BLUE, CHART_SIZE, GREY, INK, PALE, SMALL, VERMILION
from geocoloc.plot.report_charts import forest
from geocoloc.results.attributions import worth_naming
from geocoloc.results.doubt import percent
from geocoloc.results.record import RunRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUESTIONS = {"moved": "Sites moved", "swapped": "Releases swapped"}
_MOST_FEATURES, _LEAST_DRAWN = 8, 0.01


def forest_plot(run: RunRecord, ax: Axes | None) -> Axes:
    """Each finding's exact risk and interval."""
    labelled = run.findings.assign(antecedent=run.findings["row"].map(run.label))
    return forest(labelled, len(run.facts["cases"]), run.has_controls, ax)


def attribution_chart(run: RunRecord, ax: Axes | None) -> Axes:
    """A bar for each of the likelier features, under a heading for each finding."""
    groups = {
        number: worth_naming(chances, run.without_radii(row), _LEAST_DRAWN)[:_MOST_FEATURES]
        for number, row in run.findings["row"].items()
        if len(chances := run.chances(row))
    }
    if not groups:
        raise InputError(
            "This result has no probabilities. They need a finding with a size, and geocoloc 1.2 "
            "or later: run an older study again."
        )
    lines = sum(len(chances) + 1.4 for chances in groups.values())
    ax, place, labels = canvas.axes(ax, (CHART_SIZE[0], 1.3 + 0.27 * lines)), 0.0, {}
    text: dict[str, Any] = {"va": "center", "size": SMALL, "color": INK, "parse_math": False}
    for number, chances in groups.items():
        finding = run.findings.loc[number]
        heading = f"Finding {number + 1}, of {finding['consequent']}: {finding['evidence']}"
        ax.text(0.01, place, heading, weight="bold", **text)
        for name, probability in chances.items():
            labels[place := place + 1] = canvas.wrapped(str(name), 28, 1)
            ax.barh(place, probability, 0.7, color=VERMILION if probability >= PROBABLE else BLUE)
            end = max(probability, PROBABLE) if probability > PROBABLE - 0.1 else probability
            ax.text(end + 0.012, place, percent(probability), **text)
        place += 1.4
    line = ax.axvline(PROBABLE, color=GREY, linewidth=0.8, linestyle="--")
    ax.set_yticks(list(labels), list(labels.values()), parse_math=False)
    ax.set_xticks(np.linspace(0, 1, 5), ["0", "25%", "50%", "75%", "100%"])
    ax.set(xlim=(0, 1.16), ylim=(place - 0.7, -0.6))
    canvas.legend(ax, [(line, "needed to name it")])
    canvas.entitle(
        ax, "Which feature is it?", "A rule may hold several, so they can add to over 100%."
    )
    canvas.tidy_chart(ax, "Probability that the feature is in the true rule")
    ax.spines["bottom"].set_bounds(0, 1)
    return ax


def exposure_chart(
    bands: pd.DataFrame, title: str, what: str, relative_risk: float, ax: Axes | None
) -> Axes:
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
    canvas.entitle(ax, title, f"Risk against exposure, by {what}.")
    canvas.tidy_chart(ax, "Exposure, from none to full", "Ratio to the null")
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
        ax, run.heading(finding["row"]), "Would an invented inventory have scored as well?"
    )
    canvas.tidy_chart(ax, "Score against the background")
    return ax
