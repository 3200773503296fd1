"""Write tables as CSV, Markdown and LaTeX. Whatever a cell says stays text in each of them."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sedq.output.files import atomic, write_text
from sedq.output.formulas import as_spreadsheet_text, from_spreadsheet_text
from sedq.output.latex import latex
from sedq.reading.sheets import exact_floats

_NEEDS_QUOTES = re.compile(r'[,";\t\r\n]')
_FIGURES = re.compile(r"[-+−<≤]? ?[\d.,]+(e[+-]?\d+)?%?( ± .*| \[.*)?\W*|\W*")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write numbers at full precision, and text so that no spreadsheet takes it for a formula."""
    with csv_in_parts(path) as add:
        add(table)


@contextmanager
def csv_in_parts(path: Path) -> Iterator[Callable[[pd.DataFrame], None]]:
    """`write_csv` for a table too long to hold: each call of the result adds rows."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:

        def add(table: pd.DataFrame) -> None:
            columns = [_csv_cells(column) for _, column in table.items()]
            lines = [] if file.tell() else [",".join(map(_csv_cell, table.columns))]
            lines += map(",".join, zip(*columns, strict=True))
            file.writelines((line or '""') + "\n" for line in lines)

        yield add


def _csv_cells(column: "pd.Series[Any]") -> list[str]:
    """Each distinct value is spelt once, which is several times quicker than pandas' own writer."""
    if column.dtype == object:  # 1, 1.0 and True would count as one value
        column = column.map(str, na_action="ignore")
    places, values = pd.factorize(column)
    spell = repr if column.dtype == float else _csv_cell
    cells: list[str] = np.array([*map(spell, values.tolist()), ""], object)[places].tolist()
    return cells


def _csv_cell(value: object) -> str:
    text = as_spreadsheet_text(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def read_csv(path: Path) -> pd.DataFrame:
    """Read back what `write_csv` wrote. A blank cell is NaN; a case called NA or 007 is not."""
    table: pd.DataFrame = pd.read_csv(
        path,
        dtype={"case": str},
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **exact_floats(),
    )
    return table.assign(
        **{name: _mapped(table[name], from_spreadsheet_text) for name in _text_columns(table)}
    )


def write_for_people(stem: Path, table: pd.DataFrame, caption: str = "") -> None:
    """Write `stem`.md and `stem`.tex. Floats get six digits; format them first for others."""
    write_text(stem.with_name(f"{stem.name}.md"), markdown(table, caption))
    write_text(
        stem.with_name(f"{stem.name}.tex"), latex(_rows(table, str), _right_aligned(table), caption)
    )


def markdown(table: pd.DataFrame, caption: str = "") -> str:
    rule = ["--:" if right else ":--" for right in _right_aligned(table)]
    header, *body = _rows(table, markdown_text)
    lines = ["| " + " | ".join(row) + " |" for row in (header, rule, *body)]
    return "\n".join([markdown_text(caption), "", *lines] if caption else lines) + "\n"


def markdown_text(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore inside a word, as in mean_q1, is no markup.
    return re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if not pd.api.types.is_numeric_dtype(table[name])]


def _mapped(column: "pd.Series[str]", change: Callable[[str], str]) -> "pd.Series[str]":
    changes = {t: change(t) for t in column.unique() if isinstance(t, str) and change(t) != t}
    return column.map(lambda cell: changes.get(cell, cell)) if changes else column


def _cell(value: object) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _rows(table: pd.DataFrame, escape: Callable[[str], str]) -> list[list[str]]:
    rows = [tuple(table.columns), *table.itertuples(index=False)]
    return [[escape(_cell(value)) for value in row] for row in rows]


def _right_aligned(table: pd.DataFrame) -> list[bool]:
    return [all(_FIGURES.fullmatch(_cell(value)) for value in table[name]) for name in table]
