"""The figures of computed values: 8, 9, 12 and 13."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import ScalarFormatter

from sedq.output.style import BLUE, GREY, INK, ORANGE, RED, SKY, new_figure
from sedq.targets.paper.figures.lattice import axis, bare, dots, label, parameters, records

_VISIBLE = 1e-3  # of the colour scale; an error of p_L above this is marked


def heat(table: pd.DataFrame) -> Figure:
    panels = [panel for _, panel in table.groupby("rho", sort=False)]
    rows = math.ceil(len(panels) / 3)
    columns = math.ceil(len(panels) / rows)
    figure = new_figure(0.4 + 2.6 * rows, width=max(6.5 * columns / 3, 4.6))
    for number, panel in enumerate(panels):
        ax = figure.add_subplot(rows, columns, number + 1)
        _heat_panel(ax, panel)
        ax.set_title(f"({'abcdefghi'[number]}) {parameters(panel, 'rho')}")
        ax.set(xlabel="$q_1$", ylabel="" if number % columns else "$q_2$")
    keys = {line.get_label(): line for ax in figure.axes for line in ax.lines}
    figure.legend(
        handles=[*keys.values()],
        loc="outside lower center",
        ncols=3,
        title=f"$p_L(q_1, q_2)$ for {parameters(table, 's', 'q', 'L')}, square-root colour scales",
    )
    return figure


def _heat_panel(ax: Axes, panel: pd.DataFrame) -> None:
    s, grid = int(panel.s.iloc[0]), panel.pivot(index="q2", columns="q1", values="p_L")
    top = panel.exact.max()
    square_root = PowerNorm(0.5, vmin=0, vmax=top, clip=True)
    mesh = ax.pcolormesh(grid.columns, grid.index, grid, cmap="Blues", norm=square_root)
    mesh.set(edgecolor="face", linewidth=0.1)
    ticks = [float(f"{top * part**2:.1g}") for part in (0, 0.2, 0.4, 0.6, 0.85)]
    bar = ax.figure.colorbar(mesh, ax=ax, aspect=28, pad=0.03, ticks=ticks, format="{x:g}")
    bar.ax.tick_params(labelsize=8)
    bar.ax.collections[-1].set(rasterized=False, edgecolor="face")  # keeps the PDF all vector
    ax.set(xlim=(-0.5, panel.q1.max() + 0.5), ylim=(-0.5, panel.q2.max() + 0.5))
    ax.locator_params(integer=True, nbins=6, steps=[1, 2, 5, 10])
    q1 = np.array([-1, panel.q1.max() + 1])
    ax.plot(q1, s * (q1 + 1) - 1, color=RED, lw=0.9, dashes=(5, 2), label="$q_1 + 1 = (q_2 + 1)/s$")
    ax.plot(q1, s * q1, color=ORANGE, lw=0.9, dashes=(2, 1.5), label="$q_1 = q_2/s$")
    if len(wrong := panel[(panel.p_L - panel.exact).abs() > _VISIBLE * top]):
        ax.plot(wrong.q1, wrong.q2, "x", color=RED, ms=3, label="not converged")


def steps_needed(table: pd.DataFrame) -> Figure:
    size, M = int(table.m.max()), int(table.M[0])
    figure = new_figure(1.0 + max(0.2 * (2 * size + 1), 2.2), width=min(3.2 + 0.3 * size, 6.5))
    titles = {"L_by_rule": "(a) Where rule (4.2) stops", "L_needed": "(b) Steps truly needed"}
    most = max(table[[*titles]].max().max(), 4)
    rule, truth = figure.subplots(1, 2, sharey=True)
    for ax, (column, title) in zip((rule, truth), titles.items(), strict=True):
        _numbered_cells(ax, table.pivot(index="n", columns="m", values=column), most)
        ax.plot([0, M, 0], [M, 0, -M], "--", color=RED, lw=1, label=f"$m + |n| = {M}$")
        ax.set(title=title, xlabel="$m$")
        ax.locator_params(integer=True, steps=[1, 2, 5, 10])
    rule.set_ylabel("$n$")
    for row in records(table[table.error_by_rule >= table.tolerance]):
        box = Rectangle((row.m - 0.45, row.n - 0.45), 0.9, 0.9, label="stops too early", zorder=4)
        box.set(fill=False, edgecolor=INK, linewidth=0.7)
        rule.add_patch(box)
    error = (
        f"a relative error of ${ScalarFormatter(useMathText=True).format_data(table.tolerance[0])}$"
    )
    figure.legend(
        handles=[*truth.lines, *rule.patches[:1]],
        loc="outside lower center",
        ncols=2,
        title=f"$L$ for {parameters(table, 's', 'rho', 'q')} and {error}",
    )
    return figure


def _numbered_cells(ax: Axes, grid: pd.DataFrame, most: float) -> None:
    shades = 0.9 * np.sqrt(grid.fillna(most).to_numpy() / most)
    mesh = ax.pcolormesh(grid.columns, grid.index, shades, cmap="Blues", vmin=0, vmax=1)
    mesh.set(edgecolor="white", linewidth=0.3)
    for (row, column), L in np.ndenumerate(grid.to_numpy()):
        shade = shades[row, column]
        text = ax.text(column, grid.index[row], "?" if np.isnan(L) else f"{L:.0f}")
        text.set(ha="center", va="center_baseline", size=8, color="white" if shade > 0.6 else INK)
        # A patch of the cell's own colour keeps the dashed line off the number.
        text.set_bbox({"facecolor": mesh.cmap(shade), "edgecolor": "none", "pad": 0.3})


def regions(table: pd.DataFrame) -> Figure:
    N, M, K = (int(table[name][0]) for name in "NMK")
    figure = new_figure(3.9, width=4.0)
    ax = figure.subplots()
    bare(ax, (-0.3 * K, 2 * K), (-1.15 * K, 1.25 * K))
    zones = [
        (K, SKY, "", r"$\mathcal{T}_K \backslash \mathcal{T}_M$: the series, truncated"),
        (M, ORANGE, "", r"$\mathcal{T}_M$: the equilibrium equations"),
        (N, ORANGE, "//////", r"$\mathcal{T}_N$: no proof of convergence"),
    ]
    for size, colour, hatch, meaning in zones:
        tint = 0.4 * np.array(to_rgb(colour)) + 0.6
        zone = Polygon([(0, size), (size, 0), (0, -size)], label=meaning, hatch=hatch, zorder=0)
        zone.set(facecolor=tint, edgecolor=INK, linewidth=0.6)
        ax.add_patch(zone)
    height = -math.inf
    for name, size in zip("NMK", (N, M, K), strict=True):
        height = max(size, height + 0.09 * K)  # a line of text apart
        label(ax, f"{name} = {size}", (0, height), (-1, 0), gap=5)
    dots(ax, (table.m, table.n), INK, size=min(24 / K, 3))
    axis(ax, (0, 0), (1.15 * K, 0), "m")
    axis(ax, (0, -1.1 * K), (0, 1.15 * K), "n")
    title = f"$N$ for {parameters(table, 's', 'rho', 'q')}"
    ax.legend(loc="upper right", title=title, alignment="left")
    return figure


def curve(table: pd.DataFrame) -> Figure:
    figure = new_figure(2.9, width=4.6)
    ax = figure.subplots()
    points = {row.point: row for row in records(table.dropna())}
    low, peak, high = points["v_minus"], points["maximum"], points["v_plus"]
    # In light traffic or with a fast server the two zeros lie decades apart.
    wide = high.z > 30 * low.z
    ax.set(xscale="log" if wide else "linear", xlabel="$z$", ylabel=r"$\sigma$")
    ax.set_xlim(0.5 * low.z if wide else 0, table.z.max())
    ax.set_ylim(-0.3 * peak.sigma, 1.22 * peak.sigma)
    ax.axhline(0, color=GREY, lw=0.7)
    ax.axhline(1, color=GREY, lw=0.7, ls=":", label=r"$\sigma = 1$")
    ax.plot(table.z, table.sigma, color=BLUE, label=r"$\sigma = f(z)$")
    ax.plot([peak.z, peak.z], [0, peak.sigma], "--", color=INK, lw=0.6)
    dots(ax, ([low.z, peak.z, high.z], [0, peak.sigma, 0]), INK, size=4)
    label(ax, f"v_{{\\!-}} = {low.z:.3g}", (low.z, 0), (1, -1), gap=3)
    label(ax, f"v_{{\\!+}} = {high.z:.4g}", (high.z, 0), (-1, -1), gap=3)
    digits = max(3, 1 - math.floor(math.log10(peak.sigma - 1)))  # enough to tell it from 1
    top = rf"\sigma_{{\mathrm{{max}}}} = {peak.sigma:.{digits}f}\ \mathrm{{at}}\ z = {peak.z:.3g}"
    label(ax, top, (peak.z, peak.sigma), (0 if wide else 1, 1), gap=3)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, reverse=True)
    ax.set_title(parameters(table, "s", "rho"), loc="left")
    return figure
