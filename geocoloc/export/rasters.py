"""A rule's exposure as a GeoTIFF, and the style that lies beside any raster."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from geocoloc.core.notes import note
from geocoloc.errors import InputError, OutputError, listing
from geocoloc.export import styles
from geocoloc.export.new_files import new_file
from geocoloc.grid.rule_exposure import BUFFERS, ExposureShape
from geocoloc.reading.files import PathLike
from geocoloc.reading.names import joined
from geocoloc.results.published import Atlas, exposure_text
from geocoloc.results.record import RunRecord

_BLOCK = 256


def save_raster(run: RunRecord, features: list[str], path: PathLike) -> Path:
    """Write one raster and its style, whole or not at all. A finding's is in its own shape."""
    rows = (row for row in run.findings["row"] if run.features_in(row) == features)
    shape = next(map(run.shape_at, rows), BUFFERS)
    with new_raster(path) as (aside, file):
        if not write_raster(run.atlas, features, shape, aside):
            raise InputError(
                f"No grid point is exposed to {listing(features)} together, so there is nothing to "
                "write."
            )
    return file


@contextmanager
def new_raster(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """As `new_file`. The style that is written beside it goes along, unless one is there."""
    with new_file(path) as (aside, file):
        style = style_beside(file)
        yield aside, file
        if os.path.lexists(style):
            note(
                f"{style.name} exists already and was kept, so QGIS will take its colours from it."
            )
        else:
            style_beside(aside).rename(style)


def style_beside(raster: Path) -> Path:
    """Where QGIS looks for a raster's colours, which a GeoTIFF of fractions cannot hold."""
    if raster.suffix.lower() == ".qml":
        raise OutputError(f"{raster.name} would be taken for a style. End the name with .tif.")
    return raster.with_suffix(".qml")


def write_raster(atlas: Atlas, features: list[str], shape: ExposureShape, file: Path) -> bool:
    """Write the exposure and its style, if it is anywhere above 0. Cells centre on grid points."""
    import rasterio

    crs, rule = atlas.sources.crs, atlas.exposure(features, shape)
    spacing = rule.affordable_spacing(atlas.spacing)
    indices, values = rule.on_grid(spacing)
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
            what = (
                joined(features) if shape.name == "buffer" else exposure_text(features, shape.name)
            )
            raster.set_band_description(1, what)
            blocks = pd.DataFrame({"top": row - row % _BLOCK, "left": column - column % _BLOCK})
            for (top, left), points in blocks.groupby(["top", "left"]).indices.items():
                block = np.zeros((min(_BLOCK, height - top), min(_BLOCK, width - left)), "float32")
                block[row[points] - top, column[points] - left] = values[points]
                raster.write(
                    block, 1, window=((top, top + block.shape[0]), (left, left + block.shape[1]))
                )
        file.write_bytes(memory.read())
    style_beside(file).write_text(styles.raster_style(float(values.max())), encoding="utf-8")
    return True
