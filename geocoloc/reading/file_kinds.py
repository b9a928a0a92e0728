"""Each kind of file that holds rows, read as a table. It has geometry if the file does."""

from pathlib import Path

import pandas as pd

from geocoloc.errors import InputError
from geocoloc.reading import tables, vectors
from geocoloc.reading.files import gunzipped, local_file, unzipped
from geocoloc.reading.origin import origin, with_origin

TEXT_SUFFIXES = (".csv", ".tsv", ".psv", ".txt", ".tab", ".dat", ".prn")


def read_file(
    file: Path,
    layer: str | None = None,
    encoding: str | None = None,
    *,
    has_crs: bool = False,
    or_text: bool = False,
) -> pd.DataFrame:
    """The rows of a local file, whose suffix says what it is. `or_text` is for any other."""
    suffix = file.suffix.lower()
    if suffix == ".zip":
        with unzipped(file, layer) as (member, inner_layer):
            return read_file(local_file(member), inner_layer, encoding, has_crs=has_crs)
    if suffix == ".gz":
        with gunzipped(file) as inner:
            table = read_file(local_file(inner), layer, encoding, has_crs=has_crs)
        return with_origin(table, name=file.name)
    if (
        layer is not None
        and suffix not in (".gpkg", ".gdb", ".xlsx", ".xlsm")
        and layer != file.stem
    ):
        raise InputError(
            f"{file.name} has no layers, so `layer` cannot be {layer!r}. Leave it out."
        )
    match suffix:
        case _ if suffix in TEXT_SUFFIXES:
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
        case ".dbf":
            table = vectors.read_dbase(file, encoding)
        case ".dta":
            table = vectors.read_stata(file)
        case ".cas" | ".ctl" | ".pop" | ".geo":
            raise InputError(f"{file.name} seems to be SaTScan's. Set format = 'satscan'.")
        case _ if or_text:
            return with_origin(tables.read_csv(file, encoding), text=True)
        case _:
            raise InputError(
                f"{file.name} is not a kind of file that geocoloc reads here. Save it as .csv, "
                ".xlsx, .dta, .dbf, .gpkg, .gdb, .shp (zipped or not), .geojson or .parquet. A "
                "surface or a population raster may be .tif, .nc or .asc."
            )
    return with_origin(table, name=origin(table).get("name", file.name), first_row=1)
