"""The tables of the targets coverage, convergence and systems."""

import subprocess
import sys

import pandas as pd
import pytest
from pydantic import ValidationError

import sim
from sedq import systems
from sedq.config.simulation import SimulationConfig
from sedq.config.systems import SystemConfig
from sedq.config.validation import Convergence, CoverageCase
from sedq.figures.convergence import draw
from sedq.tables import read_csv
from sedq.validation import convergence, coverage


def test_intervals_cover_about_95_percent_of_runs():
    table = coverage.coverage(CoverageCase(s=3, rho=0.6), runs=200, engine="numba", seed=1)
    assert (table["covered"] + table["too_low"] + table["too_high"] == 200).all()
    assert table["coverage"].min() > 0.89
    assert 0.92 < table["coverage"].mean() < 0.98


def test_coverage_leaves_out_runs_that_are_too_short(tmp_path):
    case = CoverageCase(s=3, rho=0.99, customers=1000)
    coverage.write_case(tmp_path / "case.csv", case, runs=2, engine="numba", seed=1)
    coverage.write_tables([tmp_path / "case.csv"], tmp_path / "coverage.csv")
    table = read_csv(tmp_path / "coverage.csv")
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
    draw(tmp_path / "table.csv", tmp_path / "figure")
    assert (tmp_path / "figure.png").stat().st_size > 10_000


def test_distributions_are_given_by_name():
    config = SystemConfig.model_validate(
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
    assert config.build() == sim.System(sim.Erlang(rate=2, phases=3), service, discipline="ps")
    assert SystemConfig.model_validate(config.model_dump(mode="json")) == config


@pytest.mark.parametrize(
    ("section", "given", "message"),
    [
        (SystemConfig, {"arrival": 3, "service": [1, 2]}, "grow without end"),
        (SystemConfig, {"arrival": {"distribution": "erlang", "rate": 1}, "service": 2}, "phases"),
        (SystemConfig, {"arrival": {"rate": 1, "cv": 2}, "service": 2}, "is given rate and cv"),
        (SimulationConfig, {"customers": 10}, "32 <= customers"),
        (SimulationConfig, {"max_customers": "1e6"}, "give precision too"),
    ],
)
def test_bad_settings_are_refused_before_any_job(section, given, message):
    with pytest.raises(ValidationError, match=message):
        section.model_validate(given)


def test_the_table_of_systems_holds_the_simulators_numbers_and_its_flags(tmp_path):
    settings, parts = SimulationConfig(customers=3000), [tmp_path / "a.csv", tmp_path / "b.csv"]
    for part, arrival in zip(parts, (0.2, 1.9), strict=True):
        systems.write_system(part, SystemConfig(arrival=arrival, service=[2]), settings, 5, 1)
    systems.write_tables(parts, tmp_path / "systems.csv", ["=light", "heavy"])
    table = read_csv(tmp_path / "systems.csv").set_index(["case", "metric"])
    expected = sim.simulate(sim.System(0.2, [2]), 3000, seed=5).metrics()["mean_sojourn"]
    assert table.loc[("=light", "mean_sojourn"), "high"] == expected.high
    assert table["too_short"].groupby("case").all().to_dict() == {"=light": False, "heavy": True}
    assert "too short" in (tmp_path / "systems.md").read_text()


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
    (stored,) = (tmp_path / "results/store/systems").iterdir()
    written = stored.stat().st_mtime_ns
    configure("{name: new, arrival: 1, service: 2}, {name: old, arrival: 1, service: [1, 2, 3]}")
    sedq("run", "systems")
    assert stored.stat().st_mtime_ns == written
    assert set(pd.read_csv(tmp_path / "results/tables/systems.csv")["case"]) == {"new", "old"}
    assert len(pd.read_csv(tmp_path / "results/validation/coverage.csv")) == 9
    assert (tmp_path / "results/validation/convergence.pdf").exists()
