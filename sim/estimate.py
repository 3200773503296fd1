"""Estimates with 95% intervals, from independent replications.

Every estimate is a ratio of two sums over all the replications, so that short replications add no
bias. Its standard error follows from the delta method. The interval is Student's, on the scale of
the logarithm, or of the log-odds for a probability: it then leans to the side of the long tail,
and never leaves the possible range.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim.histogram import Floats

TAIL = 0.025
"""The chance that the truth lies beyond one given end of an interval."""


@dataclass(frozen=True)
class Estimate:
    """A value with a 95% interval: three floats, or three arrays of one shape.

    `low` and `high` are NaN where the run supports no interval.
    """

    value: Any
    low: Any
    high: Any

    def __str__(self) -> str:
        if np.ndim(self.value):
            return repr(self)
        interval = "no interval" if math.isnan(self.low) else f"{self.low:.5g} to {self.high:.5g}"
        return f"{self.value:.5g} ({interval})"


def student(replications: Any) -> Any:
    """The half-width of a 95% interval, in standard errors."""
    from scipy.special import stdtrit

    return stdtrit(replications - 1, 1 - TAIL)


def ratio(top: Floats, bottom: Floats) -> Estimate:
    """The ratio of two sums of terms that are not negative, one term from each replication."""
    value, factor = top.sum() / bottom.sum(), _uncertainty(top, bottom)
    return Estimate(float(value), float(value / factor), float(value * factor))


def probability(hits: Floats, misses: Floats, independent: float) -> Estimate:
    """The share of the weight in `hits`. Both have a row for each replication.

    An event that was never seen, or always, gets the bound that holds for so many `independent`
    trials.
    """
    hit, miss = hits.sum(axis=0), misses.sum(axis=0)
    factor = _uncertainty(hits, misses)
    bound = min(-math.log(TAIL) / independent, 1.0)
    low = np.select([hit == 0, miss == 0], [0.0, 1 - bound], hit / (hit + miss * factor))
    high = np.select([hit == 0, miss == 0], [bound, 1.0], hit / (hit + miss / factor))
    return Estimate(hit / (hit + miss), low, high)


def _uncertainty(top: Floats, bottom: Floats) -> Any:
    """The factor by which the ratio of the sums may be off; NaN if the replications cannot tell."""
    count = len(top)
    with np.errstate(invalid="ignore"):
        influence = top / top.sum(axis=0) - bottom / bottom.sum(axis=0)
    error = np.sqrt(np.sum(influence**2, axis=0) * count / (count - 1))
    return np.exp(student(count) * np.where(error > 1e-14, error, np.nan))
