"""The transition diagrams: figures 1, 2, 3 and 10."""

from fractions import Fraction

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sedq.output.style import BLUE, GREEN, INK, ORANGE, RED, new_figure
from sedq.targets.paper.figures.lattice import arrow, axis, bare, dots, label, records, steps


def queue_lengths(table: pd.DataFrame) -> Figure:
    s, width, height = Fraction(str(table.s[0])), int(table.width[0]), int(table.height[0])
    figure = new_figure(min(1.2 + 0.38 * height, 7), width=max(4.2, 1.2 + 0.44 * width))
    ax = figure.subplots()
    ax.set(xlim=(-0.4, width + 0.5), ylim=(-0.6, height + 0.5), xlabel="$q_1$", ylabel="$q_2$")
    ax.set(xticks=range(width + 1), yticks=range(0, height + 1, 1 + height // 16))
    dots(ax, np.mgrid[: width + 1, : height + 1], size=2.4)
    ends = np.array([-1, width + 1])
    line = rf"$s(q_1 + 1) = q_2 + 1$, $s = {s}$"
    ax.plot(ends, float(s) * (ends + 1) - 1, "--", color=INK, lw=0.8, label=line)
    for row in records(table):
        colour = {(1, 0): BLUE, (0, 1): RED}.get((row.dx, row.dy), INK)
        arrow(ax, (row.x, row.y), (row.x + row.dx, row.y + row.dy), colour)
        dots(ax, (row.x, row.y), INK, size=3.5)
        if row.label != r"\lambda":
            middle = row.x + row.dx / 2, row.y + row.dy / 2
            label(ax, row.label, middle, (0, -1) if row.dx else (-1, 0), colour, gap=3)
    ax.plot([], [], color=BLUE, label="joins queue 1")
    ax.plot([], [], color=RED, label="joins queue 2")
    figure.legend(
        loc="outside lower center",
        ncols=3,
        columnspacing=1.2,
        handlelength=1.6,
        title=r"Arrivals without a label have the rate $\lambda$",
    )
    return figure


def half_plane(table: pd.DataFrame) -> Figure:
    figure = new_figure(4.3)
    rates, regions = figure.subplots(1, 2)
    for ax in (rates, regions):
        _frame(ax, right=6, top=4, bottom=-4, left=-1.6)
    # On the vertical axis the change of layer is the same, so only the interior shows it.
    steps(rates, table[(table.x > 0) | (table.dx != 0) | (table.dy != 0)])
    rates.set_title("(a) Transition rates between the $s$ layers")

    kinds = [
        ("interior", BLUE, "////", [(0.5, 1.5, 6, 3), (0.5, -4.5, 6, 3)]),
        ("horizontal", ORANGE, "----", [(0.5, -1.5, 6, 3)]),
        ("vertical", GREEN, "||||", [(-0.5, 1.5, 1, 3), (-0.5, -4.5, 1, 3)]),
    ]
    handles = []
    for name, colour, hatch, boxes in kinds:
        for x, y, across, up in boxes:
            box = Rectangle((x + 0.08, y + 0.08), across - 0.16, up - 0.16, label=name, zorder=0)
            box.set(fill=False, edgecolor=colour, hatch=hatch, linewidth=0.6, alpha=0.6)
            regions.add_patch(box)
        handles.append(box)
    dots(regions, np.mgrid[:7, -4:5], INK, size=3)
    regions.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.55, 0.03), ncols=3)
    regions.set_title("(b) Kinds of state")
    return figure


def jsq_models(table: pd.DataFrame) -> Figure:
    figure = new_figure(3.3)
    titles = {
        "a": "(a) Identical servers",
        "b": "(b) Non-identical servers",
        "c": "(c) Erlang arrivals, $s$ layers",
    }
    axes = figure.subplots(1, 3, width_ratios=[7.1, 8.5, 7.1])
    for ax, (panel, title), left in zip(axes, titles.items(), [-0.8, -2.2, -0.8], strict=True):
        _frame(ax, right=5, top=4, bottom=-4 if panel == "b" else 0, left=left)
        ax.set_ylim(-5, 5.5)
        steps(ax, table[table.panel == panel])
        ax.set_title(title)
    axes[1].text(2.5, -5.2, r"$\lambda = (1 + s)\rho$", ha="center")
    axes[2].text(2.5, -1.4, r"$\Lambda = 2\rho s\,M^{(0,\,s-1)}$", ha="center")
    return figure


def modified_model(table: pd.DataFrame) -> Figure:
    figure = new_figure(4.2, width=4.6)
    ax = figure.subplots()
    bare(ax, (-6, 6.2), (-5.7, 6.2))
    states = np.mgrid[-5:6, -5:6]
    dots(ax, states[:, states[0] + abs(states[1]) >= 0])
    axis(ax, (0, 0), (5.7, 0), "m")
    axis(ax, (0, 0), (-5.5, 5.5), "n")
    axis(ax, (0, 0), (-5.5, -5.5))

    new = table.label.str.contains("hat")
    on_edge = table.x + table.y.abs() == 0
    steps(ax, table[~new & ~on_edge])
    for row in records(table[new | on_edge].query("dx != 0 or dy != 0")):
        start, end = (row.x, row.y), (row.x + row.dx, row.y + row.dy)
        if "hat" not in row.label:
            arrow(ax, start, end)
            dots(ax, start, INK, size=4)
            label(ax, row.label, (row.x + 0.6 * row.dx, row.y + 0.6 * row.dy), (1, row.y))
        elif row.y == 0:
            arrow(ax, start, end, RED)
            label(ax, row.label, (row.x, 0.9 * row.dy), (1, row.dy), RED)
        else:
            arrow(ax, start, end, RED, bend=0.4 * np.sign(row.y))
            label(ax, row.label, (row.x + 0.3, 0.42 * row.y), (-1, 0), RED, gap=4)
    ax.plot(-1, 0, "o", ms=5, mfc="white", mec=RED, zorder=4)
    return figure


def _frame(ax: Axes, right: int, top: int, bottom: int, left: float) -> None:
    bare(ax, (left, right + 1.3), (bottom - 1, top + 1.5))
    dots(ax, np.mgrid[: right + 1, bottom : top + 1])
    axis(ax, (0, 0), (right + 0.8, 0), "m")
    axis(ax, (0, bottom - 0.6 if bottom else 0), (0, top + 0.8), "n")
