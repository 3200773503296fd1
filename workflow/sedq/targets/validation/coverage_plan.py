"""What the target `coverage` wants of the store."""

from pathlib import Path

from sed.model import System
from sedq.cases.keys import Case
from sedq.methods.costs import Cost
from sedq.methods.table import Method, Settings
from sedq.runner.fingerprint import digest
from sedq.store import jobs
from sedq.store.batches import STORE
from sedq.store.migrations import loose_table
from sedq.store.planner import Plan, Planner, Request, adopt
from sedq.targets.validation.config import Coverage, CoverageCase


def _cost(system: System, settings: Settings) -> Cost:
    from sim.plan import Plan

    one_run = Plan.of(system, settings["customers"], engine=settings["engine"])
    return Cost(settings["runs"] * one_run.seconds)


COUNTING = Method("coverage", "sedq.targets.validation.coverage_runs", (), "validation", _cost)


def plan(planner: Planner, coverage: Coverage, seed: int) -> Plan:
    """Each case is a request of its own, since it has its own length."""
    cases = [_case(one, str(number)) for number, one in enumerate(coverage.cases)]
    shared = {"runs": coverage.runs, "engine": coverage.engine, "seed": seed}
    requests = {
        case.name: Request(COUNTING, _settings(one, shared), [case])
        for case, one in zip(cases, coverage.cases, strict=True)
    }
    return planner.plan(requests, cases)


def count(order: Path, batch: Path) -> None:
    jobs.solve(order, batch, method=COUNTING)


def adopt_format_1(coverage: Coverage) -> None:
    for one in coverage.cases:
        known_by = one.model_dump_json(include={"s", "rho", "q", "policy", "customers"})
        if found := loose_table(STORE / "coverage" / f"{digest(known_by)}.csv"):
            rows, config = found
            counts = [
                {name: int(row[name]) if name != "metric" else row[name] for name in [*row][4:-1]}
                for row in rows
            ]
            adopt(COUNTING.name, _settings(one, config), _case(one), {"rows": counts})


def _case(one: CoverageCase, name: str = "") -> Case:
    return Case.of(name, one.model)


def _settings(case: CoverageCase, shared: Settings) -> Settings:
    own = {"customers": case.plan(shared["engine"]).customers}
    return own | {name: shared[name] for name in ("runs", "engine", "seed")}
