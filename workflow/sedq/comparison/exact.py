"""The record of an exact solution."""

import math
import warnings

from sed.errors import AccuracyWarning, MethodLimitError
from sed.model import METRICS
from sed.solution import Solution
from sedq.comparison.results import PERCENTILES, Result, probe_states


def exact_result(solution: Solution, states: bool = True) -> Result:
    """Leave out the `states` if there is no second exact method to compare them with."""
    metrics = solution.metrics()
    percentiles, note = _percentiles(solution)
    pmf, pmf_error = _probed(solution) if states else ([], [])
    return Result(
        solution.method,
        note="; ".join(filter(None, [solution.note, note])),
        value=[float(metrics[name]) for name in METRICS] + percentiles,
        error=float(solution.error),
        pmf=pmf,
        pmf_error=pmf_error,
    )


def _percentiles(solution: Solution) -> tuple[list[float], str]:
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        try:
            return [float(t) for t in solution.sojourn_quantile(list(PERCENTILES.values()))], ""
        except (AccuracyWarning, MethodLimitError) as refusal:
            return [math.nan] * len(PERCENTILES), f"no percentiles: {refusal}"


def _probed(solution: Solution) -> tuple[list[float], list[float]]:
    q1, q2 = probe_states(solution.model)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # errors go along
        pmf = solution.pmf(q1, q2)
    return pmf.astype(float).tolist(), solution.pmf_error(q1, q2).astype(float).tolist()
