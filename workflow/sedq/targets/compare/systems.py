"""What the config's `systems` want of the store: they are cases that simpy always simulates."""

from collections.abc import Iterable

from sed import System
from sedq.cases.config import Grid
from sedq.cases.expand import named
from sedq.cases.keys import Case, key_of
from sedq.methods.results import Result
from sedq.methods.table import Settings
from sedq.reading.notes import collected
from sedq.runner.fingerprint import digest
from sedq.store.batches import STORE
from sedq.store.migrations import loose_table
from sedq.store.planner import adopt

ENGINE = "simpy"


def cases_of(grids: Iterable[Grid]) -> list[Case]:
    systems = ((grid.name or _label(one), key_of(one)) for grid in grids for one in grid.systems())
    return named((name, key, key) for name, key in systems)


def adopt_format_1(cases: list[Case]) -> None:
    for case in cases:
        with collected():  # its notes were made when the config was read
            label = _label(case.system)
        if found := loose_table(STORE / "systems" / f"{digest(label)}.csv"):
            rows, config = found
            settings = config["simulation"] | {"seed": config["seed"]}
            adopt(ENGINE, settings, case, {"result": vars(_result(case, rows, settings))})


def _result(case: Case, rows: list[dict[str, str]], settings: Settings) -> Result:
    from sim.planning.relaxation import relaxation

    def column(name: str) -> dict[str, float]:
        return {row["metric"]: float(row[name] or "nan") for row in rows}

    return Result(
        ENGINE,
        note=rows[0]["note"],
        value=column("value"),
        low=column("low"),
        high=column("high"),
        replications=settings["replications"],
        customers=int(rows[0]["customers"]),
        warmup=int(rows[0]["warmup"]),
        relaxation=relaxation(case.system),
        too_short=rows[0]["too_short"] == "True",
    )


def _label(system: System) -> str:
    return System.__repr__(system)  # also for a Model
