"""The jobs that simulate: a batch of whole cases, or a part of one long case and the pooling."""

import json
from pathlib import Path

import sim
from sed.errors import MethodLimitError
from sedq.batches.isolate import each
from sedq.batches.lengths import marginal_lengths
from sedq.batches.setup import accepted
from sedq.batches.store import Order, Record, write_batch
from sedq.cases.keys import model_of
from sedq.comparison import Result, simulated_result
from sedq.files import write_text
from sim.plan import Plan
from sim.runner import pool, run_part


def simulate(order: Path, batch: Path, threads: int) -> None:
    wanted = accepted(order)

    def record(key: str) -> Record:
        try:
            run = sim.simulate(
                model_of(key), engine=wanted.method, cores=threads, **wanted.settings
            )
        except MethodLimitError as limit:
            return {"result": vars(Result(wanted.method, refusal=str(limit)))}
        return _record(run, key)

    write_batch(batch, wanted, each(list(wanted.cases), record))


def simulate_part(order: Path, index: int, part: Path) -> None:
    wanted = accepted(order)

    def record(key: str) -> Record:
        plan = _plan(wanted, key)
        first, last = (i * plan.replications // wanted.parts for i in (index, index + 1))
        return {"tallies": run_part(plan, range(first, last))}

    [line] = each(list(wanted.cases), record)
    write_text(part, line.decode())


def pool_parts(order: Path, parts: list[Path], batch: Path) -> None:
    wanted = accepted(order)

    def record(key: str) -> Record:
        records: list[Record] = [json.loads(part.read_bytes()) for part in parts]
        if failed := [part for part in records if "failure" in part]:
            return failed[0]
        return _record(pool(_plan(wanted, key), [part["tallies"] for part in records]), key)

    write_batch(batch, wanted, each(list(wanted.cases), record))


def _plan(order: Order, key: str) -> Plan:
    fixed = {name: order.settings[name] for name in ("customers", "seed", "replications", "warmup")}
    return Plan.of(model_of(key), engine=order.method, **fixed)


def _record(run: sim.Run, key: str) -> Record:
    model = model_of(key)
    estimates = [run.marginal_pmf(queue, marginal_lengths(model, queue)) for queue in (1, 2)]
    marginals = [{"value": e.value, "low": e.low, "high": e.high} for e in estimates]
    return {"result": vars(simulated_result(run)), "marginals": marginals}
