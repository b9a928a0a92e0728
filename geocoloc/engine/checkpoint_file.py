"""A checkpoint on disk: an SQLite file of named arrays.

SQLite adds to a file without rewriting it, and a write that is killed midway is undone.
"""

import io
import json
import sqlite3
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from geocoloc.core.databases import sqlite_uri
from geocoloc.engine.runner import State
from geocoloc.errors import InputError

# SQLite keeps an application's own mark at this place in the file.
_MARK, _MARK_AT = b"gclc", 68
_UNREADABLE = (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile)


def create(file: Path, identity: dict[str, Any]) -> None:
    """Begin a checkpoint, which only its owner may read. It appears whole."""
    if file.exists():
        raise FileExistsError("another run is using it")
    aside = file.with_name(f".{file.name}.partial")
    file.parent.mkdir(parents=True, exist_ok=True)
    for stale in (aside, _journal(aside), _journal(file)):
        stale.unlink(missing_ok=True)
    try:
        aside.touch(0o600)
        with closing(sqlite3.connect(aside)) as database, database:
            database.execute("PRAGMA page_size = 32768")
            database.execute(f"PRAGMA application_id = {int.from_bytes(_MARK)}")
            database.execute("CREATE TABLE run (identity TEXT)")
            database.execute("CREATE TABLE arrays (name TEXT PRIMARY KEY, npz BLOB)")
            database.execute("INSERT INTO run VALUES (?)", [json.dumps(identity)])
        aside.replace(file)
    finally:
        aside.unlink(missing_ok=True)


def update(file: Path, entries: Mapping[str, State], dropped: Iterable[str]) -> None:
    """Add or replace some entries and drop others, all at once or not at all."""
    with closing(_connect(file)) as database, database:
        database.execute("PRAGMA secure_delete = OFF")  # Or dropping would rewrite every page.
        database.executemany("DELETE FROM arrays WHERE name = ?", [[name] for name in dropped])
        for name, arrays in entries.items():
            np.savez(packed := io.BytesIO(), *arrays)
            database.execute("REPLACE INTO arrays VALUES (?, ?)", [name, packed.getbuffer()])


def identity_in(file: Path) -> dict[str, Any]:
    """What run a checkpoint is of."""
    require_ours(file)
    if (old := _identity_in_npz(file)) is not None:
        return old | {"the version of geocoloc": None}
    try:
        with closing(_connect(file)) as database:
            return dict(json.loads(database.execute("SELECT identity FROM run").fetchone()[0]))
    except (*_UNREADABLE, sqlite3.Error):
        raise _damaged(file) from None


def entries_in(file: Path) -> dict[str, State]:
    """All of a checkpoint's arrays, by name."""
    try:
        with closing(_connect(file)) as database:
            return {
                name: tuple(np.load(io.BytesIO(packed), allow_pickle=False).values())
                for name, packed in database.execute("SELECT name, npz FROM arrays")
            }
    except (*_UNREADABLE, sqlite3.Error):
        raise _damaged(file) from None


def require_ours(file: Path) -> None:
    """Refuse a file that geocoloc did not write as a checkpoint."""
    try:
        with file.open("rb") as stream:
            marked = stream.read(_MARK_AT + len(_MARK))[_MARK_AT:] == _MARK
    except OSError:
        marked = False
    if not marked and _identity_in_npz(file) is None:
        raise InputError(
            f"{file} is damaged, or is not a checkpoint of geocoloc's. Move it away to start again."
        )


def discard(file: Path) -> None:
    """Delete a checkpoint, if there is one, and never any other file."""
    if file.exists():
        require_ours(file)
        file.unlink()
        _journal(file).unlink(missing_ok=True)


def _identity_in_npz(file: Path) -> dict[str, Any] | None:
    """Release 1.0 wrote its checkpoints with NumPy."""
    try:
        with file.open("rb") as stream:
            if stream.read(2) != b"PK":
                return None
        with np.load(file, allow_pickle=False) as arrays:
            identity = dict(json.loads(str(arrays["header"]))["identity"])
    except _UNREADABLE:
        return None
    return identity if "the version of geocoloc" in identity else None


def _connect(file: Path) -> sqlite3.Connection:
    return sqlite3.connect(sqlite_uri(file.absolute(), "mode=rw"), uri=True)


def _journal(file: Path) -> Path:
    return file.with_name(f"{file.name}-journal")


def _damaged(file: Path) -> InputError:
    return InputError(f"The checkpoint {file} is damaged. Delete it (--restart) to start again.")
