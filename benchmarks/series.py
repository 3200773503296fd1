"""The cost of the series' other rules and arrivals beside plain SED, and of many cases at once.

    python benchmarks/series.py

It takes about half a minute, and prints two Markdown tables.
"""

import random
import time
from functools import partial

import numpy as np
from exact import markdown, metrics, seconds

import sed

CASES, LOOPED = 10_000, 1000
LEVELS = 0.95, 0.99


def variants() -> None:
    def erlang(phases: int) -> sed.System:
        return sed.System(sed.Erlang(rate=3.6, phases=phases), [1, 3], q=0.4)

    systems = {
        "SED": sed.Model(3, 0.9, 0.4),
        **{rule: sed.Model(3, 0.9, 0.4, rule) for rule in ("jsq", "least-connections")},
        "never-queue": sed.Model(3, 0.9, 0.4, "never-queue"),
        "weights 1 : 2": sed.Model(3, 0.9, 0.4, weights=(1, 2)),
        "jsq at s = 20": sed.Model(20, 0.9, 0.4, "jsq"),
        "Erlang-4 arrivals": erlang(4),
        "Erlang-10 arrivals": erlang(10),
    }
    times = seconds(*(partial(metrics, system, method="series") for system in systems.values()))
    rows = [
        [name, f"{took * 1e3:.2f}", f"{took / times[0]:.1f}"]
        for name, took in zip(systems, times, strict=True)
    ]
    markdown(["s = 3, ρ = 0.9", "ms", "over SED"], rows)


def many() -> None:
    rng = random.Random(0)
    speeds = [*range(1, 9), "3/2", "5/2"]
    models = [
        sed.Model(rng.choice(speeds), rng.uniform(0.01, 0.99), rng.random()) for _ in range(CASES)
    ]
    start = time.process_time()
    looped = [
        [*exact.metrics().values(), *exact.sojourn_quantile(LEVELS)]
        for exact in map(sed.solve, models[:LOOPED])
    ]
    middle = time.process_time()
    columns = list(sed.solve_many(models, quantiles=LEVELS).values())
    loop, batch = (middle - start) / LOOPED, (time.process_time() - middle) / CASES
    difference = abs(np.transpose(columns[: len(looped[0])])[:LOOPED] / looped - 1).max()
    markdown(
        ["metrics and two percentiles", "ms a case", "faster", "largest relative difference"],
        [
            ["a loop over `solve`", f"{loop * 1e3:.2f}", "", ""],
            [
                f"`solve_many`, {CASES:,} cases",
                f"{batch * 1e3:.3f}",
                f"{loop / batch:.0f}×",
                f"{difference:.0e}",
            ],
        ],
    )


if __name__ == "__main__":
    variants()
    many()
