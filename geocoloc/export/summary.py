"""Findings in plain words, with exact figures, for the summary and the notebook display."""

import re
import textwrap
from typing import Any

import pandas as pd

from geocoloc.core.notes import shortened
from geocoloc.core.units import distance_text
from geocoloc.errors import plural
from geocoloc.export import finding_words
from geocoloc.export.figures import figure
from geocoloc.results.record import RunRecord

_SHOWN = 10


def printable(text: str) -> str:
    """Text with no control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def cases_text(facts: dict[str, Any]) -> str:
    """How many cases each outcome has."""
    return (
        ", ".join(f"{plural(count, 'case')} of {name}" for name, count in facts["cases"].items())
        or "none"
    )


def design(run: RunRecord) -> str:
    """What was tested, and how."""
    facts, settings = run.facts, run.settings
    spacing = distance_text(settings.spacing, planar=run.sources.crs is None)
    return (
        f"{plural(facts['buffers'], 'buffer')} of {plural(len(run.features), 'feature')}"
        f"{f' and {cases_text(facts)}' if facts['cases'] else ''}, on a grid of {spacing}. "
        f"{'Calibrated test' if settings.method == 'calibrated' else 'The published test'} with "
        f"{plural(settings.simulations, 'simulation')}, seed {settings.seed}. {facts['null']}"
    )


def conclusion(run: RunRecord) -> str:
    """What came of it."""
    table, settings, noun = run.table, run.settings, run.noun
    found, tested = int(table["significant"].sum()), run.facts["candidates"]
    count = (
        f"{found:,} of {plural(tested, noun)} {'is' if found == 1 else 'are'}"
        if found
        else f"None of {plural(tested, noun)} is"
    )
    if settings.method == "paper":
        # Once sources move, a combination that the real data lacks had its chance too.
        exposed = tested if settings.randomize == "cases" else run.facts["combinations"]
        return (
            f"{count} significant at {settings.alpha:g}, with no correction for their number. "
            "Chance alone could give "
            f"about {figure(settings.alpha * exposed)}, and in a single study far more or fewer."
        )
    text = f"{count} significant at {settings.alpha:g}, after correcting for their number"
    if len(run.findings):
        behind = "it" if len(run.findings) == 1 else "them"
        headline = finding_words.headline(run)
        if table["significant"].iloc[run.findings["row"]].all():
            return f"{headline} Behind {behind}, {text}."
        return (
            f"{headline} By their buffers alone, {text[0].lower()}{text[1:]}. A finding that "
            "earns a grade need not be a significant rule."
        )
    if not found:
        return f"{text}. That does not show that there is no effect: a small one could be missed."
    groups = table["group"].nunique()
    if groups == found:
        return f"{text}."
    return f"{text}. They form {plural(groups, 'group')}, whose members cover the same ground."


def leading_table(run: RunRecord) -> tuple[str, pd.DataFrame]:
    """A caption, and the first few rows as text."""
    if len(run.findings):
        return "Findings", finding_words.findings_table(run)
    table, rows = run.table, run.leading_rows(_SHOWN)
    shown, found = table.iloc[rows], int(table["significant"].sum())
    columns: dict[str, Any] = {run.noun: [run.title(row) for row in rows]}
    if run.settings.method == "paper":
        numbers = (
            ["exp_support", "exp_confidence", "p_value"]
            if "consequent" in table
            else ["exp_support", "p_value"]
        )
        caption = f"The first {len(rows)}" if found > len(rows) else "All of them"
    else:
        numbers, groups = ["observed", "expected", "ratio", "p_adjusted"], table["group"].nunique()
        caption = (
            f"The leaders of the first {len(rows)} groups"
            if groups > len(rows)
            else "The leader of each group"
        )
    columns |= {name: [figure(value) for value in shown[name]] for name in numbers}
    if shown["group"].notna().any():
        columns["members"] = [
            f"{count:,}" for count in table["group"].value_counts()[shown["group"]]
        ]
    if not found:
        dropped = bool(shown["p_value"].isna().any())
        caption = "The nearest, none of them significant" + dropped * " (– means dropped early)"
    return caption, pd.DataFrame(columns)


def notes_text(notes: list[str]) -> str:
    """Notes as a list for the terminal."""
    items = (
        textwrap.fill(shortened(text), 100, initial_indent="- ", subsequent_indent="  ")
        for text in notes
    )
    return "\n".join(["Notes", *items]) if notes else ""


def summary(run: RunRecord) -> str:
    """The findings for the terminal."""
    caption, table = leading_table(run)
    widths = [max(map(len, [name, *table[name]])) for name in table]
    lines = [
        "  ".join(
            cell.rjust(width) if n else cell.ljust(width)
            for n, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in [table.columns, *table.to_numpy()]
    ]
    parts = [
        textwrap.fill(conclusion(run), 100),
        "\n".join([f"{caption}:", *lines, *finding_words.grade_legend(run)]) if len(table) else "",
        textwrap.fill(design(run), 100),
        notes_text(run.notes),
    ]
    return printable("\n\n".join(filter(None, parts)))
