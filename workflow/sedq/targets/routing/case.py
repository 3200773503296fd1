"""One case under every rule."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from sed import MethodLimitError, OptimalRouting, Solution, System, best_weights, solve
from sed.advice.delay import can_lose, delay_of, lost_by, varied
from sed.baselines import pooled_server, random_split

_BASELINES = {"random split": random_split, "pooled server": pooled_server}
BEST_WEIGHTS = "best weights"
RULES = ("sed", "never-queue", "jsq", *_BASELINES, "least-connections", "first-idle", BEST_WEIGHTS)
"""The rules that are set against the optimum, in the order of the tables' rows."""

_RESOLUTION = 1e-9  # the percentiles' accuracy; a smaller excess could have either sign


@dataclass(frozen=True)
class Search:
    """What the search for the best weights found, and how it went."""

    weights: tuple[int, ...]
    complete: bool
    tried: int
    note: str


@dataclass(frozen=True)
class Outcome:
    """A rule's sojourn time, and its excess as a share of the optimal rule's.

    A figure that is beyond the exact methods is NaN, and the note says why.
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


def outcomes_without_optimum(system: System, **search: Any) -> list[Outcome]:
    """Beyond a `Model` there is no optimum and no baseline: the best weights are the mark."""
    rules = dict.fromkeys(rule for rule in (*RULES, system.policy) if rule not in _BASELINES)
    found = {rule: of_rule(system, rule, **search) for rule in rules}
    if all(math.isnan(one.mean_sojourn) for one in found.values()):
        raise MethodLimitError(found[system.policy].note)
    return [one.against(found[BEST_WEIGHTS]) for one in found.values()]


def of_optimum(best: OptimalRouting) -> Outcome:
    return _timed("optimal", best.mean_sojourn, lambda p: delay_of(best.solution, p))


def of_rule(system: System, rule: str, **search: Any) -> Outcome:
    """The best weights are those for the system's own policy."""
    if rule in _BASELINES:
        baseline = _BASELINES[rule](system)
        return _timed(rule, baseline.mean_sojourn, baseline.sojourn_quantile)
    try:
        if rule != BEST_WEIGHTS:
            return _solved(rule, solve(varied(system, policy=rule)))
        best = best_weights(system, **search)
    except MethodLimitError as refusal:
        return Outcome(rule, note=str(refusal))
    found = Search(best.weights, best.complete, best.tried, best.note)
    return replace(_solved(rule, best.solution), search=found)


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
