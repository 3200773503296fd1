"""A solved cut, as the sums that every answer is made of.

Each sum comes in three rows: its value, and bounds on its absolute error from the cut and from
rounding. An answer is linear in the probabilities, with weights that are not negative, so the
same sum of the bounds bounds its own error.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sed.ctmc.rates import Rates
from sed.model.metrics import metric_names
from sed.solution import Counts, Floats

SMALLEST = 1e-290
"""Below this a probability has lost digits to underflow."""
TOO_RARE = (
    f"it needs probabilities below {SMALLEST:g}: treat a server that is so rarely busy as absent"
)
SAFETY = 2.0
"""On a difference between two cuts: it then bounds an error that the wider one cut by a third."""
ROUNDING = 2 * float(np.finfo(float).eps)
"""The relative error of a probability, for each move that it takes to get there."""


class Sums(NamedTuple):
    lengths: list[Floats]
    """For each queue, by its length."""
    total: Floats
    """By the number of customers in all."""
    joining: list[Floats]
    """For each queue, the share of arrivals that join it, by the length and phase they find."""


class Metrics(NamedTuple):
    values: dict[str, float]
    cut: float
    rounding: float
    """Like `cut`, the largest relative error of a value from that cause."""

    @property
    def error(self) -> float:
        return self.cut + self.rounding


class Table(ABC):
    """Queues are numbered from 0 here."""

    rates: Rates
    states: int
    sums: Sums
    missing: float
    """A bound on the mass of the states that were cut off: the mass next to them."""

    @abstractmethod
    def at(self, lengths: Counts) -> tuple[Floats, Floats]:
        """The probability of each column of lengths, and a bound on its absolute error."""

    @abstractmethod
    def listed(self, spare: float) -> tuple[Counts, Floats]:
        """The lengths and probabilities of all states but the rarest, which hold `spare` / 8."""

    @abstractmethod
    def covariance(self, queue: int, other: int) -> float: ...

    @abstractmethod
    def rarely_busy(self, queue: int) -> tuple[float, float, float]:
        """For a queue whose mean underflows: its logarithm, and its two relative errors."""

    @cached_property
    def beyond(self) -> float:
        """About the mass of the states beyond the top of the cut."""
        return float(self.sums.total[0, -1]) / (1 - self.rates.rho)

    def mean(self, queue: int) -> float:
        return self.metrics.values[f"mean_q{queue + 1}"]

    @cached_property
    def metrics(self) -> Metrics:
        rates, sums = self.rates, self.sums
        values = {"p_empty": float(sums.total[0, 0])}
        bounded, errors = [sums.total[:, 0].tolist()], [(0.0, 0.0)]
        for queue, (chances, joining) in enumerate(zip(sums.lengths, sums.joining, strict=True)):
            n = np.arange(chances.shape[1], dtype=float)
            first = (chances @ n).tolist()
            if first[0] < SMALLEST:
                # The queue then holds one customer or none, to all digits.
                log, *both = self.rarely_busy(queue)
                errors.append((both[0], both[1]))
                mean, std = math.exp(log), math.exp(log / 2)
                share = math.exp(log + math.log(rates.service[queue].rates[0] / rates.rho))
            else:
                second = (chances @ (n - first[0]) ** 2).tolist()
                bounded += [first, second, joining.sum(axis=(1, 2)).tolist()]
                mean, std, share = first[0], math.sqrt(second[0]), bounded[-1][0]
            k = queue + 1
            values |= {f"mean_q{k}": mean, f"std_q{k}": std, f"share_to_{k}": share}
        present = sum(values[f"mean_q{k + 1}"] for k in range(rates.servers))
        values["mean_sojourn"] = present / rates.rho / rates.unit
        errors += [
            (cut / (value - cut) if cut < value else math.inf, rounding / max(value, SMALLEST))
            for value, cut, rounding in bounded
            if not value + cut < SMALLEST
        ]
        cuts, roundings = zip(*errors, strict=True)
        names = metric_names(rates.servers)
        return Metrics({name: values[name] for name in names}, max(cuts), max(roundings))


def relative(doubt: Floats, value: Floats) -> Floats:
    """The error relative to a truth that may be as low as `value` - `doubt`; 1 for a value of 0."""
    least, error = value - doubt, np.where(value, np.inf, 1.0)
    return np.divide(doubt, least, out=error, where=least > SMALLEST)


def compared(sums: Sums, truth: Sums) -> Sums:
    """The sums of a rectangle, with the errors that a far more accurate table shows."""

    def against(own: Floats, true: Floats) -> Floats:
        both = np.zeros((2, 3, max(own.shape[1], true.shape[1]), *own.shape[2:]))
        both[0, :, : own.shape[1]], both[1, :, : true.shape[1]] = own, true
        both[0, 1] = abs(both[0, 0] - both[1, 0]) + both[1, 1]
        return np.asarray(both[0])

    return Sums(
        [*map(against, sums.lengths, truth.lengths)],
        against(sums.total, truth.total),
        [*map(against, sums.joining, truth.joining)],
    )
