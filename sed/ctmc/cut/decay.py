"""How fast the probability falls far from the origin. It guides the choice of states, no more.

The rule keeps the queues near its *line*, where all have the same height. Along the line the
probability falls by a factor t per customer. A set of queues that *lags* behind the others takes
the arrivals, and the probability is then like x^(customers in the set) * y^(all other customers).
x and y satisfy the balance equation there, and agree with t along the line.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from sed.arrays import Floats
from sed.ctmc.rates import ChainRates, Phases
from sed.errors import MethodLimitError

NOTHING = 800.0  # e^-800 is 0 in doubles

_MOST_SETS = 256
_LOG_LARGEST = 300.0


@dataclass(frozen=True)
class Decay:
    """The falls of the log-probability, per unit of height."""

    rates: ChainRates
    sets: list[tuple[int, ...]]
    """Each set that can lag, as its number of servers of each kind. The last kind runs fastest."""
    log_x: list[float]
    falls: list[float]
    """For each set, the fall as all other queues rise. With none lagging it is -log t."""

    @classmethod
    def of(cls, rates: ChainRates, along: float | None = None) -> "Decay":
        kinds = Counter(rates.kinds)
        if math.prod(count + 1 for count in kinds.values()) > _MOST_SETS:
            raise MethodLimitError(f"{rates.servers} such servers are too many for it: simulate it")
        sets = list(product(*(range(count + 1) for count in kinds.values())))
        servers = [(rates.service[k], rates.shares[k], count) for k, count in kinds.items()]
        if rates.blind and any(rates.shares):  # each queue has its own fall
            own = [_alone(rates, time, share) for time, share, _ in servers]
            rising = np.subtract(list(kinds.values()), sets)
            return cls(rates, sets, [0.0] * len(sets), [*(rising[:-1] @ own).tolist(), min(own)])
        along = fall_along(rates) if along is None else along
        inner = [_lagging(rates, servers, lagging, along) for lagging in sets[1:-1]]
        along = max(along, 0.0)
        log_x, falls = zip((0.0, along), *inner, (0.0, along), strict=True)
        by_set = dict(zip(sets, falls, strict=True))
        for lagging in sets[1:-1] if rates.drawn else ():
            # Where queues build up by themselves, one of them may drain, at a fall of 1 a customer.
            for kind, (_, share, _) in enumerate(servers):
                if (fall := by_set.get(_plus(lagging, kind, -1), along)) < along:
                    by_set[lagging] = min(by_set[lagging], fall + share)
        return cls(rates, sets, list(log_x), list(by_set.values()))

    @property
    def along(self) -> float:
        """The fall per customer along the line."""
        return self.falls[0]

    @property
    def bands(self) -> tuple[Floats, Floats]:
        """The heights from which the falls count, and the falls from each on."""
        return np.array([float(self.rates.all_busy)]), np.array([self.falls])

    @property
    def levels(self) -> float:
        """About the number of levels that hold the mass."""
        return -1 / math.expm1(-self.along)

    @property
    def spare(self) -> float:
        """As `Table.spare`."""
        return 1 - self.rates.rho

    def customers(self, depth: float, wider: float) -> tuple[int, int]:
        """In the top corner, of a cut to this depth and of a wider one."""
        rates, along = self.rates, self.along
        # A standard deviation is in range until the chance that its server is busy is e^-1500.
        own = min(rates.all_busy, 2 * NOTHING / along) + depth / along + 2
        # The wider cut has another customer in each queue, or it could not show what they add.
        another = min(1 / min(rates.shares), NOTHING / along)
        more = max((wider - depth) / along, another) + 2
        return math.ceil(own), math.ceil(own + more)

    def longest(self, depth: float) -> list[float]:
        """Each queue's length in the top corner, but for a common factor."""
        return [*self.rates.shares]

    def backlog(self, depth: float) -> Floats:
        """The rarity of each place in the backlog that a cut to this depth keeps."""
        return np.zeros(0)

    def per_customer(self, queue: int | None) -> float:
        """The least fall per customer in a queue, numbered from 0, or with None in all."""
        return min(self.falls) / (1 if queue is None else self.rates.shares[queue])

    @property
    def per_time(self) -> float:
        """The least fall of the chance of a delay, per unit of its time."""
        servers = enumerate(self.rates.service)
        return min(-server.growth(-self.per_customer(queue)) for queue, server in servers)

    def cells(self, depth: float) -> float:
        """About how many vectors of lengths have a rarity below `depth` (see `general.cells`).

        Take the queues from the lowest up. Each lies a whole number of its own customers above the
        one before, so the sum of e^(-theta * rarity) over all vectors is a sum of geometric
        series. Its saddle point in theta gives the count.
        """
        rates, kinds = self.rates, list(Counter(self.rates.kinds))
        theta = np.geomspace(0.5, 2 * rates.servers + 4, 12) / depth
        steps = np.array([1 / rates.shares[k] for k in kinds])
        free = np.floor(rates.all_busy / steps * (1 + 1e-12) - rates.offset) + 1
        free = np.ones(len(kinds)) if rates.idle_first else free
        # For each set, by the kind of its highest queue. Queues of one height count in one order.
        sums = {lagging: np.zeros((len(kinds) + 1, len(theta))) for lagging in self.sets}
        with np.errstate(all="ignore"):
            for lagging, fall in zip(self.sets, self.falls, strict=True):
                own = sums[lagging]
                pairs = zip(free.tolist(), lagging, strict=True)
                own[-1] = math.prod((n + j) / (j + 1) for n, m in pairs for j in range(m))
                level, total = own.cumsum(axis=0), own.sum(axis=0)
                for kind, step in enumerate(steps):
                    if (more := _plus(lagging, kind, 1)) in sums:
                        sums[more][kind] = level[kind] + total / np.expm1(theta * fall * step)
            counts = total * np.exp(theta * depth) / np.sqrt(1 + 2 * np.pi * theta * depth)
        # The queues of different kinds do not start from each other's heights, which adds some.
        allowance = 1.25 * 1.45 ** max(len(kinds) - 3, 0)
        return float(allowance * np.nan_to_num(counts, nan=np.inf, posinf=np.inf).min())


def _plus(lagging: tuple[int, ...], kind: int, more: int) -> tuple[int, ...]:
    return (*lagging[:kind], lagging[kind] + more, *lagging[kind + 1 :])


def fall_along(rates: ChainRates) -> float:
    """The fall per customer along the line. In overload it is negative."""
    if rates.phases == 1:
        return -math.log(rates.rho)
    sign, arrivals = math.copysign(1, 1 - rates.rho), rates.arrival.growth
    return sign * root(
        lambda v: arrivals(sign * v) + sum(s.growth(-sign * v) for s in rates.service)
    )


def _alone(rates: ChainRates, service: Phases, share: float) -> float:
    """The fall per unit of height, of a queue that gets its share of the arrivals at random."""
    chance = share / sum(rates.shares)

    def imbalance(fall: float) -> float:
        return rates.arrival.growth(math.log1p(chance * math.expm1(fall))) + service.growth(-fall)

    return share * root(imbalance)


def _lagging(
    rates: ChainRates,
    servers: list[tuple[Phases, float, int]],
    lagging: tuple[int, ...],
    along: float,
) -> tuple[float, float]:
    """log x of a set, and the fall as all other queues rise."""
    both = list(zip(servers, lagging, strict=True))
    inside = [(time.growth, m) for (time, _, _), m in both if m]
    outside = [(time.growth, count - m) for (time, _, count), m in both if m < count]
    own = sum(share * m for (_, share, _), m in both)
    others = sum(share * (count - m) for (_, share, count), m in both)
    if not others:  # the others are full, so this set cannot lag behind them
        return _LOG_LARGEST, max(along, 0.0)
    arrivals = rates.arrival.growth
    unseen = rates.drawn[rates.servers - sum(lagging)] if rates.drawn else 0

    def imbalance(log_x: float, log_y: float) -> float:
        joined = -log_x
        if unseen:
            joined += math.log1p(unseen * math.expm1(min(log_x - log_y, _LOG_LARGEST)))
        total = arrivals(joined)
        for growth, count in inside:
            total += count * growth(log_x)
        for growth, count in outside:
            total += count * growth(log_y)
        return total

    # If arrivals see only some queues, the others get arrivals too, and may build up by themselves.
    if (alone := others * root(lambda v: imbalance(0, -v)) if unseen else math.inf) < along:
        return 0.0, alone
    # Where the probability rises along the line, a lag counts only for what it costs beyond the
    # loss of its customers. The paths to the empty system lead through such states.
    rise, along = max(-along, 0.0) / (own + others), max(along, 0.0)
    log_x = root(
        lambda u: imbalance(rise + u, min(rise - (along + own * u) / others, _LOG_LARGEST))
    )
    return log_x, min(along + own * log_x, alone)


def root(function: Callable[[float], float]) -> float:
    """Where a function turns positive, rounded down by at most 1%. Any size of root will do."""
    low, high = 0.01, 20.0
    if function(low) > 0:
        low, high = 1e-150, low
    elif function(high) < 0:
        low, high = high, _LOG_LARGEST
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if function(middle) > 0 else (middle, high)
    return low
