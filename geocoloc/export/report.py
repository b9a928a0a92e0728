"""A working folder's report."""

from dataclasses import replace
from pathlib import Path

from geocoloc.export import report_page
from geocoloc.export.pictures import Drawing
from geocoloc.results.record import RunRecord
from geocoloc.results.sharing import publish


def write(run: RunRecord, folder: Path, drawing: Drawing) -> None:
    """Write a working folder's report. One that shows the cases has every note too."""
    published = publish(run, drawing.maps)
    if drawing.overlays.cases is not None:
        published = replace(published, notes=run.notes)
    report_page.write(published, folder, drawing)
