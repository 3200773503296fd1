"""The second promise: a study that a release made opens whole, and its store stays as it is."""

import json
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from sedq.study.load import load_config
from studies import SEDQ, pending, run_study

RELEASED = Path(__file__).with_name("study")
TARGETS = "compare", "systems", "coverage"


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "study"))


def run(*arguments):
    done = subprocess.run([*SEDQ, "run", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def settings():
    return load_config([Path("config.yaml")]).model_dump(mode="json")


def tables(name):
    """The release's table, and the same columns of ours."""
    old, new = (pd.read_csv(at / "results" / name, dtype=str) for at in (RELEASED, Path()))
    return old, new.iloc[:, : old.shape[1]]


def assert_the_store_is_untouched():
    for path in (RELEASED / "results/store").rglob("*.*"):
        assert path.relative_to(RELEASED).read_bytes() == path.read_bytes()


def test_reuse_gives_the_releases_tables_and_says_whose_they_are():
    run(*TARGETS, "--reuse")
    for name in "metrics", "runs", "systems", "../validation/coverage", "../figures/marginals":
        pd.testing.assert_frame_equal(*tables(f"tables/{name}.csv"))
    runs = pd.read_csv("results/tables/runs.csv", dtype={"code": str})
    made_by = json.loads((RELEASED / "results/provenance.json").read_bytes())["code"]
    assert runs["reused"].all()
    assert runs["code"].equals(runs["method"].map(made_by))
    assert pd.read_csv("results/tables/systems-runs.csv").query("method == 'simpy'")["reused"].all()
    assert made_by["simpy"] in Path("results/tables/summary.md").read_text()
    assert_the_store_is_untouched()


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


def test_todays_chain_agrees_with_the_releases_series_state_by_state():
    study = settings() | {"reuse": True, "methods": ["series", "ctmc"], "ctmc": {}}
    run_study(**study)
    states = pd.read_csv("results/tables/comparison.csv").query("metric == 'pmf'")
    assert states["verdict"].tolist() == ["agree"] * 3
    assert pd.read_csv("results/figures/series-vs-chain.csv")["difference"].abs().median() < 1e-9


def test_without_reuse_all_is_solved_anew_and_the_store_is_kept():
    new = run_study(**settings() | {"methods": ["series", "ctmc"]})
    assert not pd.read_csv("results/tables/runs.csv")["reused"].any()
    both = pd.read_csv(RELEASED / "results/tables/metrics.csv").dropna(subset="error")
    both = both.merge(new, on=["case", "method", "metric"])
    assert len(both) == 8 * 9
    assert both["value_y"].tolist() == pytest.approx(both["value_x"].tolist(), rel=1e-9)
    assert_the_store_is_untouched()


@pytest.mark.slow
def test_every_key_of_the_release_still_runs_to_the_report():
    run("--reuse")
    assert "older code" in Path("results/report.html").read_text("utf-8")
    assert_the_store_is_untouched()
