"""Weather records, which come as a file for each station and period."""

import glob
from pathlib import Path

from geocoloc.errors import InputError
from geocoloc.reading.files import PathLike, refuse_remote


def monthly_files(path: PathLike) -> list[Path]:
    """One file, the CSV files in a folder, or those that match a pattern such as wind/*.csv."""
    refuse_remote(path)
    given = Path(path).expanduser()
    if given.is_dir():
        files = [file for file in given.iterdir() if file.suffix.lower() in (".csv", ".psv")]
    elif not given.exists() and glob.has_magic(given.name):
        files = list(given.parent.glob(given.name))
    else:
        return [given]
    if not files:
        raise InputError(f"{given} matches no CSV file. Check the path.")
    return sorted(file for file in files if not file.name.startswith("."))
