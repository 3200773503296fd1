"""The chain on random systems of every kind, in units of its stated error.

    python benchmarks/chain_errors.py [SYSTEMS] [CORES]

Each is held against the tests' plain elimination, or a simulation where that is too large. The
default of 3,000 systems takes about 50 minutes of processor time. It prints a Markdown table, and
fails if a ratio of true to stated error exceeds 1, or if an answer was out of balance.
"""

import sys
from multiprocessing import Pool
from pathlib import Path

import pandas as pd

from sed.errors import ImbalanceError
from sedq.output.tables import markdown

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from random_systems import Trial, draw, trial


def attempt(seed: int) -> Trial:
    """A crash is a finding, and must not cost the other trials."""
    try:
        return trial(seed)
    except Exception as crash:
        return Trial(*draw(seed, 2.0), refusal=ImbalanceError(f"seed {seed} crashed: {crash!r}"))


def main(count: int = 3000, cores: int | None = None) -> int:
    with Pool(cores) as pool:
        trials = pd.DataFrame(pool.map(attempt, range(count), chunksize=10))
    refused, solved = trials[trials["refusal"].notna()], trials[trials["refusal"].isna()]
    table = solved.groupby(["reference", "solver"], as_index=False).agg(
        systems=("metrics", "count"), metrics=("metrics", "max"), states=("states", "max")
    )
    print(markdown(table.round(2)))
    print(f"The simulation was too short to tell: {solved['metrics'].isna().sum()}")
    print(f"Refused: {len(refused)}", *refused["refusal"], sep="\n")
    wrong = solved[(solved["metrics"] > 1) | (solved["states"] > 1)]
    for row in wrong.itertuples():
        print(f"Seed {row.Index}, {row.system}: {row.metrics:.3g} and {row.states:.3g}")
    return int(len(wrong) or any(isinstance(one, ImbalanceError) for one in refused["refusal"]))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
