"""`read_layer`: any supported file to a clean GeoDataFrame."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geocoloc.core.crs import CRSLike, crs_name, is_planar, parse_crs
from geocoloc.core.notes import gathering, note
from geocoloc.errors import InputError, require_choice
from geocoloc.reading import tables, vectors, weather
from geocoloc.reading.agencies import eccc, eprtr, nei, noaa, npri, tri
from geocoloc.reading.columns import Where, optional_column, select
from geocoloc.reading.coordinates import locate
from geocoloc.reading.files import PathLike, local_file, unzipped
from geocoloc.reading.geometry import clean, mislabelling
from geocoloc.reading.joins import join_places
from geocoloc.reading.numbers import with_numeric_columns
from geocoloc.reading.origin import name_of, origin, with_origin

_FORMATS = {
    "npri": npri.npri_releases,
    "tri": tri.tri_releases,
    "eprtr": eprtr.eprtr_releases,
    "nei": nei.nei_releases,
    "eccc": eccc.eccc_wind,
    "noaa": noaa.noaa_wind,
}
_HOURLY = {"eccc": eccc.require_hourly, "noaa": noaa.require_hourly}


def read_layer(
    path: PathLike,
    *,
    layer: str | None = None,
    crs: CRSLike | None = None,
    x: str | None = None,
    y: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    where: Where | None = None,
    format: str | None = None,
    locations: PathLike | None = None,
    join: str | Sequence[str] | None = None,
) -> gpd.GeoDataFrame:
    """Read a local GIS file or table as a clean GeoDataFrame.

    Rows that are left out or repaired are counted in a `GeocolocWarning`, and later in the notes
    of any result that uses the layer.

    Parameters
    ----------
    path
        A shapefile, GeoPackage, file geodatabase, GeoJSON, (Geo)Parquet, CSV or xlsx file, or a
        zip of one. With a `format` of wind it may also be a folder or a pattern, as ``wind/*.csv``.
    layer
        The layer, sheet or zipped file, where there are several.
    crs
        The CRS of a file that has none, or ``"planar"``.
    x, y
        The coordinate columns of a table, if they have unusual names.
    encoding
        The text encoding, if it is not UTF-8, UTF-16 or Windows-1252.
    decimal
        ``"."`` or ``","``, to settle numbers such as 1,234.
    where
        Keeps the rows in which each column has a value, or one of a list of values.
    format
        ``"npri"``, ``"tri"``, ``"nei"`` or ``"eprtr"`` gives air releases in the columns
        substance, amount, unit and year. ``"eccc"`` or ``"noaa"`` gives wind in the columns
        station, speed and direction.
    locations, join
        A second file that holds the places, and the column that links the two (or a pair of
        columns, this file's first). NPRI files need no `join`. Without a `format`, the second
        file's other columns come too.

    Returns
    -------
    GeoDataFrame
        The rows that have a place, each with one valid geometry, in the file's own CRS.

    Examples
    --------
    >>> import geocoloc as gcl
    >>> len(gcl.read_layer("sample_data/province/cases.shp"))
    1254
    """
    if format is not None:
        require_choice("format", format, _FORMATS)
    if decimal is not None:
        require_choice("decimal", decimal, ".,")
    with gathering() as notes:
        if format in _HOURLY:
            table = _read_months(path, encoding, _HOURLY[format])
        else:
            table = _read(local_file(path), layer, encoding, has_crs=crs is not None)
        table = with_origin(table, decimal=decimal, rows_read=len(table))
        table = _FORMATS[format](table, where) if format else select(table, where)
        if format == "npri" and locations is None and "latitude" not in table:
            raise InputError(
                f"{name_of(table)} has no coordinates. Give NPRI's file of facility locations "
                "as `locations`."
            )
        if locations is None:
            if join is not None:
                raise InputError("`join` links to a second file: give that as `locations`.")
            places = _placed(table, x, y, crs)
        else:
            sites = _read(local_file(locations), None, encoding, has_crs=crs is not None)
            if format == "npri" and join is None:
                join = ["npri_id", optional_column(sites, npri.NPRI_ID) or "NPRI ID"]
            sites = _placed(with_origin(sites, decimal=decimal), x, y, crs)
            places = _typed(join_places(table, sites, join, carry=format is None), table.columns)
        places = clean(places, "the layer", planar=is_planar(crs))
        return with_origin(places, notes=list(notes))


def _read(file: Path, layer: str | None, encoding: str | None, *, has_crs: bool) -> pd.DataFrame:
    suffix = file.suffix.lower()
    if suffix == ".zip":
        with unzipped(file, layer) as (member, inner_layer):
            return _read(local_file(member), inner_layer, encoding, has_crs=has_crs)
    if (
        layer is not None
        and suffix not in (".gpkg", ".gdb", ".xlsx", ".xlsm")
        and layer != file.stem
    ):
        raise InputError(
            f"{file.name} has no layers, so `layer` cannot be {layer!r}. Leave it out."
        )
    match suffix:
        case ".csv" | ".tsv" | ".psv" | ".txt":
            return with_origin(tables.read_csv(file, encoding), text=True)
        case ".xlsx" | ".xlsm":
            return with_origin(tables.read_xlsx(file, layer), text=True)
        case ".shp":
            table = vectors.read_shapefile(file, encoding)
        case ".gpkg":
            table = vectors.read_geopackage(file, layer)
        case ".gdb" if file.is_dir():
            table = vectors.read_geodatabase(file, layer)
        case ".geojson" | ".json":
            table = vectors.read_geojson(file, encoding, has_crs=has_crs)
        case ".parquet" | ".geoparquet":
            table = vectors.read_parquet(file)
        case _:
            raise InputError(
                f"{file.name} is not a kind of file that geocoloc reads. Save it as .csv, .xlsx, "
                ".gpkg, .gdb, .shp (zipped or not), .geojson or .parquet."
            )
    return with_origin(table, name=origin(table).get("name", file.name), first_row=1)


def _read_months(
    path: PathLike, encoding: str | None, hourly: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    months = [
        hourly(_read(local_file(file), None, encoding, has_crs=True))
        for file in weather.monthly_files(path)
    ]
    if len(months) == 1:
        return months[0]
    table = pd.concat(months, ignore_index=True)
    return with_origin(table, name=Path(path).name, first_row=1, text=True)


def _placed(
    table: pd.DataFrame, x: str | None, y: str | None, crs: CRSLike | None
) -> gpd.GeoDataFrame:
    """The table with geometry, and with the user's CRS where the file's is missing or wrong."""
    given = None if crs is None else parse_crs(crs)
    if not isinstance(table, gpd.GeoDataFrame) or x is not None or y is not None:
        plain = pd.DataFrame(table)
        plain.attrs = table.attrs
        angular = None if crs is None else given is not None and given.is_geographic
        table = locate(plain, x, y, angular=angular)
        table = _typed(table, table.columns)
    if given is None or (table.crs is not None and table.crs.equals(given, ignore_axis_order=True)):
        return table
    if table.crs is not None:
        if not mislabelling(table) and table.crs.to_epsg() != (given.to_epsg() or 0):
            raise InputError(
                f"{name_of(table)} says that it is in {crs_name(table.crs)}, but its `crs` is "
                f"given as {crs_name(given)}. That key is for files with no CRS: leave it out."
            )
        note(f"{name_of(table)}: took the CRS as {crs_name(given)}, not {table.crs.name}.")
    return table.set_crs(given, allow_override=True)


def _typed(layer: gpd.GeoDataFrame, columns: Iterable[str]) -> gpd.GeoDataFrame:
    if not origin(layer).get("text"):
        return layer
    return with_numeric_columns(
        layer, [c for c in columns if layer[c].dtype.kind == "O" and c != "geometry"]
    )
