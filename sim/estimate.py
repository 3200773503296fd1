"""Estimates with 95% intervals, from independent replications.

Every estimate is a ratio of two sums over all the replications, so that short replications add no
bias. Its standard error follows from the delta method, on the scale of the logarithm, or of the
log-odds for a probability, so that the interval never leaves the possible range.

A control variate gives the replications weights, under which the control has its known mean. To
first order that is the regression estimator, but all answers share the weights, so chances still
add up to 1 and no distribution turns negative. The error is the jackknife's, from the regression's
residuals and leverages, and the fitted coefficient costs a degree of freedom.

Queues make skewed estimates: a run that misses the rare long queues is both too low and too sure.
So each end of an interval is the further of Student's and of Hall's, which corrects for skewness by
a cubic transformation. No constant is fitted.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from sed.arrays import Floats

TAIL = 0.025
"""The chance that the truth lies beyond one given end of an interval."""


@dataclass(frozen=True)
class Estimate:
    """A value with a 95% interval.

    Attributes
    ----------
    value, low, high : float or array
        Three floats, or three arrays of one shape. `low` and `high` are NaN where the run supports
        no interval.

    Examples
    --------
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


@cache
def student(degrees: int) -> float:
    """The half-width of a 95% interval, in standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 1 - TAIL))


def _hall(t: float, skew: Any) -> Any:
    """How many standard errors the truth may lie below an estimate with this skewness.

    It inverts x + a x² + a² x³ / 3 + a / 2 = t, with a = skew / 3. The root runs away where one
    replication stands out from all the rest, so it is held to twice Student's t.
    """
    centred = t - skew / 6
    root = np.cbrt(1 + skew * centred)
    return np.clip(3 * centred / (root**2 + root + 1), t, 2 * t)


@dataclass(frozen=True)
class Estimator:
    """Makes estimates from sums that have a row for each replication."""

    weights: Floats
    """Of the replications; their mean is 1."""
    basis: Floats
    """What the regression fits: a column of ones, and the control if there is one."""
    independent: float
    """About how many independent looks at the system the run is worth."""
    cyclic: bool = False
    """Whether the run goes through a cycle, so that the replications need not differ."""

    @classmethod
    def plain(cls, replications: int, independent: float, cyclic: bool = False) -> "Estimator":
        return cls(np.ones(replications), np.ones((replications, 1)), independent, cyclic)

    def controlled_by(self, control: Floats) -> "Estimator":
        """With the most even weights under which `control` has the mean 0.

        It is left as it is if they would rest the run on a few of its replications.
        """
        if not control.min() < 0 < control.max():
            return self
        z, tilt = control / control.std(), 0.0
        for _ in range(30):  # Newton's method, for the least sum of the weights exp(tilt z)
            weights = np.exp(tilt * z - (tilt * z).max())
            weights /= weights.mean()
            tilt -= (weights @ z) / (weights @ z**2)
        if abs(weights @ z) > 1e-9 or np.mean(weights**2) > 2:
            return self
        return replace(self, weights=weights, basis=np.column_stack([self.basis, z]))

    @property
    def degrees(self) -> int:
        """Of freedom."""
        return len(self.weights) - len(self.basis.T)

    @property
    def unseen(self) -> float:
        """The bound on the chance of an event that the run never saw."""
        return min(-math.log(TAIL) / self.independent, 1.0)

    def total(self, sums: Floats) -> Any:
        return np.einsum("r,r...->...", self.weights, sums)

    def ratio(self, top: Floats, bottom: Floats) -> Estimate:
        """The ratio of two sums of terms that are not negative."""
        value, (down, up) = self.total(top) / self.total(bottom), self._factors(top, bottom)
        return Estimate(value, value / down, value * up)

    def signed_ratio(self, top: Floats, bottom: Floats) -> Estimate:
        """The same, where the terms on top are products that may have either sign."""
        value = self.total(top) / self.total(bottom)
        down, up = self._reach((top - value * bottom) / self.total(bottom))
        return Estimate(value, value - down, value + up)

    def probability(self, hits: Floats, misses: Floats) -> Estimate:
        """The share of the weight in `hits`.

        An event that was never seen, or always, gets the bound that holds for independent trials.
        """
        hit, miss = self.total(hits), self.total(misses)
        down, up = self._factors(hits, misses)
        bound = self.unseen
        low = np.where(hit == 0, 0.0, np.where(miss == 0, 1 - bound, hit / (hit + miss * down)))
        high = np.where(miss == 0, 1.0, np.where(hit == 0, bound, hit / (hit + miss / up)))
        return Estimate(hit / (hit + miss), low, high)

    def _factors(self, top: Floats, bottom: Floats) -> tuple[Any, Any]:
        """The factors by which the truth may lie below and above the ratio of the sums."""
        with np.errstate(invalid="ignore"):
            down, up = self._reach(top / self.total(top) - bottom / self.total(bottom))
        return np.exp(down.clip(max=500)), np.exp(up.clip(max=500))

    def _reach(self, influence: Floats) -> tuple[Any, Any]:
        """How far the truth may lie below and above an estimate; NaN if the replications agree."""
        changes, count = self._left_out(influence), len(influence)
        spread = np.sum(changes**2, axis=0)
        spread = np.where(spread < 1e-28, np.nan, spread)
        error = np.sqrt(spread * (count - 1) / count)
        skew = np.sum(changes**3, axis=0) / spread**1.5
        down, up = (_hall(student(self.degrees), side * skew) for side in (1, -1))
        if not self.cyclic:
            return error * down, error * up
        # Replications may all agree and still all miss, by the part of a cycle that each cuts off.
        least = np.where(np.isnan(influence).any(axis=0), np.nan, 1 / self.independent)
        return np.fmax(error * down, least), np.fmax(error * up, least)

    def _left_out(self, influence: Floats) -> Floats:
        """What leaving out each replication would take from the estimate."""
        fit, scale = self._regression
        return np.asarray((scale * (influence - self.basis @ (fit @ influence)).T).T)

    @cached_property
    def _regression(self) -> tuple[Floats, Floats]:
        """The matrix that gives the coefficients, and the factor on each residual."""
        weighted = self.basis.T * self.weights
        fit = np.linalg.solve(weighted @ self.basis, weighted)
        leverage = np.sum(self.basis * fit.T, axis=1)
        return np.asarray(fit, float), self.weights / (1 - leverage).clip(1e-3)
