"""Read measured times from one column of a file."""

import re
from collections.abc import Iterator
from itertools import islice

from sed import ParameterError
from sedq.reading.asides import Asides, listing
from sedq.reading.cells import Numerals, is_missing, is_numeric
from sedq.reading.notes import note
from sedq.reading.settings import read_number, unknown
from sedq.reading.sheets import Rows, Sheet, Source, sheets_of, top_rows

# What needs no care: three decimals after a few digits might be thousands.
_PLAIN = re.compile(r"(0\.\d+|\d+(\.\d\d?|\.\d{4,})?)([eE]-?\d\d?)?", re.ASCII)
_STAMP = re.compile(r":|\d[-/]\d+[-/]\d|\d\.\d\d?\.\d")


def read_times(source: Source, column: str | None) -> list[float]:
    """`column` is a heading, or a number from 1. A file with one column of numbers needs none."""
    sheet = _fitting(source, sheets_of(source), column)
    top, header, first = _start(sheet, column)
    index = _index(sheet, header, first, column)

    def body() -> Rows:
        for number, cells in islice(sheet.rows(), top, None):
            if any(cells) and cells != header:
                yield number, cells + [""] * (index + 1 - len(cells))

    def cells() -> Iterator[str]:
        return (row[index] for _, row in body())

    # In a log any word may stand beside a time, so only the last rows can be asides.
    last = max((n for n, _ in Asides([index], None).data(body(), lambda _: False)), default=0)
    numerals, asides = Numerals(source, sheet, cells), Asides([index], None)
    times, width = [], max(len(header), len(first))
    for number, row in body():
        if number > last or is_missing(cell := row[index]) or row[0].startswith("#"):
            asides.add(number, row)
            continue
        try:
            if any(row[width:]):
                raise ParameterError(
                    "it has more cells than the first: write decimals with a point"
                )
            times.append(float(cell) if _PLAIN.fullmatch(cell) else _time(numerals, cell))
        except ParameterError as refusal:
            raise ParameterError(f"{sheet.place}, row {number}: {refusal}") from None
    if not any(times):
        raise ParameterError(f"{sheet.place} holds no time above 0: give a row for each time")
    heading = f" under {header[index][:60]!r}" if any(header[index : index + 1]) else ""
    note(
        f"{sheet.place}: read {len(times):,} times{heading}, of mean "
        f"{sum(times) / len(times):.6g} in the case's own unit of time"
        + (f", and passed over {asides}." if str(asides) else ".")
    )
    return times


def _time(numerals: Numerals, cell: str) -> float:
    if (time := read_number(numerals.plain(cell, "time"), "time", "time >= 0")) < 0:
        raise ParameterError(f"time = {cell} is negative: correct it, or delete the row")
    return float(time)


def _fitting(source: Source, sheets: list[Sheet], column: str | None) -> Sheet:
    """Of a text: the separator that parts numbers from other cells, and a comma only at need."""
    found = {sheet: _start(sheet, column) for sheet in sheets}
    with_numbers = [sheet for sheet, (_, _, first) in found.items() if first]
    if not with_numbers:
        raise ParameterError(f"{source.file} holds no numbers: give a row for each time")
    if sheets[0].name:
        named = [sheet for sheet in with_numbers if _place_of(column, found[sheet][1]) is not None]
        if len(fitting := named or with_numbers) > 1:
            names = listing("sheet", (repr(sheet.name) for sheet in fitting))
            raise ParameterError(
                f"{source.file} has numbers in {names}: "
                f"choose one, as in {source.with_key(f'sheet: {fitting[0].name}')}"
            )
        return fitting[0]
    comma, *others = sheets
    if parted := [sheet for sheet in others if len(found[sheet][2]) > 1]:
        return parted[0]
    _, header, first = found[comma]
    rows = [cells for _, cells in top_rows(comma)]
    has_decimal_commas = len(header) == 1 and any(len(cells) == 2 for cells in rows[len(header) :])
    if others[0] in with_numbers and (source.decimal == "," or has_decimal_commas):
        return others[0]
    return comma if first else with_numbers[0]


def _start(sheet: Sheet, column: str | None) -> tuple[int, list[str], list[str]]:
    """The number of rows above the data, the header if there is one, and the first row of data."""
    header: list[str] = []
    for number, cells in top_rows(sheet):
        is_header = not (column or "").isdigit() and _place_of(column, cells) is not None
        # pandas heads an unnamed index and column with nothing and 0.
        if not is_header and cells != ["", "0"] and any(map(is_numeric, cells)):
            return number - 1, header, cells
        if any(cells) and _place_of(column, header) is None:
            header = cells
    return 0, header, []


def _place_of(column: str | None, header: list[str]) -> int | None:
    wanted = (column or "").strip().casefold()
    return next((i for i, text in enumerate(header) if wanted and text.casefold() == wanted), None)


def _index(sheet: Sheet, header: list[str], first: list[str], column: str | None) -> int:
    if (place := _place_of(column, header)) is not None:
        return place
    if column and column.isdecimal() and 1 <= int(column[:9]) <= len(first):
        return int(column) - 1
    names = [
        text or str(i + 1) for i, text in enumerate(header + [""] * (len(first) - len(header)))
    ]
    if column:
        raise ParameterError(f"{sheet.place}: {unknown('column', column, names)}")
    rows = [cells for _, cells in top_rows(sheet)]
    numeric = sorted(
        {i for cells in rows[rows.index(first) :] for i in _numbers_in(cells[: len(names)])}
    )
    if header[:1] == [""] and numeric[1:]:  # R and pandas number the rows there
        numeric = [i for i in numeric if i]
    if len(numeric) > 1:
        raise ParameterError(
            f"{sheet.place} has numbers in {listing('column', (repr(names[i]) for i in numeric))}: "
            f"choose one, as in `column: {names[numeric[-1]]}`"
            + ("" if header else ', or add `decimal: ","` if its commas are decimal ones')
        )
    if not numeric:
        raise ParameterError(
            f"{sheet.place} holds dates or clock times: give durations, as numbers"
        )
    return numeric[0]


def _numbers_in(cells: list[str]) -> Iterator[int]:
    """The places of the cells that could be a duration. A date or a time of day cannot."""
    return (i for i, cell in enumerate(cells) if is_numeric(cell) and not _STAMP.search(cell))
