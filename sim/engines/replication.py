"""One replication, on either engine: its warm-up, its counted customers, and their last fates."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from sim.engines.demand import Arrivals, Demand
from sim.planning.plan import Plan
from sim.statistics.control import PooledServer, lindley
from sim.statistics.settling import rise_in
from sim.statistics.tally import (
    Tally,
    Trace,
    backlog_of,
    check_lengths,
    fates_of,
    queues_of,
    summed,
)

_LONGEST_CYCLE = 840


class Queues(Protocol):
    def run(self, arrivals: Arrivals, counted: bool) -> Trace: ...


class Engine(NamedTuple):
    start: Callable[[Plan, Demand], Queues]
    stretch: int
    lindley: Callable[..., tuple[float, float]] = lindley
    queues_of: Callable[[Trace], Tally] = queues_of


def engine_of(plan: Plan) -> Engine:
    if plan.engine == "numba":
        from sim.engines import numba_engine

        return Engine(numba_engine.Replication, numba_engine.STRETCH, *numba_engine.SUMS)
    from sim.engines import simpy_engine

    return Engine(simpy_engine.Replication, simpy_engine.STRETCH)


def replicate(engine: Engine, plan: Plan, replication: int) -> Tally:
    return summed(_tallies(engine, plan, replication))


def _tallies(engine: Engine, plan: Plan, replication: int) -> Iterator[Tally]:
    customers, rng = plan.customers_of(replication), plan.stream(replication)
    demand = Demand(plan.timing, rng, replication, plan.replications, plan.common)
    queues, pooled = engine.start(plan, demand), PooledServer(plan.timing, engine.lindley)

    def stretches(count: int, counted: bool) -> Iterator[tuple[Trace, Tally]]:
        for done in range(0, count, engine.stretch):
            arrivals = demand.arrivals(min(engine.stretch, count - done))
            check_lengths(trace := queues.run(arrivals, counted), plan.unbounded)
            yield trace, {"control": pooled.serve(arrivals)} if plan.control else {}

    # A cycle must be entered at random.
    lead = int(rng.integers(_LONGEST_CYCLE)) if plan.is_cyclic else 0
    for _ in stretches(plan.warmup + lead, counted=False):
        pass
    present = customers
    for number, (trace, control) in enumerate(stretches(customers, counted=True)):
        present -= trace.sojourns.size + trace.lost.sum()
        rise = {"rise": rise_in(trace, plan, number * engine.stretch, customers)}
        lengths = engine.queues_of(trace) | (backlog_of(trace) if plan.system.backlog else {})
        yield lengths | fates_of(trace, plan.timing.atomic) | control | rise

    # Under processor sharing later arrivals delay those present, so the door stays open. First
    # come, first served they change nobody's fate, in the backlog or at a server.
    size, to_come = 32, 4 * (customers + plan.warmup) * plan.system.shares_processors
    while present:
        trace = queues.run(demand.arrivals(size) if to_come > 0 else demand.last(), counted=False)
        present -= trace.sojourns.size + trace.lost.sum()
        size, to_come = min(size + size // 2, engine.stretch), to_come - size
        yield fates_of(trace, plan.timing.atomic)
