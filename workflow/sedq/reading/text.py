"""The one place where a user's file becomes text."""

import codecs
import re
from pathlib import Path

from sed.errors import ParameterError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Western text has no long run of accents, and no "Ã©", which is UTF-8's é read as cp1252.
_NOT_CP1252 = re.compile(rb"[\x80-\xff]{4}|\xc3[\xa1-\xbf]")


def read_text(path: Path, max_bytes: int, if_too_large: str) -> str:
    """Decode UTF-8, UTF-16 or cp1252, and end every line with a bare newline."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise ParameterError(f"{path} cannot be read: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise ParameterError(f"{path} is over the limit of {max_bytes // 10**6} MB: {if_too_large}")
    if raw.startswith(_WORKBOOKS):
        raise ParameterError(f"{path} is a workbook, not text: save the sheet as CSV")
    for encoding in _encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    raise ParameterError(f"{path} is not text in UTF-8, UTF-16 or cp1252: save it as UTF-8")


def _encodings(raw: bytes) -> tuple[str, ...]:
    for marks, encoding in _MARKS:
        if raw.startswith(marks):
            return (encoding,)
    if b"\0" in raw:  # UTF-16 without a mark: every other byte of plain letters is zero
        return ("utf-16-le",) if raw[1::2].count(0) > raw[::2].count(0) else ("utf-16-be",)
    return ("utf-8",) if _NOT_CP1252.search(raw) else ("utf-8", "cp1252")
