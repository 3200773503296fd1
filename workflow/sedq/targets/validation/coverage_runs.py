"""Count the intervals that hold the exact value, as a method whose counts the store keeps."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

import sed
import sim
from sedq.methods.exact import exact_result
from sedq.methods.results import Detail, Record
from sedq.methods.simulated import simulated_result


def run(
    method: str, cases: Iterable[tuple[sed.System, Detail]], settings: dict[str, Any], threads: int
) -> Iterator[Record]:
    return ({"rows": counts(system, **settings)} for system, _ in cases)


def counts(system: sed.System, customers: int, runs: int, engine: str, seed: int) -> list[Record]:
    """A row for each metric. Runs flagged as too short are counted, and left out."""
    exact = exact_result(sed.solve(system), states=False, waits=True).value
    results = (
        simulated_result(sim.simulate(system, customers, seed=seed * 10**6 + run, engine=engine))
        for run in range(runs)
    )
    kept = [result for result in results if not result.too_short]
    rows = []
    for metric, truth in exact.items():
        ends = [(r.low.get(metric, np.nan), r.high.get(metric, np.nan)) for r in kept]
        low, high = np.reshape(ends, (-1, 2)).T
        outcomes = {"no_interval": np.isnan(low), "too_low": high < truth, "too_high": low > truth}
        outcomes["covered"] = (low <= truth) & (truth <= high)
        rows.append(
            {"customers": customers, "runs": runs, "too_short": runs - len(kept), "metric": metric}
            | {name: int(found.sum()) for name, found in outcomes.items()}
        )
    return rows
