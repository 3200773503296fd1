"""The simulation's speed beside Ciw, what the control variate saves, and the cost of many servers.

Run `python benchmarks/simulation.py`, on one core. It needs the extra `benchmark`, and takes about
two minutes. With the argument `memory` it measures the peak memory instead.
"""

import math
import multiprocessing
import random
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import sed
import sim
from sed.model.distributions import Distribution

MODEL = sed.Model(s=3, rho=0.9, q=0.4)
TEN = sed.System(13.5, [sed.Lognormal(rate=rate, cv=1) for rate in [1, 2] * 5])
POOL = sed.System(57, [1, 2] * 5, workers=4, limits=8)
SYSTEMS = {
    "s = 3, ρ = 0.9": MODEL,
    "ten servers, lognormal service, ρ = 0.9": TEN,
    "ten servers with four workers and limits, ρ = 0.95": POOL,
}
CUSTOMERS = {"Ciw": 50_000, "simpy": 1_000_000, "numba": 20_000_000}
MEMORY_CUSTOMERS = {"simpy": 500_000, "numba": 10_000_000}
ROUNDS = 2


def with_ciw(system: sed.System, customers: int) -> float:
    """The mean sojourn time. Ciw keeps a record of each customer, and no statistics over time."""
    import ciw

    times, servers = [1 / float(weight) for weight in system.proportions], range(system.servers)
    limits = [server.limit or math.inf for server in system._servers]
    table = system.router(np.mgrid[:300, :300])[0].tolist() if system.servers == 2 else []

    class Dispatcher(ciw.routing.NodeRouting):
        def next_node(self, customer: Any) -> Any:
            nodes = self.simulation.nodes[2:-1]
            n = [node.number_of_individuals for node in nodes]
            if table:
                return nodes[random.random() >= table[n[0]][n[1]]]
            delays = [(n[k] + 1) * times[k] if n[k] < limits[k] else math.inf for k in servers]
            if (least := min(delays)) == math.inf:
                return self.simulation.nodes[-1]  # the exit
            return nodes[random.choice([k for k in servers if delays[k] == least])]

    def in_ciw(one: Distribution) -> Any:
        if not isinstance(one, sed.Lognormal):
            return ciw.dists.Exponential(float(one.rate))
        variance = math.log1p(one.cv**2)
        return ciw.dists.Lognormal(math.log(one.mean) - variance / 2, math.sqrt(variance))

    network = ciw.create_network(
        arrival_distributions=[in_ciw(system.arrival), *(None for _ in servers)],
        service_distributions=[ciw.dists.Deterministic(0), *map(in_ciw, system.service)],
        number_of_servers=[float("inf"), *(server.workers for server in system._servers)],
        routing=ciw.routing.NetworkRouting([Dispatcher(), *(ciw.routing.Leave() for _ in servers)]),
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    records = [record for record in simulation.get_all_records() if record.node != 1]
    return float(np.mean([record.exit_date - record.arrival_date for record in records]))


def with_engine(engine: str, system: sed.System, customers: int) -> float:
    """The same, with all statistics. The warm-up is paid for, but its customers do not count."""
    run = sim.simulate(system, customers, engine=engine)
    run.sojourn_quantile([0.95, 0.99])
    return float(run.metrics()["mean_sojourn"].value)


SIMULATORS: dict[str, Callable[[sed.System, int], float]] = {
    "Ciw": with_ciw,
    **{engine: partial(with_engine, engine) for engine in sim.ENGINES},
}


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def speeds() -> None:
    print("| system | simulator | customers a second | against Ciw | mean sojourn |")
    print("|:--|:--|--:|--:|--:|")
    for title, system in SYSTEMS.items():
        best, means = dict.fromkeys(SIMULATORS, 0.0), {}
        for simulator in SIMULATORS.values():
            simulator(system, 1000)  # imports and compiles
        for _ in range(ROUNDS):
            for name, simulator in SIMULATORS.items():
                means[name], seconds = timed(simulator, system, CUSTOMERS[name])
                best[name] = max(best[name], CUSTOMERS[name] / seconds)
        for name, speed in best.items():
            ratio = speed / best["Ciw"]
            print(f"| {title} | {name} | {speed:,.0f} | {ratio:.1f}× | {means[name]:.2f} |")


def control() -> None:
    """A width falls as the root of the time. Many replications make the widths steady."""
    print("| s = 3, numba | seconds to a 0.1% interval, without the control | with it | sooner |")
    print("|:--|--:|--:|--:|")
    for rho, customers in [(0.6, 4 * 10**6), (0.9, 2 * 10**7)]:
        needed = []
        for on in (False, True):
            options = {"engine": "numba", "replications": 128, "control": on}
            run, seconds = timed(sim.simulate, sed.Model(3, rho, 0.4), customers, **options)
            needed.append(seconds * (run.metrics()["mean_sojourn"].relative_half_width / 1e-3) ** 2)
        print(f"| ρ = {rho} | {needed[0]:.3g} | {needed[1]:.3g} | {needed[0] / needed[1]:.0f}× |")


def many_servers() -> None:
    print("| servers, at ρ = 0.8 | simpy, µs a customer | numba |\n|--:|--:|--:|")
    for servers in (2, 10, 100, 1000):
        system, costs = sed.System(1.2 * servers, [1, 2] * (servers // 2)), []
        for engine, customers in {"simpy": 100_000, "numba": 1_000_000}.items():
            options = {"engine": engine, "replications": 2, "warmup": 0}
            costs.append(timed(sim.simulate, system, customers, **options)[1] / customers * 1e6)
        print(f"| {servers:,} | {costs[0]:.1f} | {costs[1]:.2f} |")


def peak_megabytes(engine: str, customers: int) -> float:
    with_engine(engine, MODEL, customers)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def memory() -> None:
    print("| engine | customers | peak memory | at ten times as many |\n|:--|--:|--:|--:|")
    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool:
        pool.submit(
            peak_megabytes, "numba", 1000
        ).result()  # the compiler's memory is not the run's
        for engine, customers in MEMORY_CUSTOMERS.items():
            short, long = pool.map(peak_megabytes, [engine] * 2, [customers, 10 * customers])
            print(f"| {engine} | {customers:,} | {short:.0f} MB | {long:.0f} MB |")


if __name__ == "__main__":
    for table in [memory] if sys.argv[1:] == ["memory"] else [speeds, control, many_servers]:
        table()
        print()
