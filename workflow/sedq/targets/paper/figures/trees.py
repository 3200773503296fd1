"""The trees of compensation parameters: figures 4 to 7 and 11. Coordinates are in inches."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sedq.output.style import BLUE, GREY, INK, PAGE_WIDTH, RED
from sedq.targets.paper.figures.lattice import Point, arrow, parameters, records

_HEADING = 0.3
_STEPS = ["initial solution", "vertical", "horizontal", "vertical", "horizontal"]


def symmetric_jsq(table: pd.DataFrame) -> Figure:
    def text(node: Any) -> str:
        return rf"$\{node.symbol}_{node.l}$" + f"\n${_value(node)}$"

    ax, _ = _tree(table, text, widths=[0.66] * 6, row=0.45, headings=_STEPS)
    return _finished(ax, parameters(table, "s", "rho"))


def asymmetric_jsq(table: pd.DataFrame) -> Figure:
    ax, _ = _tree(table, _name_and_value, widths=[0.68] * 6, row=0.42, headings=_STEPS)
    return _finished(ax, parameters(table, "s", "rho", "q"), legend=True)


def erlang_jsq(table: pd.DataFrame) -> Figure:
    ax, _ = _tree(table, _name_and_value, widths=[0.5, *[1.08] * 4], row=0.38, headings=_STEPS)
    return _finished(ax, parameters(table, "s", "rho"))


def sed(table: pd.DataFrame) -> Figure:
    def text(node: Any) -> str:
        last = node.symbol == "beta" and node.l == 1
        return _name(node) + (" = " if last else "\n") + f"${_value(node)}$"

    ax, _ = _tree(table, text, widths=[0.7, 1.1, 1.1, 1.5], row=0.22, headings=_STEPS)
    return _finished(ax, parameters(table, "s", "rho", "q"), legend=True)


def indexing(table: pd.DataFrame) -> Figure:
    s, root = int(table.s[0]), records(table)[0]

    def text(node: Any) -> str:
        j = (node.i - 1) % (s + 1) + 1
        index = "i" if node.parent < 0 else "i(s+1)" if node.negative else f"d(i)+{j}"
        level = "l" if node.l == root.l else "l+1"
        return rf"$\{node.symbol}_{{{level},\,{index}}}$ = {_name(node)}" + f"\n${_value(node)}$"

    ax, places = _tree(table, text, widths=[1.2, 1.35, 1.35], row=0.72, more=False)
    case = "(ii)" if root.negative else "(i)"
    _box(ax, places[1 : s + 2], f"Lemma 5.13{case}" if root.l else "Lemma 5.11")
    _box(ax, places[s + 2 : -1], "Lemma 5.12(i)")
    _box(ax, places[-1:], "Lemma 5.12(ii)")
    return _finished(ax, parameters(table, "s", "rho", "q", "l", "i"), legend=True)


def _tree(
    table: pd.DataFrame,
    text: Callable[[Any], str],
    widths: Sequence[float],
    row: float,
    headings: Sequence[str] = (),
    more: bool = True,
) -> tuple[Axes, list[Point]]:
    """Draw a column of the given width for each generation, and return the nodes' places."""
    nodes = records(table)
    generation, y = _layout([node.parent for node in nodes])
    y = -row * (y + 0.5)
    gap = (PAGE_WIDTH - 0.45 - sum(widths)) / (len(widths) - 1)
    left = 0.1 + np.cumsum([0, *widths[:-1]]) + gap * np.arange(len(widths))
    right = left + widths

    bottom = y.min() - row / 2 - 0.4
    ax = Figure(figsize=(PAGE_WIDTH, _HEADING - bottom)).add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, PAGE_WIDTH), ylim=(bottom, _HEADING))
    ax.set_axis_off()
    for start, end, heading in zip(right, left[1:], headings, strict=False):
        ax.text((start + end) / 2, 0.1, heading, ha="center", style="italic", color="0.35")
    places = [((left[g] + right[g]) / 2, height) for g, height in zip(generation, y, strict=True)]
    for node, g, (x, height) in zip(nodes, generation, places, strict=True):
        is_list = g == len(widths) - 1 and "\n" not in text(node)
        align = "left" if is_list else "center"
        ax.text(left[g] + 0.02 if is_list else x, height, text(node), ha=align, va="center")
        if node.parent >= 0:
            edge = _snake if node.negative else _straight
            edge(ax, (right[g - 1], y[node.parent]), (left[g], height))
        if more and g == len(widths) - 1:
            ax.text(right[g] + 0.08, height, r"$\cdots$", va="center", color=GREY)
    return ax, places


def _layout(parents: Sequence[int]) -> tuple[list[int], Any]:
    """Each node's generation, and its height in rows: a parent is level with its middle child."""
    generation: list[int] = []
    for parent in parents:
        generation.append(generation[parent] + 1 if parent >= 0 else 0)
    first_leaf = generation.index(generation[-1])
    y = np.arange(len(parents), dtype=float) - first_leaf
    for node in reversed(range(first_leaf)):
        y[node] = y[np.equal(parents, node)].mean()
    return generation, y


def _straight(ax: Axes, start: Point, end: Point) -> None:
    arrow(ax, start, end, BLUE)


def _snake(ax: Axes, start: Point, end: Point) -> None:
    origin, span = complex(*start), complex(*end) - complex(*start)
    waves = max(round((abs(span) - 0.14) / 0.075), 1)
    part = np.linspace(0, 1, 16 * waves + 1)
    along = 0.03 + part * (abs(span) - 0.14)
    path = origin + span / abs(span) * (along + 0.014j * np.sin(2 * np.pi * waves * part))
    ax.plot(path.real, path.imag, color=RED, lw=0.9)
    neck = path[-1] - 0.03 * span / abs(span)
    arrow(ax, (neck.real, neck.imag), end, RED)


def _box(ax: Axes, places: Sequence[Point], title: str) -> None:
    (x, top), (_, bottom) = places[0], places[-1]
    corner, height = (x - 0.675, bottom - 0.22), top - bottom + 0.46
    ax.add_patch(Rectangle(corner, 1.35, height, fill=False, ls="--", lw=0.6, edgecolor=INK))
    ax.text(x, top + 0.29, title, ha="center", size=8)


def _finished(ax: Axes, note: str = "", legend: bool = False) -> Figure:
    y = ax.get_ylim()[0] + 0.15
    ax.text(PAGE_WIDTH - 0.1, y, note, ha="right", va="center")
    if legend:
        for x, edge, name in ((0.1, _straight, "positive"), (1.75, _snake, "negative")):
            edge(ax, (x, y), (x + 0.45, y))
            ax.text(x + 0.5, y, f"{name} quadrant", va="center")
    assert isinstance(ax.figure, Figure)
    return ax.figure


def _name(node: Any) -> str:
    return rf"$\{node.symbol}_{{{node.l},{node.i}}}$"


def _name_and_value(node: Any) -> str:
    return f"{_name(node)}\n${_value(node)}$"


def _value(node: Any) -> str:
    """Three digits, without an imaginary part that would show as zero."""
    size = abs(complex(node.real, node.imag))
    exponent = int(f"{size:.2e}".partition("e")[2])
    real, imag = node.real / 10.0**exponent, node.imag / 10.0**exponent
    is_real = abs(imag) < 0.005
    if is_real and exponent >= -3:
        return f"{node.real:#.3g}"
    digits = f"{real:.2f}" if is_real else rf"({real:.2f}{{{imag:+.2f}}}\mathrm{{i}})"
    return rf"{digits}{{\times}}10^{{{exponent}}}"
