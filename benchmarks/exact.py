"""Time and memory of the series, beside a sparse solve and a QBD solve at equal accuracy.

Run `python benchmarks/exact.py [PLOT]` on a quiet machine; it takes a few minutes. PLOT is the
path, without a suffix, for the figure of time against load.
"""

import math
import resource
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from exact_peers import band_solve, qbd_solve
from threadpoolctl import threadpool_limits

import sed
from sedq.output import style

ACCURACY = 1e-10
LOADS = 0.5, 0.9, 0.99, 0.999, 0.9999, 0.99999, 0.999999
HEAVIEST_BAND = 0.999
ORDERINGS = "COLAMD", "MMD_AT_PLUS_A", "NATURAL"
HARD_SPEEDS = "399", "1/399", "397/3", "201/199", "301/99", "13/11"

Solver = Callable[[], dict[str, float]]


def seconds(*functions: Callable[[], object], budget: float = 3, least: int = 3) -> list[float]:
    """The best time of each. They take turns, so that a slow spell of the machine hits all."""
    best = [math.inf] * len(functions)
    end = time.perf_counter() + budget
    while (least := least - 1) >= 0 or time.perf_counter() < end:
        for n, function in enumerate(functions):
            turn_ends = time.perf_counter() + 0.05
            while (start := time.perf_counter()) < turn_ends:
                function()
                best[n] = min(best[n], time.perf_counter() - start)
    return best


def markdown(header: list[str], rows: list[list[Any]]) -> None:
    for row in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


def error_of(solver: Solver, truth: dict[str, float]) -> float:
    found = solver()
    return max(abs(found[name] / value - 1) for name, value in truth.items())


def smallest(
    solver: Callable[..., dict[str, float]], sizes: list[int], truth: dict[str, float]
) -> list[int]:
    """Shrink each size in turn as far as accuracy allows. The peers are not charged for this.

    In heavy traffic rounding keeps a peer from the accuracy at any size. It is then excused.
    """
    allowed = max(ACCURACY, 2 * error_of(partial(solver, *sizes), truth))
    for n, size in enumerate(sizes):
        low, high = 1, size
        while high - low > high // 50:
            middle = (low + high) // 2
            trial = partial(solver, *sizes[:n], middle, *sizes[n + 1 :])
            low, high = (low, middle) if error_of(trial, truth) <= allowed else (middle + 1, high)
        sizes[n] = high
    return sizes


def tuned_series(model: sed.Model, truth: dict[str, float]) -> Solver:
    """The same favour for the series: the loosest tolerance at which it is still accurate."""
    solvers = (partial(metrics, model, tolerance=10.0**-power) for power in range(1, 11))
    return next(solver for solver in solvers if error_of(solver, truth) <= ACCURACY)


def tuned_qbd(model: sed.Model, truth: dict[str, float]) -> Solver:
    return partial(qbd_solve, model, *smallest(partial(qbd_solve, model), [14, 28], truth))


def tuned_band(model: sed.Model, truth: dict[str, float]) -> Solver | None:
    if float(model.rho) > HEAVIEST_BAND:
        return None  # millions of states
    generous = [14, 28, math.ceil(-9 / math.log(model.rho))]
    sizes = smallest(partial(band_solve, model, ordering=ORDERINGS[0]), generous, truth)
    solvers = [partial(band_solve, model, *sizes, ordering) for ordering in ORDERINGS]
    times = seconds(*solvers, budget=1, least=1)
    return solvers[times.index(min(times))]


def peak_bytes(function: Callable[[], object]) -> int:
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def against_peers() -> dict[str, dict[float, float]]:
    """Print the table, and return the times to plot: those that come near the accuracy."""
    times: dict[str, dict[float, float]] = {"series": {}, "sparse band": {}, "QBD": {}}
    rows = []
    for rho in LOADS:
        model = sed.Model(3, rho, 0.4)
        truth = {name: float(v) for name, v in sed.solve(model, digits=20).metrics().items()}
        routes = {
            "series": tuned_series(model, truth),
            "series, untuned": partial(metrics, model, tolerance=ACCURACY),
            "sparse band": tuned_band(model, truth),
            "QBD": tuned_qbd(model, truth),
        }
        solvers = {name: solver for name, solver in routes.items() if solver}
        found = dict(zip(solvers, seconds(*solvers.values()), strict=True))
        for name, took in found.items():
            error = error_of(solvers[name], truth)
            if name in times and error < 10 * ACCURACY:
                times[name][rho] = took
            ratios = [f"{took / found[ours]:.1f}" for ours in ("series", "series, untuned")]
            rows.append([str(rho), name, f"{took * 1e3:.2f}", f"{error:.0e}", *ratios])
    header = ["rho", "route", "ms", "true error", "over series", "over untuned"]
    markdown(header, rows)
    return times


def metrics(model: sed.System, **options: Any) -> dict[str, float]:
    return sed.solve(model, **options).metrics()


def flatness() -> None:
    solvers = [partial(metrics, sed.Model(3, rho, 0.4)) for rho in LOADS]
    times, peaks = seconds(*solvers), list(map(peak_bytes, solvers))
    print(
        f"Full accuracy over these loads: {min(times) * 1e3:.2f} to {max(times) * 1e3:.2f} ms, "
        f"a factor {max(times) / min(times):.2f}; memory a factor {max(peaks) / min(peaks):.2f}"
    )


def hardest_case() -> tuple[float, sed.Model, float]:
    def once(model: sed.Model) -> float:
        start = time.perf_counter()
        exact = sed.solve(model)
        exact.metrics(), exact.sojourn_quantile([0.95, 0.99]), exact.total_sf(10**4)
        return time.perf_counter() - start

    models = [sed.Model(s, rho) for s in HARD_SPEEDS for rho in (0.001, 0.997, 0.999, *LOADS)]
    times = list(map(once, models))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return max(times), models[times.index(max(times))], memory


def many_digits() -> None:
    for s, rho, digits in ((2, 0.3, 40), (4, 0.9, 100), (1, 0.999999, 100)):
        model = sed.Model(s, rho, 0.4)
        [took] = seconds(partial(metrics, model, digits=digits), budget=0, least=1)
        print(f"{digits} digits of {model}: {took:.1f} s")


def cold_start() -> None:
    run = partial(subprocess.run, check=True, capture_output=True)
    solve = [Path(sys.executable).with_name("sedq"), "solve", "--s", "3", "--rho", "0.9"]
    imports = [sys.executable, "-c", "import numpy, scipy.linalg"]
    ours, theirs = seconds(partial(run, solve), partial(run, imports), least=10)
    print(f"Cold `sedq solve`: {ours:.2f} s, {ours / theirs:.2f} times the imports")


def plot(times: dict[str, dict[float, float]], stem: Path) -> None:
    figure = style.new_figure(2.8, width=5)
    axes = figure.subplots()
    for (name, by_load), marker in zip(times.items(), "os^", strict=True):
        x, y = [1 / (1 - rho) for rho in by_load], [1e3 * t for t in by_load.values()]
        axes.loglog(x, y, marker=marker, label=name)
    axes.set_xticks([1 / (1 - rho) for rho in LOADS], map(str, LOADS))
    axes.xaxis.minorticks_off()
    axes.set(xlabel=r"load $\rho$", ylabel=r"milliseconds for all metrics to $10^{-10}$")
    axes.legend()
    style.save(figure, stem)


def main() -> None:
    # First, and in a process of its own, so that the peak memory is the series' alone.
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        took, model, memory = fresh.submit(hardest_case).result()
    print(f"Hardest case, {model}: {took:.2f} s, {memory:.0f} MB\n")
    with threadpool_limits(1):
        times = against_peers()
        flatness()
        many_digits()
    cold_start()
    if len(sys.argv) > 1:
        plot(times, Path(sys.argv[1]))


if __name__ == "__main__":
    main()
