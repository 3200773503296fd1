"""The reference engine: real customers in real queues, on simpy's event list.

Servers react to timeouts through callbacks. That is about three times as fast as a process and
a Resource request for each customer.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, count

import numpy as np
import simpy

from sed.arrays import Floats
from sim.engines.demand import ROUNDING, Arrivals, Demand
from sim.planning.plan import Plan
from sim.statistics.tally import Trace

STRETCH = 2**13
"""The customers in one piece of the trace."""


@dataclass(slots=True)
class Customer:
    arrived: float
    service: float
    """The time that its server needs for this customer alone."""
    counted: bool
    wait: float = 0.0


class Server:
    """It tells `leave` of each departure, which answers with the time that the clock shows."""

    def __init__(self, env: simpy.Environment, leave: Callable[[float], float], log: "Log") -> None:
        self.env, self.leave, self.log = env, leave, log
        self.due = math.inf
        """The time of the next departure."""

    def admit(self, customer: Customer) -> None:
        raise NotImplementedError

    def _finish(self, event: simpy.Event) -> None:
        raise NotImplementedError

    def _schedule(self, due: float) -> simpy.Event:
        self.due, delay = due, due - self.env.now
        event = simpy.Timeout(self.env, delay if delay > 0 else 0)
        event.callbacks.append(self._finish)
        return event


class FirstComeFirstServed(Server):
    """A server that works on the customer at the head of its queue."""

    def __init__(self, env: simpy.Environment, leave: Callable[[float], float], log: "Log") -> None:
        super().__init__(env, leave, log)
        self.queue: deque[Customer] = deque()

    def admit(self, customer: Customer) -> None:
        self.queue.append(customer)
        if len(self.queue) == 1:
            self._schedule(customer.arrived + customer.service)

    def _finish(self, event: simpy.Event) -> None:
        customer, now = self.queue.popleft(), self.leave(self.due)
        if customer.counted:
            self.log.sojourns.append(customer.wait + customer.service)
            self.log.waits.append(customer.wait)
        if self.queue:
            customer = self.queue[0]
            customer.wait = now - customer.arrived
            self._schedule(now + customer.service)


class ProcessorSharing(Server):
    """A server that divides its effort equally among all its customers.

    `given` is the service given to a customer who was there since the server was last idle. Another
    leaves once `given` has grown by its own service, so the order of leaving is known on arrival.
    """

    def __init__(self, env: simpy.Environment, leave: Callable[[float], float], log: "Log") -> None:
        super().__init__(env, leave, log)
        self.heap: list[tuple[float, int, Customer]] = []
        self.tickets = count()
        self.given = self.updated = 0.0
        self.next_departure: simpy.Event | None = None

    def admit(self, customer: Customer) -> None:
        now = customer.arrived
        self.given = self.given + (now - self.updated) / len(self.heap) if self.heap else 0.0
        heapq.heappush(self.heap, (self.given + customer.service, next(self.tickets), customer))
        self._plan_from(now)

    def _plan_from(self, now: float) -> None:
        self.updated, left = now, max(self.heap[0][0] - self.given, 0.0)
        self.next_departure = self._schedule(now + left * len(self.heap))

    def _finish(self, event: simpy.Event) -> None:
        if event is not self.next_departure:  # an arrival has put it off
            return
        self.given, _, customer = heapq.heappop(self.heap)
        now = self.leave(self.due)
        if customer.counted:
            # One who was alone throughout gets its exact service time, which may be an atom.
            sojourn = now - customer.arrived
            alone = abs(sojourn - self.given) <= ROUNDING * now
            self.log.sojourns.append(self.given if alone else sojourn)
        if self.heap:
            self._plan_from(now)


class TwoQueues:
    """A router that looks up its rule's chance of queue 1."""

    changed = None

    def __init__(self, plan: Plan, lengths: list[int]) -> None:
        self.lengths, self.chance_to_1 = lengths, lru_cache(2**13)(plan.chances.chance_to_1)

    def choose(self, coin: float) -> int:
        return 0 if coin < self.chance_to_1(*self.lengths) else 1


class ByIndex:
    """A router that joins the least index: of all the servers, or of two drawn at random.

    The servers are the leaves of a binary tree, in which node i has the children 2i and 2i + 1.
    Each node holds the least rank below it, and the number of servers that tie at that rank.
    """

    def __init__(self, plan: Plan, lengths: list[int]) -> None:
        self.table, self.lengths = plan.ranks, lengths
        self.first, self.of_two = plan.system.ties_go_first, plan.draws_two
        self.leaves = 1 << (plan.servers - 1).bit_length()
        self.least: list[float] = [math.inf] * (2 * self.leaves)
        self.tied = [1] * (2 * self.leaves)
        self._read_table()

    def _read_table(self) -> None:
        self.ranks = [row.tolist() for row in np.split(self.table.ranks, self.table.starts[1:-1])]
        for k in range(len(self.lengths)):
            self.changed(k)

    def changed(self, k: int) -> None:
        least, tied, node = self.least, self.tied, self.leaves + k
        if self.lengths[k] == len(self.ranks[k]):
            self.table.extend(np.array(self.lengths))
            self._read_table()
        rank, ties = self.ranks[k][self.lengths[k]], 1
        least[node] = rank
        while node > 1:
            if (other := least[node ^ 1]) < rank:
                rank, ties = other, tied[node ^ 1]
            elif other == rank:
                ties += tied[node ^ 1]
            node >>= 1
            least[node], tied[node] = rank, ties

    def choose(self, coin: float) -> int:
        least, tied, node = self.least, self.tied, 1
        if self.of_two:
            others = len(self.lengths) - 1
            one, other = divmod(int(coin * others * (others + 1)), others)
            pair = [one, other + (other >= one)]
            return min(sorted(pair) if self.first else pair, key=lambda k: least[self.leaves + k])
        place = 0 if self.first else int(coin * tied[1])  # among those that tie
        while node < self.leaves:
            node *= 2
            on_the_left = tied[node] if least[node] == least[1] else 0
            if place >= on_the_left:
                node, place = node + 1, place - on_the_left
        return node - self.leaves


class Log:
    """What happened in a stretch; `Trace` explains each list."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.times: list[float] = []
        self.moves: list[int] = []
        self.sojourns: list[float] = []
        self.waits: list[float] = []


class Replication:
    """A router and its servers, which start empty."""

    def __init__(self, plan: Plan, demand: Demand) -> None:
        kind = ProcessorSharing if plan.system.shares_processors else FirstComeFirstServed
        self.env, self.log, self.timing = simpy.Environment(), Log(), plan.timing
        self.lengths = [0] * plan.servers
        self.servers = [
            kind(self.env, partial(self._leave, k), self.log) for k in range(plan.servers)
        ]
        self.router = (TwoQueues if plan.servers == 2 else ByIndex)(plan, self.lengths)
        self.other_work = [
            _endless(partial(demand.work, n)) for n in range(len(plan.timing.shapes))
        ]
        self.next_arrival = 0.0

    def run(self, arrivals: Arrivals, counted: bool) -> Trace:
        """Let the customers arrive, and stop just before the next one does."""
        log, lengths = self.log, np.array(self.lengths)
        log.clear()
        self.env.run(until=self.env.process(self._arrive(arrivals, counted)))
        times, waits = np.array([*log.times, self.next_arrival]), np.array(log.waits)
        return Trace(lengths, times, np.array(log.moves), np.array(log.sojourns), waits[waits > 0])

    def _arrive(self, arrivals: Arrivals, counted: bool) -> Generator[simpy.Event, None, None]:
        env, log, timing = self.env, self.log, self.timing
        choose, changed = self.router.choose, self.router.changed
        kinds = [
            *zip(*(x.tolist() for x in (timing.shape_of, timing.means, timing.whole)), strict=True)
        ]
        columns = (self.next_arrival + arrivals.times[1:], arrivals.work, arrivals.coins)
        for following, work, coin in zip(*(column.tolist() for column in columns), strict=True):
            now, k = self.next_arrival, choose(coin)
            shape, mean, whole = kinds[k]
            service = mean * (next(self.other_work[shape]) if shape else work)
            self.servers[k].admit(Customer(now, round(service) if whole else service, counted))
            self.lengths[k] += 1
            if changed:
                changed(k)
            log.times.append(now)
            log.moves.append(k)
            # Waking a little late lets the departures that coincide with an arrival go first.
            self.next_arrival = following
            delay = following * (1 + ROUNDING) - env.now
            yield simpy.Timeout(env, delay if delay > 0 else 0)

    def _leave(self, k: int, due: float) -> float:
        now = due if due < self.next_arrival * (1 - ROUNDING) else self.next_arrival
        self.lengths[k] -= 1
        if self.router.changed:
            self.router.changed(k)
        self.log.times.append(now)
        self.log.moves.append(~k)
        return now


def _endless(draw: Callable[[], Floats]) -> Iterator[float]:
    """Random numbers one by one. They are drawn in blocks, which is far cheaper."""
    return chain.from_iterable(draw().tolist() for _ in count())
