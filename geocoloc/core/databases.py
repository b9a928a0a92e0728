"""Opening SQLite files, such as checkpoints and GeoPackages."""

import os
from pathlib import PurePath
from urllib.parse import quote


def sqlite_uri(file: PurePath, option: str) -> str:
    r"""An absolute path as SQLite takes it, which refuses the server's name where `as_uri` puts it.

    >>> from pathlib import PureWindowsPath
    >>> sqlite_uri(PureWindowsPath(r"\\server\share\run 1.checkpoint"), "mode=rw")
    'file:////server/share/run%201.checkpoint?mode=rw'
    >>> sqlite_uri(PureWindowsPath(r"C:\results\result.gpkg"), "immutable=1")
    'file:///C:/results/result.gpkg?immutable=1'
    """
    path = quote(os.fsencode(file.as_posix()), safe="/:")
    return f"file:///{path.removeprefix('/')}?{option}"
