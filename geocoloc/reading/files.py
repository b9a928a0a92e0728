"""Finding local files, within the size limits. Nothing here or behind it opens a URL."""

import gzip
import hashlib
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from geocoloc.core import limits
from geocoloc.errors import InputError, listing, suggestion

PathLike = str | os.PathLike[str]

RASTER_SUFFIXES = (".tif", ".tiff", ".nc", ".nc4", ".cdf", ".asc")
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]|[/\\]vsi|[/\\]{2}", re.IGNORECASE)
_READABLE_IN_ZIP = {".shp", ".gpkg", ".geojson", ".csv", ".tsv", ".psv", ".xlsx", ".parquet"}
# These also lie beside data, as a read-me or as part of a shapefile.
_READABLE_ALONE = {".dta", ".dbf", ".txt", ".tab", ".dat", ".prn"}
_WITH_LAYERS = {".gpkg", ".xlsx", ".gdb", ""}
_SMALLER = "Save only the rows and columns that the study needs."


def refuse_remote(path: PathLike) -> None:
    """Refuse a URL, a network share or one of GDAL's virtual paths."""
    if _REMOTE.match(os.fspath(path)):
        raise InputError(
            f"{os.fspath(path)} is not a local file, and geocoloc never reads from the network. "
            "Download it and give the path of the copy."
        )


def local_file(path: PathLike) -> Path:
    """An existing, readable, local file, or geodatabase folder, of a size that we accept."""
    refuse_remote(path)
    file = Path(path).expanduser()
    try:
        if file.suffix.lower() == ".gdb" and file.is_dir():
            size = sum(part.stat().st_size for part in companions(file).values())
            limits.FILE_BYTES.check(size, f"{file.name} holds", _SMALLER)
            return file.absolute()
        if not file.is_file():
            siblings = [each.name for each in file.parent.iterdir()] if file.parent.is_dir() else []
            problem = "is not a file" if file.exists() else "does not exist"
            hint = "" if file.exists() else suggestion(file.name, siblings)
            raise InputError(f"{file} {problem}. Check the path.{hint}")
        with file.open("rb"):
            size = file.stat().st_size
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{file} cannot be opened ({error}). Check the path.") from None
    if size == 0:
        raise InputError(f"{file.name} is empty. Save or download it again.")
    limits.FILE_BYTES.check(size, f"{file.name} holds", _SMALLER)
    return file.absolute()


def companions(file: Path) -> dict[str, Path]:
    """The files that make up a data set, by lower-case suffix, or in a geodatabase by name."""
    if file.is_dir():
        parts = (each for each in sorted(file.iterdir()) if each.is_file())
        return {part.name.lower(): part for part in parts if part.suffix != ".lock"}
    if file.suffix.lower() in RASTER_SUFFIXES:
        sidecars = {end: file.with_name(file.name + end) for end in (".aux.xml", ".msk")}
        if file.suffix.lower() == ".asc":
            sidecars[".prj"] = file.with_suffix(".prj")
        return {file.suffix.lower(): file} | {
            end: sidecar for end, sidecar in sidecars.items() if sidecar.is_file()
        }
    if file.suffix.lower() != ".shp":
        return {file.suffix.lower(): file}
    return {
        each.suffix.lower(): each
        for each in sorted(file.parent.iterdir(), key=lambda each: each.stem == file.stem)
        if each.stem.lower() == file.stem.lower()
        and each.suffix.lower() in {".shp", ".shx", ".dbf", ".prj", ".cpg"}
    }


def checksum(file: Path) -> str:
    """A file's SHA-256."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def pick_layer(file_name: str, names: list[str], layer: str | None, kind: str) -> str:
    """The one layer, sheet or member that the user means."""
    if not names:
        raise InputError(f"{file_name} holds no {kind} that can be read. Check the file.")
    if layer is None:
        if len(names) > 1:
            raise InputError(
                f"{file_name} holds several {kind}: {listing(names, most=30)}. "
                "Name one with `layer`."
            )
        return names[0]
    for spell in (str, str.casefold, lambda name: PurePosixPath(name).stem.casefold()):
        found = [name for name in names if spell(name) == spell(layer)]
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"{file_name} has no single layer called {layer!r}. "
        f"Set `layer` to one of its {kind}: {listing(names, most=30)}."
    )


@contextmanager
def open_zip(file: Path) -> Iterator[zipfile.ZipFile]:
    """Open an archive that will not outgrow the limit. zipfile stops at the declared sizes."""
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.UNZIPPED_BYTES.check(size, f"{file.name} unzips to", _SMALLER)
            yield archive
    except InputError:
        raise
    except Exception as error:  # Each compression method and XML parser has its own errors.
        raise InputError(
            f"{file.name} is damaged, locked with a password or not really a {file.suffix} file "
            f"({error}). Save or download it again."
        ) from None


@contextmanager
def unzipped(file: Path, layer: str | None) -> Iterator[tuple[Path, str | None]]:
    """Extract one data set. Gives its path, and `layer` if that did not go to choose it."""
    with TemporaryDirectory() as folder:
        with open_zip(file) as archive:
            members = {
                name: path
                for name in archive.namelist()
                if "__MACOSX" not in (path := PurePosixPath(name.replace("\\", "/"))).parts
                and not path.name.startswith(".")
            }
            sets = {
                name: path
                for name, path in members.items()
                if path.suffix.lower() in _READABLE_IN_ZIP
            }
            for path in members.values():
                if path.suffix.lower() == ".gdbtable":  # Its folder may be the archive itself.
                    sets[str(path.parent) if path.parent.name else file.stem] = path.parent
            sets = sets or {
                name: path
                for name, path in members.items()
                if path.suffix.lower() in _READABLE_ALONE
            }
            names = list(sets)
            holds_layers = len(names) == 1 and sets[names[0]].suffix.lower() in _WITH_LAYERS
            name = pick_layer(file.name, names, None if holds_layers else layer, "files")
            chosen = sets[name]
            stem = re.sub(r"[^\w. -]", "_", chosen.stem or PurePosixPath(name).stem)
            is_folder = name not in members
            copy = Path(folder, stem + (".gdb" if is_folder else chosen.suffix.lower()))
            for member, path in members.items():
                if is_folder and path.parent == chosen and not member.endswith("/"):
                    copy.mkdir(exist_ok=True)
                    target = copy / re.sub(r"[^\w.]", "_", path.name)
                elif not is_folder and (path.parent, path.stem.lower()) == (
                    chosen.parent,
                    chosen.stem.lower(),
                ):
                    target = Path(folder, stem + re.sub(r"[^\w.]", "_", path.suffix.lower()))
                else:
                    continue
                with archive.open(member) as source, target.open("wb") as extracted:
                    shutil.copyfileobj(source, extracted)
        yield copy, layer if holds_layers else None


@contextmanager
def gunzipped(file: Path) -> Iterator[Path]:
    """The file inside a .gz. That states no size that can be trusted, so it is measured."""
    name = file.stem if Path(file.stem).suffix else f"{file.stem}.txt"
    with TemporaryDirectory() as folder:
        inner = Path(folder, name)
        try:
            with gzip.open(file) as source, inner.open("wb") as extracted:
                while piece := source.read(2**20):
                    size = extracted.tell() + len(piece)
                    limits.UNZIPPED_BYTES.check(size, f"{file.name} unzips to over", _SMALLER)
                    extracted.write(piece)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(
                f"{file.name} is damaged or not really a .gz file ({error}). Save or download it "
                "again."
            ) from None
        if inner.suffix.lower() in (".gz", ".zip"):
            raise InputError(f"{file.name} holds another archive. Unpack it first.")
        yield inner
