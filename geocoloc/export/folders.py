"""Writing a folder whole or not at all, and never over the user's own files.

A folder's manifest lists what geocoloc wrote there, with checksums. Only those files are replaced.
"""

import json
import os
import re
import secrets
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import pandas as pd

from geocoloc.core.notes import note
from geocoloc.errors import OutputError, PartlySaved
from geocoloc.export import swap
from geocoloc.reading.files import PathLike, checksum

MANIFEST = ".geocoloc-files.json"
COMPARISON_FILES = ["comparison.csv", "summary.csv", "remaining.csv", "comparison.png"]
_SQLITE_LOGS = ["-wal", "-journal"]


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
    if not can_make_in(nearest, folder=True):
        raise OutputError(
            f"{nearest} is not a folder that can be written to. Choose another place."
        )
    recover(target)
    ours = _manifest(target)
    for name in names:
        path = target / name
        blocked = path.parent != target and (path.parent.is_symlink() or path.parent.is_file())
        if blocked or (os.path.lexists(path) and name not in ours):
            raise OutputError(
                f"{path.parent if blocked else path} is in the way, and geocoloc did not write it. "
                "Move it, or choose another folder."
            )
        # SQLite would apply the old file's pending edits to the new one, and spoil both.
        for log in (path.with_name(path.name + ending) for ending in _SQLITE_LOGS):
            if os.path.lexists(log):
                raise OutputError(
                    f"{path} seems to be open in another program, such as QGIS, which keeps edits "
                    f"in {log.name}. Close it there, or choose another folder. If no program has "
                    "it open, move both files away together."
                )


def can_make_in(place: Path, *, folder: bool) -> bool:
    """Whether a folder, or a file, can be made there. On Windows, only trying tells."""
    trial = place / f".geocoloc-trial-{secrets.token_hex(4)}"
    try:
        trial.mkdir() if folder else trial.touch(exist_ok=False)
        trial.rmdir() if folder else trial.unlink()
    except OSError:
        return False
    return True


def checkpoint_for(folder: Path) -> Path:
    """A run's checkpoint: beside its folder, or inside if only that can be written."""
    target = folder.expanduser().resolve()
    beside = target.name and (
        not target.parent.exists() or can_make_in(target.parent, folder=False)
    )
    return target.with_name(f"{target.name}.checkpoint") if beside else target / "run.checkpoint"


def recover(folder: Path) -> None:
    """Make a folder whole again, if a save into it was killed."""
    try:
        swap.recover(folder.absolute())
    except (OSError, ValueError) as error:
        raise OutputError(
            f"A save into {folder} was cut short, and cannot be undone ({error}). Close any "
            "program that has its files open, or copy it with its hidden files to another place."
        ) from None


class Draft:
    """The files of a save, before they go into their folder."""

    def __init__(self, folder: Path, *, replacing: bool) -> None:
        self.folder, self._replacing = folder, replacing
        self.failures: list[str] = []

    def attempt(self, what: str, write: Callable[[], object]) -> bool:
        """Write something whose failure must not cost the tables. Returns whether it worked."""
        before = set(self.folder.rglob("*"))
        try:
            write()
        except Exception as error:
            if self._replacing and isinstance(error, OSError):
                raise  # A failing disk is no place to give up a whole result for part of one.
            for path in sorted(set(self.folder.rglob("*")) - before, reverse=True):
                path.rmdir() if path.is_dir() else path.unlink()
            self.failures.append(f"{what} ({type(error).__name__}: {error})")
            return False
        return True


@contextmanager
def staged(folder: PathLike, *, comparison: bool = False) -> Iterator[Draft]:
    """A draft whose files go into `folder` together, in place of earlier ones of their kind."""
    check_writable(folder, [])
    target = Path(folder).expanduser().absolute()
    earlier = _manifest(target)
    others = {name: earlier[name] for name in earlier if (name in COMPARISON_FILES) != comparison}
    replaced = [name for name in earlier if name not in others]
    check_writable(target, replaced)
    try:
        with swap.scratch_for(target) as scratch:
            (new := scratch / "new").mkdir()
            yield (draft := Draft(new, replacing=bool(replaced)))
            files = {
                file.relative_to(new).as_posix(): checksum(file)
                for file in sorted(new.rglob("*"))
                if file.is_file()
            }
            (new / MANIFEST).write_text(json.dumps(others | files, indent=1), encoding="utf-8")
            if scratch.parent == target:
                check_writable(target, [*replaced, *files])
                _swap(scratch, replaced, list(files))
            else:
                new.rename(target)
    except OSError as error:
        raise OutputError(
            f"Writing to {target} failed ({error.strerror or error}), and it is as it was. Close "
            "any program that has its files open, and check the disk."
        ) from None
    if draft.failures:
        raise PartlySaved(
            f"The tables are saved in {target}, but not {' or '.join(draft.failures)}. Check the "
            "disk and the memory, and save again for the rest."
        )


def listed(folder: Path) -> dict[str, str]:
    """The checksum of each file that the folder's manifest names."""
    try:
        return dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def edited(folder: Path) -> list[str]:
    """The files that have changed since geocoloc wrote them."""
    return [name for name, digest in _manifest(folder).items() if checksum(folder / name) != digest]


def _manifest(folder: Path) -> dict[str, str]:
    """The files there that geocoloc wrote. A name that leads out of the folder is not believed."""
    try:
        return {
            name: digest
            for name, digest in listed(folder).items()
            if (folder / name).is_file()
            and (folder / name).resolve() == folder.resolve() / name
            and not Path(name).is_absolute()
        }
    except (OSError, ValueError, TypeError):
        return {}


def _swap(scratch: Path, earlier: list[str], names: list[str]) -> None:
    target, new, old = scratch.parent, scratch / "new", scratch / "old"
    moves, kept, changed = [], [], edited(target)
    # run.json goes first and comes last, so a folder that has one is whole.
    for name in sorted(earlier, key=lambda name: name != "run.json"):
        file, place = target / name, old / name
        if name in changed:
            spares = (file.with_stem(f"{file.stem}-edited-{n}") for n in count(1))
            place = next(spare for spare in spares if not os.path.lexists(spare))
            kept.append((file, place))
        moves.append((file, place))
    if (target / MANIFEST).exists():
        moves.append((target / MANIFEST, old / MANIFEST))
    moves += [
        (new / name, target / name)
        for name in [MANIFEST, *sorted(names, key=lambda name: name == "run.json")]
    ]
    swap.move_together(scratch, moves)
    for folder in {(target / name).parent for name in earlier} - {target}:
        with suppress(OSError):  # It goes only if it is now empty.
            folder.rmdir()
    for file, spare in kept:
        note(
            f"{file.name} had been changed since geocoloc wrote it, so it was kept as {spare.name}."
        )
