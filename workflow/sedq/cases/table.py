"""Read a table of cases as a spreadsheet saves it.

The separator is the one under which a row names the columns. Rows above that are a title. Blank
rows, rows that start with # and columns with other headings are passed over.
"""

import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import islice
from pathlib import Path

from sed.errors import ParameterError
from sed.model import Model
from sed.model.rules import POLICIES, SED
from sedq.cases.config import read_name
from sedq.reading.settings import read_chance, read_load, read_speed, read_word
from sedq.reading.text import read_text

MAX_BYTES = 100_000_000
MAX_TITLE_ROWS = 100

_SEPARATORS = ",;\t|"
_FORMS = ("s", "rho"), ("arrival_rate", "service_rate_1", "service_rate_2")
_HEADINGS = {
    "s": ("s", "speed", "speedratio"),
    "rho": ("rho", "ρ", "load"),
    "q": ("q", "tiechance"),
    "policy": ("policy",),
    "name": ("name", "case", "casename"),
    "arrival_rate": ("arrivalrate", "λ", "lambda"),
    "service_rate_1": ("servicerate1", "μ1", "mu1"),
    "service_rate_2": ("servicerate2", "μ2", "mu2"),
}
_COLUMN_OF = {heading: column for column, headings in _HEADINGS.items() for heading in headings}

_MONTH = (
    r"(jan|feb|f[eé]v|m[aä]r|mrz|a[pvb]r|ma[iyg]|mei|jui?[nl]|a[uog]|sep|o[ck]t|nov|d[eéi][cz])"
)
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{0,4}}([ T].*)?|\d{{1,2}}-\d{{1,2}}|\d+月\d+日"
    rf"|\d+\W+{_MONTH}.*|{_MONTH}\w*\W+\d+.*",
    re.IGNORECASE,
)
# A date in a cell that was then formatted as a number shows its count of days since 1900.
_DAY_COUNTS = range(36_526, 54_789)  # the years 2000 to 2049
_MAYBE_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


def read_case_table(path: Path) -> Iterator[tuple[str, Model]]:
    """Each row's name, which may be empty, and its model."""
    text = read_text(path, MAX_BYTES, "split it, or give ranges in the config")
    separator, header_row, header = _find_header(path, text)
    row, found = header_row, False
    try:
        layout = _Layout.of(header, separator, text)
        for row, cells in islice(_rows(text, separator), header_row, None):  # noqa: B007
            if layout.holds_a_case(cells):
                found = True
                yield layout.case(cells)
    except ParameterError as refusal:
        raise ParameterError(f"{path}, row {row}: {refusal}") from None
    except csv.Error as error:
        raise ParameterError(f"{path}, row {row + 1}: {error}: check its quotes") from None
    if not found:
        raise ParameterError(f"{path} has no cases: add a row for each below the header")


def _rows(text: str, separator: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    return enumerate(([cell.strip() for cell in cells] for cells in reader), start=1)


def _plain(heading: str) -> str:
    """A heading without case, spaces, punctuation and a remark in brackets."""
    heading = unicodedata.normalize("NFKC", heading[:100]).casefold()
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", heading)


def _column(heading: str) -> str | None:
    """The column that a heading names: `rho`, ` Load (%) `, `load ρ` or `offered load (rho)`."""
    remark = re.search(r"\((\w+)\)", heading[:100])
    words = {_COLUMN_OF.get(_plain(word)) for word in heading[:100].split()}
    if column := _COLUMN_OF.get(_plain(heading)):
        return column
    if remark and _plain(remark[1]) != "s":  # (s) is more often seconds
        return _COLUMN_OF.get(_plain(remark[1]))
    return words.pop() if len(words) == 1 else None


def _find_header(path: Path, text: str) -> tuple[str, int, list[str]]:
    closest: tuple[int, int, list[str]] = 0, 1, []
    for separator in _SEPARATORS:
        top = text[: csv.field_size_limit()]
        for row, cells in islice(_rows(top, separator, strict=False), MAX_TITLE_ROWS + 1):
            columns = set(filter(None, map(_column, cells)))
            if any(columns.issuperset(form) for form in _FORMS):
                return separator, row, cells
            if len(columns) > closest[0]:
                closest = len(columns), row, cells
    _, row, cells = closest
    place = f"{path}, row {row}" if cells else str(path)
    raise ParameterError(
        f"{place}: no header names the columns s and rho (or {', '.join(_FORMS[1])}): "
        + (_misspelt(cells, 0.6) or "add one, with commas, semicolons or tabs between the names")
    )


def _misspelt(header: list[str], likeness: float) -> str:
    """A question about a heading that is nearly that of a missing column."""
    given = set(map(_column, header))
    wanted = [heading for heading, column in _COLUMN_OF.items() if column not in given]
    for heading in header:
        close = difflib.get_close_matches(_plain(heading), wanted, n=1, cutoff=likeness)
        if close and not _column(heading):
            return f"did you mean {_COLUMN_OF[close[0]]!r} for {heading[:60]!r}?"
    return ""


@dataclass(frozen=True)
class _Layout:
    header: list[str]
    columns: dict[str, int]
    decimal_mark: str
    """The mark that the table shows to be its decimal one, or "" if it leaves that open."""

    @classmethod
    def of(cls, header: list[str], separator: str, text: str) -> "_Layout":
        columns: dict[str, int] = {}
        for index, heading in enumerate(header):
            if (column := _column(heading)) in columns:
                both = f"{header[columns[column]]!r} and {heading!r}"
                raise ParameterError(f"the columns {both} both give {column}: rename one")
            if column:
                columns[column] = index
        if "policy" not in columns and any(_resembles_policy(heading) for heading in header):
            raise ParameterError(f"a column would be passed over: {_misspelt(header, 0.8)}")
        return cls(header, columns, "." if separator == "," else _decimal_mark(text))

    def holds_a_case(self, cells: list[str]) -> bool:
        is_comment = cells and cells[0].startswith("#") and not any(cells[1:])
        return any(cells) and not is_comment and cells != self.header

    def case(self, cells: list[str]) -> tuple[str, Model]:
        self._check_width(cells)
        given = {name: cells[i] for name, i in self.columns.items() if i < len(cells) and cells[i]}
        q = self._number(given, "q", read_chance) if "q" in given else Fraction(1, 2)
        policy = read_word(given.get("policy", SED.name), "policy", POLICIES)
        if given.keys() & _FORMS[1] and given.keys() & _FORMS[0]:
            raise ParameterError("it gives both s or rho and rates: leave one of the two empty")
        if given.keys() & _FORMS[1] or "s" not in self.columns:
            arrival, *service = (self._number(given, rate, read_speed) for rate in _FORMS[1])
            model = Model.from_rates(arrival, service, q, policy)
        else:
            s, rho = self._number(given, "s", read_speed), self._number(given, "rho", read_load)
            model = Model(s, rho, q, policy)
        return read_name(given["name"]) if "name" in given else "", model

    def _check_width(self, cells: list[str]) -> None:
        headed = max(index for index, heading in enumerate(self.header) if heading) + 1
        # Under a blank heading a remark is welcome, but digits are those after a decimal comma.
        if any(cells[len(self.header) :]) or any(cell.isdigit() for cell in cells[headed:]):
            raise ParameterError(
                f"it has more cells than the {headed} columns of the header: write decimals "
                "with a point, and put a name that holds the separator in quotes"
            )

    def _number(
        self, given: dict[str, str], column: str, read: Callable[[object, str], Fraction]
    ) -> Fraction:
        if column not in given:
            raise ParameterError(f"{column} is empty: fill it in, or delete the row")
        cell = given[column]
        if "%" in self.header[self.columns[column]] and "%" not in cell and read is not read_speed:
            cell += "%"
        return _read_cell(cell, column, read, self.decimal_mark)


def _resembles_policy(heading: str) -> bool:
    return bool(difflib.get_close_matches(_plain(heading), ["policy"], cutoff=0.8))


def _decimal_mark(text: str) -> str:
    """No number is grouped as 0,900 or 1.5, so such a cell shows which mark is the decimal one."""
    shown = [
        mark
        for mark in ".,"
        if re.search(rf"(?<![\w.,])(0[{mark}]\d+|\d+[{mark}]\d\d?)(?![\w.,])", text)
    ]
    return shown[0] if len(shown) == 1 else ""


@cache
def _read_cell(
    cell: str, column: str, read: Callable[[object, str], Fraction], decimal_mark: str
) -> Fraction:
    # An apostrophe, or ="...", is how one keeps a spreadsheet from reading 3/2 as a date.
    text = re.sub(r"^'|^=\"(.*)\"$", r"\1", cell).replace("\u2212", "-")
    is_day_count = column == "s" and re.fullmatch(r"\d{5}", text) and int(text) in _DAY_COUNTS
    if _DATE.fullmatch(text) or is_day_count:
        raise ParameterError(
            f"{column} = {cell[:60]!r} looks like a date, which is what a spreadsheet makes of a "
            "fraction such as 3/2: format the column as text and type it again, or write a "
            "decimal such as 1.5"
        )
    if _MAYBE_GROUPED.fullmatch(text):
        if text[-4] != decimal_mark:
            raise ParameterError(
                f"{column} = {cell!r} is ambiguous: write {text[:-4]}{text[-3:]} for thousands, "
                f"or {text}0 for a decimal"
            )
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if mixed := re.fullmatch(r"(\d{1,9}) +(\d{1,9})/(\d{1,9})", text):  # the format "Fraction"
        whole, top, bottom = map(int, mixed.groups())
        text = f"{whole * bottom + top}/{bottom}"
    return read(text.replace(",", ".") if re.fullmatch(r"[^.,]*,[^.,]*", text) else text, column)
