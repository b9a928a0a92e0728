"""A basemap under a map, only where the user names one."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyproj import CRS

from geocoloc.errors import GeocolocError, InputError
from geocoloc.plot.cartography import View
from geocoloc.reading.files import local_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Basemap = str | Path | Mapping[str, Any]
_SECONDS_TO_WAIT = 20


def tile_source(basemap: Basemap) -> Any:
    """What contextily takes for a provider's name, an address of tiles, or a raster file."""
    try:
        import contextily
    except ImportError:
        raise GeocolocError(
            "A basemap needs contextily. Install geocoloc with its `basemap` extra."
        ) from None
    if isinstance(basemap, Mapping):
        return basemap
    if isinstance(basemap, str) and basemap.startswith(("http://", "https://")):
        if all(f"{{{part}}}" in basemap for part in "xyz"):
            return basemap
    elif isinstance(basemap, str | Path):
        try:
            return contextily.providers.query_name(str(basemap))
        except ValueError:
            if Path(basemap).expanduser().is_file():
                return local_file(basemap).absolute()
    raise InputError(
        f"basemap is {basemap!r}. Give a raster file that exists, an address of tiles with "
        '{z}, {x} and {y} in it, or a provider such as "CartoDB.Positron".'
    )


def draw_basemap(ax: Axes, basemap: Basemap, view: View, crs: CRS | None) -> None:
    """Lay the basemap under everything else."""
    if crs is None:
        raise InputError("Planar data is nowhere on Earth, so it has no basemap. Leave it out.")
    source = tile_source(basemap)
    import contextily

    ax.set(xlim=view[::2], ylim=view[1::2])
    try:
        if isinstance(source, Path):
            _draw_file(ax, source, view, crs)
        else:
            contextily.add_basemap(
                ax,
                source=source,
                crs=crs.to_wkt(),
                zorder=-1,
                attribution=False,
                timeout=_SECONDS_TO_WAIT,
            )
    except Exception as error:  # Requests, PIL and GDAL each fail in their own ways.
        raise InputError(
            f"The basemap could not be read ({type(error).__name__}). Check its address or file, "
            "and the network, or leave it out."
        ) from error
    if isinstance(source, Mapping) and source.get("attribution"):
        credit: dict[str, Any] = {
            "ha": "right",
            "va": "bottom",
            "fontsize": 4.5,
            "parse_math": False,
        }
        ax.text(0.995, 0.005, source["attribution"], transform=ax.transAxes, zorder=20, **credit)


def _draw_file(ax: Axes, file: Path, view: View, crs: CRS) -> None:
    """contextily stretches a file that covers only part of the view, so it is warped here."""
    import numpy as np
    import rasterio
    from rasterio.vrt import WarpedVRT

    with rasterio.open(file) as raster:
        if raster.crs is None:
            raise rasterio.errors.CRSError("no CRS")
        grid = {"width": 1024, "height": 1024, "crs": crs.to_wkt()}
        transform = rasterio.transform.from_bounds(*view, 1024, 1024)
        has_alpha = rasterio.enums.ColorInterp.alpha in raster.colorinterp
        with WarpedVRT(raster, transform=transform, add_alpha=not has_alpha, **grid) as warped:
            bands, seen = warped.read(), warped.dataset_mask() > 0
    if len(bands) >= 4:
        image = np.dstack([*bands[:3] * (255 / max(bands[:3].max(), 255)), 255 * seen])
        image = image.astype("uint8")
    else:
        image = np.ma.masked_array(bands[0], ~seen)
    ax.imshow(image, cmap="gray", extent=(view[0], view[2], view[1], view[3]), zorder=-1)
