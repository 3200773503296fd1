"""The one place where a user's file becomes text."""

import codecs
import math
import re
from contextlib import suppress
from pathlib import Path

from sed import ParameterError
from sedq.reading.notes import note

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""How the file of a workbook starts."""

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
# What spreadsheets save when they do not save Unicode.
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "mac-roman"]
_CODE_PAGES += ["gb18030", "cp932", "cp949", "big5hkscs"]
# A few names say little about their code page, so two signs weigh in. One is whether the bytes
# would be odd in Western text. The other is a capital, or another script, after a small letter.
_NOT_WESTERN = re.compile(rb"[\xc0-\xff]{3}|[\x81-\x90\x98-\xaf\xb3\xb9-\xbe][a-z\x80-\xff]")
_GARBLED = re.compile("[a-z]([À-ÞŠŒŽŸ\u0370-\u04ff]|[\u4e00-\ud7ff]+[a-z])|[\u0400-\u04ff][a-z]")
_WEIGHT = 2.5
_ONLY_SIGNS = re.compile(rb"([\0-\x7f]*[\x80\xb0\xb1\xb5](?![\x80-\xff]))*[\0-\x7f]*")  # € ° ± µ


def read_bytes(path: Path, max_bytes: int, if_too_large: str) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise ParameterError(f"{path} cannot be read: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise ParameterError(f"{path} is over the limit of {max_bytes // 10**6} MB: {if_too_large}")
    return raw


def decoded(path: Path, raw: bytes, remedy: str, encoding: str | None = None) -> str:
    """The text, with bare newlines. A guess at a code page is noted, with the `remedy`."""
    if raw.startswith(WORKBOOKS):
        raise ParameterError(f"{path} is a workbook, not text: {remedy}")
    known = _unicode(raw) or encoding
    try:
        text = raw.decode(known or "utf-8")
    except UnicodeError:
        if known:
            raise ParameterError(f"{path} is not text in {known}: {remedy}") from None
        text = _guessed(path, raw, remedy)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ParameterError(f"{path} is not text, since line {line} holds a zero byte: {remedy}")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff")


def read_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ParameterError(
            f"encoding = {name[:60]!r} is unknown: give one such as utf-8, cp1250, cp1251, "
            "macroman, gbk or cp932"
        ) from None
    return name


def _unicode(raw: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if raw.startswith(marks):
            return encoding
    # UTF-16 without a mark: every other byte of plain letters is zero.
    if 0 in raw and 8 * raw.count(0) > len(raw):
        return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    return None


def _guessed(path: Path, raw: bytes, remedy: str) -> str:
    import chardet

    mended = raw.decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", mended)) > 2 * mended.count("\ufffd"):
        line = mended.count("\n", 0, mended.index("\ufffd")) + 1
        raise ParameterError(f"{path} is UTF-8, except in line {line}: type that line again")
    cells = (cell for cell in re.split(rb"[,;\t\r\n]", raw[:1_000_000]) if not cell.isascii())
    sample = b"\n".join(dict.fromkeys(cells)) or raw
    guesses = chardet.detect_all(sample, ignore_threshold=True, include_encodings=_CODE_PAGES)
    scores = {codecs.lookup(one["encoding"] or _WESTERN).name: one["confidence"] for one in guesses}
    scores[_WESTERN] = scores.get(_WESTERN, 0) * (1 if _NOT_WESTERN.search(sample) else _WEIGHT)
    for encoding in scores:
        if _GARBLED.search(sample.decode(encoding, "replace")):
            scores[encoding] /= _WEIGHT**2
    if _ONLY_SIGNS.fullmatch(sample):
        scores[_WESTERN] = math.inf
    for encoding in sorted(scores, key=lambda name: (-scores[name], name != _WESTERN)):
        with suppress(UnicodeError):
            text = raw.decode(encoding)
            example = next((w for w in re.split(r"[,;\t\r\n]", text) if not w.isascii()), "")
            note(
                f"{path} is not UTF-8, and was read as {encoding}, which gives "
                f"{example.strip()[:40]!r}. If that is wrong, {remedy}."
            )
            return text
    raise ParameterError(f"{path} is not text in UTF-8 or in a usual code page: {remedy}")
