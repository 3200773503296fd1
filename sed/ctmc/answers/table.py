"""A solved cut: what each solver must give, and the metrics that follow, once it is checked."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sed.arrays import Counts, Floats
from sed.balance import Balance, shown_error
from sed.ctmc.answers.audit import Flows, of_queues
from sed.ctmc.answers.served import Fates
from sed.ctmc.answers.sums import SMALLEST, Sums
from sed.ctmc.rates import ChainRates
from sed.model import System
from sed.model.metrics import metrics_of

if TYPE_CHECKING:
    from sed.ctmc.general.tagged import Tagged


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

    system: System
    rates: ChainRates
    states: int
    kinds: tuple[int, ...] = 0, 1
    """For each queue, the first that is lumped with it."""
    sums: Sums
    missing: float
    """A bound on the mass of the states that were cut off: the mass next to them."""
    balance: Balance
    """Of each state that is kept."""
    flows: list[Flows]
    """Of each queue."""
    spare: float
    """About the share by which the probability falls with each customer at the top of the cut."""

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

    @abstractmethod
    def tagged(self) -> "Tagged":
        """The chain that a customer follows under processor sharing."""

    @cached_property
    def fates(self) -> Fates:
        return Fates(self.rates, self.sums)

    @cached_property
    def beyond(self) -> float:
        """About the mass of the states beyond the top of the cut."""
        is_whole = self.sums.overflow.shape[1] > self.rates.backlog
        return 0.0 if is_whole else float(self.sums.total[0, -1]) / self.spare

    def mean(self, queue: int) -> float:
        return self.metrics.values[f"mean_q{queue + 1}"]

    def checked_covariance(self, queue: int, other: int) -> float:
        """All the variances and covariances must add up to the variance of the total."""
        kinds, values, total = self.kinds, self.metrics.values, self.sums.total[0]
        pairs = Counter(combinations(kinds, 2))
        summed = sum(values[f"std_q{k + 1}"] ** 2 for k in range(len(kinds)))
        for (one, two), count in pairs.items():
            summed += 2 * count * self.covariance(one, kinds.index(two, two + (one == two)))
        if self.rates.backlog:  # it is empty unless all servers are full
            places, backlog = np.arange(self.sums.backlog.shape[1]), values["mean_backlog"]
            room = sum((one.limit or 0) - self.mean(k) for k, one in enumerate(self.rates.queues))
            summed += self.sums.backlog[0] @ places**2 + backlog * (2 * room - backlog)
        lengths = np.arange(len(total))
        variance = total @ (lengths - total @ lengths) ** 2
        miss = abs(summed - variance) / (variance + abs(values.get("mean_backlog", 0)) ** 2)
        shown_error([Balance("its covariances", np.array([miss]), self.metrics.error)])
        return self.covariance(queue, other)

    @cached_property
    def metrics(self) -> Metrics:
        """No answer is given without these, so this is where every solver is checked."""
        values, cut, rounding = claimed = self._claimed()
        queues = of_queues(self.fates, self.flows, claimed.error)
        shown = float(shown_error([self.balance, *queues]))
        # A wider cut mends a miss only as far as this one bars the way.
        barred = max(one.barred.sum() / max(one.up.sum(), SMALLEST) for one in self.flows)
        cut = max(cut, min(shown - rounding, float(barred)))
        return Metrics(values, cut, max(rounding, shown - cut))

    def _claimed(self) -> Metrics:
        rates, sums, fates, names = self.rates, self.sums, self.fates, metrics_of(self.system)
        values = {"p_empty": float(sums.total[0, 0])}
        bounded, errors = [sums.total[:, 0].tolist()], [(0.0, 0.0)]
        for queue, chances in enumerate(sums.lengths):
            n = np.arange(chances.shape[1], dtype=float)
            first = (chances @ n).tolist()
            if first[0] < SMALLEST:
                # The queue then holds one customer or none, to all digits.
                log, *both = self.rarely_busy(queue)
                errors.append((both[0], both[1]))
                mean, std = math.exp(log), math.exp(log / 2)
                share = math.exp(log + math.log(rates.leaving(queue, np.array(1)) / rates.rho))
            else:
                # Where a queue is nearly always full, the mean's rounding would swamp its variance.
                n -= round(first[0])
                second = (chances @ (n - chances[0] @ n) ** 2).tolist()
                bounded += [first, second, fates.reaching(queue).tolist()]
                mean, share = first[0], bounded[-1][0]
                std = math.sqrt(second[0]) if second[0] >= SMALLEST else 0.0
            k = queue + 1
            values |= {f"mean_q{k}": mean, f"std_q{k}": std, f"share_to_{k}": share}
        if rates.plain:
            delayed = sum(values[f"mean_q{k + 1}"] for k in range(rates.servers))
        else:
            present, served = fates.present(with_service=True), fates.served
            bounded.append([present[0], *(present + served * (present[0] / served[0]))[1:]])
            delayed = float(present[0] / served[0])
            further = {
                "p_rejected": fates.rejected,
                "p_abandoned": fates.abandoned,
                "mean_backlog": fates.mean_backlog,
            }
            for name in further.keys() & names:
                bounded.append(further[name].tolist())
                values[name] = bounded[-1][0]
        values["mean_sojourn"] = delayed / rates.rho / rates.unit
        errors += [
            (cut / (value - cut) if cut < value else math.inf, rounding / max(value, SMALLEST))
            for value, cut, rounding in bounded
            if not value + cut < SMALLEST
        ]
        cuts, roundings = zip(*errors, strict=True)
        return Metrics(
            {name: values[name] for name in names}, float(max(cuts)), float(max(roundings))
        )
