"""The distribution of an arrival's delay.

Let a clock tick at the rate of the fastest move that can befall a customer. Its delay then lasts a
random whole number of ticks, and the ticks within a time t are Poisson.
"""

import math
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from sed.arrays import Counts, Floats
from sed.compiled import compiled
from sed.ctmc.answers.sums import SMALLEST

MOST_WORK = 1e10
"""The moves, over all the ticks, that a delay may take: about a quarter of a minute."""

_LOG_RANGE = 700.0


class Ticks(NamedTuple):
    """The delays of some of the customers."""

    clock: float
    chances: Floats
    """Of each number of ticks, and below them bounds on the errors that the cut leaves."""


class Delay:
    """Times are in the chain's unit."""

    def __init__(self, parts: list[Ticks]) -> None:
        self._chances = [part.chances for part in parts]
        self._clocks = np.array([part.clock for part in parts])
        ends = [0, *accumulate(chances.shape[1] for chances in self._chances)]
        self._ends = np.array(ends)
        # The chance of more than m ticks. Adding from the far end keeps a tiny tail's digits.
        self._tails = np.zeros((2, self._ends[-1]))
        for chances, (start, end) in zip(self._chances, pairwise(ends), strict=True):
            self._tails[:, start : end - 1] = chances[:, :0:-1].cumsum(axis=1)[:, ::-1]
        ticks = (1 / self._clocks).repeat(np.diff(ends))
        self.mean, self.span = self._tails @ ticks, float(ticks.sum())

    def sf(self, times: list[float]) -> Floats:
        """P(delay > t), and below it a bound on the error that the cut leaves."""
        return np.array(
            [[_mixture(t, self._clocks, self._ends, row) for t in times] for row in self._tails]
        )

    def quantile(self, p: Fraction) -> tuple[float, float, float]:
        """The time, and the two rows of `sf` there."""
        head, whole = p.as_integer_ratio()
        tail, queues = (whole - head) / whole, (self._clocks, self._ends)
        # Work on the side where the chance is small, since 1 minus it would lose its digits.
        if tail < 0.5:
            t = _crossing(tail, -1.0, *queues, self._tails[0])
        else:
            heads = np.concatenate([chances[0].cumsum() for chances in self._chances])
            t = _crossing(head / whole, 1.0, *queues, heads)
        return t, tail, _mixture(t, *queues, self._tails[1])


@compiled
def _mixture(t: float, clocks: Floats, ends: Counts, values: Floats) -> float:
    """The sum over the queues of the mean of `values` at a Poisson number of ticks.

    A queue's last value stands for all later ones.
    """
    mixture = 0.0
    for queue in range(len(clocks)):
        own, x = values[ends[queue] : ends[queue + 1]], clocks[queue] * t
        last, largest = len(own) - 1, max(own[0], own[-1])
        if x > 2 * last + 4 * _LOG_RANGE:
            mixture += own[last]
            continue
        # Outwards from the likeliest number, until no later term can matter.
        weights, total = 1.0, own[min(int(x), last)]
        for way in (-1, 1):
            m, weight = int(x), 1.0
            while m + way >= 0 and weight > 1e-305 and weight * largest >= 1e-20 * total:
                weight *= x / (m + 1) if way > 0 else m / x
                m += way
                weights, total = weights + weight, total + weight * own[min(m, last)]
        mixture += total / weights
    return mixture


@compiled
def _crossing(goal: float, sign: float, clocks: Floats, ends: Counts, values: Floats) -> float:
    """When `_mixture`, which rises or falls as the `sign` says, reaches the `goal`.

    Its logarithm is nearly straight, so this is regula falsi on that, in the Illinois form.
    """

    def excess(t: float) -> float:
        return sign * math.log(max(_mixture(t, clocks, ends, values) / goal, SMALLEST))

    low, below = 0.0, excess(0.0)
    if below >= 0:
        return 0.0
    high = 1 / float(clocks.max())
    above = excess(high)
    while above < 0:
        low, below, high = high, above, 4 * high
        above = excess(high)
    last = 0
    while high - low > 4e-16 * high:
        t = low + (high - low) * below / (below - above) if low else high / 4
        t = t if low < t < high else (low + high) / 2
        found = excess(t)
        if abs(found) < 4e-16 or t in (low, high):
            return t
        if found < 0:
            low, below, above, last = t, found, above / 2 if last < 0 else above, -1
        else:
            high, above, below, last = t, found, below / 2 if last > 0 else below, 1
    return high
