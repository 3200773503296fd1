"""`sedq fit` on a million lines, as a whole process, beside the time to read and split them.

python benchmarks/logs.py [LINES]
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import made_logs as made

FORMATS = {"HAProxy": made.haproxy, "nginx": made.nginx, "Envoy": made.envoy}
FORMATS["JSON Lines"] = made.nginx_json


def write(path: Path, form, lines: int) -> None:
    some = made.requests(26, [0.4, 0.4, 0.2], [2, 4, 4], "any-idle", [1, 2, 4], size=50_000)
    with path.open("w") as file:
        for number in range(lines):
            one, later = some[number % len(some)], number // len(some) * some[-1].left
            moved = replace(
                one, came=one.came + later, sent=one.sent + later, left=one.left + later
            )
            print(form(moved), file=file)


def fitted(path: Path) -> tuple[float, float]:
    """Seconds and megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(["sedq", "fit", path], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main(lines: int = 10**6) -> None:
    print("| format | seconds | times the splitting alone | peak MB |\n|:--|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "access.log", made.envoy, 5000)
        fitted(path)  # compiles
        for name, form in FORMATS.items():
            write(path, form, lines)
            start = time.perf_counter()
            with path.open() as file:
                sum(len(line.split()) for line in file)
            bare, (seconds, memory) = time.perf_counter() - start, fitted(path)
            print(f"| {name} | {seconds:.0f} | {seconds / bare:.0f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
