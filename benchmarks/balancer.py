"""From a real HAProxy's log to better weights, and whether they then do what was predicted.

    python benchmarks/balancer.py [SECONDS]

HAProxy runs with equal weights before three unequal servers, and `sedq fit` reads its log. `sedq
routing` then finds the best weights for a higher load. HAProxy runs at that load with the old
weights and with the new, side by side. Each of the two stages takes SECONDS, by default 300. It
needs `haproxy`, uses the loopback alone, and prints a Markdown table.
"""

import json
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from sedq.output.numerals import with_interval

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from balancers import logged

SERVERS = {"means": [0.4, 0.1, 0.05], "workers": [2, 2, 2]}
POOR, USUAL, PEAK = [1, 1, 1], 40, 52
METRICS = "mean_sojourn", "sojourn_p99"


def sedq(*words: object) -> dict:
    done = subprocess.run(["sedq", *map(str, words), "--json"], stdout=subprocess.PIPE, text=True)
    return json.loads(done.stdout)


def haproxy(folder: Path, weights: list[int], rate: int, seconds: int, seed: int) -> Path:
    load = {"rate": rate, "requests": rate * seconds, "seed": seed}
    return logged("haproxy", folder, **SERVERS, weights=weights, **load)[0]


def row(load: int, weights: list[int], predicted: dict, log: Path) -> str:
    seen = sedq("fit", log)
    cells = [str(load), " ".join(map(str, weights))]
    for name in METRICS:
        cells.append(with_interval(*(predicted[name][part] for part in ("value", "low", "high"))))
        cells.append(with_interval(seen["observed"][name], *seen["intervals"]["observed"][name]))
    return f"| {' | '.join(cells)} |"


def main(seconds: int = 300) -> None:
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(2) as pool:
        folder = Path(scratch)
        first = haproxy(folder / "first", POOR, USUAL, seconds, 1)
        sedq("fit", first, "--save", folder / "fitted")
        case = "--case", folder / "fitted" / "case.yaml", "--arrival-rate"
        best = sedq("routing", *case, PEAK, "--most", 20)["best_weights"]["weights"]
        runs = [(USUAL, POOR), (PEAK, POOR), (PEAK, best)]
        predicted = [
            sedq("simulate", *case, load, "--weights", *weights, "--engine", "numba")["metrics"]
            for load, weights in runs
        ]
        later = [
            pool.submit(haproxy, folder / str(seed), weights, load, seconds, seed)
            for seed, (load, weights) in enumerate(runs[1:], start=2)
        ]
        logs = [first, *(one.result() for one in later)]
        print("| requests a second | weights | mean, predicted | measured ", end="")
        print("| 99th percentile, predicted | measured |")
        print("|--:|:--|:--|:--|:--|:--|")
        for run, prediction, log in zip(runs, predicted, logs, strict=True):
            print(row(*run, prediction, log))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
