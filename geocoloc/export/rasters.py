"""A rule's exposure as a GeoTIFF, with its style for QGIS."""

from pathlib import Path

import numpy as np
import pandas as pd

from geocoloc.errors import InputError, listing
from geocoloc.export import styles
from geocoloc.export.geotiff import Cells, new_raster, opened, style_beside, write_block
from geocoloc.grid.rule_exposure import BUFFERS, ExposureShape
from geocoloc.reading.files import PathLike
from geocoloc.reading.names import joined
from geocoloc.results.atlas import Atlas
from geocoloc.results.published import exposure_text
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


def write_raster(atlas: Atlas, features: list[str], shape: ExposureShape, file: Path) -> bool:
    """Write the exposure and its style, if it is anywhere above 0. Cells centre on grid points."""
    crs, rule = atlas.sources.crs, atlas.exposure(features, shape)
    spacing = rule.affordable_spacing(atlas.spacing)
    indices, values = rule.on_grid(spacing)
    if not len(values):
        return False
    (west, south), (east, north) = indices.min(axis=0), indices.max(axis=0)
    column, row = indices[:, 0] - west, north - indices[:, 1]
    width, height = int(east - west + 1), int(north - south + 1)
    cells = Cells((west - 0.5) * spacing, (north + 0.5) * spacing, spacing, width, height)
    with opened(file, cells, crs, block=_BLOCK, nodata=0, sparse_ok=True) as raster:
        what = joined(features) if shape.name == "buffer" else exposure_text(features, shape.name)
        raster.set_band_description(1, what)
        blocks = pd.DataFrame({"top": row - row % _BLOCK, "left": column - column % _BLOCK})
        for (top, left), points in blocks.groupby(["top", "left"]).indices.items():
            block = np.zeros((min(_BLOCK, height - top), min(_BLOCK, width - left)), "float32")
            block[row[points] - top, column[points] - left] = values[points]
            write_block(raster, block, top, left)
    style_beside(file).write_text(styles.raster_style(float(values.max())), encoding="utf-8")
    return True
