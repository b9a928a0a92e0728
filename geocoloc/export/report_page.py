"""report.html, from what is published of a run. Its words are in the templates beside this file."""

import base64
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Any

from markupsafe import Markup

from geocoloc.core.crs import crs_name
from geocoloc.core.notes import shortened
from geocoloc.core.units import distance_text
from geocoloc.export import report_tables
from geocoloc.export.pictures import Drawing, pictures_of
from geocoloc.export.templates import templates
from geocoloc.exposure.columns import ROSE, SURFACE, VARIANT_OF, has
from geocoloc.exposure.variants import base_names
from geocoloc.plot.canvas import write_figure
from geocoloc.results.atlas import Atlas
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.published import Published
from geocoloc.version import __version__

_GRADES = ["excess", "places", "features"]
_MOST_LEADING = 3


def write(run: Published, folder: Path, drawing: Drawing) -> None:
    """Write the report, and its pictures a second time as files of their own."""
    pictures = {}
    for key, name, draw in pictures_of(run, drawing):
        (folder / "maps").mkdir(exist_ok=True)
        drawn = draw()
        for ending in drawing.formats:
            write_figure(drawn, folder / "maps" / f"{name}.{ending}")
        png = base64.b64encode((folder / "maps" / f"{name}.png").read_bytes())
        pictures[key] = f"data:image/png;base64,{png.decode()}"
    template = templates("geocoloc.export").get_template("report.html")
    shows_cases = drawing.overlays.cases is not None
    page = template.render(_context(run), pictures=pictures, shows_cases=shows_cases)
    (folder / "report.html").write_text(page, encoding="utf-8")


def promise(run: Published) -> str:
    """What the report says of privacy, as plain text."""
    if not run.atlas.outcomes:
        return (
            "A study of patterns has no cases. Its sources are shown, and its figures are exact.\n"
        )
    html = templates("geocoloc.export").get_template("promise.html").render(few=SMALLEST_SHOWN)
    paragraphs = (Markup(line.replace("<li>", "- ")).striptags() for line in html.splitlines())
    return "".join(
        textwrap.fill(text, 98, subsequent_indent="  " * text.startswith("- ")) + "\n\n"
        for text in paragraphs
        if text
    )


def _context(run: Published) -> dict[str, Any]:
    atlas, planar = run.atlas, run.atlas.sources.crs is None
    return {
        "run": run,
        "atlas": atlas,
        "settings": atlas.settings,
        "listed_settings": asdict(atlas.settings)
        | {
            "spacing": distance_text(atlas.settings.spacing, planar=planar),
            "seed": "withheld" if run.seed is None else run.seed,
            "crs": crs_name(atlas.sources.crs),
        },
        "sources": _facts_of_sources(atlas),
        "has_findings": any(rule.is_finding for rule in run.rules),
        "unweighed": run.unweighed,
        "several_features": len(set(base_names(atlas.sources))) > 1,
        "any_significant": any(rule.significant for rule in run.rules),
        "has_risk": any(atlas.risk_of(outcome) is not None for outcome in atlas.outcomes),
        "leading": _leading(run),
        "notes": list(map(shortened, run.notes)),
        "tables": report_tables,
        "length": lambda metres: distance_text(float(f"{metres:.3g}"), planar=planar),
        "grades": _GRADES,
        "few": SMALLEST_SHOWN,
        "version": __version__,
    }


def _leading(run: Published) -> list[int]:
    """The findings that open the report: those that are tied to sources, or else the first."""
    grades = [rule.figures["evidence"] for rule in run.rules if rule.is_finding]
    tied = [number for number, grade in enumerate(grades) if grade != "excess"]
    return tied[:_MOST_LEADING] or [0] * bool(grades)


def _facts_of_sources(atlas: Atlas) -> dict[str, Any]:
    is_surface = has(atlas.sources, SURFACE)
    buffers = atlas.sources[~is_surface]
    decays = ["none"] if atlas.settings.certain else buffers["decay"].unique()
    records = atlas.exposure(atlas.features).shapes.records
    spreads = records["presence"] > 0
    applies = {"plume": (spreads & (records["amount"] > 0)).any(), "nearness": spreads.any()}
    return {
        "shapes": [name for name in atlas.settings.shapes if applies.get(name, True)],
        "buffers": len(buffers),
        "features": buffers["feature"].nunique(),
        "least_radius": buffers["radius"].min(),
        "most_radius": buffers["radius"].max(),
        "decay": decays[0] if len(decays) == 1 else None,
        "several_radii": has(buffers, VARIANT_OF).any(),
        "roses": has(buffers, ROSE).any(),
        "stretched": (buffers["wind_speed"] * buffers["gamma"] > 0).any(),
        "surfaces": list(atlas.sources["feature"][is_surface].unique()),
    }
