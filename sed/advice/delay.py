"""An exact solution's delay, and its share lost."""

from sed.errors import MethodLimitError
from sed.many import if_vouched_for
from sed.model.metrics import LOSSES
from sed.solution import Solution


def lost_by(solution: Solution) -> float:
    """The share of the arrivals that is rejected, or gives up."""
    metrics = solution.metrics()
    return float(sum(metrics.get(name, 0) for name in LOSSES))


def delay_of(solution: Solution, quantile: float | None) -> float:
    """A percentile that the method cannot vouch for is refused."""
    if quantile is None:
        return float(solution.metrics()["mean_sojourn"])
    doubts: list[Exception] = []
    with if_vouched_for(doubts.append):
        return float(solution.sojourn_quantile(quantile))
    raise MethodLimitError(str(doubts[0]))
