"""What becomes of the customers: who is served, who gives up, and who is rejected.

theta  one over the mean patience

A customer who needs m more to leave before its turn moves up at a rate a + (m - 1) theta, and gives
up at the rate theta. The chances of moving up each time multiply to a / (a + m theta). At a server,
a is its capacity. In the backlog, a is the rate at which places come free.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sed.arrays import Counts, Floats
from sed.ctmc.answers.sums import Sums
from sed.ctmc.rates import ChainRates


@dataclass(frozen=True)
class Fates:
    """Shares are of all the arrivals. What is not a plain chance has the three rows of `Sums`."""

    rates: ChainRates
    sums: Sums

    def turns(self, queue: int, found: Counts) -> Counts:
        """How many must leave before the service begins, of one who has `found` so many there."""
        return 0 * found if self.rates.shared else self.rates.queues[queue].waiting(found + 1)

    def lasts(self, queue: int, found: Counts) -> Floats:
        """The chance that such a customer is served."""
        rates = self.rates
        return 1 / (1 + self.turns(queue, found) * (rates.impatience / rates.speeds[queue]))

    def lasts_backlog(self, ahead: Counts) -> Floats:
        """The chance of reaching a server, with so many ahead in the backlog."""
        return 1 / (1 + (ahead + 1) * (self.rates.impatience / float(self.rates.freeing.sum())))

    @cached_property
    def direct(self) -> list[Floats]:
        """For each queue, those who join it at once and are served, as in `Sums.joining`."""
        if not self.rates.impatience:
            return self.sums.joining
        return [
            rows * self.lasts(k, np.arange(rows.shape[1]))[:, np.newaxis]
            for k, rows in enumerate(self.sums.joining)
        ]

    @cached_property
    def queued(self) -> Floats:
        """Those who reach a server from the backlog, by how many they found in it."""
        admitted = self.sums.overflow[:, : int(min(self.rates.backlog, 2**62))]
        return admitted * self.lasts_backlog(np.arange(admitted.shape[1]))

    @cached_property
    def onward(self) -> Floats:
        """For the head of the backlog, the chance of being served by each server."""
        rates = self.rates
        ahead = [np.array((queue.limit or 1) - 1) for queue in rates.queues]
        lasts = [self.lasts(k, found) for k, found in enumerate(ahead)]
        return np.asarray(rates.freeing / rates.freeing.sum() * lasts)

    def reaching(self, queue: int) -> Floats:
        """Those who reach a server, at once or from the backlog."""
        joined = self.sums.joining[queue].sum(axis=(1, 2))
        if not self.rates.backlog:
            return np.asarray(joined)
        freeing = self.rates.freeing
        return np.asarray(joined + self.queued.sum(axis=1) * freeing[queue] / freeing.sum())

    @cached_property
    def served(self) -> Floats:
        if self.rates.plain:
            return np.array([1.0, 0.0, 0.0])
        direct = sum(rows.sum(axis=(1, 2)) for rows in self.direct)
        return np.asarray(direct + self._served_from_backlog)

    @property
    def waited(self) -> Floats:
        """Those who are served after a wait."""
        rates, rows = self.rates, self._served_from_backlog
        if rates.plain or not rates.shared:
            for queue, direct in zip(rates.queues, self.direct, strict=True):
                rows = rows + direct[:, queue.workers :].sum(axis=(1, 2))
        return rows

    @property
    def _served_from_backlog(self) -> Floats:
        if not self.rates.backlog:
            return np.zeros(3)
        return np.asarray(self.queued.sum(axis=1) * self.onward.sum())

    @property
    def rejected(self) -> Floats:
        overflow = self.sums.overflow
        return overflow[:, -1] if overflow.shape[1] > self.rates.backlog else np.zeros(3)

    @property
    def abandoned(self) -> Floats:
        waiting = self.mean_backlog + sum(
            rows @ self.turns(k, np.arange(rows.shape[1]) - 1)
            for k, rows in enumerate(self.sums.lengths)
        )
        return np.asarray(waiting * (self.rates.impatience / self.rates.rho))

    @property
    def mean_backlog(self) -> Floats:
        return self.sums.backlog @ np.arange(self.sums.backlog.shape[1], dtype=float)

    def present(self, with_service: bool) -> Floats:
        """The mean number present, or waiting, of those who will be served."""
        rows = np.zeros(3)
        for k, chances in enumerate(self.sums.lengths):
            places = np.arange(chances.shape[1] - 1)
            counted = self.lasts(k, places) * (with_service | (self.turns(k, places) > 0))
            rows += chances[:, 1:] @ counted.cumsum()
        if self.rates.backlog:
            chances = self.sums.backlog[:, 1:]
            lasting = self.lasts_backlog(np.arange(chances.shape[1])).cumsum()
            rows += chances @ lasting * self.onward.sum()
        return rows
