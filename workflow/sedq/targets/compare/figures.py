"""The figures of the comparison; captions.py says what each shows."""

import math
import re
import textwrap
from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from sed import ParameterError
from sedq.methods.table import EXACT
from sedq.output.files import write_text
from sedq.output.style import GREY, INK, METHOD_COLOURS, RED, new_figure, save_as
from sedq.output.tables import read_csv
from sedq.runner.fingerprint import digest
from sedq.targets.compare.captions import AXES, BETWEEN, CAPTIONS, shortened
from sedq.targets.compare.heat_figure import heat_maps

_MARKS: dict[str, dict[str, Any]] = {
    "series": {"linestyle": "", "marker": "+", "markersize": 4.5, "markeredgewidth": 0.8},
    "ctmc": {"linestyle": "", "marker": "o", "markersize": 7, "fillstyle": "none"},
    "simpy": {"linestyle": "", "marker": "s", "markersize": 2.5},
    "numba": {"linestyle": "", "marker": "^", "markersize": 3},
}
_AGAINST = {"series": "o", "theory": "v"}
_FAINT = 0.35
_CROWDED = 40  # points on a curve, above which the marks shrink
_TRUSTED = 1e-9
_ROUNDING = 1e-16
_NAMED = 3
_LOAD = re.compile(r"\b(rho|arrival_rate|interarrival_time|arrival)=(\w+\([^)]*\)|[^\s)]+)")
# The style's six colours, and then as many of Tol's muted ones.
_CURVES = [
    *(f"C{k}" for k in range(6)),
    "#332288",
    "#882255",
    "#999933",
    "#000000",
    "#117733",
    "#999999",
]


def draw(tables: list[Path], captions: Path) -> None:
    """Save the PDF and the PNG of each table that has rows beside it, and list those."""
    lines = []
    for path in tables:
        files = [path.with_suffix(suffix) for suffix in (".png", ".pdf")]
        if figure := figure_of(path):
            save_as(figure, *files)
            # The digest makes all that builds on this list follow the figures.
            lines.append(
                f"- `{path.stem}`: {CAPTIONS[path.stem]} <!-- {digest(files[0].read_bytes())} -->\n"
            )
        else:
            for file in files:
                file.unlink(missing_ok=True)
    write_text(captions, "".join(lines))


def draw_named(path: Path) -> None:
    if not (figure := figure_of(path.with_suffix(".csv"))):
        raise ParameterError(f"there is no {path}, which needs {_FIGURES[path.stem][1]}")
    save_as(figure, *(path.with_suffix(suffix) for suffix in (".png", ".pdf")))


def figure_of(table: Path) -> Figure | None:
    return _FIGURES[table.stem][0](data) if len(data := read_csv(table)) else None


def mean_delay(table: pd.DataFrame) -> Figure:
    parameters = table[["s", "q", "policy", "variant", "rate"]]
    groups = parameters.groupby(list(parameters), dropna=False, sort=False)
    table = table.assign(curve=groups.ngroup())
    lines, table = table[table["status"] == BETWEEN], table[table["status"] != BETWEEN]
    errors = _simulation_errors(table)
    figure = new_figure(4.4 if len(errors) else 3.3)
    top = figure.add_subplot(3, 1, (1, 2 if len(errors) else 3))
    handles = []
    for index, curve in table.groupby("curve"):
        colour = _CURVES[int(str(index))]
        handles.append(Line2D([], [], color=colour, linewidth=4, label=_curve_label(curve)))
        if len(line := lines[lines["curve"] == index]):
            top.plot(line["rho"], line["value"], color=colour)
        for method, rows in curve.groupby("method", sort=False):
            _plot(top, rows["rho"], rows, str(method), colour)
    top.set(yscale="log", ylabel="mean delay, in the case's unit of time")
    if table["value"].max() < 100 * table["value"].min():  # too few powers of ten to read it by
        top.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        top.yaxis.set_major_formatter("{x:g}")
        top.yaxis.set_minor_locator(NullLocator())
    if len(errors):
        top.tick_params(labelbottom=False)
        _plot_errors(figure.add_subplot(3, 1, 3, sharex=top), errors, len(handles))
    _load_axis(figure.axes[-1], table["rho"])
    handles += _method_handles(table, lambda _: INK)
    left_out = int(table["curves_left_out"].iloc[0])
    title = f"{left_out:,} more curves are in metrics.csv" if left_out else None
    legend = figure.legend(handles=handles, loc="outside right upper", title=title, fontsize=8)
    for text in legend.get_texts():
        text.set_parse_math(False)
    lines_of_text = sum(text.get_text().count("\n") + 1.5 for text in legend.get_texts())
    figure.set_figheight(max(figure.get_figheight(), 0.5 + 0.125 * lines_of_text))
    return figure


def _curve_label(curve: pd.DataFrame) -> str:
    """The name of its cases, without the load in which they differ."""
    names = curve["case"].unique().tolist()
    if len(names) > 1:
        names = [*dict.fromkeys(map(_without_load, names))]
    text = ", ".join(shortened(name, 90).replace("( ", "(").replace(" )", ")") for name in names)
    return textwrap.fill(text, 30, max_lines=4, placeholder=" …")


def _without_load(name: str) -> str:
    if name.startswith("arrival=") and "(" in name.split()[0]:  # their shape is worth showing
        return re.sub(r"\(rate=[^,)]+,?", "(", name, count=1).replace("()", "")
    return " ".join(_LOAD.sub("", name).replace("()", "").split())


def _simulation_errors(table: pd.DataFrame) -> pd.DataFrame:
    """The simulated rows in percent off the exact value."""
    is_exact, numbers = table["method"].isin(EXACT), ["value", "low", "high"]
    exact = table["value"].where(is_exact).groupby([table["curve"], table["rho"]])
    errors = table.copy()
    errors[numbers] = 100 * table[numbers].div(exact.transform("first"), axis=0) - 100
    return errors[~is_exact].dropna(subset="value")


def _plot_errors(axes: Axes, errors: pd.DataFrame, curves: int) -> None:
    # Curves share their loads, so their intervals are set a little apart.
    loads = np.unique([0, *errors["rho"], 1])
    gap = min(0.03 / max(curves, 5), np.diff(loads).min() / 8)
    for (curve, method), rows in errors.groupby(["curve", "method"]):
        place = rows["curve"] - (curves - 1) / 2 + (0.4 if method == "numba" else 0)
        _plot(axes, rows["rho"] + gap * place, rows, str(method), _CURVES[int(str(curve))])
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    axes.set_ylabel("simulated − exact (%)")


def marginals(table: pd.DataFrame) -> Figure:
    figure = new_figure(0.6 + 1.9 * math.ceil(table["case"].nunique() / 2))
    for axes, case in _panels(figure, table[table["value"] > 0]):
        for (method, _), rows in case.groupby(["method", "queue"], sort=False):
            _plot(axes, rows["length"], rows, str(method), METHOD_COLOURS[str(method)], scale=0.7)
        ends = case.sort_values("length").drop_duplicates("queue", keep="last").sort_values("value")
        for end, lift in zip(ends.to_dict("records"), cycle((-5, 3))):
            place = end["length"], end["value"]
            axes.annotate(f"$q_{end['queue']}$", place, (5, lift), textcoords="offset points")
        axes.set(yscale="log", xlabel="queue length", ylabel="probability")
        axes.set_ylim(bottom=case["value"].min() / 10)
        axes.margins(x=0.08)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    handles = _method_handles(table, METHOD_COLOURS.__getitem__)
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    return figure


def series_vs_chain(table: pd.DataFrame) -> Figure:
    figure = new_figure(0.3 + 1.9 * math.ceil(table["case"].nunique() / 2))
    size = table["difference"].abs().clip(lower=_ROUNDING).where(table["ctmc_error"] <= _TRUSTED)
    norm = LogNorm(_ROUNDING, np.fmax(_TRUSTED, size.max()))
    colours = mpl.colormaps["viridis"].with_extremes(bad="#DDDDDD")
    for axes, case in _panels(figure, table.assign(size=size)):
        grid = case.pivot(index="q1", columns="q2", values="size")
        image = axes.imshow(
            grid, colours, norm, aspect="auto", origin="lower", interpolation="none"
        )
        axes.set(xlabel="$q_2$", ylabel="$q_1$")
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MaxNLocator(6, integer=True))
    figure.colorbar(image, ax=figure.axes, label="size of the relative difference", aspect=30)
    return figure


def agreement(table: pd.DataFrame) -> Figure:
    figure = new_figure(3)
    axes = figure.subplots()
    table = table.assign(share=(table["difference"].abs() / table["allowed"]).clip(1e-8, 1e12))
    for (method, reference), rows in table.groupby(["method", "reference"]):
        label, marker = f"{method} vs {reference}", _AGAINST.get(str(reference), "s")
        colour = METHOD_COLOURS[str(method)]
        axes.plot(rows["rho"], rows["share"], marker, color=colour, alpha=0.7, mew=0, label=label)
    wrong = table[table["verdict"] == "disagree"]
    if len(wrong):
        axes.plot(wrong["rho"], wrong["share"], "x", color=RED, markersize=6, label="disagree")
    named = list(enumerate(wrong.drop_duplicates("case")[:_NAMED].to_dict("records"), start=1))
    for rank, check in named:
        place = check["rho"], check["share"]
        axes.annotate(str(rank), place, (5, -3), textcoords="offset points", color=RED)
    names = "\n".join(f"{rank}: {shortened(check['case'], 70)}" for rank, check in named)
    axes.set_title(names, loc="left", color=RED, parse_math=False)
    axes.axhline(1, color=INK, linewidth=0.8, linestyle="--", label="limit")
    axes.set(yscale="log", ylabel="difference / allowed difference")
    _load_axis(axes, table["rho"])
    figure.legend(loc="outside right upper")
    return figure


def _plot(
    axes: Axes, x: Any, rows: pd.DataFrame, method: str, colour: str, scale: float = 1
) -> None:
    marks = dict(_MARKS[method])
    marks["markersize"] *= scale if len(rows) <= _CROWDED else 0.4
    for short, part in rows.assign(x=x).groupby(rows["status"] == "too_short"):
        style: dict[str, Any] = {"color": colour, "alpha": _FAINT if short else 1}
        axes.plot(part["x"], part["value"], **{"markeredgewidth": 0.7, **marks, **style})
        axes.vlines(part["x"], part["low"], part["high"], linewidth=0.8, **style)


def _method_handles(table: pd.DataFrame, colour: Callable[[str], str]) -> list[Line2D]:
    methods = [method for method in _MARKS if (table["method"] == method).any()]
    handles = [Line2D([], [], color=colour(name), label=name, **_MARKS[name]) for name in methods]
    if (table["status"] == "too_short").any():
        label = "faint: run too short"
        handles.append(Line2D([], [], color=INK, alpha=_FAINT, label=label, **_MARKS["simpy"]))
    return handles


def _load_axis(axes: Axes, loads: "pd.Series[float]") -> None:
    axes.set_xlabel(AXES["rho"])
    if loads.nunique() == 1:  # a scale would make loads of the offsets between the curves
        load = float(loads.max())
        axes.set_xticks([load], [f"{load:.12g}"])
        axes.set_xlim(load - 0.05, load + 0.05)
    elif 0.995 < loads.max() < 1:
        axes.set_xscale("logit")


def _panels(figure: Figure, table: pd.DataFrame) -> Iterator[tuple[Axes, pd.DataFrame]]:
    cases = table.groupby("case", sort=False)
    for index, (name, rows) in enumerate(cases, start=1):
        axes = figure.add_subplot(math.ceil(len(cases) / 2), min(2, len(cases)), index)
        axes.set_title(shortened(str(name)), parse_math=False)
        yield axes, rows


_FIGURES = {
    "mean-delay": (mean_delay, "a case that some method has solved"),
    "heat-maps": (heat_maps, "a sweep over two parameters"),
    "marginals": (marginals, "a case that some method has solved"),
    "series-vs-chain": (series_vs_chain, "a case that both the series and the chain have solved"),
    "agreement": (agreement, "a case that two methods have solved"),
}
