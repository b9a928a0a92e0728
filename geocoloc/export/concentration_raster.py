"""A concentration as a GeoTIFF, with its style for QGIS."""

from pathlib import Path

import numpy as np

from geocoloc.core import limits
from geocoloc.core.crs import metres_per_unit
from geocoloc.core.notes import gathering
from geocoloc.core.units import Distance, distance
from geocoloc.export import qml
from geocoloc.export.geotiff import Cells, new_raster, opened, style_beside, write_block
from geocoloc.export.qml import node
from geocoloc.exposure.outlines import Buffers
from geocoloc.grid.concentrations import TILE, Emissions
from geocoloc.plot.concentration_map import classes, edge_text
from geocoloc.reading.files import PathLike


def save_concentration(
    buffers: Buffers, feature: str, path: PathLike, *, spacing: Distance = "250 m"
) -> Path:
    """Write one feature's `concentration`, in µg/m³, as a new GeoTIFF with a style for QGIS.

    It is in the buffers' own CRS, and reaches as far as the plumes do. Cells are `spacing` wide,
    and hold the value at their centres.

    Returns
    -------
    Path
        The file.
    """
    with gathering():
        emissions = Emissions.of(buffers, feature)
        step = distance(spacing, "spacing") / metres_per_unit(emissions.instances.crs)
        low = np.floor(emissions.bounds[:, :2].min(axis=0) / step)
        high = np.ceil(emissions.bounds[:, 2:].max(axis=0) / step)
        limits.GRID_POINTS.check(np.prod(high - low + 1), "The raster has", "Raise `spacing`.")
        width, height = map(int, high - low + 1)
        cells = Cells((low[0] - 0.5) * step, (high[1] + 0.5) * step, step, width, height)
        with new_raster(path) as (aside, file):
            highest = _write(emissions, aside, cells)
            style_beside(aside).write_text(_style(highest), encoding="utf-8")
        return file


def _write(emissions: Emissions, file: Path, cells: Cells) -> float:
    """Write the raster, and give its highest value. 0 is a value like any other, not nodata."""
    highest = 0.0
    with opened(file, cells, emissions.instances.crs, block=TILE, predictor=3) as raster:
        raster.set_band_description(1, emissions.features[0])
        raster.set_band_unit(1, "ug/m3")
        for top, left, values in emissions.tiles(*cells):
            write_block(raster, values, top, left)
            highest = max(highest, float(values.max()))
    return highest


def _style(highest: float) -> str:
    """The map's classes, and clear below the lowest."""
    edges, colours = classes(highest)
    items = [
        node("item", value=edges[0], label=f"under {edge_text(edges[0])}", color="#ffffff", alpha=0)
    ]
    items += [
        node(
            "item",
            value=high,
            label=f"{edge_text(low)} to {edge_text(high)} µg/m³",
            color=colour,
            alpha=200,
        )
        for low, high, colour in zip(edges, edges[1:], colours, strict=False)
    ]
    return qml.colour_ramp(items, "DISCRETE", edges[-1])
