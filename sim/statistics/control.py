"""The control variate: the mean sojourn time of one pooled server, which runs beside the system.

The pooled server has the speed of all the workers together. It gets the same arrivals and the same
work, first come, first served, so a run in which it is unusually busy is one in which the system is
too. Its mean sojourn time is known if the arrivals are Poisson (M/G/1) or the work is exponential
(GI/M/1).

A control cancels a fault that it shares, such as a wrong arrival rate. So the server also adds up
the gaps between arrivals and the work, and a study checks all three means against theory.
"""

import math
from collections.abc import Callable

import numpy as np

from sed.arrays import Floats
from sed.model.distributions import Exponential
from sim.engines.demand import Arrivals, Timing
from sim.statistics.histogram import Histogram

NAMES = ("sojourn", "gap", "work")


def lindley(times: Floats, work: Floats, service: float, wait: float) -> tuple[float, float]:
    """From the first customer's `wait`: the sum of all their waits, and that of the next one."""
    # Lindley's recursion, solved: a wait is how far this walk is above its lowest point so far.
    walk = np.append(0, np.cumsum(work * service)) - times
    waits = walk - np.fmin.accumulate(np.append(-wait, walk[1:]))
    return float(waits[:-1].sum()), float(waits[-1])


class PooledServer:
    def __init__(self, timing: Timing, recursion: Callable[..., tuple[float, float]]) -> None:
        self._service, self._wait, self._recursion = _mean_service(timing), 0.0, recursion

    def serve(self, arrivals: Arrivals) -> Histogram:
        """Take a stretch of customers, and give their sums, in the order of NAMES."""
        times, work = arrivals.times, arrivals.work.sum()
        waits, self._wait = self._recursion(times, arrivals.work, self._service, self._wait)
        return Histogram.row([waits + work * self._service, times[-1], work])


def known_means(timing: Timing) -> dict[str, float]:
    """Those of NAMES that vary; none if the mean sojourn time is not known."""
    service, work, arrival = _mean_service(timing), timing.shapes[0], timing.arrival
    rho = service / timing.gap
    if isinstance(arrival, Exponential):
        sojourn = service * (1 + rho * work.moment(2) / (2 * (1 - rho)))
    elif isinstance(work, Exponential) and not math.isnan(arrival.outlasts(1)):
        from scipy.optimize import brentq

        # y is the chance that an arrival finds the server idle.
        y = brentq(lambda y: arrival.outlasts(y / rho) / y - 1, 1e-30, 1 + 1e-9, xtol=1e-30)
        sojourn = service / y
    else:
        return {}
    known = {"sojourn": sojourn, "gap": timing.gap, "work": 1.0}
    steady = {"gap": arrival.moment(2) <= 1, "work": work.moment(2) <= 1}
    return {name: mean for name, mean in known.items() if not steady.get(name)}


def _mean_service(timing: Timing) -> float:
    return float(1 / np.sum(timing.workers / timing.means))
