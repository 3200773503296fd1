"""The tables of the targets coverage, convergence and systems."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pydantic import ValidationError

import sim
from sedq.cases.config import Grid
from sedq.methods.config import SimulationConfig
from sedq.output.tables import read_csv
from sedq.store.batches import read_batch
from sedq.store.planner import Planner, order_path
from sedq.study.config import Config
from sedq.targets.compare import systems
from sedq.targets.compare.plan import plan
from sedq.targets.compare.write import write_systems
from sedq.targets.validation import convergence, coverage, coverage_plan
from sedq.targets.validation.config import Convergence, Coverage
from sedq.targets.validation.figures import draw
from studies import FINDINGS, TABLES, carry_out


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def coverage_of(runs, **case):
    found = coverage_plan.plan(Planner(1000), Coverage(cases=case, runs=runs), seed=1)
    for batch in map(Path, found.unsolved):
        coverage_plan.count(order_path(batch.stem), batch)
    coverage.write_tables(Path(found.listing), Path("coverage.csv"))
    return read_csv(Path("coverage.csv"))


@pytest.mark.slow
def test_intervals_cover_about_95_percent_of_runs():
    table = coverage_of(200, s=3, rho=0.6)
    assert (table["covered"] + table["too_low"] + table["too_high"] == 200).all()
    assert table["coverage"].min() > 0.89
    assert 0.92 < table["coverage"].mean() < 0.98


def test_coverage_leaves_out_runs_that_are_too_short(tmp_path):
    table = coverage_of(2, s=3, rho=0.99, customers=1000)
    assert (table["too_short"] == 2).all()
    assert table["coverage"].isna().all()


@pytest.mark.parametrize(("s", "exact"), [(2, {"series", "ctmc"}), ("1019/473", {"ctmc"})])
def test_each_method_converges(tmp_path, monkeypatch, s, exact):
    monkeypatch.setattr(convergence, "_CUSTOMERS", dict.fromkeys(sim.ENGINES, (500, 30_000)))
    convergence.write_table(tmp_path / "table.csv", Convergence(s=s, rho=0.5), seed=1)
    table = read_csv(tmp_path / "table.csv")
    assert set(table["method"]) == exact | set(sim.ENGINES)
    for method, rows in table[table["setting"] != "default"].groupby("method"):
        first, last = rows["error"].iloc[[0, -1]]
        assert last < (1e-11 if method in exact else 0.1)
        assert last < first
    draw(tmp_path / "table.csv")
    assert (tmp_path / "table.png").stat().st_size > 10_000


def test_distributions_are_given_by_name():
    config = Grid.model_validate(
        {
            "arrival": {"distribution": "Erlang", "rate": "2", "phases": "3"},
            "service": [
                "3/2",
                {"distribution": "deterministic", "rate": "1"},
                {"distribution": "lognormal", "rate": "1", "cv": "0.5"},
                {"distribution": "hyperexponential", "rate": "1", "cv": "2"},
            ],
            "discipline": "PS",
        }
    )
    service = [
        1.5,
        sim.Deterministic(rate=1),
        sim.Lognormal(rate=1, cv=0.5),
        sim.Hyperexponential(rate=1, cv=2),
    ]
    assert next(config.systems()) == sim.System(
        sim.Erlang(rate=2, phases=3), service, discipline="ps"
    )
    assert Grid.model_validate(config.model_dump(mode="json")) == config


@pytest.mark.parametrize(
    ("section", "given", "message"),
    [
        (Grid, {"arrival": 3, "service": [1, 2]}, "grow without end"),
        (Grid, {"arrival": {"distribution": "erlang", "rate": 1}, "service": 2}, "phases"),
        (Grid, {"arrival": {"rate": 1, "cv": 2}, "service": 2}, "is given rate and cv"),
        (SimulationConfig, {"customers": 10}, "32 <= customers"),
        (SimulationConfig, {"max_customers": "1e6"}, "give precision too"),
    ],
)
def test_bad_settings_are_refused_before_any_job(section, given, message):
    with pytest.raises(ValidationError, match=message):
        section.model_validate(given)


def test_the_table_of_systems_holds_the_simulators_numbers_and_its_flags(tmp_path):
    listed = [{"name": n, "arrival": a, "service": 2} for n, a in [("=light", 0.2), ("heavy", 1.9)]]
    config = Config(cases="x.csv", systems=listed, seed=5, simulation={"customers": 3000})
    found = plan(Planner(10), systems.cases_of(config.systems), config.settings(systems.ENGINE))
    for batch in found.unsolved:
        carry_out(Path(batch))
    write_systems(Path(found.listing), config.comparison, FINDINGS, systems.ENGINE)
    table = read_csv(TABLES / "systems.csv").set_index(["case", "metric"])
    expected = sim.simulate(sim.System(0.2, [2]), 3000, seed=5).metrics()["mean_sojourn"]
    assert table.loc[("=light", "mean_sojourn"), "high"] == expected.high
    assert table["too_short"].groupby("case").all().to_dict() == {"=light": False, "heavy": True}
    assert "too short" in (TABLES / "systems.md").read_text()


@pytest.mark.slow
def test_the_targets_run_and_a_new_system_simulates_no_other_again(tmp_path):
    def sedq(*arguments):
        command = [sys.executable, "-c", "import sys, sedq.cli; sys.exit(sedq.cli.main())"]
        subprocess.run([*command, *arguments], cwd=tmp_path, check=True, capture_output=True)

    def configure(listed):
        (tmp_path / "config.yaml").write_text(
            "cases: {s: 3, rho: 0.5}\nsimulation: {customers: 2e4}\n"
            "validation: {coverage: {runs: 5, cases: {s: 3, rho: 0.5}}}\n"
            f"systems: [{listed}]\n"
        )

    sedq("init", ".")
    configure("{arrival: 1, service: [1, 2, 3]}")
    sedq("run", "systems", "coverage", "convergence")
    configure("{name: new, arrival: 1, service: 2}, {name: old, arrival: 1, service: [1, 2, 3]}")
    sedq("run", "systems")
    stored = [read_batch(path).order for path in Path("results/store/simpy").rglob("*.jsonl")]
    assert [len(order.cases) for order in stored] == [1, 1]
    assert set(pd.read_csv(tmp_path / "results/tables/systems.csv")["case"]) == {"new", "old"}
    assert len(pd.read_csv(tmp_path / "results/validation/coverage.csv")) == 11
    assert (tmp_path / "results/validation/convergence.pdf").exists()
