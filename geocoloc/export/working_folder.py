"""The folder that a result is saved as."""

from pathlib import Path

import geopandas as gpd

from geocoloc.export import folders, layers, report, store
from geocoloc.reading.files import PathLike
from geocoloc.reading.names import joined
from geocoloc.results.record import Findings

FIXED_NAMES = [
    "rules.csv",
    "patterns.csv",
    "run.json",
    "report.html",
    "result.gpkg",
    "data/table.parquet",
]
_MOST_ZONES = 10


def save(findings: Findings, folder: PathLike, maps: int, cases: gpd.GeoDataFrame | None) -> Path:
    """Write everything. `cases` is given only if the user asked for them to be shown."""
    leading = findings.leading_rows(_MOST_ZONES)
    with folders.staged(folder) as new:
        folders.write_csv(findings.table, new / f"{findings.settings.find}.csv")
        store.write(findings, new, show_cases=cases is not None)
        layers.write_geopackage(findings, leading, cases, new / "result.gpkg")
        _write_rasters(findings, leading, new / "rasters")
        report.write(findings, new, maps, cases)
    return Path(folder).expanduser()


def _write_rasters(findings: Findings, rows: list[int], folder: Path) -> None:
    wanted = {
        f"{findings.noun}-{rank:02}": findings.features_in(row) for rank, row in enumerate(rows, 1)
    }
    for feature in sorted({name for features in wanted.values() for name in features}):
        wanted[f"feature-{findings.features.index(feature) + 1:02}"] = [feature]
    folder.mkdir()
    for prefix, features in wanted.items():
        layers.write_raster(
            findings, features, folder / f"{prefix}-{folders.file_stem(joined(features))}.tif"
        )
