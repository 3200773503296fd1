"""Error against cost, for each method."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sedq.output.style import GREY, METHOD_COLOURS, new_figure, save
from sedq.output.tables import read_csv

_METHODS = {
    "series": ("series, by depth", "o"),
    "ctmc": ("chain, by truncation", "s"),
    "simpy": ("simpy, by customers", "^"),
    "numba": ("numba, by customers", "D"),
}
_FLOOR = 1e-16  # an error of 0 has no place on the scale


def draw(table: Path) -> None:
    rows = read_csv(table)
    figure = new_figure(3.6)
    axes = figure.subplots()
    for method, points in rows.assign(error=rows["error"].clip(lower=_FLOOR)).groupby(
        "method", sort=False
    ):
        _method(axes, str(method), points)
    axes.set(xscale="log", yscale="log", title=rows["model"][0])
    axes.set(xlabel="processor time (s)", ylabel="largest relative error of the metrics")
    axes.grid(color="0.92")
    keys = [
        Line2D([], [], color=GREY, linestyle=":", label="error as stated"),
        Line2D([], [], color=GREY, linestyle="", marker="*", markersize=9, label="by default"),
        Line2D([], [], color=GREY, linestyle="", marker="^", mfc="white", label="too short"),
    ]
    figure.legend(handles=axes.get_legend_handles_labels()[0] + keys, loc="outside right center")
    save(figure, table.with_suffix(""))


def _method(axes: Axes, method: str, points: pd.DataFrame) -> None:
    (label, marker), colour = _METHODS[method], METHOD_COLOURS[method]
    default = points[points["setting"] == "default"]
    swept, short = points.drop(default.index), points[points["too_short"]]
    axes.plot(swept["seconds"], swept["stated_error"], ":", color=colour)
    axes.plot(swept["seconds"], swept["error"], marker=marker, color=colour, label=label)
    axes.plot(short["seconds"], short["error"], marker, color=colour, markerfacecolor="white")
    axes.plot(default["seconds"], default["error"], "*", color=colour, markersize=9)
