"""The middle of a long text, read by pandas if it is plain. Both ends are still read row by row."""

import io
import re
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sed.arrays import Floats
from sedq.reading.cells import MISSING, is_numeric
from sedq.reading.measured.layout import Layout
from sedq.reading.sheets import Rows, Sheet, exact_floats, split

if TYPE_CHECKING:
    import pandas as pd

HEAD = 300
"""The rows above the middle. About as many lie below it."""
_LEAST = 200_000  # characters
_SIGNS = "#", "Total", "ubtotal", "TOTAL", "Summe"  # of comments and totals
_PLAIN = r"\d*[.,]?\d+([eE][-+]?\d+)?"


class Bulk(NamedTuple):
    ends: Sheet
    """The other rows, with their own numbers."""
    table: "pd.DataFrame"
    times: Floats
    """NaN where a cell is empty."""


def bulk_of(layout: Layout, column: int, as_text: list[int], mark: str | None) -> Bulk | None:
    """None unless the first rows show how the middle must be read, and it all reads so.

    `mark` is the decimal one if the user gave it. The columns `as_text` keep their spelling.
    """
    sheet, text = layout.sheet, layout.sheet.text
    if len(text) < _LEAST or not (head := re.match(rf"(.*\n){{{HEAD}}}", text)):
        return None
    start, end = head.end(), text.rfind("\n", 0, len(text) - head.end()) + 1
    first = [
        row[column] for row in layout.rows if row[column:] and row[column].lower() not in MISSING
    ]
    marks = {*re.findall("[.,]", "".join(first))}
    plain = all(re.fullmatch(_PLAIN, cell) for cell in first) and len(marks | {mark} - {None}) <= 1
    if not plain or end <= start or text.count('"', 0, start) % 2 or text.count('"', end) % 2:
        return None
    import pandas as pd

    missing = [*{case(word) for word in MISSING for case in (str, str.upper, str.title)}, "NaN"]
    options: dict[str, Any] = {"sep": sheet.separator, "decimal": mark or min(marks or ".")}
    options |= {"na_values": {column: missing}, "keep_default_na": False, **exact_floats()}
    options |= {
        "dtype": dict.fromkeys(as_text, "category"),
        "skipinitialspace": True,
    }
    try:
        middle = text[start:end]
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            table = pd.read_csv(
                io.BytesIO(middle.encode()), header=None, skip_blank_lines=False, **options
            )
    except ValueError:
        return None
    if table.shape[1] != len(layout.names) or table[column].dtype.kind not in "if":
        return None
    times = table[column].to_numpy(float)
    # Where the first rows have no mark, a later one may group thousands.
    doubtful = not (marks or mark) and (".000" in middle or (times > np.floor(times)).any())
    has_words = any(kind.kind not in "if" for kind in table.dtypes)
    # A word among a column's numbers may label a total.
    labelled = (has_words and any(sign in middle for sign in _SIGNS)) or any(
        _has_words(table[place]) and not _has_words(pd.Series(layout.cells(place)))
        for place in range(column)
    )
    if doubtful or labelled or (times < 0).any() or np.isinf(times).any():
        return None
    rows = partial(_ends, sheet, text[:start], text[end:], HEAD + len(table))
    return Bulk(replace(sheet, rows=rows), table, times)


def _has_words(cells: "pd.Series[Any]") -> bool:
    return cells.dtype.kind not in "if" and any(
        isinstance(cell, str) and cell and not is_numeric(cell) for cell in cells
    )


def _ends(sheet: Sheet, head: str, tail: str, before_tail: int) -> Rows:
    yield from split(sheet.place, head, sheet.separator)
    yield from ((before_tail + n, cells) for n, cells in split(sheet.place, tail, sheet.separator))
