"""Tables for LaTeX that fit the page of a plain `article`, and need no package.

A table that is too wide is set smaller, then has its text wrapped, and then has its columns dealt
over several tabulars. One that is too long goes on in a new tabular. Widths are in ems.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby

_LINE, _GAP = 345, 6  # points: the text's width, and the space between two columns
_LINES_A_PAGE = 40
# The points in an em. Small letters are drawn wider than their size says.
_SIZES = {"": 10, r"\small": 9.25, r"\footnotesize": 8.5}
_NARROWEST_TEXT, _NARROWEST_HEADING, _LONGEST_WORD = 6.5, 4.0, 3.2
# The widths of Computer Modern, rounded up.
_WIDTHS = dict.fromkeys('0123456789agoe/czskvxy$*_\\~^"`', 0.53) | dict.fromkeys(
    "iljf.,:;!'|", 0.31
)
_WIDTHS |= dict.fromkeys(" ()[]-rtI", 0.4) | dict.fromkeys("bdhnpqu", 0.56)
_WIDTHS |= dict.fromkeys("0123456789", 0.5) | dict.fromkeys("MW—…∞→æÆœŒ", 1.05)
_USUAL_WIDTH = 0.84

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


def latex(rows: Sequence[Sequence[str]], numeric: Sequence[bool], caption: str = "") -> str:
    """Tabulars to \\input. The first row is the header, and `numeric` columns are not wrapped."""
    header, *body = rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    natural = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    least = [min(width, _NARROWEST_TEXT) for width in natural]
    for k in (k for k, is_numeric in enumerate(numeric) if is_numeric):
        figures = max((_width(row[k]) for row in body), default=0)
        least[k] = min(natural[k], max(_NARROWEST_HEADING, min(figures, 2.5 * _NARROWEST_TEXT)))
    size = next((s for s in _SIZES if sum(natural) <= _room(s, len(header))), [*_SIZES][-1])
    tabulars: list[str] = []
    for group in _groups(least, _naming(body, least), size):
        spare = _room(size, len(group)) - sum(least[k] for k in group)
        share = min(spare / max(sum(natural[k] - least[k] for k in group), 1e-9), 1)
        widths = [least[k] + share * (natural[k] - least[k]) for k in group]
        part = [[row[k] for k in group] for row in rows]
        tabulars += _tabulars(part, widths, [numeric[k] for k in group], size)
    return (f"% {latex_text(caption)}\n" if caption else "") + "\n\n".join(tabulars) + "\n"


def _room(size: str, columns: int) -> float:
    return (_LINE - _GAP * columns) / _SIZES[size]


def _naming(body: Sequence[Sequence[str]], least: list[float]) -> list[int]:
    """The first columns, as many as tell the rows apart and leave room for others."""
    count = 1
    while len({tuple(row[:count]) for row in body}) < len(body) and count < min(len(least) - 1, 3):
        if sum(least[: count + 1]) > 2.5 * _NARROWEST_TEXT:
            break
        count += 1
    return list(range(count))


def _groups(least: list[float], names: list[int], size: str) -> Iterator[list[int]]:
    """The columns of each tabular. Each starts with those that name the row."""
    group = [*names]
    for k in range(len(names), len(least)):
        if group != names and sum(least[j] for j in [*group, k]) > _room(size, len(group) + 1):
            yield group
            group = [*names]
        group.append(k)
    yield group


def _tabulars(
    rows: list[list[str]], widths: list[float], numeric: list[bool], size: str
) -> Iterator[str]:
    def line(row: list[str]) -> str:
        cells = zip(row, widths, numeric, strict=True)
        return " & ".join(_cell(*cell, _SIZES[size]) for cell in cells) + r" \\"

    def height(row: list[str]) -> int:
        shares = (_width(cell) / max(width, 1) for cell, width in zip(row, widths, strict=True))
        return max(1 if share <= 1 + 1e-9 else math.ceil(1.2 * share) for share in shares)

    columns = "".join("r" if is_numeric else "l" for is_numeric in numeric)
    top = [rf"\noindent{{{size}\setlength{{\tabcolsep}}{{{_GAP // 2}pt}}%"]
    top += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", line(rows[0]), r"\hline"]
    room = _LINES_A_PAGE - height(rows[0])
    ends = zip(rows[1:], accumulate(map(height, rows[1:])), strict=True)
    pages = [
        [row for row, _ in page] for _, page in groupby(ends, lambda end: (end[1] - 1) // room)
    ]
    for page in pages or [[]]:
        yield "\n".join([*top, *map(line, page), r"\hline", r"\end{tabular}}\par\medskip"])


def _cell(text: str, width: float, is_numeric: bool, points: float) -> str:
    if _width(text) <= width + 1e-9:
        return latex_text(text)
    words = (r"\allowbreak{}".join(map(latex_text, _pieces(word, width))) for word in text.split())
    ragged = r"\raggedleft" if is_numeric else r"\raggedright"
    return rf"\parbox[t]{{{width * points:.1f}pt}}{{{ragged}\strut {' '.join(words)}\strut}}"


def _pieces(word: str, width: float) -> Iterator[str]:
    """A word that is wider than its column may break after a sign, and at need anywhere."""
    for part in [word] if _width(word) <= width else re.findall(r"\w*?[_\W]|\w+", word):
        piece = ""
        for letter in unicodedata.normalize("NFC", part):
            if piece and _width(part) > width and _width(piece + letter) > _LONGEST_WORD:
                yield piece
                piece = ""
            piece += letter
        yield piece


def _width(text: str) -> float:
    letters = unicodedata.normalize("NFC", text)
    return sum(
        5.0 if "U+" in _latex_character(one) else _WIDTHS.get(one, _USUAL_WIDTH) for one in letters
    )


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
