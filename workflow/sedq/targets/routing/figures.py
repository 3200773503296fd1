"""The figures of the routing rules, each drawn from the table beside it."""

from collections.abc import Callable
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sedq.output.style import BLUE, GREY, INK, ORANGE, new_figure, save
from sedq.output.tables import read_csv

_RULES = {
    "sed": "SED",
    "never-queue": "never-queue",
    "jsq": "JSQ",
    "random split": "random split",
    "pooled server": "pooled server",
    "least-connections": "least-connections",
    "first-idle": "first-idle",
    "best weights": "best weights",
}
_DELAYS = {"mean_sojourn": "mean", "sojourn_p99": "99th percentile"}
_DISCIPLINES = {"fcfs": ("first come, first served", BLUE), "ps": ("processor sharing", ORANGE)}
_MARKERS = "os^Dv<"
_MOST_PANELS = 4
_MOST_ROWS, _MOST_COLUMNS = 8, 11
_PERCENT = FuncFormatter(lambda share, _: f"{100 * share:.6g}%".replace("-", "−"))


def draw(tables: list[Path]) -> None:
    """Save the PDF and the PNG of each table beside it."""
    for table in tables:
        save(figure_of(table), table.with_suffix(""))


def figure_of(table: Path) -> Figure:
    drawing = {
        "excess": _excess,
        "weights": _weights,
        "curves": _curves,
        "ties": _ties,
        "variability": _variability,
    }
    return drawing[table.stem](read_csv(table))


def _excess(table: pd.DataFrame) -> Figure:
    figure = new_figure(9)
    grid = figure.subplots(len(_RULES), 2, sharex=True)
    for (rule, name), panels in zip(_RULES.items(), grid, strict=True):
        for axes, column in zip(panels, ("mean_excess", "p99_excess"), strict=True):
            _lines(axes, table[table["rule"] == rule], "rho", column, by="s")
            _as_excess(axes)
        panels[0].set_ylabel(name)
    for top, bottom, title in zip(grid[0], grid[-1], _DELAYS.values(), strict=True):
        top.set_title(f"excess of the {title}")
        bottom.set_xlabel(r"load $\rho$")
    figure.suptitle(
        f"Sojourn time over the optimal rule's, with $q$ = {table['q'].max():g}", size=9
    )
    figure.align_ylabels()
    return _with_legend(figure)


def _weights(table: pd.DataFrame) -> Figure:
    speeds, loads = _some(table["s"], _MOST_ROWS), _some(table["rho"], _MOST_COLUMNS)
    table = table[table["s"].isin(speeds) & table["rho"].isin(loads)]
    figure = new_figure(1 + 0.38 * max(len(speeds), 3))
    axes = figure.subplots()
    grid = table.pivot(index="s", columns="rho", values="gap_closed").astype(float)
    colours = mpl.colormaps["viridis"].with_extremes(bad="#DDDDDD")
    image = axes.imshow(grid, colours, vmin=0, vmax=1, aspect="auto", origin="lower")
    for row in table.dropna(subset="weight_1").to_dict("records"):
        share = "no gap" if pd.isna(row["gap_closed"]) else _PERCENT(round(row["gap_closed"], 2))
        axes.text(
            loads.index(row["rho"]),
            speeds.index(row["s"]),
            f"{share}\n{row['weight_1']:.0f}:{row['weight_2']:.0f}",
            color="white" if row["gap_closed"] < 0.55 else INK,
            ha="center",
            va="center",
            size=8,
        )
    axes.set_xticks(range(len(loads)), [f"{rho:g}" for rho in loads])
    axes.set_yticks(range(len(speeds)), [f"{s:.4g}" for s in speeds])
    axes.set(xlabel=r"load $\rho$", ylabel="speed ratio $s$")
    axes.set_title(f"SED with the best weights, with $q$ = {table['q'].max():g}")
    figure.colorbar(image, label="share of SED's gap closed", format=_PERCENT, pad=0.02)
    return figure


def _curves(table: pd.DataFrame) -> Figure:
    def panel(axes: Axes, rows: pd.DataFrame) -> None:
        # Further out the curves are known for some loads only.
        rows = rows[rows["slower_queue"] <= 8]
        _lines(axes, rows, "slower_queue", "optimal_threshold", by="rho")
        line = rows.drop_duplicates("slower_queue")
        axes.plot(line["slower_queue"], line["sed_tie"], "--", color=INK, label="SED's line")
        axes.text(0.04, 0.96, "join the slower", transform=axes.transAxes, va="top")
        axes.text(0.98, 0.04, "join the faster", transform=axes.transAxes, ha="right")
        axes.set_ylim(bottom=0)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True))

    return _by_speed(table, panel, "queue at the slower server", "queue at the faster server")


def _ties(table: pd.DataFrame) -> Figure:
    def panel(axes: Axes, rows: pd.DataFrame) -> None:
        _lines(axes, rows, "q", "mean_excess", by="rho")
        _as_excess(axes)

    return _by_speed(table, panel, "tie chance $q$", "SED's excess mean sojourn time")


def _variability(table: pd.DataFrame) -> Figure:
    figure = new_figure(2.9)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (metric, title) in zip(panels, _DELAYS.items(), strict=True):
        axes.axhline(1, color=GREY, linewidth=0.8, label="exact answer")
        for marker, (discipline, (name, colour)) in zip(
            _MARKERS, _DISCIPLINES.items(), strict=False
        ):
            rows = table[(table["metric"] == metric) & (table["discipline"] == discipline)]
            value, low, high = (rows[key] / rows["exact"] for key in ("value", "low", "high"))
            short = rows["too_short"]
            axes.vlines(rows["cv"], low, high, color=colour)
            axes.plot(rows["cv"], value, marker=marker, color=colour, label=name)
            axes.plot(rows["cv"][short], value[short], marker, color=colour, mfc="white")
        axes.set(title=title, xlabel="coefficient of variation of the service time")
    panels[0].set_yscale("log", base=2)
    panels[0].yaxis.set_major_formatter("{x:g}")
    panels[0].set_ylabel("simulated over exact sojourn time")
    case = table.iloc[0]
    figure.suptitle(rf"$s$ = {case['s']:g}, $\rho$ = {case['rho']:g}, $q$ = {case['q']:g}", size=9)
    return _with_legend(figure)


def _by_speed(
    table: pd.DataFrame, panel: Callable[[Axes, pd.DataFrame], None], xlabel: str, ylabel: str
) -> Figure:
    figure, speeds = new_figure(2.8), _some(table["s"], _MOST_PANELS)
    for s, axes in zip(speeds, figure.subplots(1, len(speeds), squeeze=False)[0], strict=True):
        panel(axes, table[table["s"] == s])
        axes.set(title=f"$s$ = {s:g}", xlabel=xlabel)
    figure.axes[0].set_ylabel(ylabel)
    return _with_legend(figure)


def _lines(axes: Axes, table: pd.DataFrame, x: str, y: str, by: str) -> None:
    """A line for each value of `by`, darker as it grows, and with its own marker."""
    values, symbol = _some(table[by], len(_MARKERS)), {"s": "s", "rho": r"\rho"}[by]
    colours = mpl.colormaps["viridis"](np.linspace(0.85, 0, len(values)))
    for value, colour, marker in zip(values, colours, _MARKERS, strict=False):
        rows = table[table[by] == value]
        style = {"color": colour, "marker": marker, "ms": 3, "markevery": len(rows) // 16 + 1}
        axes.plot(rows[x], rows[y], label=f"${symbol}$ = {value:g}", **style)


def _some(column: "pd.Series[float]", most: int) -> list[float]:
    """The distinct values, or an even choice of them if there are too many to draw."""
    values = np.unique(column)
    chosen = np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)
    return [float(value) for value in values[chosen]]


def _as_excess(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    axes.yaxis.set_major_formatter(_PERCENT)


def _with_legend(figure: Figure) -> Figure:
    handles, labels = max(
        (axes.get_legend_handles_labels() for axes in figure.axes), key=lambda found: len(found[1])
    )
    if labels:
        figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    return figure
