"""Write tables as CSV, Markdown and LaTeX. Whatever a cell says stays text in each of them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from sedq.files import atomic, write_text

# A spreadsheet runs a cell that starts with = + - or @, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_FIGURES = re.compile(r"[-+−<≤]? ?[\d.,]+(e[+-]?\d+)?%?( ± .*)?\W*|\W*")

_LINES_A_PAGE, _CHARACTERS_A_LINE, _WIDEST_CELL = 45, 90, 40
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
    guarded = {name: _mapped(table[name], as_spreadsheet_text) for name in _text_columns(table)}
    with atomic(path) as scratch:
        table.assign(**guarded).to_csv(scratch, index=False, lineterminator="\n")


def read_csv(path: Path) -> pd.DataFrame:
    """Read back what `write_csv` wrote. A blank cell is NaN; a case called NA or 007 is not."""
    table = pd.read_csv(
        path,
        dtype={"case": str},
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
    )
    return table.assign(**{name: _mapped(table[name], _unguarded) for name in _text_columns(table)})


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
    """Tabulars to \\input, each short enough for a page. They need no package."""
    widths = [max(map(len, column)) for column in zip(*_rows(table, str), strict=True)]
    columns = "".join(_latex_columns(widths, _right_aligned(table)))
    header, *body = (" & ".join(row) + r" \\" for row in _rows(table, latex_text))
    top = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline"]
    per_page = math.ceil(_LINES_A_PAGE / max(1, math.ceil(max(widths) / _WIDEST_CELL)))
    pages = [body[start : start + per_page] for start in range(0, len(body) or 1, per_page)]
    tabulars = ["\n".join([*top, *page, r"\hline", r"\end{tabular}"]) for page in pages]
    return (f"% {latex_text(caption)}\n" if caption else "") + "\n\n".join(tabulars) + "\n"


def _latex_columns(widths: list[int], right_aligned: list[bool]) -> Iterator[str]:
    """Long text wraps, in the room that the other columns leave."""
    long = [width > _WIDEST_CELL for width in widths]
    room = _CHARACTERS_A_LINE - sum(width + 2 for width in widths if width <= _WIDEST_CELL)
    share = max(0.25, room / _CHARACTERS_A_LINE / max(1, sum(long)))
    for is_long, right in zip(long, right_aligned, strict=True):
        yield rf"p{{{share:.2f}\linewidth}}" if is_long else "r" if right else "l"


def as_spreadsheet_text(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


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


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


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
