"""A CSV file or a workbook, as rows of cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator

from sed import ParameterError
from sedq.reading.notes import note
from sedq.reading.settings import CONTROL, Section, unknown
from sedq.reading.text import WORKBOOKS, decoded, read_bytes, read_encoding

MAX_BYTES = 100_000_000
MAX_TITLE_ROWS = 100
SEPARATORS = ",;\t|"

Row = tuple[int, list[str]]
"""Its number, from 1, and its cells."""
Rows = Iterator[Row]


def read_file_name(text: str) -> str:
    if CONTROL.search(text) or not re.search(r"[^\d\W]", text):
        raise ParameterError(
            f"{text[:60]!r} is neither a grid, such as {{s: 3, rho: 0.9}}, nor a CSV file's name"
        )
    return text


FileName = Annotated[str, AfterValidator(read_file_name)]


class Source(Section):
    """A file of rows, and what it may leave open."""

    file: FileName | None = None
    """A CSV file or a workbook. It is looked for beside the config, then in the study folder."""
    sheet: str | None = None
    """The sheet of a workbook. By default the visible one that fits."""
    encoding: Annotated[str, AfterValidator(read_encoding)] | None = None
    """The encoding of a CSV file, such as `cp1251`. By default it is detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, in quotes. The other mark then groups thousands."""

    def with_key(self, key: str) -> str:
        """How the config would give this file with another key, for a message."""
        return f"{{file: {Path(self.file or '').name}, {key}}}"


class Stored(str):
    """A cell that a workbook holds as a number, so that its point is surely a decimal one."""


@dataclass(frozen=True)
class Sheet:
    place: str
    """How a message names it."""
    rows: Callable[[], Rows]
    separator: str = ""
    """Of a text file."""
    name: str = ""
    """In a workbook."""
    text: str = field(default="", repr=False, compare=False)


@contextmanager
def in_row(sheet: Sheet, number: int) -> Iterator[None]:
    """Add the place to a refusal."""
    try:
        yield
    except ParameterError as refusal:
        if str(refusal).startswith(sheet.place):
            raise
        raise ParameterError(f"{sheet.place}, row {number}: {refusal}") from None


def exact_floats() -> dict[str, Any]:
    """Before 3.1, pandas misreads a double's last digit unless told not to. Now that warns."""
    is_old = tuple(map(int, version("pandas").split(".")[:2])) < (3, 1)
    return {"float_precision": "round_trip"} if is_old else {}


def sheets_of(source: Source) -> list[Sheet]:
    """The ways to read a file: each sheet of a workbook, or a text under each separator."""
    path = Path(source.file or "")
    raw = read_bytes(path, MAX_BYTES, "split it")
    if raw.startswith(WORKBOOKS):
        return _workbook(path, raw, source.sheet)
    if source.sheet:
        raise ParameterError(f"{path} is text, and has no sheet {source.sheet!r}: leave that out")
    remedy = f"save it as UTF-8, or name its encoding, as in {source.with_key('encoding: cp1250')}"
    text = decoded(path, raw, remedy, source.encoding)
    return [
        Sheet(str(path), partial(split, str(path), text, one), one, text=text) for one in SEPARATORS
    ]


def top_rows(sheet: Sheet) -> Rows:
    """The rows that may hold the header. Under a wrong separator they end early."""
    try:
        for number, cells in sheet.rows():
            if number > MAX_TITLE_ROWS + 1:
                return
            yield number, cells
    except ParameterError:
        return


def split(place: str, text: str, separator: str) -> Rows:
    # Spaces after a closing quote are harmless. Any other text there means a quote gone astray.
    spaces = re.compile(f'(?<=[^{separator}" ]") +(?=[{separator}\\n]|$)')
    lines = (spaces.sub("", line[0]) for line in re.finditer(r".*\n|.+", text))
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, cells in enumerate(rows, start=1):
            yield number, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise ParameterError(f"{place}, row {number + 1}: {error}: check its quotes") from None


def _workbook(path: Path, raw: bytes, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if wanted and wanted not in book.sheet_names:
            raise ParameterError(f"{path}: {unknown('sheet', wanted, book.sheet_names)}")
        shown = [
            one.name for one in book.sheets_metadata if one.visible == SheetVisibleEnum.Visible
        ]
        if not wanted and (hidden := [name for name in book.sheet_names if name not in shown]):
            note(f"{path}: passed over what is hidden: {', '.join(map(repr, hidden))}.")
        found = [book.get_sheet_by_name(name) for name in ([wanted] if wanted else shown)]
    except (CalamineError, OSError) as error:
        raise ParameterError(
            f"{path} cannot be read as a workbook ({error}): save it again as .xlsx, .ods or CSV, "
            "without a password"
        ) from None
    if not (found := [sheet for sheet in found if sheet.start]):
        raise ParameterError(f"{path} is empty: fill it in")
    return [
        Sheet(f"{path}, sheet {sheet.name!r}", partial(_cells, sheet), name=sheet.name)
        for sheet in found
    ]


def _cells(sheet: Any) -> Rows:
    left = [""] * sheet.start[1]  # the reader leaves out the empty columns there
    for number, row in enumerate(sheet.iter_rows(), start=1):
        yield number, [*left, *map(_text, row)]


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    # A spreadsheet works to 15 digits, and shows 0.1 + 0.2 as 0.3.
    return Stored(f"{value:.15g}")
