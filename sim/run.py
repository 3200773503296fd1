"""The result of a simulation, and the questions one asks of it."""

import html
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sed.errors import ParameterError
from sed.model.checks import numbers, whole
from sed.model.metrics import kind_of, meaning_of, metric_names
from sim import control
from sim.delays import Delays
from sim.estimate import Estimate, Estimator
from sim.histogram import Counts, Floats, Histogram
from sim.plan import Plan
from sim.settling import warmup_needed
from sim.shortness import allows_control, shortcoming
from sim.tally import BASE, FEW, Tally, completed, side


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
        self._plan, self._tally, self._precision = plan, completed(tally), precision
        self._joined, self._time = tally["joined"].totals, self._tally["total"].totals
        self.model = plan.model
        self.engine = plan.engine
        self.seed = plan.seed
        self.replications = plan.replications
        self.customers = int(self._joined.sum())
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
    def controlled(self) -> bool:
        """Whether the control variate sharpens the estimates."""
        return self._estimator is not self._plain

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
        return dict(self._metrics)

    def utilisation(self) -> tuple[Estimate, ...]:
        """The share of the time that each server is busy."""
        return tuple(self.marginal_sf(k + 1, 0) for k in range(self._plan.servers))

    def covariance(self, queue: int = 1, other: int = 2) -> Estimate:
        """The covariance of two queue lengths, by default of the first two.

        With more than six servers, it is known among the first six.
        """
        few = min(self._plan.servers, FEW)
        i, j = whole(queue, "queue", 1, few) - 1, whole(other, "other", 1, few) - 1
        areas = [_area(self._queue(k + 1)) for k in (i, j)]
        a, b = (self._estimator.total(area) / self._estimator.total(self._time) for area in areas)
        products = self._tally["products"].weights[:, i * few + j]
        centred = products - a * areas[1] - b * areas[0] + a * b * self._time
        return _scalar(self._estimator.signed_ratio(centred, self._time))

    def pmf(self, *lengths: ArrayLike, **named: ArrayLike) -> Estimate:
        """The probability of a state: give a length for each queue, in order or as q1=, q2=, ...

        It is kept for up to six servers, and with more than two only where the queues are short.
        """
        servers, base = self._plan.servers, side(self._plan.servers)
        names = [f"q{k + 1}" for k in range(len(lengths), servers)]
        if servers > FEW or len(lengths) > servers or named.keys() != set(names):
            raise ParameterError(
                f"pmf takes one length for each queue, of up to {FEW}, but has "
                f"{len(lengths) + len(named)} for {servers}: give them in order, or use "
                "marginal_pmf or total_pmf"
            )

        def split_at(*state: Counts) -> tuple[Floats, Floats]:
            if (longest := np.max(state, initial=0)) >= base:
                raise ParameterError(
                    f"a length of {longest} is beyond pmf, which for {servers} servers keeps "
                    f"lengths up to {base - 1}: use marginal_pmf or total_pmf"
                )
            return self._tally["joint"].split_at(base ** np.arange(servers)[::-1] @ np.array(state))

        return self._on_lattice(split_at, 0, *lengths, *(named[name] for name in names))

    def marginal_pmf(self, queue: int, k: ArrayLike) -> Estimate:
        """The chance that the queue holds k customers."""
        return self._on_lattice(self._queue(queue).split_at, 0, k)

    def marginal_sf(self, queue: int, k: ArrayLike) -> Estimate:
        """The chance that the queue holds more than k customers."""
        return self._on_lattice(self._queue(queue).split_above, 1, np.floor(numbers(k, "k")))

    def total_pmf(self, k: ArrayLike) -> Estimate:
        """The chance that the queues hold k customers in all."""
        return self._on_lattice(self._tally["total"].split_at, 0, k)

    def total_sf(self, k: ArrayLike) -> Estimate:
        """The chance that the queues hold more than k customers in all."""
        return self._on_lattice(self._tally["total"].split_above, 1, np.floor(numbers(k, "k")))

    def sojourn_sf(self, t: ArrayLike) -> Estimate:
        """The chance that waiting plus service takes longer than t."""
        return self._survival("sojourn", t)

    def sojourn_quantile(self, p: ArrayLike) -> Estimate:
        """The time within which a share p of the customers has left."""
        return self._quantile("sojourn", p)

    def p_wait(self) -> Estimate:
        """The chance that an arrival finds its chosen server busy."""
        return self.waiting_sf(0)

    def waiting_sf(self, t: ArrayLike) -> Estimate:
        """The chance of waiting longer than t before service starts."""
        return self._survival("wait", t)

    def waiting_quantile(self, p: ArrayLike) -> Estimate:
        """The time within which a share p has started service; 0 if so many never wait."""
        return self._quantile("wait", p)

    def __repr__(self) -> str:
        remarks = [f"{self.customers:,} customers", "controlled" * self.controlled, self.note]
        return f"<Run of {self.model} by {self.engine}, {', '.join(filter(None, remarks))}>"

    def _repr_html_(self) -> str:
        """The metrics as a table, for a notebook."""
        rows = [
            f"<tr><th>{name}</th><td>{found}</td>"
            f'<td style="text-align: left">{html.escape(meaning_of(name))}</td></tr>'
            for name, found in self._metrics.items()
        ]
        head = "<tr><th></th><th>estimate (95% interval)</th><th></th></tr>"
        caption = html.escape(repr(self)[1:-1])
        return f"<table><caption>{caption}</caption>{head}{''.join(rows)}</table>"

    @cached_property
    def _metrics(self) -> dict[str, Estimate]:
        ratio, sojourns = self._estimator.ratio, self._tally["sojourn_sum"].totals
        by_kind: dict[str, Callable[[int], Estimate]] = {
            "mean_q": lambda k: ratio(_area(self._queue(k)), self._time),
            "std_q": lambda k: _deviation(self._queue(k), self._estimator),
            "p_empty": lambda _: self.total_pmf(0),
            "share_to_": lambda k: self._on_lattice(self._tally["joined"].split_at, 0, k - 1),
            "mean_sojourn": lambda _: self._in_users_unit(ratio(sojourns, self._joined)),
        }
        return {
            name: _scalar(by_kind[kind_of(name)](int(name.removeprefix(kind_of(name)) or 0)))
            for name in metric_names(self._plan.servers)
        }

    @cached_property
    def _plain(self) -> Estimator:
        independent = self.customers / (2 * self.relaxation)
        return Estimator.plain(self.replications, independent, self._plan.timing.constant)

    @cached_property
    def _estimator(self) -> Estimator:
        if (sums := self._control_sums.get("sojourn")) is None:
            return self._plain
        return self._plain.controlled_by(sums - self._joined)

    @cached_property
    def _control_sums(self) -> dict[str, Floats]:
        """By replication, the pooled server's sums over their known means; empty without it."""
        if not (self._plan.control and allows_control(self._plan, self.customers)):
            return {}
        means, sums = control.known_means(self._plan.timing), self._tally["control"].weights.T
        return {name: sums[control.NAMES.index(name)] / mean for name, mean in means.items()}

    @property
    def _control_means(self) -> dict[str, Estimate]:
        """The pooled server's means over what theory says. A fault that it shares shows here."""
        found = self._control_sums.items()
        return {name: _scalar(self._plain.ratio(sums, self._joined)) for name, sums in found}

    @cached_property
    def _shortcoming(self) -> str:
        deviation = _deviation(self._tally["total"], self._plain).value
        return shortcoming(self._plan, self.customers, deviation, self._warmup_needed)

    @cached_property
    def _warmup_needed(self) -> int:
        """A warm-up that would do, if the run's data show that its own did not; else 0."""
        if "rise" not in self._tally:  # parts that an older release stored
            return 0
        total = self._estimator.ratio(_area(self._tally["total"]), self._time)
        doubt = (total.high - total.low) / 2 * self.customers / self.replications
        return warmup_needed(self._plan, self._tally["rise"], doubt)

    @cached_property
    def _widest(self) -> tuple[str, float]:
        """The metric with the largest relative half-width, and that width."""
        widths = {name: float(found.relative_half_width) for name, found in self._metrics.items()}
        return max(widths.items(), key=lambda item: item[1])

    def _queue(self, queue: int) -> Histogram:
        queue = whole(queue, "queue", 1, self._plan.servers)
        return self._tally["queues"].between((queue - 1) * BASE, queue * BASE)

    def _on_lattice(self, split: Callable[..., Any], elsewhere: int, *given: ArrayLike) -> Estimate:
        """Estimate a probability where all the arguments are whole and not negative."""
        counts = np.array(np.broadcast_arrays(*(numbers(k, "a queue length") for k in given)))
        inside = np.all((counts >= 0) & (counts == np.floor(counts)), axis=0)
        hits, misses = split(*counts[:, inside].clip(max=BASE // 4).astype(np.int64))
        return _filled(self._estimator.probability(hits, misses), inside, elsewhere)

    def _delays(self, name: str) -> Delays:
        if name == "wait" and self._plan.system.shares_processors:
            raise ParameterError(
                "under discipline = 'ps' service starts at once, so there is no wait to estimate: "
                "use sojourn_sf or sojourn_quantile"
            )
        histograms = self._tally[name], self._tally[f"{name}_atoms"]
        return Delays(*histograms, self._joined, self._plan.timing.atomic, self._estimator)

    def _survival(self, name: str, t: ArrayLike) -> Estimate:
        with np.errstate(over="ignore"):
            times = numbers(t, "t") / float(self._plan.timing.unit)
        inside = (times >= 0) & (times < 1e300)
        return _filled(self._delays(name).survival(times[inside]), inside, times < 0)

    def _quantile(self, name: str, p: ArrayLike) -> Estimate:
        levels = numbers(p, "p")
        if (outside := (levels <= 0) | (levels >= 1)).any():
            raise ParameterError(
                f"p = {levels[outside][0]:g} cannot be estimated: allowed is 0 < p < 1 "
                "(the 99th percentile is p = 0.99)"
            )
        found = self._delays(name).quantile(levels.ravel())
        return _filled(self._in_users_unit(found), ~outside, np.nan)

    def _in_users_unit(self, time: Estimate) -> Estimate:
        unit = float(self._plan.timing.unit)
        return Estimate(time.value * unit, time.low * unit, time.high * unit)


def _area(lengths: Histogram) -> Floats:
    """By replication, the integral of a length over time."""
    return np.asarray(np.sum(lengths.weights * lengths.keys, axis=1))


def _deviation(lengths: Histogram, estimator: Estimator) -> Estimate:
    """The standard deviation about the mean of all replications, not each one's own."""
    mean = estimator.total(_area(lengths)) / estimator.total(lengths.totals)
    squares = np.sum(lengths.weights * (lengths.keys - mean) ** 2, axis=1)
    variance = estimator.ratio(squares, lengths.totals)
    # The error of the mean lowers it by its square. That is all the error there is where a queue
    # holds 0 or 1 equally often.
    means = estimator.ratio(_area(lengths), lengths.totals)
    high = np.maximum(variance.high, variance.value + np.nan_to_num(means.high - mean) ** 2)
    return Estimate(variance.value**0.5, variance.low**0.5, high**0.5)


def _scalar(found: Estimate) -> Estimate:
    return Estimate(float(found.value), float(found.low), float(found.high))


def _filled(found: Estimate, inside: NDArray[np.bool_], elsewhere: ArrayLike) -> Estimate:
    columns = []
    for values in (found.value, found.low, found.high):
        column = np.full(np.shape(inside), elsewhere, dtype=float)
        column[inside] = values
        columns.append(column if column.ndim else float(column))
    return Estimate(*columns)
