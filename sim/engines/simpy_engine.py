"""The reference engine: real customers in real queues, on simpy's event list.

Servers react to timeouts through callbacks. That is about three times as fast as a process and
a Resource request for each customer. A Resource would also search its lists for each customer who
leaves or gives up, at a cost that grows with the workers and the queue.
"""

import math
from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import chain, count, repeat

import numpy as np
import simpy

from sed.arrays import Floats
from sim.engines.demand import ROUNDING, Arrivals, Demand
from sim.engines.simpy_routers import Vacancies, router_for
from sim.engines.simpy_servers import (
    ARRIVAL,
    BACKLOG_EXPIRES,
    BACKLOG_MOVES,
    Customer,
    FirstComeFirstServed,
    Line,
    Log,
    ProcessorSharing,
    Turn,
)
from sim.planning.plan import Plan
from sim.statistics.tally import ABANDONED, REJECTED, Trace

STRETCH = 2**13
"""The customers in one piece of the trace."""


class Replication:
    """A router and its servers, which start empty."""

    def __init__(self, plan: Plan, demand: Demand) -> None:
        kind = ProcessorSharing if plan.system.shares_processors else FirstComeFirstServed
        self.env, self.log, timing = simpy.Environment(), Log(), plan.timing
        self.servers = [
            kind(self.env, workers, partial(self._leave, k), self.log)
            for k, workers in enumerate(timing.workers.tolist())
        ]
        self.lengths, self.vacancies = [0] * plan.servers, Vacancies(plan.servers)
        *self.limits, self.places = plan.limits.tolist()
        self.backlog = Line(self.env, BACKLOG_EXPIRES, self._give_up)
        self.router = router_for(plan, self.lengths, self.vacancies, _endless(demand.draws))
        self.kinds = [
            *zip(*(x.tolist() for x in (timing.shape_of, timing.means, timing.whole)), strict=True)
        ]
        self.other_work = [_endless(partial(demand.work, n)) for n in range(len(timing.shapes))]
        self.next_arrival = 0.0

    def run(self, arrivals: Arrivals, counted: bool) -> Trace:
        """Let the customers arrive, and stop just before the next one does."""
        lengths = np.array([*self.lengths, self.backlog.length])
        self.log.clear(lengths.size)
        self.env.run(until=self.env.process(self._arrive(arrivals, counted)))
        return self.log.trace(lengths, end=self.next_arrival)

    def _arrive(self, arrivals: Arrivals, counted: bool) -> Generator[simpy.Event, None, None]:
        columns = (self.next_arrival + arrivals.times[1:], arrivals.work, arrivals.coins)
        patiences = arrivals.patience.tolist() or repeat(math.inf)
        for following, work, coin, patience in zip(
            *(column.tolist() for column in columns), patiences, strict=False
        ):
            now, self.next_arrival = self.next_arrival, following
            customer = Customer(now, now + patience, work, coin, counted)
            if self.vacancies.servers:
                self._route(customer, now)
            else:
                self._hold(customer, now)
            yield Turn(self.env, following, ARRIVAL, [])

    def _route(self, customer: Customer, now: float) -> None:
        k, log = self.router.choose(customer), self.log
        shape, mean, whole = self.kinds[k]
        service = mean * (next(self.other_work[shape]) if shape else customer.work)
        customer.service = round(service) if whole else service
        self.servers[k].admit(customer, now)
        self.lengths[k] += 1
        if self.lengths[k] == self.limits[k]:
            self.vacancies.remove(k)
        if self.router.changed:
            self.router.changed(k)
        log.times.append(now)
        log.moves.append(k)
        log.joined[k] += customer.counted

    def _leave(self, k: int, customer: Customer, due: float) -> float:
        now = due if due < self.next_arrival * (1 - ROUNDING) else self.next_arrival
        if self.lengths[k] == self.limits[k]:
            self.vacancies.add(k)
        self.lengths[k] -= 1
        if self.router.changed:
            self.router.changed(k, customer)
        if self.backlog.length:
            Turn(self.env, now, BACKLOG_MOVES, [self._call])
        self.log.times.append(now)
        self.log.moves.append(~k)
        return now

    def _hold(self, customer: Customer, now: float) -> None:
        """All servers are full."""
        self._log_backlog(now, joins=True)
        if self.backlog.length < self.places:
            self.backlog.join(customer)
        else:
            self._turn_away(customer, now, REJECTED)

    def _call(self, _: Turn) -> None:
        """A place has come free. If several have at once, the rule chooses among them."""
        if self.backlog.length:
            self._log_backlog(now := self.log.times[-1], joins=False)
            self.log.calls.append(len(self.log.moves))
            self._route(self.backlog.call(), now)

    def _give_up(self, customer: Customer) -> None:
        now = min(max(customer.deadline, self.log.times[-1]), self.next_arrival)
        self._turn_away(customer, now, ABANDONED)

    def _turn_away(self, customer: Customer, now: float, cause: int) -> None:
        self._log_backlog(now, joins=False)
        self.log.joined[-1] += customer.counted
        self.log.lost[cause] += customer.counted

    def _log_backlog(self, now: float, joins: bool) -> None:
        self.log.times.append(now)
        self.log.moves.append(len(self.servers) if joins else ~len(self.servers))


def _endless(draw: Callable[[], Floats]) -> Iterator[float]:
    """Random numbers one by one. They are drawn in blocks, which is far cheaper."""
    return chain.from_iterable(draw().tolist() for _ in count())
