"""Speed and memory of both engines, beside Ciw on the same model: s = 3, rho = 0.9, one core.

Run `python benchmarks/simulation.py`. It needs the extra `benchmark`, and takes about two minutes.
"""

import multiprocessing
import random
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import sed
import sim

MODEL = sed.Model(s=3, rho=0.9, q=0.4)
CUSTOMERS = {"ciw": 50_000, "simpy": 1_000_000, "numba": 30_000_000}
SPEED_TARGETS = {"simpy": 6, "numba": 500}
MEMORY_CUSTOMERS = {"simpy": 500_000, "numba": 10_000_000}
ROUNDS = 3


def with_ciw(customers: int) -> float:
    """The mean sojourn time. Ciw keeps a record of each customer, and no statistics over time."""
    import ciw

    chance_to_1 = MODEL.chance_to_1(*np.mgrid[:500, :500]).tolist()

    class Dispatcher(ciw.routing.NodeRouting):
        def next_node(self, customer: Any) -> Any:
            first, second = self.simulation.nodes[2:4]
            chance = chance_to_1[first.number_of_individuals][second.number_of_individuals]
            return first if random.random() < chance else second

    servers = [ciw.dists.Exponential(float(rate)) for rate in MODEL.service_rates]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(float(MODEL.arrival_rate)), None, None],
        service_distributions=[ciw.dists.Deterministic(0), *servers],
        number_of_servers=[float("inf"), 1, 1],
        routing=ciw.routing.NetworkRouting(
            routers=[Dispatcher(), ciw.routing.Leave(), ciw.routing.Leave()]
        ),
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    records = [record for record in simulation.get_all_records() if record.node != 1]
    return float(np.mean([record.exit_date - record.arrival_date for record in records]))


def with_engine(engine: str, customers: int) -> float:
    """The same, with all statistics. The warm-up is paid for, but its customers do not count."""
    run = sim.simulate(MODEL, customers, engine=engine)
    run.sojourn_quantile([0.95, 0.99])
    return float(run.metrics()["mean_sojourn"].value)


SIMULATORS: dict[str, Callable[[int], float]] = {
    "ciw": with_ciw,
    **{engine: partial(with_engine, engine) for engine in sim.ENGINES},
}


def speeds() -> None:
    for simulator in SIMULATORS.values():
        simulator(1000)  # imports and compiles
    best, means = dict.fromkeys(SIMULATORS, 0.0), {}
    for _ in range(ROUNDS):
        for name, simulator in SIMULATORS.items():
            start = time.process_time()
            means[name] = simulator(CUSTOMERS[name])
            best[name] = max(best[name], CUSTOMERS[name] / (time.process_time() - start))

    exact = sed.solve(MODEL).metrics()["mean_sojourn"]
    print(f"| simulator | customers a second | against Ciw | target | mean sojourn ({exact:.3f}) |")
    print("|:--|--:|--:|--:|--:|")
    for name, speed in best.items():
        target = f"{SPEED_TARGETS[name]}×" if name in SPEED_TARGETS else ""
        ratio = f"{speed / best['ciw']:.1f}×"
        print(f"| {name} | {speed:,.0f} | {ratio} | {target} | {means[name]:.3f} |")


def peak_megabytes(engine: str, customers: int) -> float:
    with_engine(engine, customers)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def memory() -> None:
    print("| engine | customers | peak memory | at ten times as many | growth (target: 10%) |")
    print("|:--|--:|--:|--:|--:|")
    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool:
        pool.submit(with_engine, "numba", 1000).result()  # the compiler's memory is not the run's
        for engine, customers in MEMORY_CUSTOMERS.items():
            short, long = pool.map(peak_megabytes, [engine] * 2, [customers, 10 * customers])
            growth = f"{long / short - 1:.1%}"
            print(f"| {engine} | {customers:,} | {short:.0f} MB | {long:.0f} MB | {growth} |")


if __name__ == "__main__":
    memory()  # first, because a child process inherits the peak of its parent
    print()
    speeds()
