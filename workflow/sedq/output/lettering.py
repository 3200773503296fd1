"""Letters that the figures' font lacks, which would be drawn as boxes.

They are set in an installed font that has them. Failing that they get a stand-in: their spelling
in ASCII, in brackets, such as [DongJing] for 東京 and [rocket] for the emoji.
"""

import re
import unicodedata
from functools import cache
from itertools import groupby

from matplotlib.axis import Axis
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

# The first has a box for every letter. Fonts in colour have no outlines to draw.
_UNFIT = ("last resort", "lastresort", "color", "colour")


def mend_lettering(figure: Figure) -> None:
    """Make every text of the figure legible."""
    for axis in figure.findobj(Axis):
        labels = axis.get_ticklabels()
        if sum(map(_mend, labels)):
            # Ticks are labelled anew at each drawing, unless their labels are fixed.
            axis.set_ticks(axis.get_ticklocs(), [label.get_text() for label in labels])
    for text in figure.findobj(Text):
        _mend(text)


def spelt_out(text: str) -> str:
    """The text, with stand-ins for the letters that no installed font has."""
    lacking = set(text)
    for _, file in _installed():
        if lacking:
            lacking -= _in_file(lacking, file)
    return _with_stand_ins(text, lacking)


def _mend(text: Text) -> bool:
    """Whether the text needed mending."""
    content, font = text.get_text(), text.get_fontproperties()
    if content.isascii() and content.isprintable():
        return False
    content = unicodedata.normalize("NFC", content)
    lacking = set(content) - {"\n"}
    # A text with a formula is set in its first font alone.
    formula = text.get_parse_math() and is_math_text(content)
    families = list(font.get_family())[: 1 if formula else None]
    for family in families:
        lacking -= _in_family(lacking, family, font)
    if not lacking:
        return False
    # A code for private use means something else in each font.
    wanted = {letter for letter in lacking if unicodedata.category(letter) not in ("Co", "Cc")}
    for family, file in () if formula else _installed():
        if wanted and _in_file(wanted, file) and (found := _in_family(wanted, family, font)):
            families.append(family)
            wanted, lacking = wanted - found, lacking - found
    text.set_text(_with_stand_ins(content, lacking))
    text.set_fontfamily(families)
    return True


@cache
def _installed() -> list[tuple[str, str]]:
    """Each upright family with a file of it. DejaVu is first: it comes with matplotlib."""
    fit = [
        font
        for font in fontManager.ttflist
        if font.style == "normal" and not any(word in font.name.lower() for word in _UNFIT)
    ]
    fit.sort(key=lambda font: (font.weight in (400, "normal"), font.fname))
    files = {font.name: font.fname for font in fit}
    return sorted(
        files.items(), key=lambda font: (font[0] != "DejaVu Serif", font[0] != "DejaVu Sans", font)
    )


def _in_family(letters: set[str], family: str, like: FontProperties) -> set[str]:
    """Those of the letters that the family has, in the style and weight of `like`."""
    properties = like.copy()
    properties.set_family(family)
    return _in_file(letters, findfont(properties))


def _in_file(letters: set[str], path: str) -> set[str]:
    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # a font that is gone, or damaged
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _with_stand_ins(text: str, lacking: set[str]) -> str:
    runs = groupby(text, lacking.__contains__)
    return "".join((_stand_in if lacks else str)("".join(run)) for lacks, run in runs)


def _stand_in(letters: str) -> str:
    from anyascii import anyascii

    def spelt(letter: str) -> str:
        if letter.isspace():
            return " "
        if unicodedata.category(letter) in ("Cf", "Mn", "Me"):  # they join or vary other letters
            return anyascii(letter)
        return (letter.isprintable() and anyascii(letter)) or f" U+{ord(letter):04X} "

    spelling = "".join(map(spelt, letters))
    # An emoji is spelt :like_this:, and a dollar would open a formula.
    words = re.sub(r":(\w+):", r" \1 ", spelling).replace("_", " ").replace("$", r"\$").split()
    return f"[{' '.join(words)}]" if words else spelling
