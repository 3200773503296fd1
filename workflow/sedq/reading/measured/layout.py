"""Where in a file the times are: the sheet or the separator, the header and the column."""

import re
from itertools import pairwise
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from sed import ParameterError
from sedq.reading.asides import listing
from sedq.reading.cells import is_date, is_missing, is_numeric, split_duration
from sedq.reading.measured.dates import Moment, with_moments
from sedq.reading.moments import FORMS
from sedq.reading.settings import unknown
from sedq.reading.sheets import Sheet, Source, sheets_of, top_rows
from sedq.reading.units import UnitName, unit_in_heading

_COUNTER = re.compile(r"(\w+[ _])?(id|#|no\.?|nr\.?|n|index|row|number|request|job)", re.IGNORECASE)
_OF_TIMES = re.compile(r"duration|latency|took|elapsed|(service|response).?time|dauer", re.I)
_PLAIN_HEADING = re.compile(r"times?|values?|durations?|latency|[tx]", re.IGNORECASE)
_SPELT_OUT = re.compile(r"([\d.,]+ ?[a-zµ]{1,7} ?)+|P\w*T[\d.HMS]+")  # such as 1m30s
_ONE_NUMBER = re.compile(r"(\d+|\d{1,3}([. ]\d{3})+)(,\d{3})*,(\d+|\d{3}\.\d+)[^\d,]*")
_NO_HEADING = re.compile(r"[<>≤≥~≈]=?\s*[\d.,]+.*|#[A-Z/0]+[!?]|Err:\d+")
_ANY_DATE = re.compile(r"\b\d{4}\b.* \d\d?:\d\d")
_TIME_OF_DAY = re.compile(r"(?!0?0:)\d\d?:\d\d(:\d\d([.,]\d+)?)?")

Text = Annotated[str, BeforeValidator(str)]


class TimesFile(Source):
    column: Text | None = None
    """With `file`: the heading or the number of the column that holds the times."""
    where: dict[Text, Text] | None = None
    """With `file`: read only the rows with these values, as in `{server: a}`."""
    unit: UnitName | None = None
    """With `file`: the unit of its times, such as `ms`, if it does not state one."""
    timestamps: bool | None = None
    """For arrivals: whether the column holds times of arrival, not their gaps. For a `replay` it
    does by default."""


class Layout(NamedTuple):
    sheet: Sheet
    top: int
    """The number of the header's row, or 0."""
    header: list[str]
    rows: list[list[str]]
    """The first rows that hold a number."""

    @property
    def names(self) -> list[str]:
        """Of each column: its heading, or else its number."""
        header = self.header + [""] * (len(self.rows[0]) - len(self.header))
        return [text or str(place) for place, text in enumerate(header, start=1)]

    def cells(self, place: int) -> list[str]:
        """Of a column, in the first rows."""
        return ["".join(row[place : place + 1]) for row in self.rows]

    def place_of(self, column: str) -> int:
        if (place := _place_of(column, self.header)) is not None:
            return place
        if column.isdecimal() and 1 <= int(column[:9]) <= len(self.names):
            return int(column) - 1
        raise ParameterError(f"{self.sheet.place}: {unknown('column', column, self.names)}")


def could_be_a_time(cell: str) -> bool:
    return (is_numeric(cell) and not is_date(cell)) or bool(split_duration(cell))


def layout_of(source: TimesFile) -> Layout:
    sheets = [with_moments(sheet) if source.timestamps else sheet for sheet in sheets_of(source)]
    every = [_layout(sheet, source.column) for sheet in sheets]
    if not (found := [one for one in every if one.rows]):
        remedy = "as a number, or add `timestamps: true` for dates of arrival"
        if source.timestamps:
            remedy = f"as a number or as {FORMS}"
        raise ParameterError(
            f"{source.file} holds no numbers, or only dates: give a row for each time, {remedy}"
        )
    named = [one for one in found if _place_of(source.column, one.header) is not None]
    if sheets[0].name:
        if len(fitting := named or found) > 1:
            names = listing("sheet", (repr(one.sheet.name) for one in fitting))
            raise ParameterError(
                f"{source.file} has numbers in {names}: "
                f"choose one, as in {source.with_key(f'sheet: {fitting[0].sheet.name}')}"
            )
        return fitting[0]
    by_comma, whole_lines, *_ = every
    # Of a text: the separator that parts numbers from other cells, and a comma only at need.
    if parted := [one for one in found if one is not by_comma and len(one.rows[0]) > 1]:
        return parted[0]
    if by_comma.rows and not _is_one_column(source, by_comma, whole_lines):
        return by_comma
    return whole_lines if whole_lines.rows else found[0]


def _layout(sheet: Sheet, column: str | None) -> Layout:
    """The header is the row with the column's name, or else the last text above the numbers."""
    rows = dict(top_rows(sheet))
    top = next((n for n, cells in rows.items() if _place_of(column, cells) is not None), 0)
    if not top or (column or "").isdigit():
        top = 0
        for number, cells in rows.items():
            # pandas heads an unnamed index and column with nothing and 0.
            if cells != ["", "0"] and any(map(_is_data, cells)):
                break
            if all(is_missing(cell) or is_date(cell) for cell in cells):
                continue
            if (
                top
                and all(map(any, [rows[n] for n in range(top, number)]))
                and _is_below(cells, rows[top])
            ):
                break
            top = number
    below = (cells for number, cells in rows.items() if number > top)
    return Layout(
        sheet, top, rows.get(top, []), [one for one in below if any(map(could_be_a_time, one))]
    )


def _is_below(cells: list[str], header: list[str]) -> bool:
    """Whether a row without a number is still one of data, as its first may be."""
    if len(cells) != len(header) or not all(header[1:]):
        return False
    has_gap = any(is_missing(cell) or is_date(cell) for cell in cells[0 if cells[0] else 1 :])
    loses_unit = any(map(unit_in_heading, header)) and not any(map(unit_in_heading, cells))
    is_title = len(" ".join(header).split()) > 3 * len(header) or _PLAIN_HEADING.fullmatch(
        cells[-1]
    )
    return has_gap or (loses_unit and not is_title)


def _is_data(cell: str) -> bool:
    return could_be_a_time(cell) or bool(_NO_HEADING.fullmatch(cell))


def _place_of(column: str | None, header: list[str]) -> int | None:
    wanted = (column or "").strip().casefold()
    return next((i for i, text in enumerate(header) if wanted and text.casefold() == wanted), None)


def _is_one_column(source: TimesFile, by_comma: Layout, whole_lines: Layout) -> bool:
    """Whether a line such as 0,012 is one number, and not two."""
    header, rows = by_comma.header, by_comma.rows
    pairs = [cells for cells in rows if len(cells) > 1]
    if not (pairs and whole_lines.rows and all(_ONE_NUMBER.fullmatch(",".join(p)) for p in pairs)):
        return False
    if len(header) == 1 or source.decimal:
        return len(header) == 1 or source.decimal == ","
    is_phrase = ", " in "".join(whole_lines.header) and "," + pairs[0][1] in "".join(
        whole_lines.rows[0]
    )
    if is_phrase or len(pairs) < len(rows) or any(re.match(r"0\d", one[1]) for one in pairs):
        raise ParameterError(
            f"{source.file}: {','.join(pairs[0])[:40]} may be one number or two: add "
            '`decimal: ","` if its comma is a decimal one, and else `decimal: "."`'
        )
    return False


def column_in(layout: Layout, source: TimesFile) -> int:
    """A column is taken unasked only if no other could be meant."""
    if source.column:
        return layout.place_of(source.column)
    names, chosen = layout.names, set(map(layout.place_of, source.where or ()))
    cells = {place: layout.cells(place) for place in range(len(names)) if place not in chosen}
    if len(dated := [k for k, cell in enumerate(layout.rows[0]) if isinstance(cell, Moment)]) == 1:
        return dated[0]
    if source.timestamps and (odd := [one for one in layout.rows[0] if _ANY_DATE.search(one)]):
        raise ParameterError(
            f"{layout.sheet.place}: the day and the month of {odd[0][:40]!r} are not guessed: "
            f"write dates as {FORMS}, or choose another `column`"
        )
    numeric = {place for place in cells if any(map(could_be_a_time, cells[place]))}
    named = {
        place for place in cells if _OF_TIMES.search(names[place]) or unit_in_heading(names[place])
    }
    counters = {place for place in numeric - named if _is_counter(names[place], cells[place])}
    places = {place for place in numeric if place in named or not _is_time_of_day(cells[place])}
    if layout.header[:1] == [""] and len(places) > 1:  # R and pandas number the rows there
        places.discard(0)
    if any(split_duration(cells[place][0]) for place in places - counters):
        places -= counters
    if not places & named:  # the times may be in a form that cannot be read
        places |= named | {place for place in cells if any(map(_SPELT_OUT.fullmatch, cells[place]))}
    if places <= counters:
        places |= {place for place in cells if not all(map(str.isalpha, cells[place]))}
    if len(places := places or numeric or {0}) > 1:
        likeliest = max(places, key=lambda place: (place in named, place not in counters, place))
        commas = (
            len(names) == 2 and layout.sheet.separator == "," and "".join(layout.rows[0]).isdigit()
        )
        raise ParameterError(
            f"{layout.sheet.place} may have its times in "
            f"{listing('column', (repr(names[place]) for place in sorted(places)))}: choose one, "
            f"as in `column: {names[likeliest]}`"
            + (', or add `decimal: ","` if its commas are decimal ones' if commas else "")
        )
    return min(places)


def _is_counter(heading: str, cells: list[str]) -> bool:
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 19]
    counts = len(numbers) > 1 and all(b - a == 1 for a, b in pairwise(numbers))
    return counts or bool(_COUNTER.fullmatch(heading))


def _is_time_of_day(cells: list[str]) -> bool:
    return all(map(_TIME_OF_DAY.fullmatch, cells)) and cells == sorted(
        cells, key=lambda c: (c.index(":"), c)
    )
