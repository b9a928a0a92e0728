"""report.html, and the compact display in a notebook."""

import base64
import re
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from geocoloc.core.crs import crs_name
from geocoloc.core.notes import note, shortened
from geocoloc.core.units import distance_text
from geocoloc.errors import plural
from geocoloc.export import finding_words, methods_text, report_words, wording
from geocoloc.export.pictures import Drawing, pictures_of
from geocoloc.export.templates import templates
from geocoloc.plot.canvas import write_figure
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord
from geocoloc.results.sharing import cases_behind, for_sharing, shown_covariates
from geocoloc.version import __version__

_MOST_LEADERS = 10


@cache
def _templates() -> jinja2.Environment:
    environment = templates("geocoloc.export")
    environment.filters["code"] = _with_code
    return environment


def _with_code(text: str) -> Markup:
    """A message, with the settings that it puts in backticks set as code."""
    return Markup(re.sub(r"`([\w .=\[\]-]+)`", r"<code>\1</code>", str(escape(text))))


def notebook_html(run: RunRecord) -> str:
    """A result as a notebook shows it."""
    caption, table = wording.leading_table(run)
    return (
        _templates()
        .get_template("notebook.html")
        .render(
            design=wording.design(run),
            conclusion=wording.conclusion(run),
            caption=caption,
            leading=table,
            grades=finding_words.grade_legend(run),
            notes=list(map(shortened, run.notes)),
        )
    )


def write(whole: RunRecord, folder: Path, drawing: Drawing) -> None:
    """Write the report, and its pictures a second time as files of their own."""
    run, covariates = for_sharing(whole), shown_covariates(whole)
    _note_withheld(whole)
    pictures = {}
    for key, name, draw in pictures_of(run, drawing):
        (folder / "maps").mkdir(exist_ok=True)
        figure = draw()
        for ending in drawing.formats:
            write_figure(figure, folder / "maps" / f"{name}.{ending}")
        png = base64.b64encode((folder / "maps" / f"{name}.png").read_bytes())
        pictures[key] = f"data:image/png;base64,{png.decode()}"
    page = (
        _templates()
        .get_template("report.html")
        .render(
            _words(run, drawing.maps),
            pictures=pictures,
            covariates=None if covariates is None else report_words.covariates_table(covariates),
            shows_cases=drawing.overlays.cases is not None,
        )
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _note_withheld(run: RunRecord) -> None:
    """Tell the author what the report cannot tell its readers."""
    if run.settings.find == "patterns" or not run.table["significant"].any():
        return
    rows = run.leading_rows(_MOST_LEADERS)
    if few := (cases_behind(run)[rows] < SMALLEST_SHOWN).sum():
        what = plural(few, "finding" if len(run.findings) else "leading rule")
        note(
            f"The report leaves out {what} not known to have {SMALLEST_SHOWN} cases or more, so "
            "as not to locate them. The working folder's tables have all."
        )


def _words(run: RunRecord, maps: int) -> dict[str, Any]:
    outcomes = list(run.facts["cases"])
    settings = asdict(run.settings) | {
        "spacing": distance_text(run.settings.spacing, planar=run.sources.crs is None),
        "crs": crs_name(run.sources.crs),
    }
    if not methods_text.seed_is_safe(run):
        settings["seed"] = "withheld, as it tells who was a case in each simulation"
    sections = [
        {
            "row": row,
            "title": run.title(row),
            "reading": report_words.reading(run, row),
            "tests": None
            if (number := run.finding_at(row)) is None
            else report_words.tests_table(run, number),
        }
        for row in run.leading_rows(max(maps, _MOST_LEADERS))
    ]
    sizes = [methods_text.cases_text(run), plural(len(run.features), "feature")]
    return {
        "title": f"Co-location {run.settings.find}{': ' * bool(outcomes)}{', '.join(outcomes)}",
        "scope": f"A study of {' and '.join(filter(None, sizes))}.",
        "noun": run.noun,
        "outcomes": outcomes,
        "opening": report_words.opening(run),
        "findings": report_words.findings_table(run),
        "grades": dict(reversed(finding_words.GRADE_WORDS.items())),
        "any_significant": run.table["significant"].any(),
        "leaders": report_words.rules_table(run, run.group_leaders(_MOST_LEADERS)),
        "sections": sections,
        "cautions": wording.cautions(run),
        "notes": list(map(shortened, run.notes)),
        "methods": methods_text.methods(run),
        "counted": report_words.rules_counted(run),
        "listed": report_words.rules_listed(run),
        "settings": settings,
        "smallest_shown": SMALLEST_SHOWN,
        "version": __version__,
    }
