"""`surface`: from a raster, or from areas with a value, to instances."""

from collections.abc import Sequence
from os import PathLike as OsPath

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.core.crs import CRSLike, is_planar
from geocoloc.core.notes import gathering, note
from geocoloc.errors import InputError
from geocoloc.exposure.columns import SURFACE
from geocoloc.exposure.instances import features_of, in_column_order, make_room
from geocoloc.exposure.outlines import as_buffers
from geocoloc.exposure.releases import averaged, places_of, with_recipe, years
from geocoloc.exposure.surfaces import NODATA, Surface, checked
from geocoloc.reading.files import PathLike, local_file
from geocoloc.reading.geometry import clean, require_kind, with_geometry
from geocoloc.reading.grids import is_raster
from geocoloc.reading.layers import read_layer
from geocoloc.reading.origin import leave_out, name_of, notes_on, rows_text, with_origin
from geocoloc.reading.regions import polygon_layer
from geocoloc.reading.roles import read_quantity
from geocoloc.reading.surfaces import Raster, lattice_of, read_surface

_PLAIN = {
    "amount": np.nan,
    "radius": 0.0,
    "decay": "none",
    "wind_speed": 0.0,
    "wind_direction": 0.0,
    "gamma": 0.0,
    "count": 1.0,
}


def surface(
    source: PathLike | gpd.GeoDataFrame,
    *,
    scale: Sequence[float],
    name: str | None = None,
    feature: str | None = None,
    value: str | None = None,
    year: str | None = None,
    nodata: str = NODATA[0],
    crs: CRSLike | None = None,
    region: gpd.GeoDataFrame | None = None,
) -> gpd.GeoDataFrame:
    """Make a feature of a concentration: a raster, or a value for each area.

    Parameters
    ----------
    source
        A GeoTIFF, NetCDF file or ASCII grid of one band, in any CRS, which is sampled bilinearly.
        Or a layer, or its file: polygons, or the centres of a regular grid's cells.
    scale
        ``[low, high]``. The probability runs from 0 at `low` to 1 at `high`.
    name, feature
        The feature's name or, for a layer, a column of names.
    value, year
        For a layer: the column of values, and the column of years to average them over. `value`
        also picks one of a NetCDF file's variables.
    nodata
        What to make of ground with no value. If it is ``"unknown"``, cases there are left out, and
        none is redrawn there. ``"unexposed"`` keeps them, with a probability of 0.
    crs
        The CRS of a raster that has none, or ``"planar"``.
    region
        Polygons. Only the raster's cells in a box twice as wide as theirs are then read.

    Returns
    -------
    GeoDataFrame
        Buffers, to be used like those of `buffer`: a row for the raster, or for each area.
    """
    with gathering() as notes:
        if isinstance(source, str | OsPath) and not is_raster(source):
            source = read_layer(source, crs=crs)
        if isinstance(source, str | OsPath):
            if feature or year:
                raise InputError("A raster has no columns, so leave out `feature` and `year`.")
            instances = raster_instance(
                source, name=name, scale=scale, value=value, nodata=nodata, crs=crs, region=region
            )
        else:
            instances = area_instances(
                clean(source, "the layer", planar=is_planar(crs)),
                scale=scale,
                name=name,
                feature=feature,
                value=value,
                year=year,
                nodata=nodata,
            )
        return as_buffers(instances, None, notes_on(instances), notes)


def raster_instance(
    path: PathLike,
    *,
    name: str | None = None,
    scale: Sequence[float] | None = None,
    value: str | None = None,
    nodata: str = NODATA[0],
    crs: CRSLike | None = None,
    region: gpd.GeoDataFrame | None = None,
) -> gpd.GeoDataFrame:
    """A layer of one row, which carries the whole raster."""
    settings, file = checked(scale, nodata), local_file(path)
    if name is None:
        raise InputError(f"{file.name}: give the surface a `name`.")
    region = None if region is None else polygon_layer(region, "the region")
    return _carrying(read_surface(file, crs, region, value), name, settings, file.name)


def _carrying(raster: Raster, name: str, settings: Surface, subject: str) -> gpd.GeoDataFrame:
    known = ~np.isnan(raster.values)
    _check_scale(raster.values[known], settings, subject)
    ground = gpd.GeoSeries([raster.ground(known)], crs=raster.crs)
    layer = clean(ground, subject, planar=raster.crs is None)
    own = {
        "feature": features_of(layer, None, name),
        SURFACE: settings._replace(raster=raster).text(),
    }
    return in_column_order(layer.assign(**_PLAIN, **own))


def area_instances(
    layer: gpd.GeoDataFrame,
    *,
    scale: Sequence[float] | None = None,
    name: str | None = None,
    feature: str | None = None,
    value: str | None = None,
    year: str | None = None,
    nodata: str = NODATA[0],
) -> gpd.GeoDataFrame:
    """The instances in a clean layer of areas or cells. The arguments are those of `surface`."""
    settings = checked(scale, nodata)
    if value is None:
        raise InputError(f"{name_of(layer)}: name the column with each area's `value`.")
    lattice = lattice_of(layer) if (layer.geom_type == "Point").all() else None
    if lattice is not None:
        layer = with_geometry(layer, lattice.squares())
    require_kind(layer, "polygons", "Interpolate other values to a raster first.")
    values, names = read_quantity(layer, value, "value"), features_of(layer, feature, name)
    with gathering(quiet=year is None):  # Years that are not named are refused below.
        when, by_calendar = years(layer, year)
    rows = make_room(layer, {feature}).assign(**(_PLAIN | {"feature": names, "amount": values}))
    unusable = (names == "") | ~np.isfinite(values) | np.isnan(when)
    rows, when = leave_out(rows, unusable, "with no name, value or year"), when[~unusable]
    keys = pd.DataFrame({"place": places_of(rows), "feature": names[~unusable], "year": when})
    repeated = keys.assign(value=values[~unusable]).duplicated().to_numpy()
    if (conflicting := keys.duplicated().to_numpy() & ~repeated).any():
        raise InputError(
            f"{name_of(layer)}, {rows_text(rows, conflicting)}: an area has a second value. If the "
            "rows are years, set `year`; or choose some with `where`."
        )
    rows = leave_out(rows, repeated, "that repeat an area and its value")
    if lattice is not None and year is None:  # Only areas can differ from year to year.
        parts = []
        for each in pd.unique(rows["feature"]):
            own = (names == each) & ~unusable
            raster = lattice.raster(own, values[own], name_of(layer))
            parts.append(_carrying(raster, each, settings, name_of(layer)))
        whole = pd.concat(parts, ignore_index=True)
        return with_origin(whole, name=name_of(layer), notes=notes_on(layer))
    _check_scale(rows["amount"].to_numpy(), settings, name_of(layer))
    rows = averaged(rows, when[~repeated], by_calendar)
    texts = [settings._replace(value=mean).text() for mean in rows["amount"]]
    return in_column_order(with_recipe(rows, of="value").assign(amount=np.nan, **{SURFACE: texts}))


def _check_scale(values: Floats, settings: Surface, subject: str) -> None:
    (low, high), span = settings.scale, f"run from {values.min():.4g} to {values.max():.4g}"
    if values.max() <= low:
        raise InputError(
            f"{subject}: the values {span}, so none is above the `scale`'s low end of {low:g}. "
            "Give `scale` in the same unit as the values."
        )
    if values.min() >= high or values.max() < low + 0.01 * (high - low):
        note(
            f"{subject}: the values {span}, so with a `scale` of {low:g} to {high:g} exposure "
            "hardly varies. Check its unit."
        )
