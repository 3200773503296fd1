"""The result of a simulation, and the questions one asks of it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sed.errors import ParameterError
from sed.model.checks import numbers, whole
from sed.model.metrics import kind_of, metric_names
from sim import sojourn
from sim.estimate import Estimate, probability, ratio
from sim.histogram import Histogram
from sim.plan import Plan
from sim.shortness import shortcoming
from sim.tally import STATE_BASE, Tally


class Run:
    """A finished simulation. Each answer is an `Estimate`, with a 95% interval.

    The functions are named as on `sed.Solution` and broadcast in the same way. Queues are
    numbered from 1.

    `sim.simulate` makes one. If it is `too_short` for its load, `note` says what it would take.

    >>> import sed, sim
    >>> run = sim.simulate(sed.System(arrival=1, service=[2]), customers=50_000)
    >>> round(run.total_sf(0).value, 1), run.too_short
    (0.5, False)
    """

    def __init__(self, plan: Plan, tally: Tally, precision: float | None = None) -> None:
        self._plan, self._tally, self._precision = plan, tally, precision
        self.model = plan.model
        self.engine = plan.engine
        self.seed = plan.seed
        self.replications = plan.replications
        self.customers = int(tally["joined"].weights.sum())
        """The counted customers, of all replications together."""
        self.warmup = plan.warmup
        """The customers that each replication let pass before it counted."""
        self.relaxation = plan.relaxation
        """The relaxation time, in customers: about how long the system remembers its state."""

    @property
    def too_short(self) -> bool:
        """Whether the run is too short for its intervals to be trusted."""
        return bool(self._shortcoming)

    @property
    def precision_reached(self) -> bool | None:
        """Whether all metrics have the precision asked for; None if none was."""
        if self._precision is None:
            return None
        return not self.too_short and self._widest[1] <= self._precision

    @property
    def note(self) -> str:
        """What is amiss with the run, with a remedy; empty if nothing is."""
        if self.too_short:
            return f"too short: {self._shortcoming}"
        if self.precision_reached is False:
            name, width = self._widest
            state = f"is at {width:.2g}" if width < np.inf else "has no interval"
            return (
                f"precision {self._precision:g} not reached in {self.customers:,} customers: "
                f"{name} {state}; raise max_customers"
            )
        return ""

    def metrics(self) -> dict[str, Estimate]:
        """The summary figures, by name. With more than two servers, each has its own."""
        return {name: self._metric(name) for name in metric_names(self._plan.servers)}

    def _metric(self, name: str) -> Estimate:
        kind, joined = kind_of(name), self._tally["joined"]
        estimators: dict[str, Callable[[int], Estimate]] = {
            "mean_q": lambda k: _mean(self._queue(k)),
            "std_q": lambda k: _deviation(self._queue(k)),
            "p_empty": lambda _: self.total_pmf(0),
            "share_to_": lambda k: self._on_lattice(joined.split_at, 0, k - 1),
            "mean_sojourn": lambda _: ratio(self._tally["sojourn_sum"].totals, joined.totals),
        }
        return estimators[kind](int(name.removeprefix(kind) or 0))

    def pmf(self, q1: ArrayLike, q2: ArrayLike) -> Estimate:
        """The probability of the state (q1, q2), where there are two servers."""
        if "joint" not in self._tally:
            raise ParameterError(
                f"pmf is for two servers, but the system has {self._plan.servers}: "
                "use marginal_pmf or total_pmf"
            )
        split_at = self._tally["joint"].split_at
        return self._on_lattice(lambda i, j: split_at(i * STATE_BASE + j), 0, q1, q2)

    def marginal_pmf(self, queue: int, k: ArrayLike) -> Estimate:
        """The chance that the queue holds k customers."""
        return self._on_lattice(self._queue(queue).split_at, 0, k)

    def marginal_sf(self, queue: int, k: ArrayLike) -> Estimate:
        """The chance that the queue holds more than k customers."""
        return self._on_lattice(self._queue(queue).split_above, 1, np.floor(numbers(k, "k")))

    def total_pmf(self, k: ArrayLike) -> Estimate:
        """The chance that the queues hold k customers in all."""
        return self._on_lattice(self._total.split_at, 0, k)

    def total_sf(self, k: ArrayLike) -> Estimate:
        """The chance that the queues hold more than k customers in all."""
        return self._on_lattice(self._total.split_above, 1, np.floor(numbers(k, "k")))

    def sojourn_sf(self, t: ArrayLike) -> Estimate:
        """The chance that waiting plus service takes longer than t."""
        times = numbers(t, "t")
        inside = (times >= 0) & (times < 1e300)
        found = sojourn.survival(self._tally["sojourn"], times[inside], self._independent)
        return _filled(found, inside, times < 0)

    def sojourn_quantile(self, p: ArrayLike) -> Estimate:
        """The time within which a share p of the customers has left."""
        levels = numbers(p, "p")
        if (outside := (levels <= 0) | (levels >= 1)).any():
            raise ParameterError(
                f"p = {levels[outside][0]:g} cannot be estimated: allowed is 0 < p < 1 "
                "(the 99th percentile is p = 0.99)"
            )
        found = sojourn.quantile(self._tally["sojourn"], levels.ravel(), self._independent)
        return _filled(found, ~outside, np.nan)

    def __repr__(self) -> str:
        note = f", {self.note}" if self.note else ""
        return f"<Run of {self.model} by {self.engine}, {self.customers:,} customers{note}>"

    @cached_property
    def _shortcoming(self) -> str:
        return shortcoming(self._plan, self.customers, _deviation(self._total).value)

    @cached_property
    def _widest(self) -> tuple[str, float]:
        """The metric with the largest relative half-width, and that width."""
        widths = {name: float(found.relative_half_width) for name, found in self.metrics().items()}
        return max(widths.items(), key=lambda item: item[1])

    @property
    def _independent(self) -> float:
        """About how many independent looks at the system the run is worth."""
        return self.customers / (2 * self.relaxation)

    @cached_property
    def _total(self) -> Histogram:
        if joint := self._tally.get("joint"):
            return joint.regrouped(np.add(*np.divmod(joint.keys, STATE_BASE)))
        return self._tally["total"]

    def _queue(self, queue: int) -> Histogram:
        queue = whole(queue, "queue", 1, self._plan.servers)
        if joint := self._tally.get("joint"):
            return joint.regrouped(np.divmod(joint.keys, STATE_BASE)[queue - 1])
        return self._tally[f"q{queue}"]

    def _on_lattice(self, split: Callable[..., Any], elsewhere: int, *given: ArrayLike) -> Estimate:
        """Estimate a probability where all the arguments are whole and not negative."""
        counts = np.array(np.broadcast_arrays(*(numbers(k, "a queue length") for k in given)))
        inside = np.all((counts >= 0) & (counts == np.floor(counts)), axis=0)
        hits, misses = split(*counts[:, inside].clip(max=STATE_BASE // 4).astype(np.int64))
        return _filled(probability(hits, misses, self._independent), inside, elsewhere)


def _mean(lengths: Histogram) -> Estimate:
    return ratio(np.sum(lengths.weights * lengths.keys, axis=1), lengths.totals)


def _deviation(lengths: Histogram) -> Estimate:
    """The standard deviation about the mean of all replications, not each one's own."""
    squares = (lengths.keys - _mean(lengths).value) ** 2
    variance = ratio(np.sum(lengths.weights * squares, axis=1), lengths.totals)
    return Estimate(variance.value**0.5, variance.low**0.5, variance.high**0.5)


def _filled(found: Estimate, inside: NDArray[np.bool_], elsewhere: ArrayLike) -> Estimate:
    columns = []
    for values in (found.value, found.low, found.high):
        column = np.full(np.shape(inside), elsewhere, dtype=float)
        column[inside] = values
        columns.append(column if column.ndim else float(column))
    return Estimate(*columns)
