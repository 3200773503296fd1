"""Estimates with 95% intervals, from independent replications.

Every estimate is a ratio of two sums over all the replications, so that short replications add no
bias. Its standard error follows from the delta method. The interval is Student's, on the scale of
the logarithm, or of the log-odds for a probability, so it never leaves the possible range.

Queues make skewed estimates: a run that misses the rare long queues is both too low and too sure.
Student's interval then covers a standard deviation in only 90% of the shortest runs allowed. Each
side is therefore stretched by the estimate's skewness g: by 1 + 4g², but at most 2, on the side of
the long tail, and by 1 + g² on the other. These weights were fitted to the coverage.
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

    >>> delay = Estimate(value=2.0, low=1.9, high=2.1)
    >>> print(delay, f"{delay.relative_half_width:.0%}")
    2 (1.9 to 2.1) 5%
    """

    value: Any
    low: Any
    high: Any

    @property
    def relative_half_width(self) -> Any:
        """Half the interval's width over the value; infinite without an interval, or at 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            width = np.divide(self.high - self.low, 2 * self.value)
        return np.where(np.isnan(width), np.inf, width)[()]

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
    value, (down, up) = top.sum() / bottom.sum(), _factors(top, bottom)
    return Estimate(float(value), float(value / down), float(value * up))


def probability(hits: Floats, misses: Floats, independent: float) -> Estimate:
    """The share of the weight in `hits`. Both have a row for each replication.

    An event that was never seen, or always, gets the bound that holds for so many `independent`
    trials.
    """
    hit, miss = hits.sum(axis=0), misses.sum(axis=0)
    down, up = _factors(hits, misses)
    bound = min(-math.log(TAIL) / independent, 1.0)
    low = np.select([hit == 0, miss == 0], [0.0, 1 - bound], hit / (hit + miss * down))
    high = np.select([hit == 0, miss == 0], [bound, 1.0], hit / (hit + miss / up))
    return Estimate(hit / (hit + miss), low, high)


def _factors(top: Floats, bottom: Floats) -> tuple[Any, Any]:
    """The factors by which the truth may lie below and above the ratio of the sums.

    They are NaN if the replications do not differ.
    """
    count = len(top)
    with np.errstate(invalid="ignore"):
        influence = top / top.sum(axis=0) - bottom / bottom.sum(axis=0)
    variance = np.sum(influence**2, axis=0)
    variance = np.where(variance > 1e-28, variance, np.nan)
    skew = np.sum(influence**3, axis=0) / variance**1.5
    half_width = student(count) * np.sqrt(variance * count / (count - 1))
    short = np.exp(half_width * (1 + skew**2))
    long = np.exp(half_width * np.minimum(1 + 4 * skew**2, 2))
    return np.where(skew > 0, short, long), np.where(skew > 0, long, short)
