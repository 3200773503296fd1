"""How often the simulation's 95% intervals hold the exact value, over many independent runs."""

from pathlib import Path

import numpy as np
import pandas as pd

import sed
import sim
from sed.rational import written
from sedq.comparison import QUANTITIES, exact_result, simulated_result
from sedq.config.validation import CoverageCase
from sedq.tables import read_csv, write_csv, write_for_people


def coverage(case: CoverageCase, runs: int, engine: str, seed: int) -> pd.DataFrame:
    """A row for each quantity. Runs flagged as too short are counted, and left out."""
    model = case.model
    exact = np.array(exact_result(sed.solve(model), states=False).value)
    customers = case.plan(engine).customers
    results = (
        simulated_result(sim.simulate(model, customers, seed=seed * 10**6 + run, engine=engine))
        for run in range(runs)
    )
    kept = [(result.low, result.high) for result in results if not result.too_short]
    low, high = np.reshape(kept, (-1, 2, len(QUANTITIES))).swapaxes(0, 1)
    table = pd.DataFrame(
        {
            "s": written(case.s),
            "rho": float(case.rho),
            "q": float(case.q),
            "policy": case.policy,
            "customers": customers,
            "runs": runs,
            "too_short": runs - len(kept),
            "metric": QUANTITIES,
            "no_interval": np.isnan(low).sum(axis=0),
            "too_low": (high < exact).sum(axis=0),
            "too_high": (low > exact).sum(axis=0),
            "covered": ((low <= exact) & (exact <= high)).sum(axis=0),
        }
    )
    return table.assign(coverage=table.covered / (table.covered + table.too_low + table.too_high))


def write_case(table: Path, case: CoverageCase, runs: int, engine: str, seed: int) -> None:
    write_csv(table, coverage(case, runs, engine, seed))


def write_tables(cases: list[Path], table: Path) -> None:
    parts = [read_csv(path) for path in cases]
    write_csv(table, pd.concat(parts))
    caption = (
        "The percentage of runs whose 95% interval holds the exact value, among those that have "
        "an interval and are not flagged as too short."
    )
    write_for_people(table.with_suffix(""), pd.DataFrame(map(_line, parts)), caption)


def _line(rows: pd.DataFrame) -> dict[str, object]:
    first = rows.iloc[0]
    shares = ["" if np.isnan(share) else f"{100 * share:.1f}" for share in rows["coverage"]]
    return {
        **{name: first[name] for name in ("s", "rho", "q", "policy")},
        **{name: f"{first[name]:,}" for name in ("customers", "runs", "too_short")},
        **dict(zip(rows["metric"], shares, strict=True)),
    }
