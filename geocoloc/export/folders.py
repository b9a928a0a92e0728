"""Writing a folder whole or not at all, and never over the user's own files.

A folder's manifest lists what geocoloc wrote there, with checksums. Only those files are replaced.
"""

import json
import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import pandas as pd

from geocoloc.core.notes import note
from geocoloc.errors import OutputError
from geocoloc.reading.files import PathLike, checksum

MANIFEST = ".geocoloc-files.json"


def file_stem(text: str) -> str:
    """A short, safe part of a file name that recalls the user's text."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain.lower())[:60].strip("-") or "unnamed"


def write_csv(table: pd.DataFrame, file: Path) -> None:
    """Write a table in which no text can run as a spreadsheet's formula."""
    inert = table.copy()
    for column in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        inert[column] = table[column].astype(str).str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)
    inert.columns = [re.sub(r"^([=+\-@])", r"'\1", str(column)) for column in table.columns]
    inert.to_csv(file, index=False, lineterminator="\n")


def check_writable(folder: PathLike, names: Iterable[str]) -> None:
    """Refuse now, rather than after a long run, if these files could not go in the folder."""
    target = Path(folder).expanduser().absolute()
    nearest = next(path for path in (target, *target.parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise OutputError(
            f"{nearest} is not a folder that can be written to. Choose another place."
        )
    ours = _manifest(target)
    for name in names:
        path = target / name
        blocked = path.parent != target and (path.parent.is_symlink() or path.parent.is_file())
        if blocked or (os.path.lexists(path) and name not in ours):
            raise OutputError(
                f"{path.parent if blocked else path} is in the way, and geocoloc did not write it. "
                "Move it, or choose another folder."
            )


def checkpoint_for(folder: Path) -> Path:
    """A run's checkpoint: beside its folder, or inside if only that can be written."""
    target = folder.resolve()
    beside = target.name and (not target.exists() or os.access(target.parent, os.W_OK))
    return target.with_name(f"{target.name}.checkpoint") if beside else target / "run.checkpoint"


@contextmanager
def staged(folder: PathLike) -> Iterator[Path]:
    """A scratch folder whose files go into `folder` together, if the block succeeds."""
    check_writable(folder, [])
    target = Path(folder).expanduser().absolute()
    scratch = (target if target.exists() else target.parent) / f".geocoloc-{secrets.token_hex(4)}"
    new = scratch / "new"
    try:
        new.mkdir(parents=True)
        yield new
        files = {
            file.relative_to(new).as_posix(): checksum(file)
            for file in sorted(new.rglob("*"))
            if file.is_file()
        }
        (new / MANIFEST).write_text(json.dumps(files, indent=1), encoding="utf-8")
        if target.exists():
            check_writable(target, files)
            _swap(target, new, scratch / "old", list(files))
        else:
            new.rename(target)
    except OSError as error:
        raise OutputError(
            f"Writing to {target} failed ({error.strerror or error}), and it is as it was. Close "
            "any program that has its files open, and check the disk."
        ) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _manifest(folder: Path) -> dict[str, str]:
    """The files there that geocoloc wrote. A name that leads out of the folder is not believed."""
    try:
        listed = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
        return {
            name: digest
            for name, digest in listed.items()
            if (folder / name).is_file()
            and (folder / name).resolve() == folder.resolve() / name
            and not Path(name).is_absolute()
        }
    except (OSError, ValueError, TypeError):
        return {}


def _swap(target: Path, new: Path, old: Path, names: list[str]) -> None:
    moves, edited = [], []
    earlier = _manifest(target)
    # run.json goes first and comes last, so a folder that has one is whole.
    for name in sorted(earlier, key=lambda name: name != "run.json"):
        file = target / name
        if checksum(file) == earlier[name]:
            moves.append((file, old / name))
        else:
            spares = (file.with_stem(f"{file.stem}-edited-{n}") for n in count(1))
            edited.append((file, next(spare for spare in spares if not os.path.lexists(spare))))
    moves += edited
    if (target / MANIFEST).exists():
        moves.append((target / MANIFEST, old / MANIFEST))
    moves += [
        (new / name, target / name)
        for name in [MANIFEST, *sorted(names, key=lambda name: name == "run.json")]
    ]
    done = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        raise
    for folder in {(target / name).parent for name in earlier} - {target}:
        with suppress(OSError):  # It goes only if it is now empty.
            folder.rmdir()
    for file, spare in edited:
        note(
            f"{file.name} had been changed since geocoloc wrote it, so it was kept as {spare.name}."
        )
