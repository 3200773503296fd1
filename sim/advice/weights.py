"""The whole weights that give the least simulated delay.

kind  servers that are alike, and so get one weight

The search compares short runs on common random numbers. Its leaders then meet in a longer run on
new numbers, and the winner is measured on new numbers again, so no luck of the search is in the
answer.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sed.arrays import Floats
from sed.errors import MethodLimitError, ParameterError
from sed.model import System
from sed.model.servers import Server
from sed.model.system import as_system
from sed.rational import Number
from sed.search.targets import (
    can_lose,
    cost_of_losing,
    loses_too_much,
    on_losses,
    read_lost,
    read_quantile,
    varied,
)
from sed.search.weights import (
    MOST,
    OutOfTriesError,
    Whole,
    all_if_few,
    all_overload,
    nearest,
    read_limits,
    search_nearby,
    simplest,
)
from sim.advice.trials import FEW_REPLICATIONS, Trials, delay_of
from sim.estimate import Estimate
from sim.planning.plan import REPLICATIONS, Plan
from sim.run import Run

TRIES = 60

_LEADERS, _LONGER = 5, 4
_SHORTEST = 250_000  # customers
_ALIKE = 0.03  # in the mean service time; measured times are never quite the same


@dataclass(frozen=True)
class BestWeights:
    """What `sim.best_weights` found."""

    weights: tuple[int, ...]
    """One for each server, in lowest terms."""
    mean_sojourn: Estimate
    sojourn: Estimate
    """What was minimised: the mean sojourn time, or its quantile."""
    lost: Estimate
    """The share of the arrivals that is rejected or gives up, and so counts in no delay."""
    tried: int
    note: str = field(repr=False)
    """How the search went, in words."""
    run: Run = field(repr=False, compare=False)
    """Of the system with these weights."""


def best_weights(
    system: System,
    most: int = MOST,
    quantile: Number | None = None,
    *,
    lost: Number | None = None,
    tries: int = TRIES,
    seed: int = 1,
    engine: str = "numba",
    cores: int = 1,
    max_customers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> BestWeights:
    """The whole weights that give the least sojourn time, as far as simulation can tell.

    Servers that are alike get equal weights. Of weights that the runs cannot tell apart, the
    smallest are taken.

    Parameters
    ----------
    system : Model or System
        Any. Its policy and its ties are kept.
    most, quantile, lost, tries, progress
        As in `sed.best_weights`.
    seed, engine, cores
        As in `sim.simulate`.
    max_customers : int, optional
        The longest of the runs: by default 5e7 with numba, and 2e6 with simpy.

    Returns
    -------
    BestWeights
        It has the `weights`. Their `mean_sojourn`, the `sojourn` time that was minimised and the
        share `lost` are estimates from a `run` that took no part in the search. `tried` and `note`
        say how that went.

    Raises
    ------
    ParameterError
        If an argument is not allowed, or no weights meet `lost`.
    MethodLimitError
        If no run within `max_customers` is long enough for the load.

    Examples
    --------
    >>> import sed, sim
    >>> system = sed.System(3, [sed.Lognormal(rate=rate, cv=1) for rate in (1, 4, 1)])
    >>> first, second, third = sim.best_weights(system, most=3).weights
    >>> first == third < second
    True
    """
    system, (most, tries) = as_system(system), read_limits(most, tries)
    trials, kinds = Trials.of(seed, engine, cores, max_customers), _kinds(system)
    speeds = [float(system._capacities[kinds.index(kind)]) for kind in range(max(kinds) + 1)]
    if not system.rule.weighted or len(speeds) == 1:
        most = 1
    level, share = read_quantile(quantile), read_lost(lost)
    judge = _Judge(system, kinds, level, share, trials)
    usual = varied(system, weights=None)
    # Even a rough percentile takes some thousand customers beyond it.
    customers = max(trials.least_customers(usual), _SHORTEST, 2500 / (1 - (level or 0)))
    warmup = 2 * Plan.of(usual, trials.longest).warmup
    known: dict[Whole, float] = {}

    def cost(weights: Whole) -> float:
        if weights not in known:
            if len(known) == tries:
                raise OutOfTriesError
            known[weights] = judge.tried(weights, customers, 0, FEW_REPLICATIONS, warmup)[0]
            if progress:
                progress(len(known), tries)
        return known[weights]

    with suppress(OutOfTriesError):
        for weights in (every := all_if_few(len(speeds), most, tries)):
            cost(weights)
        if not every:
            search_nearby(cost, speeds, most)
    leaders = _leaders(known, speeds, most)
    winner = judge.winner(leaders, _LONGER * customers, warmup) if leaders[1:] else leaders[0]
    if known.get(winner) == math.inf:
        raise next(iter(judge.refusals), None) or all_overload(system.policy, len(known))
    run = judge.measured(best := judge.weighted(winner), _LONGER * customers)
    weights, losses = tuple(winner[kind] for kind in kinds), run._share_lost()
    if share and losses.low > share:
        raise loses_too_much(lost, losses.value, weights)
    note = _note(system, len(known), len(speeds), bool(every))
    if can_lose(best):
        own = trials.run(system, _LONGER * customers, 2)._share_lost()
        note += on_losses(losses.value, own.value if own.high < losses.low else None)
    else:
        losses = Estimate(0.0, 0.0, 0.0)
    delays = delay_of(run, None), delay_of(run, level)
    return BestWeights(weights, *delays, losses, len(known), note, run)


@dataclass
class _Judge:
    system: System
    kinds: list[int]
    quantile: float | None
    lost: float | None
    trials: Trials
    refusals: list[MethodLimitError] = field(default_factory=list)

    def weighted(self, weights: Whole) -> System:
        return varied(self.system, weights=[weights[kind] for kind in self.kinds])

    def tried(
        self, weights: Whole, customers: float, stage: int, replications: int, warmup: int
    ) -> tuple[float, Floats]:
        """The cost, and by replication the relative noise in it."""
        try:
            options = {"replications": replications, "warmup": warmup}
            run = self.trials.run(self.weighted(weights), customers, stage, **options)
            delay = delay_of(run, self.quantile)
        except (ParameterError, MethodLimitError) as refusal:  # these weights overload a server
            if isinstance(refusal, MethodLimitError):
                self.refusals.append(refusal)
            return math.inf, np.zeros(replications)
        if self.lost and (share := run._share_lost().value) > self.lost:
            return cost_of_losing(share), np.zeros(replications)
        means = run._tally["sojourn_sum"].totals / np.maximum(run._served, 1)
        return float(delay.value), means / means.mean()

    def winner(self, leaders: list[Whole], customers: float, warmup: int) -> Whole:
        """The simplest that is within a standard error of the best, pair by pair."""
        found = {one: self.tried(one, customers, 1, REPLICATIONS, warmup) for one in leaders}
        least, its_noise = min(found.values(), key=lambda one: one[0])
        return simplest(
            weights
            for weights, (cost, noise) in found.items()
            if cost <= least * (1 + np.std(noise - its_noise) / math.sqrt(REPLICATIONS))
        )

    def measured(self, system: System, customers: float) -> Run:
        run = self.trials.run(system, max(customers, 2 * self.trials.least_customers(system)), 2)
        if run.too_short:
            raise MethodLimitError(f"the run with the best weights is {run.note}")
        return run


def _leaders(known: dict[Whole, float], speeds: list[float], most: int) -> list[Whole]:
    """The best, the simplest that is close to them, and the speeds, which are the ones to beat."""
    ranked = sorted(known, key=known.__getitem__)
    close = simplest(one for one in ranked if known[one] <= 1.01 * known[ranked[0]])
    leaders = [*ranked[:_LEADERS], close, nearest(speeds, most)]
    return [one for one in dict.fromkeys(leaders) if known.get(one) != math.inf] or ranked[:1]


def _kinds(system: System) -> list[int]:
    """For each server, the number of its kind."""
    firsts: list[Server] = []
    kinds = []
    for server in system._servers:
        kind = next((k for k, one in enumerate(firsts) if _are_alike(one, server)), len(firsts))
        kinds.append(kind)
        if kind == len(firsts):
            firsts.append(server)
    return kinds


def _are_alike(one: Server, other: Server) -> bool:
    return (
        (one.workers, one.limit) == (other.workers, other.limit)
        and math.isclose(one.service.mean, other.service.mean, rel_tol=_ALIKE)
        and math.isclose(one.service.moment(2), other.service.moment(2), rel_tol=4 * _ALIKE)
    )


def _note(system: System, tried: int, kinds: int, exhaustive: bool) -> str:
    if not system.rule.weighted:
        return f"{system.policy} takes no weights"
    if kinds == 1:
        return "the servers are alike, so they get equal weights"
    alike = (
        f", with one weight for each of {kinds} kinds of servers" if kinds < system.servers else ""
    )
    return (
        f"{'all ' if exhaustive else ''}{tried:,} sets of weights were simulated{alike}; "
        + ("" if exhaustive else "better ones may exist, and ")
        + "others may do as well within the noise"
    )
