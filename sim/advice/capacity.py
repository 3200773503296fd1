"""The most traffic that meets a target, by simulation.

miss, x  as in `sed.search.rates`

Short runs guide that search to the answer. Longer ones, on new random numbers that they share, then
bracket it. The interval holds the rates at which the interval of the miss holds 0. It thus has the
coverage of the miss's own, at the true capacity.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sed.errors import MethodLimitError, ParameterError, warn
from sed.model import System, stability
from sed.model.checks import positive
from sed.model.system import as_system
from sed.rational import Number, as_given
from sed.search.rates import Miss, OutOfReachError, Search, rate_at, x_at
from sed.search.targets import (
    OVERLOAD,
    can_lose,
    delay_name,
    in_percent,
    met_by_losing,
    on_loss_without_target,
    read_targets,
    varied,
)
from sim.advice.trials import FEW_REPLICATIONS, Trials, delay_of
from sim.estimate import Estimate
from sim.planning.plan import Plan
from sim.planning.precision import read_precision
from sim.run import Run

PRECISION = 0.01
HEAVIEST_LOAD = 0.981
"""Of the ceiling. If that meets the target, the answer is known to 1% without a heavier run."""

_LIGHTEST, _HEAVIEST = -7.0, x_at(HEAVIEST_LOAD, 1)
_SHORTEST = 30_000  # customers
_EVENTS = 300  # late or lost customers that a run must expect at the target


def max_arrival_rate(
    system: System,
    sojourn: Number | None = None,
    quantile: Number | None = None,
    *,
    lost: Number | None = None,
    precision: float = PRECISION,
    seed: int = 1,
    engine: str = "numba",
    cores: int = 1,
    max_customers: int | None = None,
) -> Estimate:
    """The highest arrival rate that keeps the sojourn time and the loss within their targets.

    Parameters
    ----------
    system : Model or System
        Any. Its arrivals keep their shape, and are stretched or compressed to each rate.
    sojourn, quantile, lost
        As in `sed.max_arrival_rate`.
    precision : float
        The relative half-width to reach.
    seed, engine, cores
        As in `sim.simulate`.
    max_customers : int, optional
        The longest of the runs: by default 5e7 with numba, and 2e6 with simpy.

    Returns
    -------
    Estimate
        The rate, with its 95% interval. To be safe, plan for its `low`.

    Raises
    ------
    ParameterError
        If no load meets the target. The message names the least delay that was seen.
    MethodLimitError
        If the answer takes runs that are longer than `max_customers`.

    Warns
    -----
    AccuracyWarning
        If the precision was not reached, some lighter traffic misses the target, or customers are
        lost and `lost` is not given.

    Examples
    --------
    >>> import sed, sim
    >>> rate = sim.max_arrival_rate(sed.System(1, [sed.Deterministic(mean=0.1)]), sojourn=0.3)
    >>> round(rate.value)  # 8, by Pollaczek and Khinchine's formula
    8
    """
    trials = Trials.of(seed, engine, cores, max_customers)
    found = capacity_of(system, sojourn, quantile, lost, precision, trials)
    for note in filter(None, [found.lighter, found.imprecise]):
        warn(note)
    if lost is None and found.lost:
        warn(on_loss_without_target(found.rate.value, found.lost))
    return found.rate


@dataclass(frozen=True)
class Capacity:
    rate: Estimate
    lost: float
    """The share of the arrivals, near that rate."""
    lowest: float
    """The rate from which the target is met, roughly; 0 if all lighter traffic meets it."""
    lighter: str
    """Says that lighter traffic misses the target; empty if `lowest` is 0."""
    imprecise: str


def capacity_of(
    system: System,
    sojourn: Number | None,
    quantile: Number | None,
    lost: Number | None,
    precision: float,
    trials: Trials,
) -> Capacity:
    level, share = read_targets(system := as_system(system), sojourn, quantile, lost)
    precision, ceiling = read_precision(precision), stability.ceiling(system)
    if can_lose(system):  # whatever exceeds the servers' capacity is lost
        ceiling = float(sum(system._capacities)) * (1 / (1 - share) if share else OVERLOAD)
    target = None if sojourn is None else float(positive(sojourn, "sojourn"))
    loads = _Loads(system, ceiling, target, level, share if can_lose(system) else None, trials)
    if loads.shortest > trials.longest:
        raise MethodLimitError(
            f"a target for so rare an event takes runs of {loads.shortest:.2g} customers, and "
            f"max_customers is {trials.longest:.2g}: raise that, or aim for a larger share"
        )
    search = Search(ceiling, loads.roughly, loads.leap, lambda _: False, 1, 1, _LIGHTEST, _HEAVIEST)
    loads.roughly(rate_at(_LIGHTEST, ceiling), True)  # a system that is beyond it is refused here
    try:
        # With room for an overload, the ceiling is far above the usual loads.
        start = x_at(min(ceiling, float(sum(system._capacities))) / 2, ceiling)
        if (highest := search.highest(start)) is None:
            raise loads.never_met(sojourn)
    except OutOfReachError as limit:
        raise MethodLimitError(
            f"the capacity is beyond the simulation, past arrival rate {limit.solved:.4g}: {limit}"
        ) from None
    x = x_at(highest, ceiling)
    if can_lose(system) and not share and x > _HEAVIEST - 1e-6:
        raise met_by_losing(sojourn, highest, loads.rough[highest].lost)
    rate, share_lost = _narrowed(loads, x, precision)
    imprecise = ""
    if rate.relative_half_width > precision:
        remedy = "raise max_customers"
        if rate.high == ceiling:
            remedy = f"no load above {HEAVIEST_LOAD:.1%} of arrival rate {ceiling:.6g} is simulated"
        imprecise = (
            f"precision {precision:g} not reached: the rate has a relative half-width of "
            f"{rate.relative_half_width:.2g}; {remedy}"
        )
    lowest = search.lowest(highest)
    missed = [r for r, one in loads.rough.items() if r < lowest and one.miss.low > 0]
    if not missed:
        return Capacity(rate, share_lost, 0.0, "", imprecise)
    lighter = (
        f"lighter traffic misses the target, which is met from about arrival rate {lowest:.3g}: "
        f"{loads.described(min(missed))}"
    )
    return Capacity(rate, share_lost, lowest, lighter, imprecise)


@dataclass(frozen=True)
class _Trial:
    miss: Estimate
    delay: float
    lost: float


@dataclass
class _Loads:
    system: System
    ceiling: float
    target: float | None
    quantile: float | None
    lost: float | None
    trials: Trials
    rough: dict[float, _Trial] = field(default_factory=dict)
    """By the rate."""

    @property
    def shortest(self) -> float:
        return max(_SHORTEST, _EVENTS / min(1 - (self.quantile or 0), self.lost or 1))

    def at(self, x: float) -> System:
        rate = as_given(float(f"{rate_at(x, self.ceiling):.12g}"))
        try:
            return varied(self.system, arrival=self.system.arrival.at_rate(rate))
        except ParameterError as refusal:
            raise MethodLimitError(str(refusal)) from None

    def leap(self, rate: float) -> float:
        return rate_at(x_at(rate, self.ceiling) + 1, self.ceiling)

    def roughly(self, rate: float, _: bool) -> Miss:
        if rate not in self.rough:
            system = self.at(x_at(rate, self.ceiling))
            customers = max(self.trials.least_customers(system) / 2, self.shortest)
            run = self.trials.run(system, customers, 0, replications=FEW_REPLICATIONS)
            self.rough[rate] = self.judged(run)
        miss = self.rough[rate].miss
        # The search stops within four errors of the target, which is then about a standard error.
        return Miss(miss.value, max(min(miss.high - miss.low, 1) / 20, 1e-6))

    def judged(self, run: Run) -> _Trial:
        """The larger miss of the two targets. A quantile can jump, but not the share late."""
        found, lost = [], run._share_lost()
        if self.lost:
            found.append(_in_logs(lost, self.lost, 0.1 / run.customers))
        if self.target and self.quantile:
            late = run.sojourn_sf(self.target)
            found.append(_in_logs(late, 1 - self.quantile, 0.1 / run.customers))
        elif self.target:
            found.append(_in_logs(delay_of(run, None), self.target, 0))
        miss = Estimate(*np.max(found, axis=0).tolist())
        return _Trial(miss, delay_of(run, self.quantile).value, lost.value)

    def described(self, rate: float) -> str:
        trial, where = self.rough[rate], f"at arrival rate {rate:.3g}"
        loss = f", and {in_percent(trial.lost)} are lost" if self.lost else ""
        return f"{where} the {delay_name(self.quantile)} is about {trial.delay:.3g}{loss}"

    def never_met(self, sojourn: Number | None) -> ParameterError:
        best = min(
            self.rough, key=lambda rate: (self.rough[rate].miss.value, self.rough[rate].delay)
        )
        targets = [f"sojourn = {sojourn}"] if self.target else []
        targets += [f"lost = {self.lost:g}"] if self.lost else []
        return ParameterError(
            f"{' with '.join(targets)} cannot be met at any load that was simulated: at best, "
            f"{self.described(best)}: allow more than that, or take faster servers"
        )


def _in_logs(found: Estimate, target: float, least: float) -> list[float]:
    """An estimate without an interval is of something that never varied."""
    ends = (found.value if math.isnan(end) else end for end in (found.low, found.high))
    return [math.log(max(number, least) / target) for number in (found.value, *ends)]


def _narrowed(loads: _Loads, x: float, precision: float) -> tuple[Estimate, float]:
    """The rate, from ever longer runs around the load x, and the share that is lost there."""
    trials, stage, customers, reach = loads.trials, 1, 4 * loads.shortest, 0.1
    while True:
        heaviest = loads.at(min(x + reach, _HEAVIEST))
        customers = min(max(customers, trials.least_customers(heaviest)), trials.longest)
        warmup = Plan.of(heaviest, trials.longest).warmup
        bracket = _Bracket(loads, stage, customers, warmup)
        low, x, high = bracket.around(x, reach)
        rate = Estimate(*(rate_at(one, loads.ceiling) for one in (x, low, high)))
        if x == math.inf:  # the middle of the loads that were not run
            rate = Estimate((1 + HEAVIEST_LOAD) / 2 * loads.ceiling, rate.low, rate.high)
        excess = rate.relative_half_width / precision
        if excess <= 1 or customers == trials.longest or low >= _HEAVIEST:
            return rate, bracket.lost_near(x)
        # Aiming past the need keeps it from stopping on a lucky interval.
        growth = min(max(1.5 * excess**2, 2), 30)
        x, reach = min(max(x, _LIGHTEST), _HEAVIEST), min(max((high - low) / 2, 0.01), 0.5)
        stage, customers = stage + 1, growth * customers


@dataclass
class _Bracket:
    """The runs of one stage, which share their random numbers."""

    loads: _Loads
    stage: int
    customers: float
    warmup: int
    seen: dict[float, _Trial] = field(default_factory=dict)

    def around(self, x: float, reach: float) -> tuple[float, float, float]:
        """The x of the answer, between those of its interval's ends. Any may be infinite."""
        self._widen(x, -reach, lambda miss: miss.high <= 0)
        self._widen(x, reach, lambda miss: miss.low > 0)
        for _ in range(4):  # a chord across a wide gap would miss the curve
            low, root, high = self._roots()
            nearest = min(abs(root - other) for other in self.seen)
            if not math.isfinite(root) or nearest < max((high - low) / 2, 1e-3):
                break
            self._try(root)
        return self._roots()

    def lost_near(self, x: float) -> float:
        loads = sorted(self.seen)
        return float(np.interp(x, loads, [self.seen[one].lost for one in loads]))

    def _widen(self, x: float, step: float, is_clear: Callable[[Estimate], bool]) -> None:
        while True:
            x = min(max(x + step, _LIGHTEST), _HEAVIEST)
            if is_clear(self._try(x)) or x == (_HEAVIEST if step > 0 else _LIGHTEST):
                return
            step = math.copysign(min(2 * abs(step), 1 if step > 0 else 3), step)

    def _roots(self) -> tuple[float, float, float]:
        loads = sorted(self.seen)
        misses = [self.seen[x].miss for x in loads]
        return (
            min(_root(loads, [miss.high for miss in misses]), loads[-1]),
            _root(loads, [miss.value for miss in misses]),
            _root(loads, [miss.low for miss in misses]),
        )

    def _try(self, x: float) -> Estimate:
        if x not in self.seen:
            system, trials = self.loads.at(x), self.loads.trials
            customers = max(self.customers, trials.least_customers(system))
            warmup = max(self.warmup, Plan.of(system, trials.longest).warmup)
            run = trials.run(system, customers, self.stage, warmup=warmup)
            while run.too_short and run.customers < trials.longest:  # as its own data show
                run = trials.run(system, 4 * run.customers, self.stage, warmup=4 * run.warmup)
            if run.too_short:
                raise MethodLimitError(
                    f"the run at arrival rate {float(system.arrival_rate):.6g} is {run.note}"
                )
            self.seen[x] = self.loads.judged(run)
        return self.seen[x].miss


def _root(loads: list[float], misses: list[float]) -> float:
    """The highest x at which the misses, joined by straight lines, are not above 0."""
    last = max((k for k, miss in enumerate(misses) if miss <= 0), default=None)
    if last is None or last == len(loads) - 1:
        return -math.inf if last is None else math.inf
    return float(np.interp(0, misses[last : last + 2], loads[last : last + 2]))
