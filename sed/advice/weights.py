"""The whole weights that give the least delay."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from sed.advice.delay import delay_of, lost_by
from sed.errors import MethodLimitError, ParameterError
from sed.methods import solve
from sed.model import System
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
    RESOLUTION,
    ROUGH,
    OutOfTriesError,
    Whole,
    all_if_few,
    all_overload,
    read_limits,
    search_nearby,
    search_ratios,
    simplest,
)
from sed.solution import Solution

__all__ = ["best_weights"]

TRIES = 600

_QUICK = 0.01  # seconds


@dataclass(frozen=True)
class BestWeights:
    """What `sed.best_weights` found."""

    weights: tuple[int, ...]
    """One for each server, in lowest terms."""
    mean_sojourn: float
    sojourn: float
    """What was minimised: the mean sojourn time, or its quantile."""
    complete: bool
    """Whether every set of weights was solved, so that none can be better."""
    tried: int
    note: str = field(repr=False)
    """How the search went, in words."""
    solution: Solution = field(repr=False, compare=False)
    """Of the system with these weights."""
    lost: float = 0.0
    """The share of the arrivals that is rejected or gives up, and so counts in no delay."""


def best_weights(
    system: System,
    most: int = MOST,
    quantile: Number | None = None,
    *,
    lost: Number | None = None,
    tries: int = TRIES,
    progress: Callable[[int, int], None] | None = None,
) -> BestWeights:
    """The whole weights that give the least sojourn time.

    Of weights that are equally good to 1e-10, or to the method's error, the smallest are taken.

    Parameters
    ----------
    system : Model or System
        Any that `sed.solve` solves. Its policy and its ties are kept.
    most : int
        The largest weight.
    quantile : float, optional
        Judge by this quantile of the sojourn time, and not by its mean. 0.99 is the 99th
        percentile.
    lost : float, optional
        Take only weights under which at most this share of the arrivals is rejected or gives up.
    tries : int
        The most sets of weights to solve. If there are more, the search passes over those that are
        unlikely to be better, which proves nothing.
    progress : callable, optional
        It is called as `progress(tried, tries)`.

    Returns
    -------
    BestWeights
        It has the `weights`, their `mean_sojourn`, the `sojourn` time that was minimised, the
        share `lost`, and their `solution`. `complete` says whether all weights were solved, `tried`
        how many were, and `note` how the search ended, and whether they gain by losing more.

    Raises
    ------
    ParameterError
        If an argument is not allowed. The message gives the range. Or if no weights meet `lost`.
    MethodLimitError
        If the system is beyond the exact methods. `sim.best_weights` takes any.

    Examples
    --------
    >>> import sed
    >>> best = sed.best_weights(sed.Model(s=10, rho=0.8), most=10)
    >>> best.weights, round(best.mean_sojourn, 4), best.complete
    ((2, 9), 0.5185, True)
    """
    system = as_system(system)
    most, tries = read_limits(most, tries)
    if not (system.rule.weighted and system.servers > 1):
        most = 1
    exhaustive = bool(every := all_if_few(system.servers, most, tries))
    cost = _Cost(system, read_quantile(quantile), read_lost(lost), tries, exhaustive, progress)
    speeds = [float(rate) for rate in system._capacities]
    with suppress(OutOfTriesError):
        if exhaustive:
            for weights in every:
                cost(weights)
        else:
            (search_ratios if system.servers == 2 else search_nearby)(cost, speeds, most)
    weights, solution = cost.best()
    if cost.lost and lost_by(solution) > cost.lost:
        raise loses_too_much(lost, lost_by(solution), weights)
    return BestWeights(
        weights,
        mean_sojourn=delay_of(solution, None),
        sojourn=delay_of(solution, cost.quantile),
        complete=exhaustive and not cost.refusals,
        tried=len(cost.known),
        note=_note(cost, most) + _on_losses(system, solution),
        solution=solution,
        lost=lost_by(solution),
    )


@dataclass
class _Cost:
    """The delay as a function of the weights, with a record of what was solved."""

    system: System
    quantile: float | None
    lost: float | None
    tries: int
    exhaustive: bool
    progress: Callable[[int, int], None] | None
    known: dict[Whole, float] = field(default_factory=dict)
    refusals: list[MethodLimitError] = field(default_factory=list)
    leaders: dict[Whole, Solution] = field(default_factory=dict)
    """The solutions of the weights that are as good as any so far."""

    def __call__(self, weights: Whole) -> float:
        if weights in self.known:
            return self.known[weights]
        if len(self.known) == self.tries:
            raise OutOfTriesError
        try:
            solution, self.known[weights] = self._solved(varied(self.system, weights=weights))
        except ParameterError:  # these weights overload a server
            self.known[weights] = math.inf
        except MethodLimitError as refusal:
            self.known[weights] = math.inf
            self.refusals.append(refusal)
        else:
            self.leaders[weights] = solution
            doubt = 2 * max(float(leader.error) for leader in self.leaders.values())
            bar = self.least * (1 + max(RESOLUTION, doubt))
            self.leaders = {one: self.leaders[one] for one in self.leaders if self(one) <= bar}
        if self.progress:
            self.progress(len(self.known), self.tries)
        return self.known[weights]

    def _solved(self, system: System, roughly: bool = True) -> tuple[Solution, float]:
        from sed.ctmc import estimate

        seconds, _ = estimate(system)
        if system.servers > 2 and seconds > _QUICK and roughly:
            # This is ten times as quick, and enough to guide a search or to rule weights out.
            rough = solve(system, "ctmc", tolerance=ROUGH)
            delay = self._judged(rough)
            is_close = self.lost and abs(lost_by(rough) / self.lost - 1) < 10 * ROUGH
            if not is_close and (not self.exhaustive or delay > self.least * (1 + 10 * ROUGH)):
                return rough, delay
        # The series' time grows with the weights, and the chain's with the load.
        size = float(sum(system.weights or ())) * getattr(system.arrival, "phases", 1)
        if seconds < _QUICK + (size / 800) ** 2:
            with suppress(MethodLimitError):
                solution = solve(system, "ctmc")
                return solution, self._judged(solution)
        solution = solve(system)
        return solution, self._judged(solution)

    def _judged(self, solution: Solution) -> float:
        if self.lost and (share := lost_by(solution)) > self.lost:
            return cost_of_losing(share)
        return delay_of(solution, self.quantile)

    @property
    def least(self) -> float:
        return min(map(self, self.leaders), default=math.inf)

    def best(self) -> tuple[Whole, Solution]:
        if not self.leaders:
            raise next(iter(self.refusals), None) or all_overload(
                self.system.policy, len(self.known)
            )
        weights = simplest(self.leaders)
        if self.system.servers > 2 and not self.exhaustive:
            return weights, self._solved(self.leaders[weights].model, roughly=False)[0]
        return weights, self.leaders[weights]


def _on_losses(system: System, best: Solution) -> str:
    if not can_lose(system):
        return ""
    with suppress(MethodLimitError):
        if lost_by(best) > (own := lost_by(solve(system))) * (1 + 1e-3):
            return on_losses(lost_by(best), own)
    return on_losses(lost_by(best), None)


def _note(cost: _Cost, most: int) -> str:
    tried, refused = len(cost.known), len(cost.refusals)
    if not cost.system.rule.weighted:
        return f"{cost.system.policy} takes no weights"
    if cost.exhaustive:
        note = f"all {tried:,} sets of weights up to {most} were tried"
    elif tried == cost.tries:
        note = f"the search stopped at its limit of {tried:,} tries, so better weights may exist"
    elif cost.system.servers == 2:
        note = (
            f"{tried:,} ratios were tried; the others up to {most} lie where the delay varies too "
            "little to promise a gain"
        )
    else:
        note = (
            f"{tried:,} sets of weights were tried; no nearby change gains, but better weights may "
            "exist further off"
        )
    return f"{note}; {refused:,} of those tried were beyond the exact methods" if refused else note
