"""What advice judges a system by: its mean sojourn time or a percentile, and the share lost."""

import warnings
from typing import Any

from sed.errors import AccuracyWarning, MethodLimitError, ParameterError
from sed.many import if_vouched_for
from sed.model import System
from sed.model.metrics import LOSSES
from sed.rational import Number, exact, written
from sed.solution import Solution

_LEAST_LOST = 1e-9


def read_quantile(quantile: Number | None) -> float | None:
    if quantile is None:
        return None
    level = exact(quantile, "quantile", "0 < quantile < 1")
    if not 0 < float(level) < 1:
        hint = f"for {written(level)}%, write {written(level / 100)}; " if 1 < level < 100 else ""
        raise ParameterError(
            f"quantile = {quantile} is not a share of the customers: allowed is 0 < quantile < 1 "
            f"({hint}leave it out for the mean)"
        )
    return float(level)


def read_lost(lost: Number | None) -> float | None:
    if lost is None:
        return None
    allowed = f"{_LEAST_LOST:g} <= lost < 1"
    if not _LEAST_LOST <= float(share := exact(lost, "lost", allowed)) < 1:
        hint = f" (for {written(share)}%, write {written(share / 100)})" if 1 <= share < 100 else ""
        raise ParameterError(
            f"lost = {lost} is not a share that can be aimed for: allowed is {allowed}{hint}"
        )
    return float(share)


def can_lose(system: System) -> bool:
    return system._rejects or system._abandons


def lost_by(solution: Solution) -> float:
    """The share of the arrivals that is rejected, or gives up."""
    metrics = solution.metrics()
    return float(sum(metrics.get(name, 0) for name in LOSSES))


def in_percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def delay_name(quantile: float | None) -> str:
    if quantile is None:
        return "mean sojourn time"
    return f"{100 * quantile:.12g}% quantile of the sojourn time"


def delay_of(solution: Solution, quantile: float | None) -> float:
    """A percentile that the method cannot vouch for is refused."""
    if quantile is None:
        return float(solution.metrics()["mean_sojourn"])
    doubts: list[Exception] = []
    with if_vouched_for(doubts.append):
        return float(solution.sojourn_quantile(quantile))
    raise MethodLimitError(str(doubts[0]))


def varied(system: System, **arguments: Any) -> System:
    """`System.changed`, without the warnings that the system gave when it was made."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return system.changed(**arguments)
