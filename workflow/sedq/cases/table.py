"""Read a table of cases as a spreadsheet saves it, and note all that is passed over.

The header is the first row that names enough columns to describe a case. It also settles the
separator of a text, and the sheet of a workbook.
"""

from collections.abc import Iterator
from itertools import islice

from sed import ParameterError, System
from sed.model.rules import POLICIES
from sedq.cases.headings import (
    LISTS,
    Column,
    columns_of,
    describe_cases,
    in_one_unit,
    misspelt,
    names_in,
    unit_name,
)
from sedq.cases.rows import RowReader
from sedq.reading.asides import Asides, listing
from sedq.reading.cells import Numerals, is_missing, is_numeric
from sedq.reading.notes import note
from sedq.reading.settings import as_word
from sedq.reading.sheets import Rows, Sheet, Source, in_row, sheets_of, top_rows


def read_case_table(source: Source) -> Iterator[tuple[str, System, set[str], str]]:
    """Each row's name, its system, the config's keys that it stands for, and its unit of time.

    The name and the unit may be empty.
    """
    sheet, top, header = _find_header(source, sheets_of(source))

    def body() -> Rows:
        for number, cells in islice(sheet.rows(), top, None):
            if any(cells) and cells != header:
                yield number, cells + [""] * (len(header) - len(cells))

    with in_row(sheet, top):
        if question := misspelt(header, 0.8):
            raise ParameterError(f"a column would be passed over: {question} If not, rename it")
        columns = [one for one in columns_of(header) if _is_what_it_seems(one, body())]
        columns, on_units = in_one_unit(columns)
    numeric = [column.index for column in columns if column.is_numeric]
    names, unit = names_in(columns), unit_name(columns)
    name = names[0].index if names else None

    def sorted_rows(asides: Asides) -> Rows:
        return asides.data(body(), reader.has_key)

    def numbers() -> Iterator[str]:
        single = [c.index for c in columns if c.is_numeric and (c.server or c.gives not in LISTS)]
        rows = sorted_rows(Asides(numeric, name))
        return (cells[index] for _, cells in rows for index in single)

    reader = RowReader(columns, Numerals(source, sheet, numbers), _is_our_own(header))
    asides, last = Asides(numeric, name), None
    unheaded: dict[int, None] = {}
    blank: dict[str, None] = {}
    for number, cells in islice(sheet.rows(), top - 1):
        if any(cells) and not cells[0].lower().startswith("sep="):
            asides.add(number, cells)
    for number, cells in sorted_rows(asides):
        unheaded |= {i: None for i, heading in enumerate(header) if not heading and cells[i]}
        if sheet.name:
            blank |= {
                repr(c.heading): None for c in columns if c not in names and not cells[c.index]
            }
        with in_row(sheet, number):
            _check_width(cells, header, sheet)
            # Our own tables give a case in many rows.
            if (read := [cells[column.index] for column in columns]) != last:
                last = read
                yield *reader.case(cells), reader.keys_of(cells), unit
    if not last:
        beside = f", beside {asides}" if str(asides) else ""
        raise ParameterError(f"{sheet.place} has no cases{beside}: add a row for each")

    used = {column.index for column in columns if column not in reader.unused}
    unread = [repr(text[:60]) for i, text in enumerate(header) if text and i not in used]
    unread += [f"number {index + 1}" for index in unheaded]
    likely = [f"{c.heading!r} as {c.name}" for c in columns if not c.sure and c.index in used]
    for remark in (
        unread and f"passed over {listing('column', unread)}",
        str(asides) and f"passed over {asides}: no case, but a title, a total or a remark",
        asides.sums
        and f"read {listing('row', asides.sums)} as a case, though it adds up those above",
        likely and f"read {listing('column', likely)}",
        on_units,
        blank
        and f"found empty cells in {listing('column', blank)}. A formula with an error, or "
        "one that no spreadsheet has worked out yet, counts as empty too",
        reader.unsaid and f"found no column for {' or '.join(reader.unsaid)}, so that is none",
        reader.rounded and f"took {' and '.join(reader.rounded)} as rounded, and went by the rest",
    ):
        if remark:
            note(f"{sheet.place}: {remark}.")


def _find_header(source: Source, sheets: list[Sheet]) -> tuple[Sheet, int, list[str]]:
    closest: tuple[int, str, list[str]] = 0, str(source.file), []
    for sheet in sheets:
        for number, cells in top_rows(sheet):
            columns = columns_of(cells)
            if describe_cases(columns):
                if others := [repr(one.name) for one in sheets if one.name != sheet.name]:
                    note(
                        f"{source.file}: read the sheet {sheet.name!r}, and passed over "
                        f"{listing('sheet', others)}. To read another, add "
                        f"{source.with_key(f'sheet: {others[0]}')} to the cases."
                    )
                return sheet, number, cells
            if len(columns) > closest[0]:
                closest = len(columns), f"{sheet.place}, row {number}", cells
    _, place, cells = closest
    raise ParameterError(
        f"{place}: no header names the columns s and rho (or arrival_rate, service_rate_1, "
        "service_rate_2): "
        + (misspelt(cells, 0.6) or "add one, with commas, semicolons or tabs between the names")
        + (
            ""
            if "".join(cells).isascii()
            else f" (its headings read {', '.join(cells)[:80]!r}: if "
            f"that is garbled, name the encoding, as in {source.with_key('encoding: cp1253')})"
        )
    )


def _is_what_it_seems(column: Column, rows: Rows) -> bool:
    """A heading that leaves doubt is borne out by one of the cells below it."""
    if column.sure or column.kind == "name":
        return True
    cells = (row[column.index] for _, row in rows if not is_missing(row[column.index]))
    return any(
        is_numeric(cell) if column.is_numeric else as_word(cell) in POLICIES for cell in cells
    )


def _is_our_own(header: list[str]) -> bool:
    ours = {"case", "s", "rho", "q", "policy", "method"}
    return ours <= set(header) and not {"metric", "status"}.isdisjoint(header)


def _check_width(cells: list[str], header: list[str], sheet: Sheet) -> None:
    headed = max(index for index, heading in enumerate(header) if heading) + 1
    # Under a blank heading a remark is welcome, but digits are those after a decimal comma.
    spilt = sheet.separator == "," and any(cell.isdigit() for cell in cells[headed:])
    if spilt or any(cells[len(header) :]):
        raise ParameterError(
            f"it has more cells than the {headed} columns of the header: write decimals "
            "with a point, and put a name that holds the separator in quotes"
        )
