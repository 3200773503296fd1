"""Each server's workers and service times, and the discipline, from when requests came and left.

met   the number of requests that an arrival found at its server
bias  how much the service times that a guess implies rise with `met`: the change for one standard
      deviation of it, over their mean. A request's own service does not depend on what it met, so
      the right guess has none. With too many workers waits pass for service, and it is positive.
      Nor does the spread of the times change with `met`, which tells the disciplines apart.

First come, first served with c workers, a request overtakes at most c - 1 others, and the ith
starts when it has come and i - c + 1 have left. Under processor sharing each of n gets
min(1, c / n) of a worker, and its service time is the integral of that over its stay.
"""

from bisect import bisect_right, insort
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sedq.logs.requests import Requests, Stays

_SAMPLE = 200_000  # requests, of all servers together, that decide the workers
_FEW = 5  # workers, which a slip of the stamps cannot be mistaken for
_SURE = 4  # standard errors
_HARMLESS, _MISFIT = 0.03, 0.1  # biases


class Bias(NamedTuple):
    size: float
    error: float

    def exceeds(self, size: float) -> bool:
        return abs(self.size) > max(size, _SURE * self.error)


@dataclass(frozen=True)
class Fitted:
    workers: int
    times: Floats
    may_have_more: bool
    """Whether no queue showed, so that the workers are only a lower bound."""
    is_rough: bool
    """Whether one worker more or less would fit too."""
    misfits: bool
    """Whether its service times still depend plainly on the load."""


@dataclass(frozen=True)
class _Server:
    stays: Stays
    shadows: Stays
    margin: float
    tick: float

    @cached_property
    def met(self) -> Counts:
        """Of requests with one stamp the log lists the quickest first, so those do not count."""
        return self.stays.present(self.stays.sent, self.tick / 2)

    @cached_property
    def clear(self) -> Mask:
        """Those whose company the log shows, if they are enough. That is blind to their times."""
        clear = (self.shadows.present(sent := self.stays.sent) == 0) & self.stays.is_inside(sent)
        return np.asarray(clear | (clear.sum() < min(200, clear.size / 2)))

    @property
    def top(self) -> int:
        """The most that were surely there at once."""
        return int(self.stays.present(self.stays.sent, self.margin).max(initial=0)) + 1

    def times(self, workers: int, discipline: str) -> Floats:
        sent, left = self.stays.sent, self.stays.left
        if discipline == "fcfs":
            free = np.append(np.full(workers, -np.inf), self.stays.departures)[: sent.size]
            return np.asarray(left - np.maximum(sent, free)).clip(0)[self.clear]
        events, present = self._history
        share = np.minimum(1, workers / np.maximum(present[:-1], 1))
        given = np.append(0, np.cumsum(np.diff(events) * share))
        return np.asarray(np.interp(left, events, given) - np.interp(sent, events, given))[
            self.clear
        ]

    def bias(self, workers: int, discipline: str) -> Bias:
        times = self.times(workers, discipline)
        return _bias(times, self.met[self.clear], times.mean())

    def misfit(self, workers: int, discipline: str) -> Bias:
        """The larger bias: that of the times, or of their spread."""
        times, met = self.times(workers, discipline), self.met[self.clear]
        both = (_bias(values, met, times.mean()) for values in (times, abs(times - times.mean())))
        return max(both, key=lambda one: abs(one.size))

    def workers(self, discipline: str) -> int:
        """The number without a bias. Overtaking sets a floor, which regular times may not reach."""
        floor, top = self._by_overtaking() if discipline == "fcfs" else 1, self.top
        if discipline == "fcfs" and not self.bias(floor, discipline).exceeds(0):
            return floor
        high = _first(floor, top, lambda workers: self.bias(workers, discipline).size >= 0)
        return min({max(high - 1, floor), high}, key=lambda c: abs(self.bias(c, discipline).size))

    def has_queued(self, workers: int, discipline: str) -> bool:
        """Whether overtaking stops short at these workers, or those who met more stayed longer."""
        if discipline == "fcfs" and workers == self._by_overtaking():
            (passed, met), (before, of) = self._passing(workers), self._passing(workers - 1)
            if before / of * met > _SURE * (2 + 2 * passed):
                return True
        stays = (self.stays.left - self.stays.sent)[self.clear]
        bias = _bias(stays, (self.met[self.clear] >= workers).astype(np.int64), stays.mean())
        return bias.size > (_SURE - 1) * bias.error

    def fewest(self, workers: int, discipline: str) -> int:
        """If nobody was seen to queue: the fewest workers that the log allows, up to these."""
        if discipline == "ps":
            return self.top

        def fits(count: int) -> bool:
            return (bias := self.bias(count, discipline)).size > -2 * bias.error

        return _first(int(self._overtaken.max()) + 1, workers, fits)

    def is_rough(self, workers: int, discipline: str) -> bool:
        """Whether one worker more or less would fit too. Only overtaking counts them sharply."""
        is_sharp = workers <= _FEW or not self._passing(workers)[0]
        if discipline == "fcfs" and workers == self._by_overtaking() and is_sharp:
            return False
        others = (self.bias(c, discipline) for c in (workers - 1, workers + 1) if c)
        return any(abs(bias.size) < (_SURE - 1) * bias.error for bias in others)

    def _by_overtaking(self) -> int:
        """Of those that meet k others, about 1 in k + 1 overtake k if k < c, and else none."""
        counts = ((k, *self._passing(k)) for k in range(1, len(self.stays) + 1))
        return next(k for k, passed, met in counts if passed <= 0.1 * met / (k + 1))

    def _passing(self, others: int) -> tuple[int, int]:
        """Those that overtook so many, and those that met so many."""
        return int((self._overtaken >= others).sum()), int((self.met >= others).sum())

    @cached_property
    def _overtaken(self) -> Counts:
        return overtaken(self.stays, self.margin)

    @cached_property
    def _history(self) -> tuple[Floats, Counts]:
        events = np.append(self.stays.sent, self.stays.left)
        order = np.argsort(events, kind="stable")
        return events[order], np.cumsum(np.where(order < len(self.stays), 1, -1))


def _bias(values: Floats, met: Counts, unit: float) -> Bias:
    if not (unit and met.std()):
        return Bias(0, 1)
    products = (values - values.mean()) / unit * (met - met.mean()) / met.std()
    error = max(products.std(), values.std() / unit) / products.size**0.5
    return Bias(float(products.mean()), float(error))


def overtaken(stays: Stays, margin: float) -> Counts:
    """For each request, those that clearly came before it and left after it."""
    sent, left = stays.sent.tolist(), stays.left.tolist()
    ahead: list[float] = []
    counts, entered = [], 0
    for came, goes in zip(sent, left, strict=True):
        while sent[entered] < came - margin:
            insort(ahead, left[entered])
            entered += 1
        del ahead[: bisect_right(ahead, came)]
        counts.append(len(ahead) - bisect_right(ahead, goes + margin))
    return np.array(counts, np.int64)


def servers_of(
    requests: Requests, discipline: str | None, workers: Sequence[int] | None
) -> tuple[str, list[Fitted]]:
    """The discipline and the workers are found, unless they are given."""
    served = requests.served
    pairs = zip(served.by_server, requests.shadows.by_server, strict=True)
    whole = [_Server(stays, shadows, served.margin, served.tick) for stays, shadows in pairs]
    samples = [_busiest(one, _SAMPLE // len(whole)) for one in whole]

    def guess(discipline: str) -> tuple[list[int], list[Bias]]:
        counts = list(workers or (one.workers(discipline) for one in samples))
        return counts, [one.misfit(c, discipline) for one, c in zip(samples, counts, strict=True)]

    def misfit(biases: list[Bias]) -> float:
        return sum(len(one.stays) * b.size**2 for one, b in zip(samples, biases, strict=True))

    counts, biases = guess(chosen := discipline or "fcfs")
    if not discipline and any(bias.exceeds(_HARMLESS) for bias in biases):
        shared = guess("ps")
        fits = not any(bias.exceeds(_MISFIT) for bias in shared[1])
        if fits and misfit(shared[1]) < misfit(biases) / 2:
            chosen, (counts, biases) = "ps", shared
    found = []
    for server, sample, count, bias in zip(whole, samples, counts, biases, strict=True):
        has_queued = bool(workers) or sample.has_queued(count, chosen)
        count = count if has_queued else sample.fewest(count, chosen)
        times = server.times(count, chosen).round(6)
        is_rough = has_queued and not workers and sample.is_rough(count, chosen)
        found.append(Fitted(count, times, not has_queued, is_rough, bias.exceeds(_MISFIT)))
    return chosen, found


def _busiest(server: _Server, size: int) -> _Server:
    """The stretch in which requests met the most, since only queues show the workers."""
    if len(server.stays) <= size:
        return server
    sums = np.cumsum(server.met)
    start = int((sums[size:] - sums[:-size]).argmax())
    own = slice(start, start + size)
    return replace(server, stays=Stays(server.stays.sent[own], server.stays.left[own]))


def _first(low: int, high: int, holds: Callable[[int], bool]) -> int:
    """The least number from which something holds, or `high`."""
    while low < high:
        low, high = (low, middle) if holds(middle := (low + high) // 2) else (middle + 1, high)
    return low
