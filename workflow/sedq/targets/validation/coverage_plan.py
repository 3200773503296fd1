"""What the target `coverage` wants of the store."""

from pathlib import Path

from sed import Model, System
from sedq.cases.keys import Case
from sedq.methods.costs import Cost
from sedq.methods.table import Method, Settings
from sedq.reading.settings import Chance, Load, Policy, Section, Speed, Whole
from sedq.runner.fingerprint import digest
from sedq.store import jobs
from sedq.store.batches import STORE
from sedq.store.migrations import loose_table
from sedq.store.planner import Planned, Planner, Request, adopt
from sedq.targets.validation.config import Coverage, CoverageCase


def _cost(system: System, settings: Settings) -> Cost:
    from sim.planning.plan import Plan

    one_run = Plan.of(system, settings["customers"], engine=settings["engine"])
    return Cost(settings["runs"] * one_run.seconds)


COUNTING = Method("coverage", "sedq.targets.validation.coverage_runs", (), "validation", _cost)


def plan(planner: Planner, coverage: Coverage, seed: int) -> Planned:
    """Each case is a request of its own, since it has its own length."""
    shared = {"runs": coverage.runs, "engine": coverage.engine, "seed": seed}
    given = [(one, system) for one in coverage.cases for system in one.systems()]
    cases = [Case.of(str(number), system) for number, (_, system) in enumerate(given)]
    requests = {
        case.name: Request(COUNTING, _settings(one.customers_of(system), shared), [case])
        for case, (one, system) in zip(cases, given, strict=True)
    }
    return planner.plan(requests, cases)


def count(order: Path, batch: Path) -> None:
    jobs.solve(order, batch, method=COUNTING)


class _CaseOfFormat1(Section):
    """Its JSON named the case's file."""

    s: Speed
    rho: Load
    q: Chance
    policy: Policy
    customers: Whole | None = None


def adopt_format_1(coverage: Coverage) -> None:
    for one in coverage.cases:
        for model in one.systems() if one.s and not one.weights else ():
            if isinstance(model, Model):
                _adopt(one, model)


def _adopt(one: CoverageCase, model: Model) -> None:
    known_by = _CaseOfFormat1(
        s=model.s, rho=model.rho, q=model.q, policy=model.policy, customers=one.customers
    )
    if found := loose_table(STORE / "coverage" / f"{digest(known_by.model_dump_json())}.csv"):
        rows, config = found
        counts = [
            {name: int(row[name]) if name != "metric" else row[name] for name in [*row][4:-1]}
            for row in rows
        ]
        settings = _settings(one.customers_of(model), config)
        adopt(COUNTING.name, settings, Case.of("", model), {"rows": counts})


def _settings(customers: int, shared: Settings) -> Settings:
    return {"customers": customers} | {name: shared[name] for name in ("runs", "engine", "seed")}
