"""What the files beside a raster say of it. Only plain facts are taken, so no link is followed."""

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from geocoloc.core.arrays import Bools, Floats
from geocoloc.errors import InputError
from geocoloc.reading.files import companions, local_file


class Sidecars(NamedTuple):
    """As in GDAL, these override the raster's own."""

    band: dict[str, float]  # NoDataValue, Scale and Offset.
    affine: Floats | None
    crs: CRS | None
    mask: Path | None

    def masked(self, stored: Floats, window: tuple[tuple[int, int], ...]) -> Bools:
        """The cells that hold no data."""
        import rasterio

        # The sidecar prints the value in decimals, which a 32-bit float matches only nearly.
        tolerance = 1e-6 if stored.dtype.kind == "f" else 0
        nodata = self.band.get("NoDataValue", np.nan)
        masked: Bools = np.isclose(stored.astype(float), nodata, tolerance, 0)
        if self.mask is not None:
            with rasterio.open(local_file(self.mask), driver="GTiff") as mask:
                masked |= mask.read(1, window=window) == 0
        return masked


def read_sidecars(file: Path) -> Sidecars:
    """The facts in a raster's .aux.xml, .msk and .prj."""
    parts = {end: part for end, part in companions(file).items() if part.stat().st_size}
    root, crs, reading = ElementTree.Element("none"), None, file
    try:
        if ".prj" in parts:
            reading = local_file(parts[".prj"])
            crs = _crs(reading.read_text("latin-1"))
        if ".aux.xml" in parts:
            reading = local_file(parts[".aux.xml"])
            root = ElementTree.parse(reading).getroot()
        band = {
            item.tag: float(item.text or "")
            for item in root.findall("PAMRasterBand[1]/*")
            if item.tag in ("NoDataValue", "Scale", "Offset")
        }
        affine = None
        if text := root.findtext("GeoTransform"):  # Each row begins with its constant.
            affine = np.roll(np.array(text.split(","), dtype=float).reshape(2, 3), -1, axis=1)
            np.linalg.inv(affine[:, :2])
        esri = root.find(".//GeodataXform")
        if esri is not None and esri.find("SourceGCPs") is None:
            crs = _crs(esri.findtext("SpatialReference/WKT")) or crs
        return Sidecars(band, affine, _crs(root.findtext("SRS")) or crs, parts.get(".msk"))
    except (ElementTree.ParseError, ValueError, CRSError):
        raise InputError(
            f"{reading.name} is damaged, and may say where the raster lies or which cells hold no "
            "data. Export the raster again, or remove that file."
        ) from None


def _crs(text: str | None) -> CRS | None:
    if not text or not text.strip():
        return None
    code = re.fullmatch(r"\s*EPSG:(\d+)\s*", text)
    return CRS.from_epsg(code[1]) if code else CRS.from_wkt(text.strip())
