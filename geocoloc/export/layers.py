"""Files for QGIS: the GeoPackage and the GeoTIFFs."""

import os
import shutil
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from geocoloc.core.crs import metres_per_unit
from geocoloc.core.notes import note
from geocoloc.errors import InputError, OutputError, listing
from geocoloc.export import styles
from geocoloc.export.finding_layer import finding_layer
from geocoloc.export.new_files import new_file
from geocoloc.export.store import storable
from geocoloc.exposure.outlines import outlined, overlap
from geocoloc.reading.files import PathLike
from geocoloc.reading.names import joined
from geocoloc.results.record import RunRecord

_BLOCK = 256


def write_geopackage(
    run: RunRecord, rows: list[int], cases: gpd.GeoDataFrame | None, file: Path
) -> None:
    """Write a new GeoPackage and its styles, with a zone for each of these rows of the table."""
    buffers = outlined(run.sources)
    zones = [overlap(buffers, run.features_in(row)) for row in rows]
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
    }
    tables = {
        name: _distinct_headings(storable(layer))
        for name, layer in layers.items()
        if layer is not None
    }
    tables |= {run.settings.find: run.table, "layer_styles": styles.layer_styles(run, tables)}
    # Written aside, since pyogrio takes a "!" in a path for the end of an archive's name.
    with TemporaryDirectory() as folder, warnings.catch_warnings():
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


def save_raster(run: RunRecord, features: list[str], path: PathLike) -> Path:
    """Write one raster and its style, whole or not at all."""
    with new_file(path) as (aside, file):
        if not write_raster(run, features, aside):
            raise InputError(
                f"No grid point is exposed to {listing(features)} together, so there is nothing to "
                "write."
            )
        style = _style_beside(file)
        if os.path.lexists(style):
            note(
                f"{style.name} exists already and was kept, so QGIS will take its colours from it."
            )
        else:
            _style_beside(aside).rename(style)
    return file


def _style_beside(raster: Path) -> Path:
    """Where QGIS looks for a raster's colours, which a GeoTIFF of fractions cannot hold."""
    if raster.suffix.lower() == ".qml":
        raise OutputError(f"{raster.name} would be taken for a style. End the name with .tif.")
    return raster.with_suffix(".qml")


def write_raster(run: RunRecord, features: list[str], file: Path) -> bool:
    """Write p(X, g) and its style, if it is anywhere above 0. Cells centre on grid points."""
    import rasterio

    crs = run.sources.crs
    spacing = run.settings.spacing / metres_per_unit(crs)
    indices, values = run.exposure(features).on_grid(spacing)
    if not len(values):
        return False
    (west, south), (east, north) = indices.min(axis=0), indices.max(axis=0)
    column, row = indices[:, 0] - west, north - indices[:, 1]
    width, height = int(east - west + 1), int(north - south + 1)
    # GDAL hides a failure on closing a file, so Python does the writing.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=width,
            height=height,
            count=1,
            dtype="float32",
            nodata=0,
            crs=crs and crs.to_wkt(),
            transform=rasterio.Affine(
                spacing, 0, (west - 0.5) * spacing, 0, -spacing, (north + 0.5) * spacing
            ),
            tiled=True,
            blockxsize=_BLOCK,
            blockysize=_BLOCK,
            compress="deflate",
            sparse_ok=True,
        ) as raster:
            raster.set_band_description(1, joined(features))
            blocks = pd.DataFrame({"top": row - row % _BLOCK, "left": column - column % _BLOCK})
            for (top, left), points in blocks.groupby(["top", "left"]).indices.items():
                block = np.zeros((min(_BLOCK, height - top), min(_BLOCK, width - left)), "float32")
                block[row[points] - top, column[points] - left] = values[points]
                raster.write(
                    block, 1, window=((top, top + block.shape[0]), (left, left + block.shape[1]))
                )
        file.write_bytes(memory.read())
    _style_beside(file).write_text(styles.raster_style(float(values.max())), encoding="utf-8")
    return True
