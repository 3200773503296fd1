"""A comparison tests the compensation steps, and not the box alone."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import sed
from sed.series import box, pruning, tree
from sed.series.thorough import thorough
from sedq.cli import main
from sedq.output.tables import read_csv
from studies import FINDINGS, TABLES, run_study

CASES = yaml.safe_load((Path(__file__).parents[2] / "config.yaml").read_text())["cases"]
EXACT = ["series", "ctmc"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def findings():
    return json.loads(FINDINGS.read_text())


def wrong_vertical_sign(monkeypatch):
    def step(*arguments):
        partners = sound(*arguments)
        return partners._replace(k=-partners.k)

    sound = tree._vertical_step
    monkeypatch.setattr(tree, "_vertical_step", step)


def wrong_horizontal_sign(monkeypatch):
    sound = tree.compensating_coefficients
    monkeypatch.setattr(tree, "compensating_coefficients", lambda *given: -sound(*given))


def one_coefficient_of_the_second_level_off(monkeypatch):
    def level(rates, parent, chosen):
        found = sound(rates, parent, chosen)
        if np.array_equal(parent.log_t, tree.first_level(rates).log_t):
            found.roots.k[:, 0, 0] *= 1.01
        return found

    sound = pruning.next_level
    monkeypatch.setattr(pruning, "next_level", level)


FAULTS = [wrong_vertical_sign, wrong_horizontal_sign, one_coefficient_of_the_second_level_off]


def test_the_default_cases_all_test_the_compensation():
    run_study(cases=CASES, methods=EXACT)
    runs = read_csv(TABLES / "runs.csv").query("status == 'ok'")
    series, chain = (runs[runs["method"] == method] for method in EXACT)
    assert findings()["verdict"] == "agree"
    assert f"{len(series)} of {len(series)} cases of the series tested" in str(findings()["lines"])
    assert series["box"].max() <= 5
    assert series["levels"].min() >= 4
    assert (series["terms"] > 100).all()
    assert series["error"].max() < 1e-12
    assert chain[["box", "levels", "terms"]].isna().all(axis=None)


@pytest.mark.parametrize("plant", FAULTS)
@pytest.mark.parametrize("checks_itself", [True, False])
@pytest.mark.slow
def test_a_faulty_step_ends_the_default_comparison_in_disagree(plant, checks_itself, monkeypatch):
    plant(monkeypatch)
    if not checks_itself:  # the chain must show it too
        for module in ("batch", "thorough"):
            monkeypatch.setattr(f"sed.series.{module}.shown_error", lambda balances: 0)
    run_study(cases=CASES[:3], methods=EXACT)
    wrong = read_csv(TABLES / "comparison.csv").query("verdict == 'disagree'")
    assert findings()["verdict"] == "disagree"
    assert set(wrong["reference"]) == {"theory" if checks_itself else "ctmc"}
    assert wrong["case"].nunique() == 12
    assert "nan" not in str(findings()["problems"])


@pytest.mark.parametrize("plant", FAULTS)
def test_so_does_the_command(plant, monkeypatch, capsys):
    plant(monkeypatch)
    assert main(["compare", "--s", "3", "--rho", "0.9", "--methods", *EXACT]) == 1
    assert "Verdict: disagree" in capsys.readouterr().out


def test_in_a_large_sweep_a_spread_of_cases_stands_for_all(monkeypatch):
    monkeypatch.setattr("sedq.targets.compare.plan._SMALL_STUDY", 10)
    run_study(cases={"s": 3, "rho": {"from": 0.6, "to": 0.9, "step": 0.002}}, methods=EXACT)
    series = read_csv(TABLES / "runs.csv").query("method == 'series'")
    assert (series["box"] < 6).sum() == (series["levels"] > 1).sum() == 10
    assert "10 of 151 cases of the series tested the compensation" in str(findings()["lines"])


@pytest.mark.parametrize(
    "system",
    [
        sed.Model(10, 0.5, weights=[10, 1]),
        sed.Model("101/47", 0.8),
        sed.Model(2, 0.001),
        sed.Model(3, 1 - 1e-9, policy="first-idle"),
        sed.System(sed.Erlang(rate=0.04, phases=10), [1, 3]),
    ],
    ids=repr,
)
def test_both_routes_give_the_same_answer(system):
    quick = sed.solve(system, "series")
    small, _ = thorough(quick, None)
    assert small.metrics() == pytest.approx(quick.metrics(), rel=small.error + quick.error, abs=0)
    assert small.error < 1e-10


def test_the_series_refuses_a_box_with_one_state_wrong(monkeypatch):
    def faulty(*arguments):
        values = sound(*arguments)
        values[5] *= 1 + 1e-7
        return values

    sound = box.solve_layers
    monkeypatch.setattr(box, "solve_layers", faulty)
    with pytest.raises(sed.MethodLimitError, match="fails the check of its states' balance"):
        sed.solve(sed.Model(3, 0.8), "series")
    assert np.isnan(sed.solve_many([sed.Model(3, 0.8)], "series")["mean_q1"]).all()
