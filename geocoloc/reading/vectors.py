"""Files that libraries read for us: GIS files, Parquet, dBase and Stata.

GDAL picks its driver by content, and some drivers follow links. So it is only given files that
begin as their suffix promises, and GeoJSON, whose CRS can be a link, is read without it.
"""

import json
import re
import shutil
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geocoloc.core import limits
from geocoloc.core.arrays import Geometries, Texts
from geocoloc.core.crs import WGS84, parse_crs
from geocoloc.core.databases import sqlite_uri
from geocoloc.core.notes import note
from geocoloc.errors import InputError
from geocoloc.reading.files import companions, local_file, pick_layer
from geocoloc.reading.origin import with_origin
from geocoloc.reading.text import decode, is_utf8

_UNINFORMATIVE_CODE_PAGES = {b"\x00", b"\x03", b"\x57"}
_SAYS_MISSING = r"(?i)unknown|missing|refus|suppress|know|^not |^no (?:answer|data)|^n/?a$"


@contextmanager
def _parsing(file: Path, begins: bytes = b"") -> Iterator[None]:
    """Turn whatever a library makes of a damaged file into a message, and its warnings to notes."""
    remedy = f"{file.name} cannot be read as a {file.suffix} file{{}}. Save or download it again."
    if begins:
        with file.open("rb") as stream:
            if stream.read(len(begins)) != begins:
                raise InputError(remedy.replace("{}", ""))
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(remedy.replace("{}", f" ({error})")) from None
    if any(issubclass(each.category, RuntimeWarning) for each in caught):
        # GDAL's own words may quote coordinates.
        note(f"{file.name}: GDAL found flaws in the file and worked round them. Check it in a GIS.")


@contextmanager
def _plain_path(file: Path) -> Iterator[Path]:
    """The file itself, or a copy where pyogrio would take part of the path for URL syntax."""
    parts = companions(file)
    alike = file.is_dir() or all(part.name == file.stem + suffix for suffix, part in parts.items())
    if alike and not re.search(r"[!;?#]|\.zip", str(file)):
        yield file
        return
    with TemporaryDirectory() as folder:
        if file.is_dir():
            shutil.copytree(file, Path(folder, "layer.gdb"))
        else:
            for suffix, part in parts.items():
                shutil.copyfile(part, Path(folder, f"layer{suffix}"))
        yield Path(folder, f"layer{file.suffix.lower()}")


def read_shapefile(file: Path, encoding: str | None) -> gpd.GeoDataFrame:
    """Read a whole shapefile, with the right accents even if it has no .cpg."""
    parts = companions(file)
    for suffix in (".shx", ".dbf"):
        if suffix not in parts:
            raise InputError(
                f"{file.name} comes without {file.stem}{suffix}. A shapefile is several files: "
                "copy them all into one folder."
            )
    return _read_with_dbase(file, parts, encoding, b"\x00\x00\x27\x0a")


def read_dbase(file: Path, encoding: str | None) -> pd.DataFrame:
    """Read a dBase table by itself, even if a shapefile lies beside it."""
    with file.open("rb") as stream:
        header = stream.read(16)
    # The version comes first, then a date with its month and day, and later two empty bytes.
    if len(header) < 16 or header[2] > 12 or header[3] > 31 or header[12:14] != b"\0\0":
        raise InputError(f"{file.name} cannot be read as a .dbf file. Save or download it again.")
    with TemporaryDirectory() as folder:
        parts = {".dbf": Path(folder, file.stem + ".dbf")}
        shutil.copyfile(file, parts[".dbf"])
        if (label := file.with_suffix(".cpg")).is_file():
            parts[".cpg"] = Path(shutil.copy(local_file(label), folder))
        return _read_with_dbase(parts[".dbf"], parts, encoding, header)


def _read_with_dbase(
    file: Path, parts: dict[str, Path], encoding: str | None, begins: bytes
) -> pd.DataFrame:
    with local_file(parts[".dbf"]).open("rb") as table:
        code_page = table.read(30)[29:]
    declared = ".cpg" in parts or code_page not in _UNINFORMATIVE_CODE_PAGES
    with _parsing(file, begins), _plain_path(file) as path:
        layer = pyogrio.read_dataframe(path, on_invalid="fix", encoding="ISO-8859-1")
    cells = (cell for _, column in layer.items() if column.dtype.kind == "O" for cell in column)
    texts = [c for c in {*layer.columns, *cells} if isinstance(c, str) and not c.isascii()]
    if not texts:
        return layer
    data = "\0".join(texts).encode("latin-1")
    if declared and encoding is None:
        label = parts[".cpg"].read_bytes().lower() if ".cpg" in parts else b""
        says_utf8 = bool(re.search(rb"utf\W?8|65001", label))
        if not says_utf8 and not is_utf8(data):
            with _parsing(file), _plain_path(file) as path:
                return pyogrio.read_dataframe(path, on_invalid="fix")
        if not says_utf8:
            note(
                f"{file.name}: read as UTF-8, which its text is, though its "
                f"{'.cpg' if label else '.dbf'} says otherwise. If that is wrong, set `encoding`."
            )
    decoded = decode(data, file.name, encoding or None).split("\0")
    spelling = dict(zip(texts, decoded, strict=True))
    for column in layer.columns.drop("geometry", errors="ignore"):
        if layer[column].dtype.kind == "O":
            layer[column] = layer[column].map(lambda cell: spelling.get(cell, cell))
    return layer.rename(columns=spelling)


def read_geopackage(file: Path, layer: str | None) -> pd.DataFrame:
    """Read one layer of a GeoPackage."""
    with _parsing(file, b"SQLite format 3\0"), _plain_path(file) as path:
        with closing(sqlite3.connect(sqlite_uri(path, "immutable=1"), uri=True)) as database:
            links = database.execute(
                "SELECT 1 FROM sqlite_master WHERE sql LIKE '%virtual%table%using%virtual%'"
            ).fetchall()
        if links:
            raise InputError(f"{file.name} links to outside data. Export the layer to a new file.")
        return _read_one_layer(path, file.name, layer)


def _read_one_layer(path: Path, file_name: str, layer: str | None) -> pd.DataFrame:
    kinds = dict(pyogrio.list_layers(path))
    spatial = [name for name in kinds if kinds[name]]  # QGIS keeps its styles in a plain table.
    name = pick_layer(file_name, spatial if spatial and not layer else list(kinds), layer, "layers")
    table = pyogrio.read_dataframe(path, layer=name, on_invalid="fix")
    if kinds[name] and table.crs is not None and table.crs.name.startswith("Undefined"):
        table = table.set_crs(None, allow_override=True)
    return with_origin(table, name=f"{file_name} ({name})") if len(spatial) > 1 else table


def read_geodatabase(folder: Path, layer: str | None) -> pd.DataFrame:
    """One layer of an Esri file geodatabase."""
    if "a00000001.gdbtable" not in companions(folder):
        raise InputError(f"{folder.name} is not a whole file geodatabase. Copy all of its folder.")
    with _parsing(folder), _plain_path(folder) as path:
        return _read_one_layer(path, folder.name, layer)


def from_wkt(texts: Texts) -> Geometries:
    """Geometry from WKT, or None where it is unreadable. Arcs become short straight lines."""
    rows = pd.Series(texts).str.contains("CURVE|MULTISURFACE|CIRCULAR", case=False).to_numpy()
    geometry: Geometries = shapely.from_wkt(np.where(rows, "", texts), on_invalid="ignore")
    if rows.any():  # GEOS cannot turn curved types into plain ones, but GDAL does.
        with TemporaryDirectory() as folder:
            file = Path(folder, "curves.csv")
            pd.DataFrame({"row": 1, "WKT": texts[rows]}).to_csv(file, index=False)
            with _parsing(file, b"row,WKT"):
                curves = pyogrio.read_dataframe(file, on_invalid="ignore", MAX_LINE_SIZE=-1)
        geometry[rows] = curves.geometry.to_numpy()
    return geometry


def read_geojson(file: Path, encoding: str | None, *, has_crs: bool) -> gpd.GeoDataFrame:
    """Read GeoJSON. Without a CRS of its own or from the user, it is WGS 84 by its standard."""
    with _parsing(file):
        document = json.loads(decode(file.read_bytes(), file.name, encoding))
        if document["type"] == "FeatureCollection":
            features = document["features"]
        else:
            features = [document if document["type"] == "Feature" else {"geometry": document}]
        shapes = [json.dumps(feature.get("geometry")) for feature in features]
        table = pd.DataFrame([feature.get("properties") or {} for feature in features])
        table = table.map(lambda cell: json.dumps(cell) if isinstance(cell, list | dict) else cell)
        declared = document.get("crs")
        name = declared and declared.get("properties", {}).get("name")
        crs = parse_crs(name) if name else None if declared or has_crs else WGS84
        geometry = shapely.from_geojson(pd.array(shapes, dtype=object), on_invalid="ignore")
        return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(geometry, crs=crs))


def read_parquet(file: Path) -> pd.DataFrame:
    """Read GeoParquet, or a plain Parquet table."""
    from pyarrow import parquet

    with _parsing(file, b"PAR1"), file.open("rb") as stream:
        facts = parquet.read_metadata(stream)
        size = sum(facts.row_group(n).total_byte_size for n in range(facts.num_row_groups))
        size = max(size, 8 * facts.num_rows * facts.num_columns)
        limits.UNZIPPED_BYTES.check(size, f"{file.name} unpacks to", "Save only what is needed.")
        read = gpd.read_parquet if b"geo" in (facts.metadata or {}) else pd.read_parquet
        table = read(stream)
    table.attrs = {}
    return table.reset_index(drop=table.index.names == [None])


def read_stata(file: Path) -> pd.DataFrame:
    """Read a Stata data set. Codes that all have labels become those labels, as categories."""
    with _parsing(file), file.open("rb") as stream:
        table = pd.read_stata(stream, convert_categoricals=False)
        stream.seek(0)
        with suppress(ValueError):  # Two codes share a label, so the codes stay.
            labelled = pd.read_stata(stream, order_categoricals=False)
            for column in labelled.select_dtypes("category"):
                named = labelled[column].map(lambda cell: isinstance(cell, str)).astype(bool)
                if named[table[column].notna()].all():
                    table[column] = labelled[column]
                else:  # A quantity has labels for its codes, such as "unknown" or "90 and over".
                    words = labelled[column].astype(str).str.contains(_SAYS_MISSING)
                    table[column] = table[column].mask(named & words)
    for column in table.select_dtypes("float32"):  # 19.3 was typed, not 19.299999.
        table[column] = table[column].astype(str).astype(float)
    return table.reset_index(drop=True)
