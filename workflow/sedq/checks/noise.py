"""How far a simulation is from a reference, measured against its own noise.

A large study tests each number at a level like 1e-7, and Student's distribution does not hold so
far out. A run that happens to miss the rare long queues has both a low value and a narrow
interval, which makes false alarms a hundred to a thousand times too likely. To first order, the
skewness moves Student's critical value t out to t (1 + skew t), where

    skew = c / sqrt(length of the run in relaxation times)

and c depends on the quantity. The length stands in for the run's own skewness, which is smallest
in the very runs that mislead. The values of c are fitted: benchmarks/false_alarms.py finds the
least that keep false alarms to their level, and measures the tails that result.
"""

import math
from typing import NamedTuple

import numpy as np

from sed.arrays import Floats
from sed.model.metrics import KINDS, kind_of
from sedq.methods.results import TINY, Result
from sim.estimate import student

MOST_DEGREES = 31
"""The values of c were found with 32 replications, so more of them earn no lighter tail."""

_C = {"p_empty": 0.5, "share_to_": 0.5, "mean_q": 1.25, "mean_sojourn": 1.25, "sojourn_p95": 2.25}
_C |= {
    "std_q": 3.75,
    "sojourn_p99": 5.0,
    "control_gap": 0.5,
    "control_work": 0.5,
    "control_sojourn": 1.25,
}
"""By the kind of metric. A kind that was not fitted gets the largest."""


class Gap(NamedTuple):
    size: float
    error: float
    """The standard error of `size`."""
    unit: float
    """The relative difference that a `size` of 1 stands for."""
    skew: float


def fitted_c(name: str) -> float:
    return _C.get(kind_of(name), max(_C.values()))


def degrees_of(run: Result) -> int:
    """The degrees of freedom of a run's intervals."""
    return run.replications - 1 - run.controlled


def gap_between(value: float, expected: float, runs: list[Result], name: str) -> Gap:
    """The gap in a metric, on the scale of its interval: logarithms, or log-odds."""
    odds = kind_of(name) in KINDS and KINDS[kind_of(name)].is_chance

    def scaled(x: float) -> float:
        return math.log(max(x, TINY)) - (math.log(max(1 - x, 1e-16)) if odds else 0)

    errors, skews = [], []
    for run in runs:
        low, middle, high = scaled(run.low[name]), scaled(run.value[name]), scaled(run.high[name])
        t = student(degrees_of(run))
        errors.append(max(high - middle, middle - low) / t)
        # A quantity that rests on rare events has seen less of the run than its length says.
        plain_error = min(high - middle, middle - low) / t
        skews.append(max(math.sqrt(run.relaxation / run.customers), plain_error / 3))
    size = abs(scaled(value) - scaled(expected))
    return Gap(size, math.hypot(*errors), 1 - value if odds else 1, fitted_c(name) * max(skews))


def gap_to_a_bound(value: float, expected: float, runs: list[Result], name: str) -> Gap:
    """The gap for an event never seen, or always. Its bound serves as the standard error.

    An event that is x times as likely as its bound goes unseen with the chance 0.025^x, and
    Student's tail is heavier than that.
    """
    error = math.hypot(*(run.high[name] - run.low[name] for run in runs))
    return Gap(abs(value - expected), max(error, TINY), 1 / max(expected, TINY), 0)


def stretched(t: Floats, skew: Floats) -> Floats:
    """The gap, in standard errors, that is as unlikely as Student's t."""
    return t * (1 + skew * t)


def unstretched(standard_errors: Floats, skew: Floats) -> Floats:
    """The inverse of `stretched`."""
    return np.asarray(2 * standard_errors / (1 + np.sqrt(1 + 4 * skew * standard_errors)))
