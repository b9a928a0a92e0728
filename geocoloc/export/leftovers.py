"""Edited files outlive a save. Those that show cases must not outlive one that shows none."""

import json
import sqlite3
from contextlib import closing
from fnmatch import fnmatch
from pathlib import Path

from geocoloc.core.databases import sqlite_uri
from geocoloc.errors import OutputError, listing
from geocoloc.export import folders
from geocoloc.reading.files import PathLike

_WITH_PLACES = ["result*.gpkg*", "report*.html", "maps/*"]


def refuse_cases_left_in(path: PathLike) -> None:
    """Refuse a folder in which a file of geocoloc's would go on holding cases after a save."""
    folder = Path(path).expanduser()
    staying = folders.edited(folder)
    for pattern in ("*-edited-*", "maps/*-edited-*"):
        staying += [file.relative_to(folder).as_posix() for file in folder.glob(pattern)]
    shown = _showed_cases(folder)
    if holding := [
        name
        for name in sorted(set(staying))
        if any(fnmatch(name, pattern) for pattern in _WITH_PLACES)
        and (shown or _has_cases(folder / name))
    ]:
        raise OutputError(
            f"In {folder}, {listing(holding)} may hold cases' places from an earlier save, and "
            "would stay, having been edited. Move away or delete each file that holds cases, or "
            "choose another folder."
        )


def _showed_cases(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / "run.json").read_text(encoding="utf-8-sig"))["show_cases"])
    except (OSError, ValueError, KeyError, TypeError):
        return "run.json" in folders.listed(folder)  # It has gone, so it might have.


def _has_cases(file: Path) -> bool:
    try:
        if file.suffix == ".html":
            return b"shows where individual cases are" in file.read_bytes()
        address = sqlite_uri(file.absolute(), "immutable=1")
        with closing(sqlite3.connect(address, uri=True)) as database:
            return any(database.execute("SELECT 1 FROM sqlite_master WHERE name = 'cases'"))
    except (OSError, sqlite3.Error):
        return False
