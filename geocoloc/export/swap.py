"""Moving several files as one step, however the process ends.

The moves are written down before the first is made. While that list exists they can be undone, by
this process or, if it was killed, by the next one to open the folder.
"""

import json
import os
import secrets
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_MOVES, _LOCK = "moves.json", "in-use"


@contextmanager
def scratch_for(target: Path) -> Iterator[Path]:
    """A hidden folder in the target, or beside it if it is yet to be made."""
    mark = secrets.token_hex(4)
    scratch = (
        target / f".geocoloc-{mark}" if target.exists() else target.parent / _beside(target, mark)
    )
    scratch.mkdir(parents=True)
    try:
        with (scratch / _LOCK).open("w") as lock:
            _take(lock)
            yield scratch
    finally:
        if not (scratch / _MOVES).exists():  # Or it holds part of the earlier result.
            shutil.rmtree(scratch, ignore_errors=True)


def move_together(scratch: Path, moves: list[tuple[Path, Path]]) -> None:
    """Make all these moves, or none. They lie within the folder that holds `scratch`."""
    names = [[path.relative_to(scratch.parent).as_posix() for path in move] for move in moves]
    (draft := scratch / "moves.partial").write_text(json.dumps(names), encoding="utf-8")
    try:
        draft.rename(scratch / _MOVES)
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            source.rename(destination)
        (scratch / _MOVES).unlink()
    except BaseException:
        _undo(scratch)
        raise


def recover(target: Path) -> None:
    """Put back what a killed save had moved, and delete what it had written."""
    for scratch in [*target.glob(".geocoloc-*"), *target.parent.glob(_beside(target, "*"))]:
        if not scratch.is_symlink() and _abandoned(scratch):
            _undo(scratch)
            shutil.rmtree(scratch, ignore_errors=True)


def _beside(target: Path, mark: str) -> str:
    return f".geocoloc-for-{zlib.crc32(os.fsencode(target.name)):08x}-{mark}"


def _undo(scratch: Path) -> None:
    if not (scratch / _MOVES).exists():
        return
    folder = scratch.parent.resolve()
    for names in reversed(json.loads((scratch / _MOVES).read_text(encoding="utf-8"))):
        source, destination = ((folder / name).resolve() for name in names)
        inside = folder in source.parents and folder in destination.parents
        if inside and destination.exists() and not source.exists():
            destination.rename(source)
    (scratch / _MOVES).unlink()


def _abandoned(scratch: Path) -> bool:
    try:
        if sys.platform == "win32":  # There, a file that is open cannot be renamed.
            (scratch / _LOCK).rename(scratch / _LOCK)
        with (scratch / _LOCK).open("r+") as lock:
            return _take(lock)
    except OSError:
        return False


def _take(lock: IO[str]) -> bool:
    """Lock a file until it is closed or the process dies. False if another has it."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # Some network disks have no locks.
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
    return True
