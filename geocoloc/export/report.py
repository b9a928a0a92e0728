"""A run's report, and its compact display in a notebook."""

from dataclasses import replace
from pathlib import Path

from geocoloc.core.notes import shortened
from geocoloc.export import finding_words, report_page, summary
from geocoloc.export.pictures import Drawing
from geocoloc.export.templates import templates
from geocoloc.results.record import RunRecord
from geocoloc.results.sharing import publish


def notebook_html(run: RunRecord) -> str:
    """A result as a notebook shows it."""
    caption, table = summary.leading_table(run)
    return (
        templates("geocoloc.export")
        .get_template("notebook.html")
        .render(
            design=summary.design(run),
            conclusion=summary.conclusion(run),
            caption=caption,
            leading=table,
            grades=finding_words.grade_legend(run),
            notes=list(map(shortened, run.notes)),
        )
    )


def write(run: RunRecord, folder: Path, drawing: Drawing) -> None:
    """Write a working folder's report. One that shows the cases has every note too."""
    published = publish(run, drawing.maps)
    if drawing.overlays.cases is not None:
        published = replace(published, notes=run.notes)
    report_page.write(published, folder, drawing)
