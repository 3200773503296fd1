"""The reference engine: real customers in real queues, on simpy's event list.

Servers react to timeouts through callbacks. That is about three times as fast as a process and
a Resource request for each customer.
"""

import heapq
from bisect import bisect
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import accumulate, chain, count

import numpy as np
import simpy

from sim.histogram import Floats
from sim.plan import Plan, stretches
from sim.tally import Trace

_STRETCH = 2**14  # customers times servers, in one piece of the trace


@dataclass(slots=True)
class Customer:
    arrived: float
    work: float
    """The time that its server needs for this customer alone."""
    counted: bool


class FirstComeFirstServed:
    """A server that works on the customer at the head of its queue."""

    def __init__(self, env: simpy.Environment, on_departure: Callable[[Customer], None]) -> None:
        self.env = env
        self.on_departure = on_departure
        self.queue: deque[Customer] = deque()

    def admit(self, customer: Customer) -> None:
        self.queue.append(customer)
        if len(self.queue) == 1:
            self._start()

    def _start(self) -> None:
        simpy.Timeout(self.env, self.queue[0].work).callbacks.append(self._finish)

    def _finish(self, _: simpy.Event) -> None:
        self.on_departure(self.queue.popleft())
        if self.queue:
            self._start()


class ProcessorSharing:
    """A server that divides its effort equally among all its customers.

    `given` is the work done for a customer who was there all along. Another leaves once `given`
    has grown by that customer's own work, so the order of leaving is known on arrival.
    """

    def __init__(self, env: simpy.Environment, on_departure: Callable[[Customer], None]) -> None:
        self.env = env
        self.on_departure = on_departure
        self.heap: list[tuple[float, int, Customer]] = []
        self.tickets = count()
        self.given = 0.0
        self.updated = 0.0
        self.next_departure: simpy.Event | None = None

    def admit(self, customer: Customer) -> None:
        self._catch_up()
        heapq.heappush(self.heap, (self.given + customer.work, next(self.tickets), customer))
        self._schedule()

    def _catch_up(self) -> None:
        if self.heap:
            self.given += (self.env.now - self.updated) / len(self.heap)
        self.updated = self.env.now

    def _schedule(self) -> None:
        delay = max(self.heap[0][0] - self.given, 0.0) * len(self.heap)
        self.next_departure = simpy.Timeout(self.env, delay)
        self.next_departure.callbacks.append(self._finish)

    def _finish(self, event: simpy.Event) -> None:
        if event is not self.next_departure:  # an arrival has put it off
            return
        self._catch_up()
        self.on_departure(heapq.heappop(self.heap)[2])
        if self.heap:
            self._schedule()


class Replication:
    """A router and its servers, which start empty, and a log of what happens to them."""

    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        system = plan.system
        kind = ProcessorSharing if system.shares_processors else FirstComeFirstServed
        self.env = simpy.Environment()
        self.servers = [kind(self.env, partial(self._depart, k)) for k in range(plan.servers)]
        self.lengths = [0] * plan.servers
        self.gaps = _endless(partial(system.arrival.draw, rng))
        self.work = [_endless(partial(service.draw, rng)) for service in system.service]
        self.coins = _endless(rng.random)
        self.cuts = _cuts(plan)
        self.counted_present = 0
        self._clear_log()

    def run(self, customers: int, counted: bool) -> Trace:
        """Let so many customers arrive, and stop just before the next one does."""
        self.env.run(until=self.env.process(self._arrivals(customers, counted)))
        trace = Trace(
            durations=np.diff([*self.times, self.env.now]),
            lengths=np.array(self.states).reshape(-1, len(self.servers)).T,
            joined=np.array(self.joined),
            sojourns=np.array(self.sojourns),
        )
        self._clear_log()
        return trace

    def drain(self) -> Floats:
        """Shut the door, and give the sojourn times of the counted customers still inside."""
        self.env.run()
        return np.array(self.sojourns)

    def _arrivals(self, customers: int, counted: bool) -> Generator[simpy.Event, None, None]:
        env, lengths = self.env, self.lengths
        self.counted_present += customers * counted
        for _ in range(customers):
            now = env.now
            k = bisect(self.cuts(*lengths), next(self.coins))
            self.servers[k].admit(Customer(now, next(self.work[k]), counted))
            self.joined[k] += counted
            lengths[k] += 1
            self.times.append(now)
            self.states += lengths
            yield simpy.Timeout(env, next(self.gaps))

    def _depart(self, k: int, customer: Customer) -> None:
        now = self.env.now
        self.lengths[k] -= 1
        self.times.append(now)
        self.states += self.lengths
        if customer.counted:
            self.counted_present -= 1
            self.sojourns.append(now - customer.arrived)

    def _clear_log(self) -> None:
        self.times: list[float] = []
        self.states: list[int] = []
        self.joined = [0] * len(self.servers)
        self.sojourns: list[float] = []


def traces(plan: Plan, customers: int, rng: np.random.Generator) -> Iterator[Trace]:
    """One replication. Each counted customer is followed until it leaves."""
    replication = Replication(plan, rng)
    stretch = max(_STRETCH // plan.servers, 256)
    for size in stretches(plan.warmup, stretch):
        replication.run(size, counted=False)
    for size in stretches(customers, stretch):
        yield replication.run(size, counted=True)
    # Under processor sharing later arrivals delay those present, so the door stays open.
    for size in stretches(customers + plan.warmup, 64):
        if not replication.counted_present:
            return
        yield _only(replication.run(size, counted=False).sojourns, plan)
    yield _only(replication.drain(), plan)


def _only(sojourns: Floats, plan: Plan) -> Trace:
    return Trace(np.empty(0), np.empty(0), np.zeros(plan.servers, np.int64), sojourns)


def _cuts(plan: Plan) -> Callable[..., list[float]]:
    """For given queue lengths, the points that cut [0, 1) into the chances of the queues."""

    @lru_cache(maxsize=_STRETCH // plan.servers)
    def cuts(*lengths: int) -> list[float]:
        return list(accumulate(chances(*lengths)[:-1]))

    chances: Callable[..., list[float]] = (plan.table or plan.system).chances
    return cuts


def _endless(draw: Callable[[int], Floats]) -> Iterator[float]:
    """Random numbers one by one. They are drawn in blocks, which is far cheaper."""
    return chain.from_iterable(draw(1024).tolist() for _ in count())
