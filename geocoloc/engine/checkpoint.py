"""Checkpoints: a long run's running totals, and a fingerprint of what they are totals of."""

import hashlib
import json
import time
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np
import shapely

from geocoloc.engine.runner import State
from geocoloc.engine.simulation import Engine, stream
from geocoloc.errors import InputError, OutputError, listing
from geocoloc.reading.files import PathLike
from geocoloc.version import __version__

_SECONDS_BETWEEN_SAVES = 5.0
_START_AGAIN = "Put things back to resume, or delete the checkpoint (--restart) to start again."


class Checkpoint:
    """A ledger that saves itself now and then, and on failure. Success deletes it."""

    def __init__(self, path: PathLike, engine: Engine) -> None:
        self._file = Path(path)
        self._identity = {
            **asdict(engine.settings),
            "the data": _fingerprint(engine),
            "the version of geocoloc": __version__,
        }
        self._stages: dict[str, tuple[int, State]] = {}
        self._saved_at = time.monotonic()
        if self._file.exists():
            identity, self._stages = _read(self._file)
            if changed := [
                name for name, value in self._identity.items() if identity.get(name) != value
            ]:
                raise InputError(
                    f"The checkpoint {self._file} is from another run: "
                    f"{listing(changed, quote=False)} changed. {_START_AGAIN}"
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure is None:
            self._file.unlink(missing_ok=True)
        elif self._stages:
            self._save()

    def get(self, stage: str, /) -> tuple[int, State] | None:
        return self._stages.get(stage)

    def __setitem__(self, stage: str, progress: tuple[int, State], /) -> None:
        self._stages[stage] = progress
        if time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES:
            self._save()

    def _save(self) -> None:
        stages = {stage: [done, len(state)] for stage, (done, state) in self._stages.items()}
        arrays: dict[str, Any] = {
            f"{stage} {n}": part
            for stage, (_, state) in self._stages.items()
            for n, part in enumerate(state)
        }
        aside = self._file.with_name(f".{self._file.name}.partial")
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with aside.open("wb") as file:
                np.savez(
                    file,
                    header=json.dumps({"identity": self._identity, "stages": stages}),
                    **arrays,
                )
            aside.replace(self._file)
        except OSError as error:
            raise OutputError(
                f"The checkpoint {self._file} cannot be written ({error.strerror}). Choose another "
                "place."
            ) from None
        self._saved_at = time.monotonic()


def saved_seed(path: PathLike | None, seed: int | None) -> int | None:
    """The user's seed, or else the one that an unfinished run drew."""
    if seed is not None or path is None or not Path(path).exists():
        return seed
    return int(_read(Path(path))[0]["seed"])


def _read(file: Path) -> tuple[dict[str, Any], dict[str, tuple[int, State]]]:
    try:
        with np.load(file, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            stages = {
                stage: (done, tuple(arrays[f"{stage} {n}"] for n in range(parts)))
                for stage, (done, parts) in header["stages"].items()
            }
            return header["identity"], stages
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        raise InputError(
            f"{file} is damaged, or is not a checkpoint. Move it away to start again."
        ) from None


def _fingerprint(engine: Engine) -> str:
    """A hash of every array that the simulations read."""
    digest = hashlib.sha256()

    def add(value: object) -> None:
        if isinstance(value, np.ndarray):
            digest.update(
                b"".join(shapely.to_wkb(value)) if value.dtype == object else value.tobytes()
            )
        elif isinstance(value, tuple | list):
            for item in value:
                add(item)
        elif type(value).__module__.startswith("geocoloc."):
            add(list(vars(value).values()))

    add([engine.sources, engine.cases, engine.source_null])
    if engine.cases is not None:  # A user's function can be known only by what it draws.
        add([engine.cases.null.draw(stream(0, number)) for number in range(3)])
    return digest.hexdigest()
