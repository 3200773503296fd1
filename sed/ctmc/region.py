"""Which states the chain keeps: a rectangle that the user fixes, or a kite.

The kite is the set of states that are likely enough to matter. It has its name from its shape:
wide near the origin, and tapering along the line that the routing steers to.

    slope   q2 / q1 along the line that the routing steers to: s, or 1 under JSQ
    x, y    factors by which the probability changes per customer in queue 1 and in queue 2
    depth   minus the logarithm of the least probability that matters

Far from the origin the probability falls by rho per customer along the line, and like
x^q1 * y^q2 on each side of it. With very unequal servers one side hardly falls at all, so the kite
reaches out to the axis there.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sed.errors import MethodLimitError
from sed.model import Model
from sed.solution import Counts, Floats

MOST_STATES = 2_000_000


@dataclass(frozen=True)
class Region:
    """The states with low[q1] <= q2 <= high[q1], numbered in order of q1 and then of q2."""

    low: Counts
    high: Counts

    @cached_property
    def _first(self) -> Counts:
        return np.concatenate([[0], np.cumsum(self.high - self.low + 1)])

    @property
    def size(self) -> int:
        return int(self._first[-1])

    @cached_property
    def states(self) -> tuple[Counts, Counts]:
        q1 = np.repeat(np.arange(len(self.low)), np.diff(self._first))
        return q1, np.arange(self.size) - self._first[q1] + self.low[q1]

    def index(self, q1: Counts, q2: Counts) -> Counts:
        """The number of each state, or -1 if it lies outside."""
        row = np.clip(q1, 0, len(self.low) - 1)
        inside = (row == q1) & (self.low[row] <= q2) & (q2 <= self.high[row])
        return np.where(inside, self._first[row] + q2 - self.low[row], -1)

    def fringe(self) -> tuple[Counts, Counts]:
        """The states outside that are one step from a state inside."""
        low, high = np.pad(self.low, (1, 2), "edge"), np.pad(self.high, (1, 2), "edge")
        # Neither bound ever falls as q1 grows, so the rows on either side reach furthest.
        q1, q2 = Region(
            np.maximum(np.minimum(low[:-2], low[1:-1] - 1), 0),
            np.maximum(high[2:], high[1:-1] + 1),
        ).states
        outside = self.index(q1, q2) < 0
        return q1[outside], q2[outside]


@dataclass(frozen=True)
class Decay:
    """The rough shape of a model's distribution: (log x, log y) above and below the line."""

    slope: float
    above: tuple[float, float]
    below: tuple[float, float]
    fills_idle_servers: bool

    @classmethod
    def of(cls, model: Model) -> "Decay":
        s, rho = float(model.s), float(model.rho)
        slope = float(model.proportions[1] / model.proportions[0])
        above = _off_line(rho, s, slope)
        log_y, log_x = _off_line(rho, 1 / s, 1 / slope)
        return cls(slope, above, (log_x, log_y), model.rule.fills_idle_servers)

    def log_shape(self, q1: Counts, q2: Counts) -> Floats:
        """The logarithm of the probability, up to a slowly changing factor."""
        shape = self._product_form(q1, q2)
        if self.fills_idle_servers:
            # The first customer at the slower server is no rarer than none.
            emptied = (q1 - (q1 == 1), q2) if self.slope > 1 else (q1, q2 - (q2 == 1))
            return np.maximum(shape, self._product_form(*emptied))
        return shape

    def fall(self, queue: int | None) -> float:
        """How far the log-probability falls along the line per customer in a queue, or in all."""
        per_q1 = -(self.above[0] + self.slope * self.above[1])
        return per_q1 / {1: 1, 2: self.slope, None: 1 + self.slope}[queue]

    def _product_form(self, q1: Counts, q2: Counts) -> Floats:
        above, below = (log_x * q1 + log_y * q2 for log_x, log_y in (self.above, self.below))
        return np.minimum(above, below)


def _off_line(rho: float, s: float, slope: float) -> tuple[float, float]:
    """(log x, log y) where all arrivals join queue 1.

    They satisfy the balance equation there and agree with the decay along the line. The
    iteration is on x - 1, which would round to nothing if server 1 is much the faster.
    """
    lam, log_y = rho * (1 + s), -math.inf
    for _ in range(100):
        drain = -s * math.expm1(log_y)
        half = (lam + drain - 1) / 2
        root = math.sqrt(half**2 + drain)
        log_x = math.log1p(half + root if half > 0 else drain / (root - half))
        log_y = ((1 + slope) * math.log(rho) - log_x) / slope
    return log_x, log_y


def kite(decay: Decay, depth: float, width: float) -> Region:
    """The states likelier than e^-depth, and than e^-width times their neighbours on the line."""
    (x_above, y_above), (x_below, y_below), slope = decay.above, decay.below, decay.slope
    rows = depth / decay.fall(1) + 2
    _check_size(rows)
    q1 = np.arange(int(rows))
    low = np.maximum((-depth - x_below * q1) / y_below, slope * q1 - width / y_below)
    high = np.minimum((depth + x_above * q1) / -y_above, slope * (q1 + width / x_above))
    low, high = np.floor(np.maximum(low, 0)), np.ceil(high)
    if decay.fills_idle_servers:
        low[1] = 0
    # At the tip a row may no longer touch the one before it, and could never be left.
    kept = np.append(True, np.logical_and.accumulate(low[1:] <= high[:-1]))
    _check_size((high - low + 1)[kept].sum())
    return Region(low[kept].astype(np.int64), high[kept].astype(np.int64))


def rectangle(largest_q1: int, largest_q2: int) -> Region:
    _check_size((largest_q1 + 1) * (largest_q2 + 1))
    return Region(np.zeros(largest_q1 + 1, np.int64), np.full(largest_q1 + 1, largest_q2))


def _check_size(states: float) -> None:
    if not states <= MOST_STATES:
        raise MethodLimitError(
            f"it needs more than the limit of {MOST_STATES:,} states: raise the tolerance, fix a "
            "smaller truncation"
        )
