"""One case under every rule."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from sed import (
    MethodLimitError,
    OptimalRouting,
    ParameterError,
    Solution,
    System,
    best_weights,
    solve,
)
from sed.advice.delay import delay_of, lost_by
from sed.baselines import pooled_server, random_split
from sed.ctmc.apart.parts import is_dealt_evenly
from sed.search.targets import can_lose, varied

if TYPE_CHECKING:
    from sim import Run

_BASELINES = {"random split": random_split, "pooled server": pooled_server}
BEST_WEIGHTS = "best weights"
RULES = ("sed", "never-queue", "jsq", *_BASELINES, "least-connections", "first-idle", BEST_WEIGHTS)
"""The rules that are set against the optimum, in the order of the tables' rows."""
_OF_BALANCERS = ("any-idle", "round-robin", "random")


class Simulator(NamedTuple):
    """What stands in where no exact method answers."""

    run: Callable[[System], "Run"]
    search: dict[str, Any]
    """Arguments of `sim.best_weights`."""


_RESOLUTION = 1e-9  # the percentiles' accuracy; a smaller excess could have either sign


@dataclass(frozen=True)
class Search:
    """What the search for the best weights found, and how it went."""

    weights: tuple[int, ...]
    complete: bool
    tried: int
    note: str
    simulated: bool = False


@dataclass(frozen=True)
class Outcome:
    """A rule's sojourn time, and its excess as a share of the optimal rule's.

    A figure that no method gives is NaN, and the note says why.
    """

    rule: str
    mean_sojourn: float = math.nan
    mean_excess: float = math.nan
    sojourn_p99: float = math.nan
    p99_excess: float = math.nan
    note: str = ""
    search: Search | None = None
    lost: float = math.nan
    """The share of the arrivals, if the system can lose any."""
    intervals: dict[str, tuple[float, float]] | None = None
    """If the figures are simulated, their 95% intervals."""

    def against(self, best: "Outcome") -> "Outcome":
        return replace(
            self,
            mean_excess=_excess(self.mean_sojourn, best.mean_sojourn),
            p99_excess=_excess(self.sojourn_p99, best.sojourn_p99),
        )


def outcomes(best: OptimalRouting, **search: Any) -> Iterator[Outcome]:
    """The optimum, then each of RULES. `search` holds arguments of `best_weights`."""
    optimum = of_optimum(best)
    yield optimum.against(optimum)
    for rule in RULES:
        yield of_rule(best.model, rule, **search).against(optimum)


def beside_each_other(
    system: System, best: OptimalRouting | None, simulate: Simulator, **search: Any
) -> list[Outcome]:
    """RULES, those that balancers run, and the system's own, against the best that is known.

    Beyond a `Model` there is no optimum and no baseline.
    """
    rules = dict.fromkeys([*RULES[:-1], *_OF_BALANCERS, system.policy, BEST_WEIGHTS])
    found = [of_optimum(best)] if best else []
    found += [
        of_rule(system, rule, simulate, **search)
        for rule in rules
        if best or rule not in _BASELINES
    ]
    if all(math.isnan(one.mean_sojourn) for one in found):
        raise MethodLimitError(next(one.note for one in found if one.rule == system.policy))
    return [one.against(mark_of(found)) for one in found]


def mark_of(found: list[Outcome]) -> Outcome:
    """What the excess is over: the optimum, or the best weights, or else the quickest rule."""
    known = [one for one in found if not math.isnan(one.mean_sojourn)]
    marks = (one for one in known if one.rule in ("optimal", BEST_WEIGHTS))
    return next(marks, min(known, key=lambda one: one.mean_sojourn))


def of_optimum(best: OptimalRouting) -> Outcome:
    return _timed("optimal", best.mean_sojourn, lambda p: delay_of(best.solution, p))


def of_rule(system: System, rule: str, simulate: Simulator | None = None, **search: Any) -> Outcome:
    """The best weights are those for the system's own policy."""
    if rule in _BASELINES:
        baseline = _BASELINES[rule](system)
        return _timed(rule, baseline.mean_sojourn, baseline.sojourn_quantile)
    try:
        if rule == BEST_WEIGHTS:
            return _of_best_weights(system, simulate, **search)
        try:
            routed = varied(system, policy=rule)
        except ParameterError as unstable:
            return Outcome(rule, note=str(unstable))
        try:
            return _exactly(rule, routed)
        except MethodLimitError:
            if simulate is None:
                raise
        return _simulated(rule, simulate.run(routed))
    except MethodLimitError as refusal:
        return Outcome(rule, note=str(refusal))


def gap_closed(excess: float, of_sed: float) -> float:
    """The share of SED's excess over the optimum that a rule does without; NaN if it has none."""
    return 1 - excess / of_sed if of_sed > 0 else math.nan


def percent(excess: float) -> str:
    """An excess for people, with a sign and two or three digits. Blank if there is none."""
    if math.isnan(excess):
        return ""
    size = abs(100 * excess)
    if size < 0.0005:
        return "0%" if excess == 0 else f"{100 * excess:+.0e}%"
    return f"{100 * excess:+.{3 if size < 0.1 else 2 if size < 1 else 1}f}%"


def _of_best_weights(system: System, simulate: Simulator | None, **search: Any) -> Outcome:
    try:
        best = best_weights(system, **search)
    except MethodLimitError:
        if simulate is None:
            raise
        import sim

        near = sim.best_weights(system, **search, **simulate.search)
        how = Search(near.weights, False, near.tried, near.note, simulated=True)
        return replace(_simulated(BEST_WEIGHTS, near.run), search=how)
    found = Search(best.weights, best.complete, best.tried, best.note)
    return replace(_solved(BEST_WEIGHTS, best.solution), search=found)


def _exactly(rule: str, system: System) -> Outcome:
    if not is_dealt_evenly(system):
        return _solved(rule, solve(system))
    from sed.ctmc.apart.mixture import Mixture

    queues = Mixture(system, solve)
    found = _timed(rule, queues.mean_sojourn, lambda p: queues.quantile(Fraction(p), True))
    return replace(found, lost=queues.abandoned) if can_lose(system) else found


def _simulated(rule: str, run: "Run") -> Outcome:
    if run.too_short:
        return Outcome(rule, note=f"its simulation is {run.note}")
    found = {
        "mean_sojourn": run.metrics()["mean_sojourn"],
        "sojourn_p99": run.sojourn_quantile(0.99),
    }
    if can_lose(run.model):
        found["lost"] = run._share_lost()
    figures: dict[str, Any] = {name: one.value for name, one in found.items()}
    intervals = {name: (one.low, one.high) for name, one in found.items()}
    return Outcome(rule, **figures, intervals=intervals)


def _solved(rule: str, solution: Solution) -> Outcome:
    found = _timed(rule, delay_of(solution, None), lambda p: delay_of(solution, p))
    return replace(found, lost=lost_by(solution)) if can_lose(solution.model) else found


def _timed(rule: str, mean: float, quantile: Callable[[float], float]) -> Outcome:
    try:
        return Outcome(rule, mean, sojourn_p99=float(quantile(0.99)))
    except MethodLimitError as refusal:
        return Outcome(rule, mean, note=str(refusal))


def _excess(value: float, best: float) -> float:
    excess = value / best - 1
    return 0.0 if abs(excess) < _RESOLUTION else excess
