"""A run's summary, for the terminal and for a notebook. Its words are in summary.html."""

import re
import textwrap
from typing import Any

import pandas as pd
from markupsafe import Markup

from geocoloc.core.notes import shortened
from geocoloc.export.figures import figure, has_no_excess, risk_name, risk_text
from geocoloc.export.templates import templates
from geocoloc.results.record import RunRecord

_SHOWN = 10


def printable(text: str) -> str:
    """Text with no control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def words(macro: str, *facts: object) -> str:
    """One of the macros of summary.html as plain text, with a line for each paragraph."""
    module = templates("geocoloc.export").get_template("summary.html").module
    paragraphs = str(getattr(module, macro)(*facts)).split("</p>")
    return "\n".join(filter(None, (Markup(each).striptags() for each in paragraphs)))


def notes_text(notes: list[str]) -> str:
    """Notes as a list for the terminal."""
    items = (
        textwrap.fill(shortened(text), 100, initial_indent="- ", subsequent_indent="  ")
        for text in notes
    )
    return "\n".join(["Notes", *items]) if notes else ""


def summary(run: RunRecord) -> str:
    """The findings for the terminal."""
    rows = run.leading_rows(_SHOWN)
    table = _leading_table(run, rows)
    widths = [max(map(len, [name, *table[name]])) for name in table]
    lines = [
        "  ".join(
            cell.rjust(width) if n else cell.ljust(width)
            for n, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in [table.columns, *table.to_numpy()]
    ]
    lines = [f"{words('caption', run, rows)}:", *lines, *words("legend", run).splitlines()]
    parts = [
        textwrap.fill(words("conclusion", run), 100),
        "\n".join(lines) if len(table) else "",
        textwrap.fill(words("design", run), 100),
        notes_text(run.notes),
    ]
    return printable("\n\n".join(filter(None, parts)))


def notebook_html(run: RunRecord) -> str:
    """A result as a notebook shows it."""
    rows, notes = run.leading_rows(_SHOWN), list(map(shortened, run.notes))
    template = templates("geocoloc.export").get_template("notebook.html")
    return template.render(run=run, rows=rows, leading=_leading_table(run, rows), notes=notes)


def _leading_table(run: RunRecord, rows: list[int]) -> pd.DataFrame:
    """Every finding as text, or else these rows."""
    if len(run.findings):
        return _findings_table(run)
    table, shown = run.table, run.table.iloc[rows]
    numbers = ["observed", "expected", "ratio", "p_adjusted"]
    if run.settings.method == "paper":
        numbers = ["exp_support", *["exp_confidence"] * ("consequent" in table), "p_value"]
    columns: dict[str, Any] = {run.noun: [run.title(row) for row in rows]}
    columns |= {name: [figure(value) for value in shown[name]] for name in numbers}
    if shown["group"].notna().any():
        members = table["group"].value_counts()[shown["group"]]
        columns["members"] = [f"{count:,}" for count in members]
    return pd.DataFrame(columns)


def _findings_table(run: RunRecord) -> pd.DataFrame:
    findings = run.findings
    columns = {
        "finding": [run.heading(row) for row in findings["row"]],
        "evidence": findings["evidence"],
        f"{risk_name(findings)} (95%)": [risk_text(row) for _, row in findings.iterrows()],
        "excess cases": [
            "none left" if has_no_excess(row) else figure(row["excess_cases"])
            for _, row in findings.iterrows()
        ],
    }
    if findings["probability"].notna().any():
        columns["shape"] = findings["exposure_shape"]
    return pd.DataFrame(columns)
