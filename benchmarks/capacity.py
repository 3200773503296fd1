"""How often the simulated capacity's interval holds the exact one, and what forty servers take.

    python benchmarks/capacity.py [RUNS]

The default of 200 runs for each system takes about five minutes of processor time.
"""

import sys
import time
from functools import partial
from multiprocessing import Pool

import sed
import sim

TWO = sed.System(1, [1, 3])
CASES = {
    "speeds 1 and 3, a mean of 1": (TWO, {"sojourn": 1}),
    "the same, a 99th percentile of 4": (TWO, {"sojourn": 4, "quantile": 0.99}),
    "Erlang arrivals at three servers": (
        sed.System(sed.Erlang(rate=1, phases=3), [1, 2, 3]),
        {"sojourn": 0.7},
    ),
    "workers and limits, 1% lost": (
        sed.System(1, [2.5, 5], workers=[2, 4], limits=[4, 8]),
        {"lost": 0.01},
    ),
}
FORTY = sed.System(1, [sed.Lognormal(rate=rate, cv=1.5) for rate in [1, 3] * 20])


def holds(name: str, exact: float, seed: int) -> bool:
    system, targets = CASES[name]
    found = sim.max_arrival_rate(system, **targets, seed=seed)
    return found.low <= exact <= found.high


def main(runs: int = 200) -> None:
    sim.simulate(FORTY, 1000, engine="numba")  # compiles
    start = time.process_time()
    found = sim.max_arrival_rate(FORTY, 5, 0.99)
    print(f"Forty servers: {found} in {time.process_time() - start:.1f} s\n")
    print(f"| system and target | intervals of {runs} that hold |\n|:--|--:|")
    with Pool() as pool:
        for name, (system, targets) in CASES.items():
            exact = sed.max_arrival_rate(system, **targets)
            hits = pool.map(partial(holds, name, exact), range(1, runs + 1))
            print(f"| {name} | {sum(hits) / runs:.1%} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
