"""Writing a GeoTIFF, and the style that lies beside it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pyproj import CRS

from geocoloc.core.arrays import Floats
from geocoloc.core.notes import note
from geocoloc.errors import OutputError
from geocoloc.export.new_files import new_file
from geocoloc.reading.files import PathLike


class Cells(NamedTuple):
    """A raster's square cells, from its north-west corner."""

    west: float
    north: float
    side: float
    width: int
    height: int


@contextmanager
def opened(
    file: Path, cells: Cells, crs: CRS | None, *, bands: int = 1, block: int = 256, **options: Any
) -> Iterator[Any]:
    """A compressed raster of floats to fill, in square blocks. The options are rasterio's."""
    import rasterio

    # GDAL hides a failure on closing a file, so Python does the writing.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=cells.width,
            height=cells.height,
            count=bands,
            dtype="float32",
            crs=crs and crs.to_wkt(),
            transform=rasterio.Affine(cells.side, 0, cells.west, 0, -cells.side, cells.north),
            tiled=True,
            blockxsize=block,
            blockysize=block,
            compress="deflate",
            **options,
        ) as raster:
            yield raster
        file.write_bytes(memory.read())


def write_block(raster: Any, values: Floats, top: int, left: int) -> None:
    """Write part of the first band."""
    rows, columns = values.shape
    raster.write(values, 1, window=((top, top + rows), (left, left + columns)))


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
