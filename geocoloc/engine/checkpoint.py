"""Checkpoints: a long run's totals and simulated values, and a fingerprint of what they are of."""

import hashlib
import sqlite3
import time
from dataclasses import asdict
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geocoloc.core.notes import note
from geocoloc.engine import checkpoint_file
from geocoloc.engine.runner import State
from geocoloc.engine.simulation import Engine
from geocoloc.errors import InputError, OutputError, listing
from geocoloc.reading.files import PathLike
from geocoloc.version import __version__

_SECONDS_BETWEEN_SAVES = 5.0
_START_AGAIN = "Put things back to resume, or delete the checkpoint (--restart) to start again."


class Checkpoint:
    """A ledger that saves itself now and then, and on failure.

    Success deletes it, unless the caller would `keep` it until the result is saved.
    """

    def __init__(
        self, path: PathLike, engine: Engine, *, restart: bool = False, keep: bool = False
    ) -> None:
        self._file, self._engine, self._keep = Path(path).expanduser(), engine, keep
        self._identity = {
            **asdict(engine.settings),
            "the data": _fingerprint(engine),
            "the version of geocoloc": __version__,
        }
        self._stages: dict[str, tuple[int, State]] = {}
        self._unsaved: set[str] = set()
        self._saved_values: dict[range, int] = {}  # How many tests each batch has in the file.
        if restart:
            try:
                checkpoint_file.discard(self._file)
            except OSError as error:
                raise OutputError(
                    f"The checkpoint {self._file} cannot be deleted ({error.strerror}). Choose "
                    "another place."
                ) from None
        self._exists = self._file.exists()
        if self._exists:
            self._resume()
        self._saved_at = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure is None and self._keep:
            self.pause()
        elif failure is None and self._exists:
            finish(self._file)

    def get(self, stage: str, /) -> tuple[int, State] | None:
        return self._stages.get(stage)

    def __setitem__(self, stage: str, progress: tuple[int, State], /) -> None:
        self._stages[stage] = progress
        self._unsaved.add(stage)
        if time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES:
            self.pause()

    def pause(self) -> None:
        """Add what is new to the file. A run is not given up for want of a checkpoint."""
        values = self._engine.remembered.copy()  # Threads may be adding to it.
        if not self._stages and not values:
            return
        entries: dict[str, State] = {
            f"stage:{stage}": (np.array(self._stages[stage][0]), *self._stages[stage][1])
            for stage in self._unsaved
        }
        entries |= {
            _name_of(batch): kept
            for batch, kept in values.items()
            if self._saved_values.get(batch) != len(kept[0])
        }
        entries["draws:"] = (np.array(list(self._engine.draws.copy().items()), np.int64),)
        forgotten = map(_name_of, self._saved_values.keys() - values.keys())
        try:
            if not self._exists:
                checkpoint_file.create(self._file, self._identity)
                self._exists = True
            checkpoint_file.update(self._file, entries, forgotten)
        except (OSError, sqlite3.Error) as error:
            reason = getattr(error, "strerror", None) or error
            note(
                f"The checkpoint {self._file.name} could not be written ({reason}). The run went "
                "on without it."
            )
        else:
            self._unsaved.clear()
            self._saved_values = {batch: len(kept[0]) for batch, kept in values.items()}
        self._saved_at = time.monotonic()

    def _resume(self) -> None:
        identity = checkpoint_file.identity_in(self._file)
        changed = [name for name, value in self._identity.items() if identity.get(name) != value]
        entries = {} if changed else checkpoint_file.entries_in(self._file)
        # A user's function can be known only by what it draws.
        (draws,) = entries.pop("draws:", (np.zeros(0),))
        if not self._engine.draws_as_before(dict(draws.tolist())):
            changed.append("the places that the null draws")
        if changed:
            raise InputError(
                f"The checkpoint {self._file} is from another run: "
                f"{listing(changed, quote=False)} changed. {_START_AGAIN}"
            )
        for entry, (first, *rest) in entries.items():
            kind, _, name = entry.partition(":")
            if kind == "stage":
                self._stages[name] = int(first), tuple(rest)
            else:
                batch = range(*map(int, name.split()))
                self._engine.remember(batch, (first, rest[0]))
                self._saved_values[batch] = len(first)


def finish(file: Path) -> None:
    """Delete the checkpoint of a run that is over."""
    try:
        checkpoint_file.discard(file)
    except (OSError, InputError):
        note(f"The checkpoint {file.name} could not be deleted. It is no longer needed.")


def saved_seed(path: PathLike | None, seed: int | None) -> int | None:
    """The user's seed, or else the one that an unfinished run drew."""
    if seed is not None or path is None or not (file := Path(path).expanduser()).exists():
        return seed
    return int(checkpoint_file.identity_in(file)["seed"])


def _name_of(batch: range) -> str:
    return f"values:{batch.start} {batch.stop}"


def _fingerprint(engine: Engine) -> str:
    """A hash of every number and shape that the stages read."""
    digest = hashlib.sha256()

    def add(value: object) -> None:
        if isinstance(value, np.ndarray) and value.dtype == object:
            digest.update(b"".join(shapely.to_wkb(value[shapely.is_geometry(value)])))
        elif isinstance(value, np.ndarray | np.generic):
            digest.update(value.tobytes())
        elif isinstance(value, int | float):
            digest.update(repr(value).encode())
        elif isinstance(value, pd.DataFrame):
            add(value.select_dtypes("number").to_numpy(float, na_value=np.nan))
        elif isinstance(value, sparse.csr_array | sparse.csc_array):
            add([value.data, value.indices, value.indptr])
        elif isinstance(value, tuple | list | dict):
            for item in value.values() if isinstance(value, dict) else value:
                add(item)
        elif type(value).__module__.startswith("geocoloc."):
            add(getattr(value, "__dict__", None))

    add([engine.sources, engine.cases, engine.source_null])
    return digest.hexdigest()
