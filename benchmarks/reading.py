"""Reading five million measured times, beside `pandas.read_csv` on the same file.

    python benchmarks/reading.py

Each is the best of three, without imports. A second run starts with nothing in memory.
"""

import contextlib
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from sedq.cases import measured, samples
from sedq.cases.expand import expand
from sedq.output.tables import markdown
from sedq.reading.notes import collected
from sedq.study.config import Config

TIMES = np.random.default_rng(1).lognormal(-4, 1, 5_000_000)
FILES = {
    "one column, 6 decimals": {"t": TIMES.round(6)},
    "whole milliseconds": {"t": np.ceil(1000 * TIMES).astype(int)},
    "three columns": {"id": np.arange(TIMES.size), "server": "a", "t": TIMES.round(4)},
}


def seconds(work, before=lambda: None) -> float:
    found = []
    for _ in range(3):
        before()
        start = time.process_time()
        work()
        found.append(time.process_time() - start)
    return min(found)


def read() -> None:
    samples._loaded.clear()
    measured._hashed.cache_clear()
    times = {"distribution": "empirical", "file": "t.csv", "column": "t"}
    with collected():
        expand(Config(cases={"rho": [0.5, 0.6], "service": [times] * 4}).cases)


def forget() -> None:
    for folder in ".snakemake", "results":
        shutil.rmtree(Path(folder), ignore_errors=True)


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, columns in FILES.items():
            pd.DataFrame(columns).to_csv("t.csv", index=False)
            peer, first, second = (
                seconds(lambda: pd.read_csv("t.csv")),
                seconds(read, forget),
                seconds(read),
            )
            rows.append([name, f"{peer:.2f}", f"{first / peer:.1f}", f"{second / peer:.1f}"])
    print(
        markdown(
            pd.DataFrame(
                rows, columns=["file", "pandas (s)", "first run / pandas", "second run / pandas"]
            )
        )
    )
