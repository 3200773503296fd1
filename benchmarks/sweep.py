"""Time large sweeps through the pipeline, beside a plain Python loop over the same cases.

python benchmarks/sweep.py            10,000 series cases
python benchmarks/sweep.py --large    and 100,000, which takes about ten times as long
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from sedq.cli.terminal import table

SEDQ = [sys.executable, "-c", "import sys, sedq.cli; sys.exit(sedq.cli.main())"]
RUN = [*SEDQ, "run", "compare", "--cores", "2"]

# 10 speeds and 100 loads, at 10 or at 100 tie chances.
CONFIG = """
methods: series
cases:
  s: {from: 1, to: 5.5, step: 0.5}
  rho: {from: 0.495, to: 0.99, step: 0.005}
  q: {from: STEP, to: 1, step: STEP}
"""
LOOP = """
import sed
for s in range(2, 12):
    for rho in range(99, 199):
        for q in range(1, 11):
            solution = sed.solve(sed.Model(s / 2, rho / 200, q / 10), "series")
            solution.metrics()
            EXTRA
"""


@dataclass(frozen=True)
class Cost:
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
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    after = os.times()
    cpu = sum(after[2:4]) - sum(before[2:4])
    return Cost(time.perf_counter() - start, cpu, peak / 1e6)


def memory_of(process: psutil.Process) -> int:
    try:
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    except psutil.NoSuchProcess:
        return 0


def sweep(folder: Path, cases: int) -> dict[str, Cost]:
    subprocess.run([*SEDQ, "init", folder], check=True, capture_output=True)
    (folder / "config.yaml").write_text(CONFIG.replace("STEP", f"1000/{cases}"))
    costs = {
        f"{cases:,}: plan (dry run)": measure([*RUN, "--dry-run"], folder),
        f"{cases:,}: pipeline": measure(RUN, folder),
        f"{cases:,}: second run": measure(RUN, folder),
    }
    with (folder / "results/tables/runs.csv").open() as runs:
        assert sum(",ok," in line for line in runs) == cases
    return costs


def targets(costs: dict[str, Cost]) -> list[tuple[str, float, float]]:
    small = costs["10,000: pipeline"].seconds
    found = [
        (f"10,000 cases (s), against 1.5 × ({name}) + 20 s", small, 1.5 * cost.seconds + 20)
        for name, cost in costs.items()
        if name.startswith("loop")
    ]
    if large := costs.get("100,000: pipeline"):
        found += [
            ("100,000 cases over 10,000, in time", large.seconds / small, 12),
            ("100,000 cases, memory (MB)", large.megabytes, 2000),
            ("100,000 cases, planning (s)", costs["100,000: plan (dry run)"].seconds, 30),
        ]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--large", action="store_true", help="also run 100,000 cases")
    sizes = [10_000, 100_000] if parser.parse_args().large else [10_000]
    loops = {"loop, metrics": "", "loop, with percentiles": "solution.sojourn_quantile([.95, .99])"}
    with tempfile.TemporaryDirectory() as scratch:
        costs = {
            name: measure([sys.executable, "-c", LOOP.replace("EXTRA", extra)], Path(scratch))
            for name, extra in loops.items()
        }
        for cases in sizes:
            costs |= sweep(Path(scratch, str(cases)), cases)
    rows = [(name, *(f"{x:.1f}" for x in vars(cost).values())) for name, cost in costs.items()]
    print(table(["run", "seconds", "CPU seconds", "peak MB"], rows), end="\n\n")
    rows = [
        (name, f"{reached:.1f}", f"{limit:.1f}", "met" if reached <= limit else "MISSED")
        for name, reached, limit in targets(costs)
    ]
    print(table(["target", "reached", "limit", ""], rows))


if __name__ == "__main__":
    main()
