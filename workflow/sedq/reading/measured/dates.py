"""A sheet whose dates are turned into seconds, so that they are read as any timestamps are."""

from dataclasses import replace
from functools import partial

from sedq.reading.moments import moment_in
from sedq.reading.sheets import Rows, Sheet, Stored, top_rows


class Moment(Stored):
    """A cell that held a date, in seconds from 1970."""


def with_moments(sheet: Sheet) -> Sheet:
    if all(moment_in(cell) is None for _, cells in top_rows(sheet) for cell in cells):
        return sheet
    return replace(sheet, rows=partial(_rows, sheet), text="")


def _rows(sheet: Sheet) -> Rows:
    for number, cells in sheet.rows():
        yield number, [*map(_in_seconds, cells)]


def _in_seconds(cell: str) -> str:
    return cell if len(cell) < 18 or (found := moment_in(cell)) is None else Moment(f"{found:.6f}")
