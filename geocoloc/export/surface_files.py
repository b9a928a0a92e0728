"""A working folder's smooth surfaces of risk: a GeoTIFF and a map of each."""

from functools import partial
from pathlib import Path

import numpy as np
from pyproj import CRS

from geocoloc.export import qml
from geocoloc.export.folders import file_stem
from geocoloc.export.geotiff import Cells, opened, style_beside
from geocoloc.export.pictures import Drawing
from geocoloc.plot import canvas
from geocoloc.plot.surface_map import scale_of, surface_map
from geocoloc.results.record import RunRecord
from geocoloc.results.risk_surface import RiskSurface

_BANDS = ["risk", "p_higher", "p_lower"]


def write(run: RunRecord, folder: Path, drawing: Drawing) -> None:
    """They have a folder of their own, since the report's pictures may be passed on."""
    folder.mkdir()
    for number, (outcome, surface) in enumerate(run.surfaces.items(), 1):
        file = folder / f"confidential-{number:02}-{file_stem(outcome)}.tif"
        _write_raster(surface, run.sources.crs, file)
        if drawing.maps:
            draw = partial(surface_map, surface, outcome, run.atlas, drawing.overlays)
            canvas.save_figure(file.with_suffix(".png"), canvas.MAP_SIZE, draw)


def _write_raster(surface: RiskSurface, crs: CRS | None, file: Path) -> None:
    (height, width), (west, _, east, north) = surface.risk.shape, surface.bounds
    cells = Cells(west, north, (east - west) / width, width, height)
    with opened(file, cells, crs, bands=len(_BANDS), nodata=np.nan) as raster:
        raster.write(np.array([getattr(surface, name) for name in _BANDS], "float32"))
        raster.descriptions = _BANDS
    classes = scale_of(surface).classes
    items = (
        qml.node("item", value=high, label=label, color=colour, alpha=255)
        for _, high, colour, label in classes
    )
    style_beside(file).write_text(qml.colour_ramp(items, "DISCRETE", classes[-1].low), "utf-8")
