"""Time sweeps through the pipeline, on 2 cores, beside a plain Python loop over `sed.solve`.

python benchmarks/sweep.py              10,000 cases by the series
python benchmarks/sweep.py --large      and 100,000
python benchmarks/sweep.py --million    100,000 and 1,000,000, by the series and the chain together

The last needs about 10 GB of disk. Times include planning, the tables and the figures.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

import sed

SEDQ = [sys.executable, "-c", "import sys, sedq.cli; sys.exit(sedq.cli.main())"]
RUN = [*SEDQ, "run", "compare", "--cores", "2"]

# 10 speeds and 100 loads, at as many tie chances as it takes.
CONFIG = """
methods: [{methods}]
cases:
  s: {{from: 1, to: 5.5, step: 0.5}}
  rho: {{from: {most}/100, to: {most}, step: {most}/100}}
  q: {{from: 1000/{cases}, to: 1, step: 1000/{cases}}}
"""
# The chain's cost grows with the load, and a million solves of it must stay affordable.
MOST_LOAD = {"series": 0.99, "series, ctmc": 0.5}


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak of all processes together."""


def measure(command: list[str], folder: Path) -> Cost:
    peak, before, start = 0, os.times(), time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        env = os.environ | {"OMP_NUM_THREADS": "1"}
        process = psutil.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)
        while process.poll() is None:
            peak = max(peak, memory_of(process))
            time.sleep(0.2)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    after = os.times()
    cpu = sum(after[2:4]) - sum(before[2:4])
    return Cost(time.perf_counter() - start, cpu, peak / 1e6)


def memory_of(process: psutil.Process) -> int:
    """A forked worker shares its parent's pages, so each page is counted once where Linux can."""
    try:
        found = [one.memory_full_info() for one in [process, *process.children(recursive=True)]]
    except psutil.Error:
        return 0
    return sum(getattr(memory, "pss", memory.rss) for memory in found)


def sweep(methods: str, cases: int, also_idle: bool = False) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "study")
        subprocess.run([*SEDQ, "init", folder], check=True, capture_output=True)
        config = CONFIG.format(methods=methods, cases=cases, most=MOST_LOAD[methods])
        (folder / "config.yaml").write_text(config)
        costs = {"the pipeline": measure(RUN, folder)}
        if also_idle:
            costs["again, with nothing to do"] = measure(RUN, folder)
        with (folder / "results/tables/runs.csv").open() as runs:
            assert sum(",ok," in line for line in runs) == cases * len(methods.split())
    return costs


def loop_seconds() -> float:
    """For one case with its two percentiles, over a sample of the series' sweep."""

    def solve(model: sed.Model) -> None:
        solution = sed.solve(model, "series")
        solution.metrics()
        solution.sojourn_quantile([0.95, 0.99])

    models = [sed.Model(s / 2, f"{99 * n}/10000") for s in range(2, 12) for n in range(1, 101, 3)]
    solve(models[0])
    start = time.perf_counter()
    for model in models:
        solve(model)
    return (time.perf_counter() - start) / len(models)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--large", action="store_true", help="also run 100,000 series cases")
    parser.add_argument("--million", action="store_true", help="run 1,000,000 by both methods")
    options = parser.parse_args()
    methods = "series, ctmc" if options.million else "series"
    sizes = [10**5, 10**6] if options.million else [10**4, 10**5][: 1 + options.large]
    print("| run | methods | cases | seconds | processor seconds | peak MB, all processes |")
    print("|---|---|--:|--:|--:|--:|")
    seconds = []
    for cases in sizes:
        costs = sweep(methods, cases, also_idle=not options.million)
        seconds.append(costs["the pipeline"].seconds)
        for name, cost in costs.items():
            cells = [name, methods, f"{cases:,}", *(f"{number:,.0f}" for number in cost)]
            print(f"| {' | '.join(cells)} |", flush=True)
    print()
    if seconds[1:]:
        print(f"Ten times the cases take {seconds[1] / seconds[0]:.1f} times as long.")
    if not options.million:
        loop = sizes[-1] * loop_seconds()
        print(
            f"A loop over `solve` on one core would take {loop:,.0f} s for {sizes[-1]:,} cases, "
            f"{loop / seconds[-1]:.1f} times as long as the pipeline."
        )


if __name__ == "__main__":
    main()
