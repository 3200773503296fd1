"""The result of a simulation, and the questions one asks of it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Counts, Floats, Mask
from sed.errors import MethodLimitError, ParameterError
from sed.model.checks import numbers
from sed.model.metrics import KINDS, kind_of, metrics_of
from sed.questions import filled, floor, lattice, levels, notebook_table, queue_number, state
from sim.engines.routing import NO_LIMIT
from sim.estimate import Estimate, Estimator
from sim.planning.plan import Plan
from sim.statistics import control
from sim.statistics.delays import Delays
from sim.statistics.histogram import Histogram
from sim.statistics.settling import warmup_needed
from sim.statistics.shortness import allows_control, shortcoming
from sim.statistics.tally import ABANDONED, BASE, FEW, REJECTED, Tally, completed, side

RARE = 1e-3
"""With workers, limits or patience, a run to a precision does not wait for what is rarer."""


class Run:
    """A finished simulation, which `sim.simulate` makes. Each answer is an `Estimate`.

    The functions are named as on `sed.Solution` and broadcast in the same way. Queues are numbered
    from 1. Delays are those of the customers who are served, from their arrival.

    Attributes
    ----------
    model, engine, seed, replications
        As they were given.
    customers, warmup : int
        The arrivals counted in all replications together, and those that each let pass first.
    relaxation : float
        The relaxation time, in customers: about how long the system remembers its state.
    too_short : bool
        Whether its intervals are not to be trusted. `note` then says what it would take.

    Examples
    --------
    >>> import sed, sim
    >>> run = sim.simulate(sed.System(arrival=1, service=[2]), customers=50_000)
    >>> round(run.total_sf(0).value, 1), run.too_short
    (0.5, False)
    """

    def __init__(self, plan: Plan, tally: Tally, precision: float | None = None) -> None:
        self._plan, self._tally, self._precision = plan, completed(tally), precision
        self._arrived, self._time = tally["joined"].totals, self._tally["total"].totals
        self._served = self._arrived - tally["lost"].totals
        self.model = plan.model
        self.engine = plan.engine
        self.seed = plan.seed
        self.replications = plan.replications
        self.customers = int(self._arrived.sum())
        self.warmup = plan.warmup
        self.relaxation = plan.relaxation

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
        return self.model._doubt

    def metrics(self) -> dict[str, Estimate]:
        """The summary figures, by name. With more than two servers, each has its own."""
        return dict(self._metrics)

    def utilisation(self) -> tuple[Estimate, ...]:
        """The busy share of each server's workers."""
        found = []
        for k, server in enumerate(self._plan.system._servers, start=1):
            times, busy = (queue := self._queue(k)).weights, server.busy(queue.keys)
            found.append(_scalar(self._estimator.probability(times @ busy, times @ (1 - busy))))
        return tuple(found)

    def covariance(self, queue: int = 1, other: int = 2) -> Estimate:
        """The covariance of two queue lengths, by default of the first two.

        With more than six servers, it is known among the first six.
        """
        few = min(self._plan.servers, FEW)
        i, j = queue_number(queue, few) - 1, queue_number(other, few, "other") - 1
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
        if servers > FEW:
            raise ParameterError(
                f"pmf is kept for up to {FEW} servers, not {servers}: use marginal_pmf or total_pmf"
            )

        def split_at(*asked: Counts) -> tuple[Floats, Floats]:
            if (longest := np.max(asked, initial=0)) >= base:
                raise ParameterError(
                    f"a length of {longest} is beyond pmf, which for {servers} servers keeps "
                    f"lengths up to {base - 1}: use marginal_pmf or total_pmf"
                )
            return self._tally["joint"].split_at(base ** np.arange(servers)[::-1] @ np.array(asked))

        return self._on_lattice(split_at, 0, **state(servers, lengths, named))

    def marginal_pmf(self, queue: int, k: ArrayLike) -> Estimate:
        """The chance that the queue holds k customers."""
        return self._on_lattice(self._queue(queue).split_at, 0, k=k)

    def marginal_sf(self, queue: int, k: ArrayLike) -> Estimate:
        """The chance that the queue holds more than k customers."""
        return self._on_lattice(self._queue(queue).split_above, 1, k=floor(k))

    def total_pmf(self, k: ArrayLike) -> Estimate:
        """The chance that the queues and the backlog hold k customers in all."""
        return self._on_lattice(self._tally["total"].split_at, 0, k=k)

    def total_sf(self, k: ArrayLike) -> Estimate:
        """The chance that the queues and the backlog hold more than k customers in all."""
        return self._on_lattice(self._tally["total"].split_above, 1, k=floor(k))

    def sojourn_sf(self, t: ArrayLike) -> Estimate:
        """The chance that waiting plus service takes longer than t."""
        return self._survival("sojourn", t)

    def sojourn_quantile(self, p: ArrayLike) -> Estimate:
        """The time within which a share p of the customers has left."""
        return self._quantile("sojourn", p)

    def p_wait(self) -> Estimate:
        """The chance that a customer who is served had to wait."""
        return self.waiting_sf(0)

    def waiting_sf(self, t: ArrayLike) -> Estimate:
        """The chance of waiting longer than t before service starts."""
        return self._survival("wait", t)

    def waiting_quantile(self, p: ArrayLike) -> Estimate:
        """The time within which a share p has started service; 0 if so many never wait."""
        return self._quantile("wait", p)

    def __repr__(self) -> str:
        how = "controlled" if self.controlled else ""
        remarks = [f"{self.customers:,} customers", how, self.note]
        return f"<Run of {self.model} by {self.engine}, {', '.join(filter(None, remarks))}>"

    def _repr_html_(self) -> str:
        """The metrics as a table, for a notebook."""
        shown = {name: str(found) for name, found in self._metrics.items()}
        return notebook_table(repr(self)[1:-1], "estimate (95% interval)", shown)

    @cached_property
    def _metrics(self) -> dict[str, Estimate]:
        by_kind: dict[str, Callable[[int], Estimate]] = {
            "mean_q": lambda k: self._mean(*self._lengths(k)),
            "std_q": lambda k: self._std(*self._lengths(k)),
            "p_empty": lambda _: self.total_pmf(0),
            "share_to_": lambda k: self._on_lattice(self._tally["joined"].split_at, 0, k=k - 1),
            "mean_sojourn": lambda _: self._mean_sojourn(),
            "p_rejected": lambda _: self._share_lost(REJECTED),
            "p_abandoned": lambda _: self._share_lost(ABANDONED),
            "mean_backlog": lambda _: self._mean(*self._lengths(0)),
        }
        return {
            name: _scalar(by_kind[kind_of(name)](_number_in(name)))
            for name in metrics_of(self._plan.system)
        }

    def _lengths(self, queue: int) -> tuple[Histogram, int]:
        """The time that a queue spent at each length, and its limit. Queue 0 is the backlog."""
        lengths = self._queue(queue) if queue else self._tally["backlog"]
        return lengths, int(self._plan.limits[queue - 1])

    def _mean(self, lengths: Histogram, limit: int) -> Estimate:
        if lengths.keys.size > 1 or limit == NO_LIMIT:
            return self._estimator.ratio(_area(lengths), self._time)
        # It was always full, say. In the time that the run may have missed it has any length.
        seen, missed = lengths.keys[0], self._estimator.unseen
        return Estimate(seen, seen - missed * seen, seen + missed * (limit - seen))

    def _std(self, lengths: Histogram, limit: int) -> Estimate:
        if lengths.keys.size > 1 or limit == NO_LIMIT:
            return _deviation(lengths, self._estimator)
        seen, missed = lengths.keys[0], self._estimator.unseen
        return Estimate(0, 0, missed**0.5 * max(seen, limit - seen))

    def _mean_sojourn(self) -> Estimate:
        if not self._served.any():
            return Estimate(np.nan, np.nan, np.nan)
        sums = self._tally["sojourn_sum"].totals
        return self._in_users_unit(self._estimator.ratio(sums, self._served))

    def _share_lost(self, *causes: int) -> Estimate:
        """By any cause, unless some are given."""
        lost = self._tally["lost"].weights[:, [*(causes or (REJECTED, ABANDONED))]].sum(axis=1)
        return _scalar(self._estimator.probability(lost, self._arrived - lost))

    @cached_property
    def _plain(self) -> Estimator:
        independent = self.customers / (2 * self.relaxation)
        return Estimator.plain(self.replications, independent, self._plan.is_cyclic)

    @cached_property
    def _estimator(self) -> Estimator:
        if (sums := self._control_sums.get("sojourn")) is None:
            return self._plain
        return self._plain.controlled_by(sums - self._arrived)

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
        return {name: _scalar(self._plain.ratio(sums, self._arrived)) for name, sums in found}

    @cached_property
    def _shortcoming(self) -> str:
        deviation = _deviation(self._tally["total"], self._plain).value
        deviation = max(deviation, self._deviation_of_overflow(deviation))
        return shortcoming(self._plan, self.customers, deviation, self._warmup_needed)

    def _deviation_of_overflow(self, of_total: float) -> float:
        """That of a queue which gets all arrivals, and is as slow as those without a limit are.

        Where only some servers have limits, theory does not know how much overflows to the others.
        Those take the longer to range so far, the smaller their share of the arrivals is.
        """
        system, waiting, joined = self._plan.system, 0.0, 0.0
        for k, server in enumerate(system._servers):
            if system.limits and server.limit is None:
                queue = self._queue(k + 1)
                waiting += _deviation(
                    queue.regrouped(server.waiting(queue.keys)), self._plain
                ).value
                joined += self._tally["joined"].weights[:, k].sum()
        return float(min(waiting, of_total) * (self.customers / joined) ** 0.5) if joined else 0.0

    @cached_property
    def _warmup_needed(self) -> int:
        """A warm-up that would do, if the run's data show that its own did not; else 0."""
        total = self._estimator.ratio(_area(self._tally["total"]), self._time)
        doubt = (total.high - total.low) / 2 * self.customers / self.replications
        return warmup_needed(self._plan, self._tally["rise"], doubt)

    @cached_property
    def _widest(self) -> tuple[str, float]:
        """The metric with the largest relative half-width, and that width."""
        awaited = [name for name in self._metrics if not self._is_rare(name)]
        widths = {name: float(self._metrics[name].relative_half_width) for name in awaited}
        return max(widths.items(), key=lambda item: item[1])

    def _is_rare(self, name: str) -> bool:
        """Whether a metric is a rare chance, or rests on the rare times that something changes.

        Many workers are hardly ever all idle, and a generous limit is hardly ever reached. No run
        could give such a metric a relative precision.
        """
        kind = kind_of(name)
        if self._plan.system._is_plain:
            return False
        if kind == "mean_sojourn":  # it has no interval if a service is constant and nobody waited
            return bool(np.isnan(self._metrics[name].high) and self._estimator.unseen < RARE)
        if KINDS[kind].is_chance:
            return bool(self._metrics[name].high < RARE)
        lengths, _ = self._lengths(_number_in(name))
        usual = lengths.keys[[lengths.weights.sum(axis=0).argmax()]]
        return bool(self._estimator.probability(*lengths.split_at(usual)).low[0] > 1 - RARE)

    def _queue(self, queue: int) -> Histogram:
        queue = queue_number(queue, self._plan.servers)
        return self._tally["queues"].between((queue - 1) * BASE, queue * BASE)

    def _on_lattice(
        self, split: Callable[..., Any], elsewhere: int, **given: ArrayLike
    ) -> Estimate:
        """Estimate a probability where all the arguments are whole and not negative."""
        counts, inside = lattice(given)
        hits, misses = split(*counts[:, inside].clip(max=BASE // 4).astype(np.int64))
        return _filled(self._estimator.probability(hits, misses), inside, elsewhere)

    def _delays(self, name: str) -> Delays:
        system = self._plan.system
        if name == "wait" and system.shares_processors and not system.backlog:
            raise ParameterError(
                "under discipline = 'ps' service starts at once, so there is no wait to estimate: "
                "use sojourn_sf or sojourn_quantile"
            )
        if not self._served.any():
            raise MethodLimitError(
                f"none of the {self.customers:,} customers was served, so there is no delay to "
                "estimate: simulate more of them"
            )
        histograms = self._tally[name], self._tally[f"{name}_atoms"]
        return Delays(*histograms, self._served, self._plan.timing.atomic, self._estimator)

    def _survival(self, name: str, t: ArrayLike) -> Estimate:
        with np.errstate(over="ignore"):
            times = numbers(t, "t") / float(self._plan.timing.unit)
        inside = (times >= 0) & (times < 1e300)
        return _filled(self._delays(name).survival(times[inside]), inside, times < 0)

    def _quantile(self, name: str, p: ArrayLike) -> Estimate:
        shares = levels(p)
        found = self._delays(name).quantile(shares.ravel())
        return _filled(self._in_users_unit(found), shares > 0, np.nan)

    def _in_users_unit(self, time: Estimate) -> Estimate:
        unit = float(self._plan.timing.unit)
        return Estimate(time.value * unit, time.low * unit, time.high * unit)


def _number_in(name: str) -> int:
    """The queue that a metric is about; 0 if it names none."""
    return int(name.removeprefix(kind_of(name)) or 0)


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


def _filled(found: Estimate, inside: Mask, elsewhere: ArrayLike) -> Estimate:
    whole = Estimate(*(filled(values, inside, elsewhere) for values in vars(found).values()))
    return whole if inside.ndim else _scalar(whole)
