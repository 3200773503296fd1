"""The routing tables that take a simulation."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import pandas as pd

import sim
from sed import Model, OptimalRouting, solve
from sedq.checks.config import ComparisonConfig
from sedq.checks.findings import Findings
from sedq.checks.pairs import Check, checks
from sedq.checks.summary import summarise
from sedq.checks.verdicts import judge
from sedq.methods.exact import exact_result
from sedq.methods.simulated import estimates, simulated_result
from sedq.output.files import write_text
from sedq.output.tables import write_csv
from sedq.targets.routing import config as routing
from sedq.targets.routing.case import percent
from sedq.targets.routing.exact import Rows, for_each_optimum, write_tables


def write_check(
    table: Path,
    counts: Path,
    findings: Path,
    settings: routing.Check,
    comparison: ComparisonConfig,
    seed: int,
) -> None:
    """Simulate the optimal rule, and judge it as the other simulations are judged."""

    def rows(best: OptimalRouting) -> Rows:
        exact = exact_result(best.solution, states=False)
        # The mean under test is policy iteration's own, not the chain's for its rule.
        values = exact.value | {"mean_sojourn": best.mean_sojourn}
        exact = replace(exact, method="optimum", value=values)
        run = sim.simulate(best.model, settings.customers, seed=seed, engine="numba", routing=best)
        return (check._asdict() for check in checks(best.model, [exact, simulated_result(run)]))

    columns = [name for name in Check._fields if name != "note"]
    found = judge(for_each_optimum(settings.models(), rows, columns), **comparison.model_dump())
    shown = found[["s", "rho", "metric"]].assign(
        exact=found["expected"],
        simulated=found["value"],
        difference=found["difference"].map(percent),
        allowed=found["allowed"].map(percent).str.replace("+", "±"),
        verdict=found["verdict"],
    )
    write_tables(table, found, shown)
    write_text(counts, "".join(f"{k}: {n}\n" for k, n in found["verdict"].value_counts().items()))
    _findings(found).write(findings)


def _findings(table: pd.DataFrame) -> Findings:
    judged = summarise(table)
    failing = table[table["verdict"] == "disagree"].drop_duplicates(["s", "rho"])
    line = f"The optimal rule against its simulation: {judged.lines()[0].replace('Of', 'of', 1)}"
    problems = [
        f"s = {case.s:g}, rho = {case.rho:g}: the optimum and its simulation disagree; see "
        "routing/check.csv"
        for case in failing.itertuples()
    ]
    return Findings(judged.verdict, [line], problems)


def write_variability(table: Path, settings: routing.Variability, seed: int) -> None:
    write_csv(table, pd.DataFrame(_variability(settings, seed)))


def _variability(settings: routing.Variability, seed: int) -> Iterator[dict[str, Any]]:
    model = Model(settings.s, settings.rho, settings.q)
    case = {"s": float(model.s), "rho": float(model.rho), "q": float(model.q)}
    exact = exact_result(solve(model), states=False).value
    for discipline in ("fcfs", "ps"):
        for cv in sorted(settings.cv):
            service = [_service_time(rate, cv) for rate in model.service_rates]
            system = sim.System(model.arrival_rate, service, model.q, discipline=discipline)
            run = sim.simulate(system, settings.customers, seed=seed)
            found = estimates(run)
            for metric in ("mean_sojourn", "sojourn_p99"):
                yield {
                    **case,
                    "discipline": discipline,
                    "cv": cv,
                    "metric": metric,
                    "value": found[metric].value,
                    "low": found[metric].low,
                    "high": found[metric].high,
                    "exact": exact[metric],
                    "too_short": run.too_short,
                }


def _service_time(rate: Fraction, cv: float) -> Any:
    """A time with the mean 1 / rate and this coefficient of variation."""
    from scipy.stats import gamma

    if cv == 0:
        return sim.Deterministic(rate=rate)
    if cv < 1:
        return gamma(1 / cv**2, scale=cv**2 / float(rate))
    return sim.Hyperexponential(rate=rate, cv=cv)
