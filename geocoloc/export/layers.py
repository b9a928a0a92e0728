"""The GeoPackage for QGIS."""

import shutil
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import pandas as pd
import pyogrio

from geocoloc.export import styles
from geocoloc.export.finding_layer import finding_layer, plume_layer, zone_of
from geocoloc.export.store import storable
from geocoloc.exposure.outlines import outlined
from geocoloc.results.record import RunRecord

_FLUSHING = "OGR_SQLITE_SYNCHRONOUS"


def write_geopackage(
    run: RunRecord, rows: list[int], cases: gpd.GeoDataFrame | None, file: Path
) -> None:
    """Write a new GeoPackage and its styles, with a zone for each of these rows of the table."""
    buffers = outlined(run.sources)
    zones = [zone_of(run, row, buffers) for row in rows]
    layers = {
        "buffers": buffers,
        "sources": run.sources,
        f"{run.noun}_zones": gpd.GeoDataFrame(
            run.table.iloc[rows], geometry=zones, crs=buffers.crs
        ),
        "case_counts": run.case_counts,
        "wind_stations": run.stations,
        "cases": cases,
        "findings": finding_layer(run, buffers),
        "risk": run.risk,
        "plumes": plume_layer(run),
    }
    tables = {
        name: _distinct_headings(storable(layer))
        for name, layer in layers.items()
        if layer is not None
    }
    if run.evidence is not None and len(chances := run.evidence.attribution):
        tables["attribution"] = chances.assign(finding=chances["finding"] + 1)
    tables |= {run.settings.find: run.listed, "layer_styles": styles.layer_styles(run, tables)}
    # Written aside, since pyogrio takes a "!" in a path for the end of an archive's name.
    with TemporaryDirectory() as folder, warnings.catch_warnings(), _unflushed():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # Planar data has none.
        aside = Path(folder, "result.gpkg")
        try:
            for name, table in tables.items():
                # Version 1.2 opens in older QGIS without a warning.
                pyogrio.write_dataframe(table, aside, name, dataset_options={"VERSION": "1.2"})
            with closing(sqlite3.connect(aside)) as database:  # GDAL hides a failure on closing.
                if database.execute("PRAGMA quick_check").fetchone() != ("ok",):
                    raise OSError("the GeoPackage was cut short")
        except (
            pyogrio.errors.DataSourceError,
            pyogrio.errors.DataLayerError,
            sqlite3.Error,
        ) as error:
            raise OSError(str(error)) from None
        shutil.move(aside, file)


@contextmanager
def _unflushed() -> Iterator[None]:
    """SQLite would wait for the disk several times a layer, for a file that is only scratch."""
    before = pyogrio.get_gdal_config_option(_FLUSHING)
    pyogrio.set_gdal_config_options({_FLUSHING: "OFF"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({_FLUSHING: before})


def _distinct_headings(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A GeoPackage cannot tell headings apart by case."""
    repeat = pd.Series(layer.columns.str.lower()).groupby(layer.columns.str.lower()).cumcount()
    return layer.rename(
        columns={
            name: f"{name}_{n}"
            for name, n in zip(layer.columns, repeat, strict=True)
            if n and name != "geometry"
        }
    )
