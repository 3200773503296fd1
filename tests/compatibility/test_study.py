"""The second promise: a study that a release made opens whole, and its store stays as it is."""

import json
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from sedq.study.load import load_config
from studies import SEDQ, pending, run_study

FIRST, SECOND = (Path(__file__).parent / folder for folder in ("study", "d121467/study"))
TARGETS = "compare", "systems", "coverage"
_RENAMED = {
    "by times (discipline=fcfs)": "by times (s=2 rho=4/15 rate=25)",
    "by times (discipline=ps)": "by times (arrival=20 service=25,50 discipline=ps)",
}
each_release = pytest.mark.parametrize("released", [FIRST, SECOND], ids=["1", "2"], indirect=True)


@pytest.fixture(autouse=True)
def released(request, tmp_path, monkeypatch):
    """The release's study, of which the working folder is a copy."""
    study = getattr(request, "param", FIRST)
    monkeypatch.chdir(shutil.copytree(study, tmp_path / "study"))
    return study


def run(*arguments):
    done = subprocess.run([*SEDQ, "run", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def settings():
    return load_config([Path("config.yaml")]).model_dump(mode="json")


def tables(released, name):
    """The release's table, and the same columns of ours."""
    old, new = (pd.read_csv(at / "results" / name, dtype=str) for at in (released, Path()))
    if released == SECOND:  # it showed some cases by s and rho, though they were given by rates
        new = new.replace({"case": _RENAMED})
    own = old.columns.drop("reused", errors="ignore")
    return old[own], new.iloc[:, : old.shape[1]][own]


def assert_the_store_is_untouched(released):
    for path in (released / "results/store").rglob("*.*"):
        assert path.relative_to(released).read_bytes() == path.read_bytes()


@each_release
@pytest.mark.slow
def test_reuse_gives_the_releases_tables_and_says_whose_they_are(released):
    run(*TARGETS, "--reuse")
    for name in "metrics", "runs", "systems", "../validation/coverage", "../figures/marginals":
        pd.testing.assert_frame_equal(*tables(released, f"tables/{name}.csv"))
    runs = pd.read_csv("results/tables/runs.csv", dtype={"code": str})
    made_by = json.loads((released / "results/provenance.json").read_bytes())["code"]
    assert runs["reused"].all()
    assert runs["code"].equals(runs["method"].map(made_by))
    assert pd.read_csv("results/tables/systems-runs.csv").query("method == 'simpy'")["reused"].all()
    assert made_by["simpy"] in Path("results/tables/summary.md").read_text()
    assert_the_store_is_untouched(released)


def test_reuse_solves_only_what_is_missing():
    larger = settings() | {"reuse": True}
    larger["cases"].append({"s": 5, "rho": 0.1})
    ordered = {key for order in pending(**larger).values() for key in order.cases}
    assert ordered == {"s=5 rho=0.1 q=0.5"}
    assert {
        order.method for order in pending(**settings() | {"reuse": True, "seed": 6}).values()
    } == {
        "simpy",
        "numba",
    }


@each_release
def test_reuse_solves_nothing_that_a_release_stored(released):
    assert not pending(**settings() | {"reuse": True})


def test_todays_chain_agrees_with_the_releases_series_state_by_state():
    study = settings() | {"reuse": True, "methods": ["series", "ctmc"], "ctmc": {}}
    run_study(**study)
    states = pd.read_csv("results/tables/comparison.csv").query("metric == 'pmf'")
    assert states["verdict"].tolist() == ["agree"] * 3
    assert pd.read_csv("results/figures/series-vs-chain.csv")["difference"].abs().median() < 1e-9


def test_without_reuse_all_is_solved_anew_and_the_store_is_kept(released):
    new = run_study(**settings() | {"methods": ["series", "ctmc"]})
    assert not pd.read_csv("results/tables/runs.csv")["reused"].any()
    both = pd.read_csv(released / "results/tables/metrics.csv").dropna(subset="error")
    both = both.merge(new, on=["case", "method", "metric"])
    assert len(both) == 8 * 9
    assert both["value_y"].tolist() == pytest.approx(both["value_x"].tolist(), rel=1e-9)
    assert_the_store_is_untouched(released)


@pytest.mark.slow
def test_every_key_of_the_release_still_runs_to_the_report(released):
    run("--reuse")
    assert "older code" in Path("results/report.html").read_text("utf-8")
    assert_the_store_is_untouched(released)
