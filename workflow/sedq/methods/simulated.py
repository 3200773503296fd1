"""The two simulators, as methods of a study. A long run can be made in parts, and pooled."""

from collections.abc import Iterable, Iterator
from typing import Any

import sim
from sed import MethodLimitError, System
from sed.model.metrics import PERCENTILES
from sedq.methods.probes import marginal_lengths
from sedq.methods.results import Detail, Record, Result
from sim.planning.plan import Plan
from sim.runner import pool, run_part


def run(
    method: str, cases: Iterable[tuple[System, Detail]], settings: dict[str, Any], threads: int
) -> Iterator[Record]:
    for system, _ in cases:
        try:
            yield _record(sim.simulate(system, engine=method, cores=threads, **settings))
        except MethodLimitError as limit:
            yield Result(method, refusal=str(limit)).as_record()


def part(method: str, system: System, settings: dict[str, Any], index: int, parts: int) -> Record:
    plan = _plan(method, system, settings)
    first, last = (i * plan.replications // parts for i in (index, index + 1))
    return {"tallies": run_part(plan, range(first, last))}


def pooled(method: str, system: System, settings: dict[str, Any], parts: list[Record]) -> Record:
    return _record(pool(_plan(method, system, settings), [one["tallies"] for one in parts]))


def estimates(run: sim.Run) -> dict[str, sim.Estimate]:
    """The metrics, the percentiles and the waits if there are any, by name."""
    found = run.metrics() | {name: run.sojourn_quantile(p) for name, p in PERCENTILES.items()}
    if not run.model._has_waits:
        return found
    return found | {"p_wait": run.p_wait(), "waiting_p99": run.waiting_quantile(0.99)}


def simulated_result(run: sim.Run) -> Result:
    named = estimates(run)
    # Where hardly more than 1% wait, the percentile is at or next to 0 and has no relative error.
    if "p_wait" in named and not named["p_wait"].low > 0.02:
        del named["waiting_p99"]
    found = named.items()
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
        controlled=run.controlled,
        control={name: [x.value, x.low, x.high] for name, x in run._control_means.items()},
    )


def _plan(method: str, system: System, settings: dict[str, Any]) -> Plan:
    fixed = {name: settings[name] for name in ("customers", "seed", "replications", "warmup")}
    return Plan.of(system, engine=method, control=settings.get("control"), **fixed)


def _record(run: sim.Run) -> Record:
    found = [run.marginal_pmf(*asked) for asked in marginal_lengths(run.model).items()]
    marginals = [{"value": one.value, "low": one.low, "high": one.high} for one in found]
    return simulated_result(run).as_record() | {"marginals": marginals}
