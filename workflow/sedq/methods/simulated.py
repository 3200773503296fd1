"""The two simulators, as methods of a study. A long run can be made in parts, and pooled."""

from collections.abc import Iterable, Iterator
from typing import Any

import sim
from sed.errors import MethodLimitError
from sed.model import System
from sed.model.metrics import PERCENTILES
from sedq.methods.probes import marginal_lengths
from sedq.methods.results import Detail, Record, Result
from sim.plan import Plan
from sim.runner import pool, run_part


def run(
    method: str, cases: Iterable[tuple[System, Detail]], settings: dict[str, Any], threads: int
) -> Iterator[Record]:
    for system, _ in cases:
        try:
            yield _record(sim.simulate(system, engine=method, cores=threads, **settings))
        except MethodLimitError as limit:
            yield {"result": vars(Result(method, refusal=str(limit)))}


def part(method: str, system: System, settings: dict[str, Any], index: int, parts: int) -> Record:
    plan = _plan(method, system, settings)
    first, last = (i * plan.replications // parts for i in (index, index + 1))
    return {"tallies": run_part(plan, range(first, last))}


def pooled(method: str, system: System, settings: dict[str, Any], parts: list[Record]) -> Record:
    return _record(pool(_plan(method, system, settings), [one["tallies"] for one in parts]))


def estimates(run: sim.Run) -> dict[str, sim.Estimate]:
    """The metrics and the percentiles, by their names in the tables."""
    return run.metrics() | {name: run.sojourn_quantile(p) for name, p in PERCENTILES.items()}


def simulated_result(run: sim.Run) -> Result:
    found = estimates(run).items()
    return Result(
        run.engine,
        note=run.note,
        value={name: estimate.value for name, estimate in found},
        low={name: estimate.low for name, estimate in found},
        high={name: estimate.high for name, estimate in found},
        replications=run.replications,
        customers=run.customers,
        warmup=run.warmup,
        relaxation=run.relaxation,
        too_short=run.too_short,
    )


def _plan(method: str, system: System, settings: dict[str, Any]) -> Plan:
    fixed = {name: settings[name] for name in ("customers", "seed", "replications", "warmup")}
    return Plan.of(system, engine=method, **fixed)


def _record(run: sim.Run) -> Record:
    found = [run.marginal_pmf(*asked) for asked in marginal_lengths(run.model).items()]
    marginals = [{"value": one.value, "low": one.low, "high": one.high} for one in found]
    return {"result": vars(simulated_result(run)), "marginals": marginals}
