"""The picture of one solution: its queue lengths, beside the tail of its sojourn time."""

import math
import warnings

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sed import AccuracyWarning, MethodLimitError, Solution
from sed.advice.delay import delay_of
from sed.model.metrics import PERCENTILES
from sedq.output.style import GREY, INK, RED, new_figure

_TAIL = 1e-4  # the chance at which each axis ends
_DECADES = 8  # of the colours
_MOST_STATES = 20_000
_MOST_LINES = 6


def picture(solution: Solution) -> Figure:
    figure = new_figure(3.3)
    left, right = figure.subplots(1, 2, width_ratios=(6, 5))
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # see `_heat_map`
        (_heat_map if solution.model.servers == 2 else _marginals)(left, solution)
    _sojourn_tail(right, solution)
    figure.suptitle(str(solution.model), size=9, parse_math=False, wrap=True)
    return figure


def _heat_map(axes: Axes, solution: Solution) -> None:
    """In heavy traffic it shows the shortest lengths, and says how much they hold."""
    first, last = np.transpose([_span(solution, queue) for queue in (1, 2)])
    sides = last - first + 1.0
    sides = np.clip(sides * math.sqrt(_MOST_STATES / sides.prod()), np.minimum(sides, 4), sides)
    states = np.indices(np.minimum(sides, _MOST_STATES // 4).astype(int)) + first[:, None, None]
    (low1, low2), (high1, high2) = states[:, 0, 0] - 0.5, states[:, -1, -1] + 0.5
    p = np.asarray(solution.pmf(*states), float)
    norm = LogNorm(p.max() / 10**_DECADES, p.max())
    # A state too rare for the colours is left white, and so is one that has no sure digit.
    shown = (p >= norm.vmin) & (np.asarray(solution.pmf_error(*states), float) < 0.1)
    image = axes.imshow(
        np.ma.masked_where(~shown, p),
        mpl.colormaps["viridis_r"],
        norm,
        aspect="auto",
        origin="lower",
        interpolation="none",
        extent=(low2, high2, low1, high1),
    )
    axes.figure.colorbar(image, label="probability", pad=0.02)
    chances = solution.model.router(states)
    to_1 = np.ma.masked_where(chances.sum(0) == 0, chances[0])  # where both are full
    if to_1.min() < 0.5 < to_1.max():
        axes.contour(states[1], states[0], to_1, levels=[0.5], colors=RED, linewidths=1)
        axes.plot([], [], color=RED, label="the rule's line: above it an arrival joins queue 2")
        axes.figure.legend(loc="outside lower left")
    part = f" ({100 * p.sum():.3g}% of it)" if p.sum() < 0.999 else ""
    axes.set(xlabel="length of queue 2", ylabel="length of queue 1")
    axes.set_title(f"joint distribution{part}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))


def _marginals(axes: Axes, solution: Solution) -> None:
    for queue in range(1, min(solution.model.servers, _MOST_LINES) + 1):
        lengths = np.unique(np.linspace(*_span(solution, queue), 200).round())
        p = np.asarray(solution.marginal_pmf(queue, lengths), float)
        axes.plot(lengths, p, marker="o" if len(p) < 40 else "", ms=3, label=f"queue {queue}")
    part = f" (the first {_MOST_LINES})" if solution.model.servers > _MOST_LINES else ""
    axes.set(yscale="log", xlabel="queue length", ylabel="probability")
    axes.set_title(f"each queue's length{part}")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.legend()


def _span(solution: Solution, queue: int) -> tuple[int, int]:
    """About the lengths beyond which the queue lies with the chance `_TAIL`, on either side.

    A plain queue is likeliest to be short, so its span starts at 0.
    """
    first, last = 0, 3
    while (beyond := solution.marginal_sf(queue, last)) > _TAIL:
        if beyond > 1 - _TAIL and not solution.model._is_plain:
            first = last
        last += 1 + last // 8
    return first, min(last, solution.model._servers[queue - 1].limit or last)


def _sojourn_tail(axes: Axes, solution: Solution) -> None:
    axes.set_title("tail of the sojourn time")
    try:
        times = np.linspace(0, delay_of(solution, 1 - _TAIL), 101)
        marks = {level: delay_of(solution, level) for level in PERCENTILES.values()}
    except MethodLimitError:
        axes.text(0.5, 0.5, "beyond the exact methods:\nsimulate it", ha="center", color=INK)
        axes.set_axis_off()
        return
    axes.plot(times, np.asarray(solution.sojourn_sf(times), float))
    for level, time in marks.items():
        axes.plot(time, 1 - level, "o", color=INK)
        words = f"{level:.0%} within {time:.4g}"
        axes.annotate(words, (time, 1 - level), (5, 2), textcoords="offset points")
    axes.set(yscale="log", xlabel="time $t$", ylabel="chance of staying longer than $t$")
    axes.set(xlim=(0, times[-1]), ylim=(_TAIL, 1))
    axes.grid(color=GREY, linewidth=0.3)
