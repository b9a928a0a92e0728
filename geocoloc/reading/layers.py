"""`read_layer`: any supported file to a clean GeoDataFrame."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geocoloc.core.crs import CRSLike, crs_name, is_planar, parse_crs
from geocoloc.core.notes import gathering, note
from geocoloc.errors import InputError, require_choice
from geocoloc.reading import satscan, weather
from geocoloc.reading.agencies import eccc, eprtr, nei, noaa, npri, tri
from geocoloc.reading.columns import Where, optional_column, select
from geocoloc.reading.coordinates import locate
from geocoloc.reading.file_kinds import read_file
from geocoloc.reading.files import PathLike, local_file
from geocoloc.reading.geometry import clean, mislabelling
from geocoloc.reading.joins import join_places
from geocoloc.reading.numbers import with_numeric_columns
from geocoloc.reading.origin import name_of, origin, with_origin

_FORMATS: dict[str, Callable[[pd.DataFrame, Where | None], pd.DataFrame]] = {
    "npri": npri.npri_releases,
    "tri": tri.tri_releases,
    "eprtr": eprtr.eprtr_releases,
    "nei": nei.nei_releases,
    "eccc": eccc.eccc_wind,
    "noaa": noaa.noaa_wind,
    "satscan": select,
}
_PLACES = {
    "npri": "NPRI's file of facility locations",
    "noaa": "a file with each STATION's LATITUDE and LONGITUDE",
    "satscan": "SaTScan's coordinates file",
}
_JOINS = {
    "npri": ["npri_id", *npri.NPRI_ID],
    "noaa": ["station_id", "STATION", "Station_ID"],
    "satscan": ["id", "id"],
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
        A shapefile, GeoPackage, file geodatabase, GeoJSON, (Geo)Parquet, CSV, xlsx, Stata or dBase
        file, or a zip or gzip of one. With a `format` of wind it may also be a folder or a pattern,
        as ``wind/*.csv``.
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
        station, speed and direction. ``"satscan"`` gives a case or control file as id, count, and
        any time and covariate1, covariate2 and so on.
    locations, join
        A second file that holds the places, and the column that links the two (or a pair of
        columns, this file's first). NPRI's, NOAA's and SaTScan's files need no `join`. Except for
        an agency's file, the second file's other columns come too.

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
        elif format == "satscan":
            table = satscan.read_counts(local_file(path), encoding)
        else:
            table = read_file(local_file(path), layer, encoding, has_crs=crs is not None)
        table = with_origin(table, decimal=decimal, rows_read=len(table))
        table = _FORMATS[format](table, where) if format else select(table, where)
        if locations is None:
            if format in _PLACES and "latitude" not in table:
                raise InputError(
                    f"{name_of(table)} has no coordinates. Give {_PLACES[format]} as `locations`."
                )
            if join is not None:
                raise InputError("`join` links to a second file: give that as `locations`.")
            places = placed(table, x, y, crs)
        else:
            sites = read_sites(
                locations, crs=crs, x=x, y=y, encoding=encoding, decimal=decimal, format=format
            )
            if format == "satscan" and isinstance(join, str):
                join = ["id", join]
            join, carry = join or _usual_join(format, sites), format in (None, "satscan")
            places = typed(join_places(table, sites, join, carry=carry), table.columns)
        places = clean(places, "the layer", planar=is_planar(crs))
        return with_origin(places, notes=list(notes))


def read_rows(
    path: PathLike,
    *,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    where: Where | None = None,
) -> pd.DataFrame:
    """A second file that needs no places, such as a census or a table of weights."""
    if decimal is not None:
        require_choice("decimal", decimal, ".,")
    table = read_file(local_file(path), layer, encoding, has_crs=True, or_text=True)
    return select(with_origin(table, decimal=decimal, rows_read=len(table)), where)


def read_sites(
    locations: PathLike,
    *,
    crs: CRSLike | None = None,
    x: str | None = None,
    y: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    format: str | None = None,
) -> gpd.GeoDataFrame:
    """A file of `locations`, with its geometry as it comes."""
    file = local_file(locations)
    if format == "satscan" and satscan.is_satscan(file):
        planar = crs is not None and is_planar(crs)
        given = None if crs is None or planar else parse_crs(crs)
        sites = satscan.read_coordinates(file, encoding, given, planar)
    else:
        sites = read_file(file, None, encoding, has_crs=crs is not None)
    return placed(with_origin(sites, decimal=decimal), x, y, crs)


def _usual_join(format: str | None, sites: pd.DataFrame) -> list[str] | None:
    """The columns that link a format's files, ours first."""
    if format not in _JOINS:
        return None
    ours, *theirs = _JOINS[format]
    return [ours, optional_column(sites, theirs) or theirs[0]]


def _read_months(
    path: PathLike, encoding: str | None, hourly: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    months = [
        hourly(read_file(local_file(file), None, encoding, has_crs=True))
        for file in weather.monthly_files(path)
    ]
    if len(months) == 1:
        return months[0]
    table = pd.concat(months, ignore_index=True)
    return with_origin(table, name=Path(path).name, first_row=1, text=True)


def placed(
    table: pd.DataFrame, x: str | None, y: str | None, crs: CRSLike | None
) -> gpd.GeoDataFrame:
    """The table with geometry, and with the user's CRS where the file's is missing or wrong."""
    given = None if crs is None else parse_crs(crs)
    if not isinstance(table, gpd.GeoDataFrame) or x is not None or y is not None:
        plain = pd.DataFrame(table)
        plain.attrs = table.attrs
        angular = None if crs is None else given is not None and given.is_geographic
        table = locate(plain, x, y, angular=angular)
        table = typed(table, table.columns)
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


def typed(layer: gpd.GeoDataFrame, columns: Iterable[str]) -> gpd.GeoDataFrame:
    """The layer with numbers in those of these columns that plainly hold them as text."""
    if not origin(layer).get("text"):
        return layer
    return with_numeric_columns(
        layer, [c for c in columns if layer[c].dtype.kind == "O" and c != "geometry"]
    )
