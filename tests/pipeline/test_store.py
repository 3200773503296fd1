"""Nothing stale, nothing lost: what the planner orders, and what the jobs keep."""

import faulthandler
import json
import os
import shutil
import signal
from pathlib import Path

import pytest

import sed
import sed.ctmc
from sed import Model, ParameterError
from sed.series import rates
from sedq.cases.config import Grid
from sedq.cases.keys import key_of, system_of, values_in, values_of
from sedq.methods.table import Method
from sedq.runner import isolate
from sedq.runner.wiring import needs
from sedq.store.batches import STORE, as_line, failure
from studies import TABLES, carry_out, contents, pending, planned, run_study

CASES = [{"s": [1, 3], "rho": 0.5}]
STUDY = {"cases": CASES, "simulation": {"customers": 4000, "replications": 4}}


def ordered(**settings):
    return {(order.method, key) for order in pending(**settings).values() for key in order.cases}


@pytest.mark.parametrize(
    "model",
    [
        Model("1/3", "1e-9", 0),
        Model.from_rates(120, (47.3, 101.9), 1, "never-queue"),
        sed.System(sed.Erlang(rate="1/3", phases=2), [1, sed.Lognormal(rate=1, cv=2), 3]),
        sed.System(1, [1, 2], 0.3, "jsq", "ps"),
    ],
    ids=repr,
)
def test_a_key_holds_its_model_exactly(model):
    assert system_of(key_of(model)) == model
    assert list(values_in(key_of(model)).items()) == list(values_of(model).items())


def test_a_second_run_renaming_or_reordering_solves_nothing():
    run_study(**STUDY)
    assert not pending(**STUDY)
    renamed = [{"name": "x", "s": ["6/2", 1.0], "rho": "50%"}]
    assert not pending(**STUDY | {"cases": renamed, "job_seconds": 1})


def test_a_new_case_is_solved_alone_and_changes_no_other():
    before = run_study(**STUDY)
    larger = STUDY | {"cases": [{"s": 2, "rho": 0.5}, *CASES]}
    assert {key for _, key in ordered(**larger)} == {"s=2 rho=0.5 q=0.5"}
    assert run_study(**larger).query("s != 2").reset_index(drop=True).equals(before)


@pytest.mark.parametrize(
    ("change", "methods"),
    [
        ({"seed": 2}, {"simpy"}),
        ({"ctmc": {"tolerance": 1e-6}}, {"ctmc"}),
        ({"series": {"tolerance": 1e-6}}, {"series"}),
        ({"methods": ["series", "numba"]}, {"numba"}),
        ({"comparison": {"tolerance": 1e-3}}, set()),
    ],
)
@pytest.mark.slow
def test_a_setting_reruns_only_the_methods_that_use_it(change, methods):
    run_study(**STUDY)
    assert {method for method, _ in ordered(**STUDY | change)} == methods


def test_batching_and_splitting_change_no_number():
    run_study(**STUDY)
    whole = contents(TABLES)
    shutil.rmtree("results")
    split = STUDY | {"job_seconds": 1e-4}
    assert max(order.parts for order in pending(**split).values()) == 4
    run_study(**split)
    assert contents(TABLES) == whole


def test_cheap_cases_share_jobs_of_like_cost():
    sweep = {"s": [1, 2, 30, 40], "rho": {"from": 0.001, "to": 0.99, "step": 0.001}}
    orders = pending(cases=sweep, methods="series", job_seconds=1).values()
    assert sum(len(order.cases) for order in orders) == 4 * 990
    assert all(0.5 < order.seconds < 1.1 for order in orders)


def test_a_large_chain_asks_for_the_memory_that_it_needs():
    [order] = pending(cases={"s": 2, "rho": 0.9999}, methods="ctmc").values()
    assert order.mem_mb > 1000 + sed.ctmc.estimate(Model(2, 0.9999))[1] > 1100


def test_the_plan_says_what_is_left_to_solve():
    run_study(**STUDY)
    lines = []
    planned(lines.append, **STUDY | {"seed": 2})
    [line] = lines
    assert line.startswith("simpy has 2 to solve")


def test_a_run_to_a_precision_takes_cores_and_is_not_split():
    study = {"cases": {"s": 3, "rho": 0.9}, "methods": "simpy", "simulation": {"precision": 0.005}}
    [order] = pending(**study).values()
    assert order.parts == 1 < order.threads


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[:-9],
        lambda b: b"",
        lambda b: b.replace(b'"format":3', b'"format":9'),
        lambda b: b[:-50] + bytes(9) + b[-41:],
    ],
    ids=["cut short", "empty", "a later format", "zeros"],
)
def test_a_batch_that_cannot_be_trusted_is_solved_again(damage):
    study = {"cases": CASES, "methods": "series"}
    before = run_study(**study)
    [batch] = STORE.rglob("*.jsonl")
    batch.write_bytes(damage(batch.read_bytes()))
    assert len(ordered(**study)) == 2
    assert run_study(**study).equals(before)


def test_a_job_refuses_an_order_made_for_other_code(monkeypatch):
    [batch] = pending(cases=CASES, methods="series")
    monkeypatch.setattr(Method, "code", "edited")
    with pytest.raises(ParameterError, match="changed during the run"):
        carry_out(batch)


def test_a_failed_case_is_named_costs_no_other_and_is_tried_again(monkeypatch):
    study = {"cases": [{"name": "bad", "s": 2, "rho": 0.5}, *CASES], "methods": "series"}
    solve = sed.solve
    with monkeypatch.context() as patch:
        patch.setattr(sed, "solve", lambda m, *a, **k: 1 / 0 if m.s == 2 else solve(m, *a, **k))
        metrics = run_study(**study)
    assert metrics["value"].isna().equals(metrics["case"] == "bad")
    summary = json.loads((TABLES / "summary.json").read_bytes())
    assert summary["verdict"] == "failed"
    assert summary["problems"] == ["bad: series failed: ZeroDivisionError: division by zero"]

    assert ordered(**study) == {("series", "s=2 rho=0.5 q=0.5")}
    assert set(run_study(**study)["status"]) == {"ok"}
    assert not pending(**study)


@pytest.mark.parametrize("fault", [lambda: 1 / 0, os.abort], ids=["an error", "a crash"])
def test_a_case_costs_no_other_of_its_block(monkeypatch, fault):
    def rates_of(shape, systems, arithmetic):
        if Model(2, 0.27) in systems:
            faulthandler.disable()
            fault()
        return rates.rates_of(shape, systems, arithmetic)

    monkeypatch.setattr("sedq.targets.compare.plan._SMALL_STUDY", 0)
    monkeypatch.setattr("sedq.targets.compare.plan._FIGURE_CASES", 0)
    monkeypatch.setattr("sed.series.rates_of", rates_of)
    sweep = {"s": 2, "rho": {"from": 0.01, "to": 0.4, "step": 0.01}}
    means = run_study(cases=sweep, methods="series").query("metric == 'mean_sojourn'")
    assert means.query("status != 'ok'")["rho"].tolist() == [0.27]
    for rho, value in means.dropna(subset="value")[["rho", "value"]].to_numpy():
        assert value == pytest.approx(sed.solve(Model(2, rho)).metrics()["mean_sojourn"], rel=1e-10)


def test_a_sweep_is_spelt_out_as_its_systems_would_be():
    grid = Grid(s=["1/3", 2], rho=[0.5, "1/7"], q=[0, 0.3], policy=["sed", "jsq"], weights=[1, 2])
    assert list(grid.spelt_out()) == [key_of(system) for system in grid.systems()]


def test_a_failed_part_fails_its_case_alone(monkeypatch):
    monkeypatch.setattr("sedq.methods.simulated.run_part", lambda *_: 1 / 0)
    metrics = run_study(**STUDY | {"job_seconds": 1e-4})
    assert (metrics["status"] == "failed").equals(metrics["method"] == "simpy")


def each(keys, work):
    return isolate.each(keys, lambda start: map(as_line, map(work, keys[start:])), failure)


def test_a_case_that_kills_its_process_costs_no_other():
    def work(key):
        return os.kill(os.getpid(), signal.SIGKILL) if key in "bd" else {"key": key}

    records = [json.loads(line) for line in each("abcd", work)]
    assert records[::2] == [{"key": "a"}, {"key": "c"}]
    assert all("killed" in record["failure"] for record in records[1::2])


def test_a_case_survives_one_stray_kill():
    def work(key):
        if not Path("killed").exists():
            Path("killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"key": key}

    assert [json.loads(line) for line in each("a", work)] == [{"key": "a"}]


def test_each_retry_doubles_memory_and_time():
    resources = needs(mem_mb=500, minutes=lambda wildcards: 7)
    assert [resources["mem_mb"](None, attempt) for attempt in (1, 2, 3)] == [500, 1000, 2000]
    assert resources["runtime"](None, 2) == 14
