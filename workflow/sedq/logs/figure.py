"""The tail of the sojourn time: a log's, and its system's."""

import numpy as np
from matplotlib.figure import Figure

from sedq.logs.requests import Requests
from sedq.output.style import BLUE, GREY, INK, new_figure
from sim import Run


def tails(served: Requests, run: Run) -> Figure:
    delays = np.sort(served.left - served.came)
    rarest = min(3 / delays.size, 0.05)
    end = max(np.quantile(delays, 1 - rarest), run.sojourn_quantile(1 - max(rarest, 1e-5)).value)
    times = np.linspace(0, end, 400)
    seen, model = 1 - np.searchsorted(delays, times, "right") / delays.size, run.sojourn_sf(times)
    figure = new_figure(3.3, 5)
    axes = figure.subplots()
    axes.fill_between(times, model.low, model.high, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(times, model.value, color=BLUE, label="the model, with its 95% interval")
    axes.plot(
        times, np.where(seen, seen, np.nan), color=INK, label=f"the log's {delays.size:,} requests"
    )
    axes.set(yscale="log", xlim=(0, end), ylim=(rarest, 1))
    axes.set(xlabel="time $t$, in seconds", ylabel="share that took longer than $t$")
    axes.grid(color=GREY, linewidth=0.3)
    axes.legend()
    return figure
