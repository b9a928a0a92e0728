"""Bytes to text, with the right accents."""

import codecs
import re

from geocoloc.core.notes import note
from geocoloc.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows-1252 leaves five bytes undefined. Like Windows itself, we pass them through.
_WINDOWS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_ESCAPED_WINDOWS = {0xDC00 + byte: letter for byte, letter in _WINDOWS.items()}


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Decode as told, or as the file marks itself, or as UTF-8, or failing that as Windows-1252."""
    encoding = encoding or _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise InputError(f"encoding {encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError:
        if encoding and codecs.lookup(encoding).name != "cp1252":
            raise InputError(
                f"{name} is not valid {encoding}. Set `encoding` to the one it was saved in."
            ) from None
    if encoding:
        return data.decode("latin-1").translate(_WINDOWS)
    note(f"{name}: not UTF-8, so read as Windows-1252. If accents look wrong, set `encoding`.")
    mixed = data.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", mixed))
    if len(re.findall("[^\x00-\x7f]", mixed)) >= 2 * stray:  # UTF-8 with a few pasted-in bytes.
        return mixed.translate(_ESCAPED_WINDOWS).lstrip("\ufeff")
    return data.removeprefix(codecs.BOM_UTF8).decode("latin-1").translate(_WINDOWS)


def is_utf8(data: bytes) -> bool:
    """Whether bytes are valid UTF-8, which accented text in another encoding hardly ever is."""
    return data.decode("utf-8", "ignore").encode() == data


def looks_garbled(text: str) -> bool:
    """Whether text reads like UTF-8 that was decoded as Windows-1252."""
    data = text.encode("cp1252", "replace")
    return not data.isascii() and is_utf8(data)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return None
