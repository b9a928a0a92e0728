"""Writing one file whole or not at all, and never over another."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from geocoloc.errors import OutputError
from geocoloc.export.folders import can_make_in
from geocoloc.reading.files import PathLike


@contextmanager
def new_file(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """A scratch file to write, and the file that it becomes if the block succeeds."""
    file = Path(path).expanduser().absolute()
    if os.path.lexists(file) or not file.parent.is_dir():
        raise OutputError(f"{file} exists already, or its folder does not. Choose another name.")
    if not can_make_in(file.parent, folder=True):  # On Windows, `tempfile` would try for ever.
        raise OutputError(f"{file} cannot be written in that folder. Choose another place.")
    try:
        with TemporaryDirectory(prefix=".geocoloc-", dir=file.parent) as folder:
            aside = Path(folder, file.name)
            yield aside, file
            aside.rename(file)
    except OSError as error:
        raise OutputError(f"{file} cannot be written ({error}). Choose another place.") from None
