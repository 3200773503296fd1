"""The one style of all figures, and how they are saved."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from sedq.output.files import atomic
from sedq.output.lettering import mend_lettering

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#222222", "#999999"
METHOD_COLOURS = {"series": BLUE, "ctmc": ORANGE, "simpy": GREEN, "numba": PURPLE}

PAGE_WIDTH = 6.5  # inches of text on a printed page

_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"dpi": 200},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}

mpl.rcParams.update(
    {
        "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY]),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": 9,
        "font.family": "STIXGeneral",
        "font.size": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "lines.markersize": 4,
        "mathtext.fontset": "stix",
        "pdf.fonttype": 42,
        "svg.hashsalt": "sedq",
    }
)


def new_figure(height: float, width: float = PAGE_WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def save(figure: Figure, stem: Path) -> None:
    """Write `stem`.pdf and `stem`.png."""
    save_as(figure, *(stem.with_name(f"{stem.name}.{kind}") for kind in ("png", "pdf")))


def save_as(figure: Figure, *paths: Path) -> None:
    """Write PNG, PDF or SVG files, without a date, so that equal figures are equal files."""
    mend_lettering(figure)
    for path in paths:
        kind = path.suffix[1:].lower()
        with atomic(path) as scratch:
            figure.savefig(scratch, format=kind, **_OPTIONS[kind])
        figure.set_layout_engine(None)  # laying it out again would take as long as drawing it
