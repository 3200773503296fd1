"""One case under every rule."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sed import MethodLimitError, Model, OptimalRouting, solve
from sed.baselines import pooled_server, random_split

_POLICIES = ("sed", "never-queue", "jsq")
_BASELINES = {"random split": random_split, "pooled server": pooled_server}
RULES = (*_POLICIES, *_BASELINES)
"""The rules that are set against the optimum."""

_RESOLUTION = 1e-9  # the percentiles' accuracy; a smaller excess could have either sign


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

    def against(self, best: "Outcome") -> "Outcome":
        return replace(
            self,
            mean_excess=_excess(self.mean_sojourn, best.mean_sojourn),
            p99_excess=_excess(self.sojourn_p99, best.sojourn_p99),
        )


def outcomes(best: OptimalRouting) -> Iterator[Outcome]:
    """The optimum, then each of RULES."""
    optimum = of_optimum(best)
    yield optimum.against(optimum)
    for policy in _POLICIES:
        yield of_policy(replace(best.model, policy=policy)).against(optimum)
    for rule, build in _BASELINES.items():
        baseline = build(best.model)
        yield _timed(rule, baseline.mean_sojourn, baseline.sojourn_quantile).against(optimum)


def of_optimum(best: OptimalRouting) -> Outcome:
    return _timed("optimal", best.mean_sojourn, best.sojourn_quantile)


def of_policy(model: Model) -> Outcome:
    try:
        solution = solve(model)
    except MethodLimitError as refusal:
        return Outcome(model.policy, note=str(refusal))
    return _timed(model.policy, solution.metrics()["mean_sojourn"], solution.sojourn_quantile)


def percent(excess: float) -> str:
    """An excess for people, with a sign and two or three digits. Blank if there is none."""
    if math.isnan(excess):
        return ""
    size = abs(100 * excess)
    if size < 0.0005:
        return "0%" if excess == 0 else f"{100 * excess:+.0e}%"
    return f"{100 * excess:+.{3 if size < 0.1 else 2 if size < 1 else 1}f}%"


def _timed(rule: str, mean: float, quantile: Callable[[float], float]) -> Outcome:
    try:
        return Outcome(rule, mean, sojourn_p99=float(quantile(0.99)))
    except MethodLimitError as refusal:
        return Outcome(rule, mean, note=str(refusal))


def _excess(value: float, best: float) -> float:
    excess = value / best - 1
    return 0.0 if abs(excess) < _RESOLUTION else excess
