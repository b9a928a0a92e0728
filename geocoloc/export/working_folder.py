"""The folder that a result is saved as."""

from functools import partial
from pathlib import Path

import geopandas as gpd

from geocoloc.export import folders, layers, leftovers, report, store
from geocoloc.reading.files import PathLike
from geocoloc.reading.names import joined
from geocoloc.results import evidence_tables
from geocoloc.results.record import RunRecord

FIXED_NAMES = [
    "findings.csv",
    "rules.csv",
    "patterns.csv",
    "run.json",
    "report.html",
    "result.gpkg",
    "data/table.parquet",
]
_MOST_ZONES = 10


def save(run: RunRecord, folder: PathLike, maps: int, cases: gpd.GeoDataFrame | None) -> Path:
    """Write everything. `cases` is given only if the user asked for them to be shown."""
    leading = run.leading_rows(_MOST_ZONES)
    with folders.staged(folder) as draft:
        if cases is None:
            leftovers.refuse_cases_left_in(folder)
        new = draft.folder
        folders.write_csv(run.table, new / f"{run.settings.find}.csv")
        if run.evidence is not None:
            folders.write_csv(run.findings[evidence_tables.COLUMNS], new / "findings.csv")
        if run.covariates is not None:
            folders.write_csv(run.covariates, new / "covariates.csv")
        store.write(run, new, show_cases=cases is not None)
        draft.attempt(
            "the GeoPackage",
            partial(layers.write_geopackage, run, leading, cases, new / "result.gpkg"),
        )
        draft.attempt("the rasters", partial(_write_rasters, run, leading, new / "rasters"))
        if not (maps and draft.attempt("the maps", partial(report.write, run, new, maps, cases))):
            draft.attempt("the report", partial(report.write, run, new, 0, cases))
    return Path(folder).expanduser()


def _write_rasters(run: RunRecord, rows: list[int], folder: Path) -> None:
    wanted = {f"{run.noun}-{rank:02}": run.features_in(row) for rank, row in enumerate(rows, 1)}
    for feature in sorted({name for features in wanted.values() for name in features}):
        wanted[f"feature-{run.features.index(feature) + 1:02}"] = [feature]
    folder.mkdir()
    for prefix, features in wanted.items():
        layers.write_raster(
            run, features, folder / f"{prefix}-{folders.file_stem(joined(features))}.tif"
        )
