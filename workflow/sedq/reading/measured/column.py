"""The times in a column, with their unit. Each row that is not read is named in a note."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from sed import ParameterError
from sed.arrays import Counts, Floats
from sedq.reading.asides import Asides, listing
from sedq.reading.cells import Numerals, is_missing, is_numeric, split_duration
from sedq.reading.measured.bulk import HEAD, Bulk, bulk_of
from sedq.reading.measured.dates import Moment
from sedq.reading.measured.layout import Layout, TimesFile, column_in, could_be_a_time, layout_of
from sedq.reading.measured.stamps import without_timestamps
from sedq.reading.measured.totals import check_no_total, labelled
from sedq.reading.moments import FORMS
from sedq.reading.notes import note
from sedq.reading.settings import read_number
from sedq.reading.sheets import Row, Sheet, in_row
from sedq.reading.units import SECOND, Unit, converted, unit_in_heading, unit_of

# What needs no care: three decimals after a few digits might be thousands.
_PLAIN = re.compile(r"(0\.\d+|\d+(\.\d\d?|\.\d{4,})?)([eE]-?\d\d?)?", re.ASCII)
_OF_SERVERS = re.compile(r"server|backend|upstream|host|node|instance|machine|pod|worker", re.I)
_FEW = 10


class Measured(NamedTuple):
    times: Floats
    unit: Unit | None


def read_times(source: TimesFile, of_arrivals: bool = False) -> Measured:
    layout = layout_of(source)
    column, names, place = column_in(layout, source), layout.names, layout.sheet.place
    wanted = {layout.place_of(name): value for name, value in (source.where or {}).items()}
    groups = [k for k in range(len(names)) if k != column and _may_name_servers(layout, k)]
    units = [k for k, name in enumerate(names) if name.casefold() in ("unit", "units")][:1]
    bulk = None if units else bulk_of(layout, column, [*wanted, *groups], source.decimal)
    asides, heading = Asides([column], None), "".join(layout.header[column : column + 1])
    sheet = bulk.ends if bulk else layout.sheet
    rows, blank = _data(layout._replace(sheet=sheet), column, asides)
    # A row of units may stand below the header.
    if rows and (stated := unit_of(rows[0][1][column].casefold().strip("[]()"))):
        heading = f"{heading} ({stated.name})"
        del rows[0]
    for k, (_, cells) in product(units, rows):
        if unit_of(cells[k].casefold()):
            cells[column] += f" {cells[k]}"
    seen = {k: dict.fromkeys(cells[k] for _, cells in rows) for k in (*wanted, *groups)}
    rows = [row for row in rows if all(row[1][k] == value for k, value in wanted.items())]
    unit = SECOND if _are_dates(sheet, rows, column) else _unit(source, heading, place)
    times, unit = _times(source, layout, rows, column, unit)
    numbers = np.array([number for number, _ in rows], np.int64)
    if bulk:
        numbers, times = _with_bulk(bulk, wanted, numbers, times, asides)
        for k in seen:
            seen[k] |= dict.fromkeys(bulk.table[k].cat.categories)
    if unlabelled := [names[k] for k in wanted if "" in seen[k]]:
        raise ParameterError(
            f"{place}: some rows have no {unlabelled[0]!r} for `where`: fill it in"
        )
    if wanted and not times.size:
        found = (f"{names[k]!r} has {listing('value', map(repr, seen[k]), _FEW)}" for k in wanted)
        raise ParameterError(f"{place} has no time in a row that fits `where`: {'; '.join(found)}")
    if not times.any():
        raise ParameterError(
            f"{place} holds no time above 0 in the column {names[column]!r}: give a row for each "
            f"time, as a number or as {FORMS if source.timestamps else '00:01:30.5'}"
        )
    if not (wanted or source.timestamps):
        check_no_total(place, numbers, times, blank)
    times = without_timestamps(source, place, heading, times, of_arrivals)

    under = f" under {heading[:60]!r}" if heading else ""
    mean = f"{times.mean():.6g} {unit.name if unit else 'in the unit of time of the case'}"
    passed = f", and passed over {asides}" if str(asides) else ""
    what = "gaps between the timestamps" if source.timestamps else "times"
    note(f"{place}: read {len(times):,} {what}{under}, of mean {mean}{passed}.")
    for k in (k for k in groups if k not in wanted and len(seen[k]) > 1):
        note(
            f"{place}: the times are pooled over {listing('value', map(repr, seen[k]), _FEW)} of "
            f"{names[k]!r}. To take one, add `where: {{{names[k]}: {next(iter(seen[k]))}}}`."
        )
    return Measured(times, unit)


def _may_name_servers(layout: Layout, column: int) -> bool:
    cells = layout.cells(column)
    repeats = 1 < len(set(cells)) <= min(_FEW, len(cells) - 1) and not any(map(is_numeric, cells))
    return repeats or bool(_OF_SERVERS.search(layout.names[column]))


def _data(layout: Layout, column: int, asides: Asides) -> tuple[list[Row], set[int]]:
    """The rows that must hold a time, and the numbers of the blank ones. The rest are `asides`."""
    sheet, width, rows, blank = layout.sheet, len(layout.names), [], set()
    has_comments = 2 * sum(cell.startswith("#") for cell in layout.cells(0)) < len(layout.rows)
    for number, cells in sheet.rows():
        if number == layout.top or (cells == layout.header and any(cells)):
            continue
        cells += [""] * (width - len(cells))
        is_comment = has_comments and cells[0].startswith("#")
        if number > layout.top and not (is_missing(cells[column]) or is_comment):
            rows.append((number, cells))
            continue
        if not any(cells):
            blank.add(number)
        # A workbook's cell with an error comes as an empty one.
        if any(cells) or (sheet.name and number > layout.top):
            asides.add(number, cells)
    while rows and not could_be_a_time(rows[-1][1][column]):  # a footnote
        asides.add(*rows.pop())
    summaries = labelled(rows, column, width, blank)
    for place in summaries:
        asides.add(*rows[place])
    return [row for place, row in enumerate(rows) if place not in summaries], blank


def _are_dates(sheet: Sheet, rows: list[Row], column: int) -> bool:
    others = [(number, row[column]) for number, row in rows if not isinstance(row[column], Moment)]
    if others and len(others) < len(rows):
        with in_row(sheet, others[0][0]):
            raise ParameterError(
                f"{others[0][1][:40]!r} is no date, as the others are: write {FORMS}"
            )
    return bool(rows) and not others


def _unit(source: TimesFile, heading: str, place: str) -> Unit | None:
    stated, given = unit_in_heading(heading), unit_of(source.unit or "")
    if stated and stated.is_rate:
        raise ParameterError(f"{place}: {heading[:60]!r} is a rate: give a column of times")
    if stated and given and stated != given:
        raise ParameterError(
            f"{place}: unit = {given.name} contradicts the heading {heading[:60]!r}: correct one, "
            "or for the unit of the case's rates, put `unit` beside `service`"
        )
    return stated or given


def _times(
    source: TimesFile, layout: Layout, rows: list[Row], column: int, unit: Unit | None
) -> Measured:
    """In the column's unit, or else in that of the first cell."""
    sheet, width = layout.sheet, len(layout.names)

    def cells() -> Iterator[str]:
        return (row[column] for _, row in rows)

    def numerals() -> Iterator[str]:
        return (found[0] if (found := split_duration(cell)) else cell for cell in cells())

    if width == 1 and rows and all(re.match(r"\d+ +\d", cell) for cell in islice(cells(), HEAD)):
        raise ParameterError(
            f"{sheet.place}: {next(cells())[:40]!r} may be one number or two: put commas or tabs "
            "between columns, and no spaces in a number"
        )
    reader, times = Numerals(source, sheet, numerals, of_times=True), []
    own = [found[1] for cell in islice(cells(), 1) if (found := split_duration(cell))]
    unit, has_unit = unit or next(iter(own), None), bool(unit)

    @cache
    def time_in(cell: str, kind: type) -> float:
        text, its_unit = split_duration(cell) or (cell, unit if has_unit else None)
        if (time := read_number(reader.plain(text, "time"), "time", "time >= 0")) < 0:
            raise ParameterError(f"time = {cell} is negative: correct it, or delete the row")
        if bool(its_unit) != bool(unit):
            raise ParameterError("only some times have a unit: give the others', as in `unit: ms`")
        return float(time * converted(its_unit, unit))

    for number, row in rows:
        try:
            if len(row) > width and any(row[width:]):
                raise ParameterError(
                    "it has more cells than the first: write decimals with a point"
                )
            is_plain = (has_unit or not unit) and _PLAIN.fullmatch(row[column])
            times.append(
                float(row[column]) if is_plain else time_in(row[column], type(row[column]))
            )
        except ParameterError:
            with in_row(sheet, number):
                raise
    return Measured(np.array(times), unit)


def _with_bulk(
    bulk: Bulk, wanted: dict[int, str], numbers: Counts, times: Floats, asides: Asides
) -> tuple[Counts, Floats]:
    """The numbers of the rows, and their times, with the middle in its place."""
    chosen, empty = np.ones(len(bulk.times), bool), np.isnan(bulk.times)
    for place, value in wanted.items():
        cells = bulk.table[place].cat
        chosen &= np.isin(
            cells.codes, [n for n, one in enumerate(cells.categories) if one.strip() == value]
        )
    for row in np.flatnonzero(empty).tolist():
        asides.add(HEAD + 1 + row, [])
    chosen &= ~empty
    middle, cut = (
        bulk.times if chosen.all() else bulk.times[chosen],
        np.searchsorted(numbers, HEAD + 1),
    )
    rows = np.arange(HEAD + 1, HEAD + 1 + len(chosen), dtype=np.int32)
    return (
        np.concatenate(
            [numbers[:cut], rows if chosen.all() else rows[chosen], numbers[cut:]], dtype=np.int32
        ),
        np.concatenate([times[:cut], middle, times[cut:]]),
    )
