"""The folder that a result is saved as. It is as confidential as the cases."""

from functools import partial
from pathlib import Path

from geocoloc.export import folders, layers, leftovers, rasters, report, store, surface_files
from geocoloc.export.pictures import Drawing
from geocoloc.reading.files import PathLike
from geocoloc.results import evidence_tables
from geocoloc.results.record import RunRecord

FIXED_NAMES = [
    "CONFIDENTIAL.txt",
    "findings.csv",
    "attribution.csv",
    "rules.csv",
    "patterns.csv",
    "run.json",
    "report.html",
    "result.gpkg",
    "data/table.parquet",
]
_MOST_ZONES = 10
_OF_CASES = """This folder is as confidential as the cases. Keep it where you keep them.

Its tables are exact, and the places of cases and controls, and every withheld count, can be worked
out from them.

"""
_OF_SOURCES = """This folder is as confidential as the study's inputs.
It has every source's place and columns.

"""
_WHAT_TO_SHARE = """{report}For tables and maps that may be passed on, run:

    geocoloc share THIS-FOLDER --out ANOTHER-FOLDER
"""


def save(run: RunRecord, folder: PathLike, drawing: Drawing) -> Path:
    """Write everything. Returns the folder."""
    cases = drawing.overlays.cases
    leading = run.leading_rows(_MOST_ZONES)
    with folders.staged(folder) as draft:
        if cases is None:
            leftovers.refuse_cases_left_in(folder)
        new = draft.folder
        (new / "CONFIDENTIAL.txt").write_text(_warning(run, cases is not None), encoding="utf-8")
        folders.write_csv(run.listed, new / f"{run.settings.find}.csv")
        if run.evidence is not None:
            folders.write_csv(run.findings[evidence_tables.COLUMNS], new / "findings.csv")
            folders.write_csv(run.evidence.attribution, new / "attribution.csv")
        if run.covariates is not None:
            folders.write_csv(run.covariates, new / "covariates.csv")
        if run.areas is not None:
            folders.write_csv(run.areas.drop(columns="geometry"), new / "areas.csv")
        store.write(run, new, show_cases=cases is not None)
        draft.attempt(
            "the GeoPackage",
            partial(layers.write_geopackage, run, leading, cases, new / "result.gpkg"),
        )
        draft.attempt("the rasters", partial(_write_rasters, run, leading, new / "rasters"))
        if run.surfaces:
            write_surfaces = partial(surface_files.write, run, new / "surfaces", drawing)
            draft.attempt("the surfaces", write_surfaces)
        write_report = partial(report.write, run, new)
        if not (drawing.maps and draft.attempt("the maps", partial(write_report, drawing))):
            draft.attempt("the report", partial(write_report, drawing._replace(maps=0)))
    return Path(folder).expanduser()


def _warning(run: RunRecord, shows_cases: bool) -> str:
    report = (
        "It was saved with the cases shown, so report.html and the maps are confidential too.\n"
        if shows_cases
        else "report.html may be shared by itself.\n"
    )
    return (_OF_CASES if run.facts["cases"] else _OF_SOURCES) + _WHAT_TO_SHARE.format(report=report)


def _write_rasters(run: RunRecord, rows: list[int], folder: Path) -> None:
    """Each rule's, and each of its features' in the shape of the first rule that has it."""
    folder.mkdir()
    written = set()
    for rank, row in enumerate(rows, 1):
        features, shape = run.features_in(row), run.shape_at(row)
        name = f"{run.noun}-{rank:02}-{folders.file_stem(run.label(row))}.tif"
        rasters.write_raster(run.atlas, features, shape, folder / name)
        for place, feature in enumerate(features):
            name = f"feature-{run.features.index(feature) + 1:02}-{folders.file_stem(feature)}.tif"
            if name not in written:
                written.add(name)
                rasters.write_raster(
                    run.atlas, [feature], shape.of_features([place]), folder / name
                )
