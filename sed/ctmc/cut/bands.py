"""How the probability falls where the rates change with the lengths: workers, limits, patience.

The heights are split into *bands*. In each, the servers are frozen at the rates that they have in
its lowest corner, and `Decay` gives the falls. Above the height at which all are full, each
customer in the backlog is one more unit of height.

Where the probability still rises along the line, the fall counts as 0, so the cut always reaches
from the empty system to beyond the likeliest states. It also counts as 0 up to the first wait and
the first loss, so that these have their digits however rare they are.
"""

import math
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sed.arrays import Floats
from sed.ctmc.cut.decay import NOTHING, Decay, fall_along, root
from sed.ctmc.rates import ChainRates, Phases

_RATIO = 1.3  # of the heights at the two ends of a band
_FAR = 1e18  # a height that no cut reaches
_FEW = 20_000  # states; so small a chain is not cut at all
_WIDTH = 30.0  # of a usual cut; no lag need be wider than its queue is long
_MOST_PLACES = 300  # of the full servers, the last so many decide their overflow


@dataclass(frozen=True)
class Bands(Decay):
    """The fields of `Decay` hold what is cautious for all the bands."""

    starts: list[float]
    table: Floats
    """By band, the falls of each set."""
    lags: Floats
    """By band, the `log_x` of each set."""
    end: float
    """The height at which the servers and the backlog are full."""

    @classmethod
    def of(cls, rates: ChainRates, along: float | None = None) -> "Bands":
        end = min(_all_full(rates) + rates.backlog, _FAR)
        busy, needed = min(rates.all_busy, end), _needed(rates, end)
        starts, decays, rarity = [0.0], [_frozen(rates, 0.0)], 0.0
        rows: list[list[float]] = []
        is_small, edges = _size(rates) <= _FEW, _edges(rates, end)
        unchanged = {height for height in (busy, needed) if 0 < height < end} - edges
        for height in sorted(edges | unchanged):
            start, last = starts[-1], decays[-1]
            if is_small or (start < busy and rarity < 2 * NOTHING):
                rows.append([0.0] * len(last.falls))
            else:
                free = last.along if start < needed and rarity < NOTHING else 0.0
                rows.append([max(fall - free, 0.0) for fall in last.falls])
            rarity += last.along * (height - start)
            if height >= end or rarity > 4 * NOTHING + last.along * needed:
                break
            starts.append(height)
            decays.append(last if height in unchanged else _frozen(rates, height))
        lags = np.array([one.log_x for one in decays])
        if rates.servers == 2:  # the staircase has one lag for all its rows
            longest = np.array([_corner(rates, top)[::-1] for top in (*starts[1:], height)])
            lags[:, 1:3] = np.maximum(lags[:, 1:3], _WIDTH / (longest + 1))
        narrowest = [0.0] * len(lags.T) if is_small else lags.min(axis=0).tolist()
        return cls(rates, last.sets, narrowest, rows[-1], starts, np.array(rows), lags, end)

    @property
    def bands(self) -> tuple[Floats, Floats]:
        return np.array(self.starts), self.table

    @cached_property
    def along(self) -> float:
        """Just beyond the likely states, as patience makes it steeper all the way."""
        band = bisect_right(self.starts, self.height_at(10)) - 1
        growing = zip(self.rates.shares, _is_full(self.rates, self.starts[band]), strict=True)
        return float(self.table[band, 0]) / (sum(own for own, full in growing if not full) or 1)

    @property
    def levels(self) -> float:
        return 1 + min(self.height_at(1), 1e12)

    @property
    def spare(self) -> float:
        return max(-math.expm1(-self.along), 1 / self.levels)

    def per_customer(self, queue: int | None) -> float:
        return self.along

    @property
    def per_time(self) -> float:
        workers = zip(self.rates.speeds, self.rates.queues, strict=True)
        return min(self.along, *(speed / queue.workers for speed, queue in workers))

    @cached_property
    def _rarities(self) -> Floats:
        """Along the line, where each band starts, and at the end."""
        return np.append(0, (np.diff([*self.starts, self.end]) * self.table[:, 0]).cumsum())

    def height_at(self, depth: float) -> float:
        """Where the line gets rarer than `depth`, or else its end."""
        if (band := int(self._rarities.searchsorted(depth, "right")) - 1) == len(self.starts):
            return self.end
        return self.starts[band] + float((depth - self._rarities[band]) / self.table[band, 0])

    def customers(self, depth: float, wider: float) -> tuple[int, int]:
        own = self.height_at(depth) + 2
        another = min(own + 1 / min(self.rates.shares) + 2, self.height_at(wider + NOTHING) + 4)
        heights = own, max(self.height_at(wider) + 4, another)
        first, second = (sum(_corner(self.rates, height)) for height in heights)
        return first, second

    def longest(self, depth: float) -> list[float]:
        return [*_corner(self.rates, self.height_at(depth) + 4)]

    def backlog(self, depth: float) -> Floats:
        places = np.arange(1, self._places(depth) + 1) + _all_full(self.rates)
        return np.interp(places, [*self.starts, self.end], self._rarities)

    def _places(self, depth: float) -> float:
        if (height := self.height_at(depth)) == self.end < _FAR:
            return self.rates.backlog
        return max((height - _all_full(self.rates)) // 1, 0) if self.rates.backlog else 0

    def cells(self, depth: float) -> float:
        """At each height, every queue may lag as far as the rest of the depth allows."""
        rates, kinds = self.rates, Counter(self.rates.kinds)
        if not self.table.any():
            return _size(rates) / rates.phases
        top = min(self.height_at(depth), _all_full(rates))
        heights = np.unique(
            [*np.linspace(0, top, 17), *np.geomspace(min(top, 1) or 1, top or 1, 9)]
        )
        middles = (heights[1:] + heights[:-1]) / 2
        left = depth - np.interp(middles, [*self.starts, self.end], self._rarities)
        lags = self.lags[np.searchsorted(self.starts, middles, "right") - 1]
        corners = np.array([_corner(rates, height) for height in heights], float)
        boxes, growth = np.ones(len(middles)), np.zeros(len(middles))
        for place, (kind, count) in enumerate(kinds.items()):
            # Several that lag together fall more slowly than each alone.
            among = [n for n, lagging in enumerate(self.sets[:-1]) if lagging[place]]
            log_x = np.minimum(lags[:, among].min(axis=1, initial=np.inf) + 1e-9, _FAR)
            reach = np.minimum(corners[1:, kind], left / (log_x * _packing(rates.servers)))
            for n in range(1, count + 1):
                boxes = np.minimum(boxes * (reach + n) / n, 1e99)
            growth += np.diff(corners[:, kind]) * count / (reach + count)
        return float(
            min(float(boxes @ growth) + 1, _size(rates) / rates.phases) + self._places(depth)
        )


def _packing(servers: int) -> float:
    """By how much the queues that lag at once shorten each other's reach."""
    return 1.0 if servers < 3 else 1.3


def _height(rates: ChainRates, queue: int, length: float) -> float:
    """The height at which a queue gets so long."""
    return (length - 1 + rates.offset) / rates.shares[queue]


def _all_full(rates: ChainRates) -> float:
    return max(_height(rates, k, queue.limit or math.inf) for k, queue in enumerate(rates.queues))


def _corner(rates: ChainRates, height: float) -> list[int]:
    """The lengths to which arrivals alone fill the queues, up to a height."""
    lengths = (int(height * share * (1 + 1e-12)) + 1 - rates.offset for share in rates.shares)
    return [
        min(max(n, rates.idle_first), queue.limit or n + 1)
        for n, queue in zip(lengths, rates.queues, strict=True)
    ]


def _is_full(rates: ChainRates, height: float) -> list[bool]:
    return [n == queue.limit for n, queue in zip(_corner(rates, height), rates.queues, strict=True)]


def _size(rates: ChainRates) -> float:
    """The states of the whole chain."""
    places = [(rates.queues[k].limit, count) for k, count in Counter(rates.kinds).items()]
    cells = math.prod(math.comb(limit + n, n) if limit else 10**99 for limit, n in places)
    return (min(cells, 10**99) + rates.backlog) * rates.phases


def _needed(rates: ChainRates, end: float) -> float:
    """The height at which each of the metrics, and the chance of a wait, has its first state."""
    if end < _FAR:
        return end
    if rates.backlog:
        return _all_full(rates) + 1
    waits = [
        _height(rates, k, queue.workers + 1)
        for k, queue in enumerate(rates.queues)
        if queue.limit != queue.workers and not rates.shared
    ]
    return min(waits, default=0.0)


def _edges(rates: ChainRates, end: float) -> set[float]:
    """Where the rates are frozen anew. That is often, wherever they still grow."""
    full, queues = _all_full(rates), list(enumerate(rates.queues))
    saturated = [_height(rates, k, queue.workers) for k, queue in queues]
    limits = [_height(rates, k, queue.limit) for k, queue in queues if queue.limit]
    growing = min(full, _FAR) if rates.impatience and not rates.shared else max(saturated)
    edges = [max(saturated), *limits, *_spaced(max(min(saturated) / 2, 4), growing)]
    if rates.impatience and rates.backlog:
        edges += [full + places for places in _spaced(4, end - full)]
    return {edge for edge in edges if 0 < edge < end} | {end}


def _spaced(low: float, high: float) -> list[float]:
    return [low * _RATIO**n for n in range(math.ceil(math.log(max(high / low, 1), _RATIO)))]


def _frozen(rates: ChainRates, height: float) -> Decay:
    """The falls if the servers kept the rates that they have at this height."""
    lengths = _corner(rates, height)
    leaving = [float(rates.leaving(k, np.array(max(n, 1)))) for k, n in enumerate(lengths)]
    full = [k for k, is_full in enumerate(_is_full(rates, height)) if is_full]
    if len(full) == rates.servers:
        leaving[0] += max(height - _all_full(rates), 0) * rates.impatience
    shares = tuple(0.0 if k in full else share for k, share in enumerate(rates.shares))
    service = tuple(Phases((1.0,), (rate,)) for rate in leaving)
    frozen = replace(rates, rho=rates.rho / sum(leaving), service=service, shares=shares)
    along = fall_along(frozen)
    if 0 < len(full) < rates.servers:
        others = sum(rate for k, rate in enumerate(leaving) if k not in full)
        along = min(along, _of_overflow(rates, full, others)) * sum(shares)
    return Decay.of(frozen, along if abs(along) > 1e-100 else 0.0)


def _of_overflow(rates: ChainRates, full: list[int], others: float) -> float:
    """The fall per customer in the queues that get only those who find these servers full.

    The full servers are taken as one queue, whose customers have the fastest workers. `late` is
    the chance that a clock of the rate `kappa` rings before that queue gains a customer.
    """
    each = [np.diff(rates.leaving(k, np.arange((rates.queues[k].limit or 0) + 1))) for k in full]
    *below, top = np.sort(np.concatenate(each))[::-1].cumsum()[-_MOST_PLACES:].tolist()

    def imbalance(fall: float) -> float:
        kappa = -others * math.expm1(-fall)
        late = kappa / (rates.rho + kappa)
        for rate in below:
            late = (kappa + rate * late) / (rates.rho + kappa + rate * late)
        return float(rates.rho * math.expm1(fall) - kappa - top * late)

    return root(imbalance) / max(rates.arrival.variability, 1)
