"""Numbers, as they stand in the cells of a spreadsheet."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from sed import ParameterError
from sedq.reading.settings import NARROW
from sedq.reading.sheets import Sheet, Source, Stored
from sedq.reading.units import SECOND, Unit, unit_of

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", "."}
_MONTH = (
    r"(jan|feb|f[eé]v|m[aä]r|mrz|a[pvb]r|ma[iyg]|mei|jui?[nl]|a[uog]|sep|o[ck]t|nov|d[eéi][cz])"
)
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{0,4}}([ T].*)?|\d{{1,2}}-\d{{1,2}}|\d+月\d+日"
    rf"|\d+\W+{_MONTH}.*|{_MONTH}\w*\W+\d+.*",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"""['="\[(]*[-+]?[.,]?\d[-+\d.,:;/%'’"eE\s\])]*""")
_MAYBE_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_ONE_OR_TWO = re.compile(r"\d+,\d+|\d+ \d+/\d+")
_CLOCK = re.compile(r"(?:(\d{1,5}) days?,? )?(\d{1,5}):([0-5]\d):([0-5]\d)(?:[.,](\d+))?")
_WITH_UNIT = re.compile(r"(-?[.,]?\d[-+\d.,'’\seE]*?)\s*([^\W\d_]+\.?)")
_DECIMAL = re.compile(r"\d*([.,])\d+([eE][-+]?\d+)?\s*%?")


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, as a person, R, pandas or a database writes that."""
    return len(cell) < 5 and cell.lower() in MISSING


def is_numeric(cell: str) -> bool:
    """Whether the cell is meant as one number or several, however they turn out to read."""
    return bool(_NUMERIC.fullmatch(cell) or _NUMERIC.fullmatch(cell.translate(NARROW)))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell)) and not split_duration(cell)


def split_duration(cell: str) -> tuple[str, Unit] | None:
    """The number and the unit of a cell such as `12 ms`, or `00:00:00.012`, which is in seconds."""
    if clock := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:4])
        whole = ((24 * days + hours) * 60 + minutes) * 60 + seconds
        return Stored(f"{whole}.{clock[5] or 0}"), SECOND
    if (found := _WITH_UNIT.fullmatch(cell)) and (unit := unit_of(found[2].casefold())):
        return None if unit.is_rate else (found[1], unit)
    return None


def looks_like_a_date(cell: str, name: str) -> ParameterError:
    return ParameterError(
        f"{name} = {cell[:60]!r} looks like a date, which is what a spreadsheet makes of a "
        "fraction such as 3/2: format the column as text and type it again, or write a decimal "
        "such as 1.5"
    )


@dataclass(frozen=True)
class Numerals:
    """How one table writes its numbers."""

    source: Source
    sheet: Sheet
    cells: Callable[[], Iterable[str]]
    """Those of its numeric columns. A title or a name says nothing about the decimal mark."""
    of_times: bool = False
    """Whether they are all of one kind, so that 1.234 beside 850 is suspect."""

    @cached_property
    def decimal_mark(self) -> str:
        """No number is grouped as 0,900 or 1.5, so such a cell shows it. "" if that is open."""
        shown = {_mark_in(cell) for cell in self.cells() if not isinstance(cell, Stored)} - {""}
        if not shown and self.sheet.separator == ",":
            # Beside 850, the point of 1.234 may well group thousands.
            return (
                ""
                if self.of_times and any(re.fullmatch(r"[1-9]\d?\d?", c) for c in self.cells())
                else "."
            )
        return shown.pop() if len(shown) == 1 else ""

    def plain(self, cell: str, name: str) -> str:
        """The number as the config would have it. `name` is that of its column."""
        if isinstance(cell, Stored):
            return str(cell)
        # An apostrophe, or ="...", is how one keeps a spreadsheet from reading 3/2 as a date.
        text = re.sub(r"^'|^=\"(.*)\"$", r"\1", cell).translate(NARROW)
        if _DATE.fullmatch(text):
            raise looks_like_a_date(cell, name)
        if _MAYBE_GROUPED.fullmatch(text):
            if text[-4] != (self.source.decimal or self.decimal_mark):
                return self._thousands(text, name)
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if mixed := re.fullmatch(r"(\d{1,9}) +(\d{1,9})/(\d{1,9})", text):  # the format "Fraction"
            whole, top, bottom = map(int, mixed.groups())
            return f"{whole * bottom + top}/{bottom}"
        return text.replace(",", ".") if text.count(",") == 1 and "." not in text else text

    def several(self, cell: str, name: str, surely_several: bool = False) -> list[str]:
        """The numbers of a cell such as 1:2, [1, 2, 3] or 47,3; 101,9."""
        text = cell.lstrip("'")
        inner = text.strip("[]() ")
        may_be_one = _ONE_OR_TWO.fullmatch(text) or _GROUPED.fullmatch(text)
        if may_be_one and not surely_several and len(parts := re.split("[ ,]", text)) > 1:
            raise ParameterError(
                f"{name} = {cell[:60]!r} may be one number or several: write a list as "
                f"[{', '.join(parts)}], and one number with no mark but a point"
            )
        for separator in r"\s*[;:|]\s*", r",\s+", r"\s+", ",":
            if len(parts := re.split(separator, inner)) > 1:
                return [self.plain(part, name) for part in parts]
        return [self.plain(cell if inner == text else inner, name)]

    def _thousands(self, text: str, name: str) -> str:
        if not self.source.decimal:
            other = "." if "," in text else ","
            raise ParameterError(
                f"{name} = {text!r} is ambiguous: write {text[:-4]}{text[-3:]} for thousands, or "
                f"{text}0 for a decimal, or give the table's decimal mark, as in "
                + self.source.with_key(f'decimal: "{other}"')
                + " for thousands"
            )
        return text[:-4] + text[-3:]


def _mark_in(cell: str) -> str:
    if _MAYBE_GROUPED.fullmatch(cell):
        return ""
    if grouped := _GROUPED.fullmatch(cell):
        return (grouped[3] or "")[:1]
    return decimal[1] if (decimal := _DECIMAL.fullmatch(cell)) else ""
