"""What the diagrams on a lattice of states share: axes, dots and labelled arrows."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from sedq.output.style import GREY, INK

Point = tuple[float, float]


def bare(ax: Axes, x: Point, y: Point) -> None:
    """Square cells and no frame."""
    ax.set(xlim=x, ylim=y, aspect="equal")
    ax.set_axis_off()


def axis(ax: Axes, start: Point, end: Point, name: str = "") -> None:
    ax.add_patch(
        FancyArrowPatch(
            start, end, arrowstyle="->", mutation_scale=8, color=GREY, lw=0.7, shrinkA=0, shrinkB=0
        )
    )
    if name:
        label(ax, name, end, np.subtract(end, start), gap=2)


def dots(ax: Axes, points: Any, colour: str = GREY, size: float = 1.6) -> None:
    """Mark the points, given as a pair of arrays of x and of y."""
    ax.plot(*map(np.ravel, points), "o", color=colour, ms=size, mew=0, zorder=2)


def arrow(ax: Axes, start: Point, end: Point, colour: str = INK, bend: float = 0) -> None:
    ax.add_patch(
        FancyArrowPatch(
            start,
            end,
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=7,
            color=colour,
            lw=0.9,
            shrinkA=2,
            shrinkB=1,
            zorder=3,
        )
    )


def steps(ax: Axes, table: pd.DataFrame, colour: str = INK) -> None:
    """Draw each step with its label beyond the tip, and a change of layer as a loop."""
    dots(ax, (table.x, table.y), colour, size=4)
    for row in records(table):
        start, step = (row.x, row.y), (row.dx, row.dy)
        if step == (0, 0):
            _loop(ax, start, row.label, colour, side=_free_side(table, start))
            continue
        tip = row.x + row.dx, row.y + row.dy
        arrow(ax, start, tip, colour)
        if row.x == 0 and row.dx == 0:
            label(ax, row.label, (0, row.y + 0.7 * row.dy), (-1, 0), colour, gap=4)
        else:
            label(ax, row.label, tip, step, colour, gap=1)


def parameters(table: pd.DataFrame, *names: str) -> str:
    """The values in the first row, as mathematics."""
    symbols = {"rho": r"\rho"}
    return ", ".join(f"${symbols.get(name, name)} = {table[name].iloc[0]}$" for name in names)


def records(table: pd.DataFrame) -> list[Any]:
    return list(table.itertuples(index=False))


def _free_side(table: pd.DataFrame, point: Point) -> Point:
    """The direction from `point` that is farthest from its arrows, and not along an axis."""
    here = table[
        (table.x == point[0]) & (table.y == point[1]) & ((table.dx != 0) | (table.dy != 0))
    ]
    taken = np.arctan2(here.dy.to_numpy(), here.dx.to_numpy())
    if point[1] == 0:
        taken = np.append(taken, [0, np.pi])
    angles = np.radians([22.5, -22.5, 45, -45, 0])
    clearance = np.cos(angles[:, None] - taken).max(axis=1).round(6)
    best = angles[clearance.argmin()]
    return float(np.cos(best)), float(np.sin(best))


def _loop(ax: Axes, point: Point, text: str, colour: str, side: Point) -> None:
    along = complex(*side)
    turn = np.linspace(0.12, 0.88, 40) * np.pi
    petal = complex(*point) + 0.7 * along * np.sin(turn) * np.exp(0.42j * (2 * turn - np.pi) / 2)
    ax.plot(petal.real[:-4], petal.imag[:-4], color=colour, lw=0.7)
    ends = [(float(z.real), float(z.imag)) for z in petal[[-7, -1]]]
    ax.add_patch(
        FancyArrowPatch(
            *ends, arrowstyle="-|>", mutation_scale=5, color=colour, lw=0.7, shrinkA=0, shrinkB=0
        )
    )
    label(ax, text, (point[0] + 0.7 * side[0], point[1] + 0.7 * side[1]), (1, side[1]), colour)


def label(
    ax: Axes, text: str, point: Point, direction: Any, colour: str = INK, gap: float = 2
) -> None:
    """Put mathematics next to `point`, on the side that `direction` points to."""
    dx, dy = np.sign(direction).astype(int)

    ax.annotate(
        "$" + text.replace(",-", ",{-}") + "$",  # a sign in an index is no subtraction
        point,
        (gap * dx, gap * dy),
        textcoords="offset points",
        ha=["center", "left", "right"][dx],
        va=["center", "bottom", "top"][dy],
        color=colour,
        annotation_clip=False,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.3},
        zorder=2.5,
    )
