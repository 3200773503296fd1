"""Write tables as CSV, Markdown and LaTeX. Whatever a cell says stays text in each of them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sedq.output.files import atomic, write_text
from sedq.output.formulas import as_spreadsheet_text, from_spreadsheet_text
from sedq.reading.sheets import exact_floats

_NEEDS_QUOTES = re.compile(r'[,";\t\r\n]')
_FIGURES = re.compile(r"[-+−<≤]? ?[\d.,]+(e[+-]?\d+)?%?( ± .*)?\W*|\W*")

_LINES_A_PAGE, _WIDEST_CELL = 45, 36
_WRAPPED = "p{16em}"  # about the widest cell
# The characters that fit on a line of 6.5 inches.
_SIZES = {"": 100, r"\small": 108, r"\footnotesize": 117, r"\scriptsize": 125}
_LATEX = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # After the end of a row these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "−": r"$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "→": r"$\to$",
    "∞": r"$\infty$",
}
_AS_TYPED = "ßæÆœŒøØłŁı–—‘’“”…†‡§°µ€£·"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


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
    write_text(stem.with_name(f"{stem.name}.tex"), latex(table, caption))


def markdown(table: pd.DataFrame, caption: str = "") -> str:
    rule = ["--:" if right else ":--" for right in _right_aligned(table)]
    header, *body = _rows(table, markdown_text)
    lines = ["| " + " | ".join(row) + " |" for row in (header, rule, *body)]
    return "\n".join([markdown_text(caption), "", *lines] if caption else lines) + "\n"


def latex(table: pd.DataFrame, caption: str = "") -> str:
    """Tabulars to \\input, each of a size to fit a page. They need no package."""
    plain = _rows(table, str)
    widths = [max(map(len, column)) for column in zip(*plain, strict=True)]
    columns = [
        _WRAPPED if width > _WIDEST_CELL else "r" if right else "l"
        for width, right in zip(widths, _right_aligned(table), strict=True)
    ]
    width = sum(min(width, _WIDEST_CELL) + 3 for width in widths)
    size = next((size for size, fitting in _SIZES.items() if width <= fitting), r"\tiny")
    header, *body = (" & ".join(row) + r" \\" for row in _rows(table, latex_text))
    top = [rf"\noindent{{{size}", rf"\begin{{tabular}}{{{''.join(columns)}}}", r"\hline", header]
    tabulars = [
        "\n".join([*top, r"\hline", *page, r"\hline", r"\end{tabular}}"])
        for page in _pages(body, [max(map(len, row)) for row in plain[1:]])
    ]
    return (f"% {latex_text(caption)}\n" if caption else "") + "\n\n".join(tabulars) + "\n"


def _pages(rows: list[str], longest_cells: list[int]) -> list[list[str]]:
    lines = accumulate(max(1, math.ceil(length / _WIDEST_CELL)) for length in longest_cells)
    pages = groupby(zip(rows, lines, strict=True), lambda pair: (pair[1] - 1) // _LINES_A_PAGE)
    return [[row for row, _ in page] for _, page in pages] or [[]]


def markdown_text(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore inside a word, as in mean_q1, is no markup.
    return re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def latex_text(text: str) -> str:
    return "".join(map(_latex_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _latex_character(character: str) -> str:
    """What pdflatex can set without packages; any other character is shown by its code point."""
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii() or character in _AS_TYPED:
        return character
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if character.isupper() else name.lower()}$"
    parts = unicodedata.normalize("NFD", character)
    if character < "\u0180" and len(parts) == 2 and parts[1] in _ACCENTS:
        return character
    return f"{{[}}U+{ord(character):04X}]"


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
