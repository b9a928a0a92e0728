"""report.html, and the compact display in a notebook."""

import base64
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import jinja2
import pandas as pd

from geocoloc.core.crs import crs_name
from geocoloc.core.notes import shortened
from geocoloc.core.units import distance_text
from geocoloc.export import finding_words, wording
from geocoloc.export.figures import figure
from geocoloc.export.folders import file_stem
from geocoloc.plot import charts, study_maps
from geocoloc.plot.canvas import CHART_SIZE, MAP_SIZE, save_figure
from geocoloc.results import tables
from geocoloc.results.disclosure import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord
from geocoloc.version import __version__

_FEWEST_SECTIONS = 3
_MEMBERS_SHOWN = 5
_LARGEST_WITH_PARTS = 4


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("geocoloc.export", ".")
    return jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _overview(run: RunRecord) -> dict[str, Any]:
    caption, table = wording.leading_table(run)
    return {
        "design": wording.design(run),
        "conclusion": wording.conclusion(run),
        "caption": caption,
        "leading": table,
        "grades": finding_words.grade_legend(run),
        "notes": list(map(shortened, run.notes)),
    }


def notebook_html(run: RunRecord) -> str:
    """A result as a notebook shows it."""
    return _templates().get_template("notebook.html").render(_overview(run))


def write(run: RunRecord, folder: Path, maps: int, cases: gpd.GeoDataFrame | None) -> None:
    """Write the report, and its pictures a second time as files of their own."""

    def picture(
        wanted: bool, name: str, size: tuple[float, float], draw: Any, *arguments: Any
    ) -> str | None:
        if not wanted:
            return None
        file = folder / "maps" / f"{name}.png"
        file.parent.mkdir(exist_ok=True)
        save_figure(file, size, lambda ax: draw(run, *arguments, ax))
        return f"data:image/png;base64,{base64.b64encode(file.read_bytes()).decode()}"

    # Pictures of chance findings would lend them weight, so only the nearest gets any.
    drawn = maps if run.table["significant"].any() else min(maps, 1)
    sections = []
    for rank, row in enumerate(run.leading_rows(max(maps, _FEWEST_SECTIONS)), 1):
        name = f"{run.noun}-{rank:02}-{file_stem(run.table[run.name_column].iloc[row])}"
        charted = rank <= drawn and row in run.simulated
        sections.append(
            _section(run, row)
            | {
                "map": picture(rank <= drawn, name, MAP_SIZE, study_maps.rule_map, row, cases),
                "chart": picture(
                    charted, f"{name}-simulations", CHART_SIZE, charts.simulations_chart, row
                ),
            }
        )
    groups = run.table["group"].nunique()
    settings = asdict(run.settings) | {
        "spacing": distance_text(run.settings.spacing, planar=run.sources.crs is None),
        "crs": crs_name(run.sources.crs),
    }
    page = (
        _templates()
        .get_template("report.html")
        .render(
            _overview(run),
            noun=run.noun,
            outcomes=list(run.facts["cases"]),
            sections=sections,
            study_map=picture(maps > 0, "study", MAP_SIZE, study_maps.layers_map, None, cases),
            groups_chart=picture(
                maps > 0 and groups > 1,
                "groups",
                charts.size_for_rows(groups, 4.8),
                charts.groups_chart,
            ),
            cautions=wording.cautions(run),
            settings=settings,
            study=run.study,
            shows_cases=cases is not None,
            smallest_shown=SMALLEST_SHOWN,
            version=__version__,
        )
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _section(run: RunRecord, row: int) -> dict[str, Any]:
    table, values = run.table, run.table.iloc[row]
    parts = None
    if 1 < values["size"] <= _LARGEST_WITH_PARTS and "ratio_outside" in (
        found := tables.sub_rules(run, row)
    ):
        shown = ["observed", "expected", "ratio", "p_adjusted", "expected_outside", "ratio_outside"]
        parts = found[["antecedent"]].join(found[shown].map(figure))
    fellows = (
        []
        if pd.isna(values["group"])
        else list(table.index[table["group"].eq(values["group"]).fillna(False)][1:])
    )
    return {
        "title": run.title(row),
        "significant": values["significant"],
        "reading": " ".join(
            [
                *(
                    []
                    if (number := run.finding_at(row)) is None
                    else finding_words.finding_sentences(run, number)
                ),
                wording.reading(run, row),
            ]
        ),
        "parts": parts,
        "fellows": [table[run.name_column].iloc[each] for each in fellows[:_MEMBERS_SHOWN]],
        "more_fellows": f"{len(fellows) - _MEMBERS_SHOWN:,}"
        if len(fellows) > _MEMBERS_SHOWN
        else None,
    }
