"""The customers, the waiting lines and the servers of the reference engine."""

import heapq
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import simpy
from simpy.events import NORMAL, EventPriority

from sed.arrays import Counts
from sim.engines.demand import ROUNDING
from sim.statistics.tally import ABANDONED, Trace

# What happens at one instant takes these turns.
SERVICE_ENDS, QUEUE_EXPIRES, BACKLOG_MOVES, BACKLOG_EXPIRES, ARRIVAL = range(5)
_TURNS = [(EventPriority(NORMAL + turn), 1 + ROUNDING * turn / ARRIVAL) for turn in range(5)]


class Turn(simpy.Event):
    """A timeout that lets the earlier turns of its instant go first.

    It comes a little late, since rounding may have moved them.
    """

    def __init__(
        self,
        env: simpy.Environment,
        time: float,
        turn: int,
        callbacks: list[Callable[[Any], None]],
        customer: Any = None,
    ) -> None:
        self.env, self.callbacks, self._ok, self._value = env, callbacks, True, None
        self.time, self.customer = time, customer
        priority, lateness = _TURNS[turn]
        delay = time * lateness - env.now
        env.schedule(self, priority, delay if delay > 0 else 0)


@dataclass(slots=True)
class Customer:
    arrived: float
    deadline: float
    """When its patience ends."""
    work: float
    coin: float
    counted: bool
    service: float = 0.0
    """The time that one worker of its server needs for it."""
    wait: float = 0.0
    line: "Line | None" = None
    """Where it is waiting."""
    router: int = 0


@dataclass(slots=True)
class Log:
    """What happened in a stretch; `Trace` explains each list."""

    joined: list[int] = field(default_factory=list)
    lost: list[int] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    moves: list[int] = field(default_factory=list)
    sojourns: list[float] = field(default_factory=list)
    waits: list[float] = field(default_factory=list)
    calls: list[int] = field(default_factory=list)
    """The events in which a customer joins a server from the backlog."""

    def clear(self, queues: int) -> None:
        self.joined, self.lost = [0] * queues, [0, 0]
        self.times, self.moves, self.sojourns, self.waits, self.calls = [], [], [], [], []

    def trace(self, lengths: Counts, end: float) -> Trace:
        self.times.append(end)
        times, sojourns, waits = (
            np.fromiter(own, float) for own in (self.times, self.sojourns, self.waits)
        )
        moves = np.fromiter(self.moves, np.int64)
        arriving = moves >= 0
        present = lengths.sum() + np.where(arriving, 1, -1).cumsum()
        arriving[self.calls] = False
        fates = np.array(self.joined), np.array(self.lost)
        return Trace(
            lengths, times, moves, sojourns, waits[waits > 0], present[arriving] - 1, *fates
        )


class Line:
    """Customers who wait in the order of arrival, until they are called or `give_up`."""

    def __init__(
        self, env: simpy.Environment, turn: int, give_up: Callable[[Customer], None]
    ) -> None:
        self.env, self.turn, self.give_up = env, turn, give_up
        self.length = 0
        self.queue: deque[Customer] = deque()
        """One who gave up stays in it until it reaches the head, which spares a search."""

    def join(self, customer: Customer) -> None:
        self.queue.append(customer)
        customer.line, self.length = self, self.length + 1
        if customer.deadline < math.inf:
            Turn(self.env, customer.deadline, self.turn, [self._expire], customer)

    def call(self) -> Customer:
        while (customer := self.queue.popleft()).line is not self:
            pass
        customer.line, self.length = None, self.length - 1
        return customer

    def _expire(self, event: Turn) -> None:
        if (customer := event.customer).line is self:
            customer.line, self.length = None, self.length - 1
            self.give_up(customer)


Leave = Callable[[Customer, float], float]


class Server:
    """It tells `leave` of each departure, which answers with the time that the clock shows."""

    def __init__(self, env: simpy.Environment, workers: int, leave: Leave, log: Log) -> None:
        self.env, self.workers, self.leave, self.log = env, workers, leave, log

    def admit(self, customer: Customer, now: float) -> None:
        raise NotImplementedError


class FirstComeFirstServed(Server):
    """A server whose workers each take the customer at the head of its line."""

    def __init__(self, env: simpy.Environment, workers: int, leave: Leave, log: Log) -> None:
        super().__init__(env, workers, leave, log)
        self.idle, self.line = workers, Line(env, QUEUE_EXPIRES, self._give_up)

    def admit(self, customer: Customer, now: float) -> None:
        if self.idle:
            self.idle -= 1
            self._serve(customer, now)
        else:
            self.line.join(customer)

    def _serve(self, customer: Customer, now: float) -> None:
        customer.wait = now - customer.arrived
        Turn(self.env, now + customer.service, SERVICE_ENDS, [self._finish], customer)

    def _finish(self, event: Turn) -> None:
        customer, now = event.customer, self.leave(event.customer, event.time)
        if customer.counted:
            self.log.sojourns.append(customer.wait + customer.service)
            self.log.waits.append(customer.wait)
        if self.line.length:
            self._serve(self.line.call(), now)
        else:
            self.idle += 1

    def _give_up(self, customer: Customer) -> None:
        self.leave(customer, max(customer.deadline, self.log.times[-1]))
        self.log.lost[ABANDONED] += customer.counted


class ProcessorSharing(Server):
    """A server that divides its workers equally among all its customers, at most one to each.

    `given` is the service given to a customer who was there since the server was last idle. Another
    leaves once `given` has grown by its own service, so the order of leaving is known on arrival.
    """

    def __init__(self, env: simpy.Environment, workers: int, leave: Leave, log: Log) -> None:
        super().__init__(env, workers, leave, log)
        self.heap: list[tuple[float, int, Customer]] = []
        self.tickets = count()
        self.given = self.updated = 0.0
        self.slowdown = 1.0
        self.next_departure: Turn | None = None

    def admit(self, customer: Customer, now: float) -> None:
        self.given = self.given + (now - self.updated) / self.slowdown if self.heap else 0.0
        heapq.heappush(self.heap, (self.given + customer.service, next(self.tickets), customer))
        if customer.counted and now > customer.arrived:
            self.log.waits.append(now - customer.arrived)
        self._plan_from(now)

    def _plan_from(self, now: float) -> None:
        crowd, left = len(self.heap) / self.workers, self.heap[0][0] - self.given
        self.updated, self.slowdown = now, crowd if crowd > 1 else 1.0
        due = now + left * self.slowdown if left > 0 else now
        self.next_departure = Turn(self.env, due, SERVICE_ENDS, [self._finish])

    def _finish(self, event: Turn) -> None:
        if event is not self.next_departure:  # an arrival has put it off
            return
        self.given, _, customer = heapq.heappop(self.heap)
        now = self.leave(customer, event.time)
        if customer.counted:
            # One who was alone throughout gets its exact service time, which may be an atom.
            sojourn = now - customer.arrived
            alone = abs(sojourn - self.given) <= ROUNDING * now
            self.log.sojourns.append(self.given if alone else sojourn)
        if self.heap:
            self._plan_from(now)
