"""Every output follows its settings, and nothing old passes for current."""

import json
import os
import shutil
import time
from dataclasses import replace
from pathlib import Path

import pytest

from sedq.methods.results import Detail
from sedq.output.tables import read_csv
from sedq.runner.internals import Given
from sedq.runner.jobs import Job, follow
from sedq.store.batches import STORE, as_line, write_batch
from sedq.study import provenance, start, verdict
from sedq.study.config import Config
from studies import TABLES, carry_out, pending, planned
from workflows import SEDQ, SNAKEMAKE, make_study, rules_in, run

TABLE_2 = Path("results/paper/table-2.csv")
RESULTS = Path("results")


def snapshot():
    return {path: path.stat().st_mtime_ns for path in RESULTS.rglob("*")}


def configure(**settings):
    usual = {"methods": "series", "cases": {"s": 2, "rho": 0.5}}
    Path("config.yaml").write_text(json.dumps(usual | settings))


@pytest.fixture
def begun(monkeypatch):
    """Begins a run that needs some of FILES, and gives it. `text` is the setting of all."""
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr("sedq.study.run.stop_jobs_on_signal", lambda: None)
    monkeypatch.setattr("sedq.study.start.clear_if_stale", lambda state: True)
    monkeypatch.setattr("sedq.runner.internals.retries", lambda workflow: 0)
    monkeypatch.setattr("sedq.runner.internals.on_cluster", lambda workflow: False)
    monkeypatch.setattr("sedq.runner.internals.only_touches", lambda workflow: False)
    monkeypatch.setattr("sedq.runner.internals.own_locks", lambda workflow: [])
    monkeypatch.setattr("sedq.runner.wiring.decide", lambda workflow, rule, due: None)
    configure()

    def begin(needed, text, doing=(), dropped=()):
        study = start.start(Given())
        found = json.dumps({"verdict": "agree", "lines": [text], "problems": []})
        for name, file in FILES.items():
            makes = {"path": f"results/{file}"}
            makes |= {"findings": makes["path"]} if file.startswith("findings") else {}
            job = Job(name, "sedq.output.files:write_text", makes, arguments={"text": found})
            study.jobs.dropped.append(job) if name in dropped else study.jobs.add(job)
        for name in needed:
            study.jobs.inputs_of(study.jobs.by_name[name], None)(None)
        study.begin()
        for name in doing:
            follow(study.jobs.folder / f"{name}.json")
        return study

    begin(FILES, "old", doing=FILES).conclude()
    return begin


FILES = {
    "cases": "findings/cases.json",
    "routing": "findings/routing.json",
    "provenance": "provenance.json",
    "paper": "paper/table.csv",
    "figure": "figures/one.png",
}


def left():
    return {name for name, file in FILES.items() if (RESULTS / file).exists()}


def test_a_run_that_fails_leaves_nothing_old_in_place_and_loses_nothing(begun):
    begun(["cases", "provenance"], "new")
    assert not left()
    assert not verdict.SUMMARY.exists()
    assert all("old" in (RESULTS / "outdated" / file).read_text() for file in FILES.values())

    begun(FILES, "new", doing=FILES).conclude()
    assert json.loads(verdict.SUMMARY.read_bytes())["lines"] == ["new", "new"]
    assert not (RESULTS / "outdated").exists()


def test_no_old_file_of_another_target_stays(begun):
    begun(["paper"], "new", doing=["paper"]).conclude()
    assert left() == {"paper"}


def test_beside_another_run_they_stay_but_nothing_vouches_for_them(begun, monkeypatch):
    monkeypatch.setattr("sedq.study.start.clear_if_stale", lambda state: False)
    begun(["paper"], "new", doing=["paper"]).conclude()
    assert left() == {"paper", "figure"}
    assert not verdict.SUMMARY.exists()


def test_one_check_cannot_give_the_verdict_of_a_run_whose_other_check_failed(begun):
    study = begun(["cases", "routing"], "new", doing=["routing"])
    study.conclude()
    assert not verdict.SUMMARY.exists()
    assert not any("Verdict" in line for line in study.outcome())


def test_the_files_of_a_key_that_is_gone_are_moved(begun):
    begun([], "old", dropped=["figure"])
    assert left() == FILES.keys() - {"figure"}


def test_a_damaged_summary_is_written_again(begun):
    whole = verdict.SUMMARIES[1].read_text()
    verdict.SUMMARIES[1].write_text(whole[:9])
    study = begun([], "old")
    assert study.must_conclude()
    study.conclude()
    assert verdict.SUMMARIES[1].read_text() == whole
    assert not study.must_conclude()


def test_a_queued_job_of_an_earlier_run_finds_no_recipe_once_a_later_one_begins(begun):
    folder = begun(["paper"], "new").jobs.folder
    start.start(Given())  # as a dry run does
    assert (folder / "paper.json").exists()
    begun(["paper"], "newer")
    assert not folder.exists()


def test_the_provenance_follows_a_file_of_measured_times():
    config = Config(
        cases={"arrival": 1, "service": [1, {"distribution": "empirical", "file": "t"}]}
    )
    described = []
    for times in "1\n2", "1\n3":
        Path("t").write_text(times)
        described.append(provenance.describe(config))
    assert described[0] != described[1]


@pytest.mark.slow
def test_a_table_follows_its_settings_whatever_has_become_of_snakemakes_records():
    make_study(Path())
    configure(paper={"table_2": {"s": 2, "rho": 0.5}})
    run(SEDQ, ".", TABLE_2)
    shutil.rmtree(".snakemake")
    assert "Nothing to be done" in run(SEDQ, ".", TABLE_2)

    for path in filter(Path.is_file, Path(".snakemake").rglob("*")):
        path.write_bytes(bytes(9))
    configure(paper={"table_2": {"s": 5, "rho": 0.5}})
    for path in TABLE_2.parent.iterdir():  # as from a node whose clock is an hour ahead
        os.utime(path, (time.time() + 3600,) * 2)
    before = snapshot()
    output = run(SEDQ, ".", TABLE_2, "results/paper/terms.csv", "--dry-run")
    assert rules_in(output) == {"paper_tables", "paper_terms"}
    assert snapshot() == before
    run(SNAKEMAKE, ".", TABLE_2, "--rerun-triggers", "mtime")
    assert set(read_csv(TABLE_2)["s"]) == {5}


@pytest.mark.slow
def test_after_a_run_of_one_file_nothing_old_is_left():
    make_study(Path())
    configure()
    run(SEDQ, ".", "compare", TABLE_2)
    configure(cases={"s": 3, "rho": 0.5})
    run(SEDQ, ".", TABLES / "metrics.csv")
    assert not [*RESULTS.glob("figures/*.png")]
    assert TABLE_2.exists()
    configure(cases={"s": 4, "rho": 0.5})
    output = run(SEDQ, ".", TABLE_2)
    assert "Nothing to be done" in output
    assert "out of date" in output
    assert not [*TABLES.iterdir()]


@pytest.mark.slow
def test_damaged_files_are_rebuilt_and_systems_end_with_their_key():
    make_study(Path())
    configure(systems={"s": 1, "rho": 0.2}, simulation={"customers": 2000, "replications": 2})
    run(SEDQ, ".", "verdict", "systems")
    whole = (TABLES / "metrics.csv").read_bytes()
    (TABLES / "metrics.csv").write_bytes(whole[:300])
    for batch in STORE.glob("series/*/*"):
        batch.write_bytes(bytes(batch.stat().st_size))
    stored = {path: path.read_bytes() for path in STORE.rglob("*.jsonl")}
    configure()
    assert "system" not in run(SEDQ, ".", "verdict")
    assert (TABLES / "metrics.csv").read_bytes() == whole
    assert not [*TABLES.glob("systems*"), *RESULTS.glob("findings/systems*")]
    assert all(path.read_bytes() == content for path, content in stored.items())


@pytest.mark.slow
def test_the_tables_are_made_from_20_000_batches():
    make_study(Path())
    [(batch, order)] = pending(methods="series", cases={"s": 2, "rho": 0.5}).items()
    carry_out(batch)
    line = as_line({"result": json.loads(batch.read_bytes().splitlines()[1])["result"]})
    cases = {"s": 2, "rho": {"from": 0.00001, "to": 0.20004, "step": 0.00001}}
    listing = json.loads(Path(planned(methods="series", cases=cases).listing).read_bytes())
    for number, key in enumerate(listing["keys"]):
        one = replace(order, cases={key: Detail.METRICS})
        write_batch(batch.with_stem(f"batch-{number:016}"), one, [line])
    configure(cases=cases)
    assert "series has 4 to solve" in run(SEDQ, ".", "verdict")  # those that the figures show
    assert len(read_csv(TABLES / "runs.csv")) == 20_004


@pytest.mark.slow
def test_the_report_follows_what_is_current_and_figures_can_be_named(tmp_path):
    study = make_study(
        tmp_path / "small",
        "methods: series\ncases: {s: 2, rho: 0.5}\n"
        "simulation: {customers: 9000}\nsystems: {s: 3, rho: 0.1}",
    )
    report, figures = study / "results/report.html", study / "results/figures"
    run(SEDQ, study, "compare")
    assert "General systems" not in report.read_text()
    assert {one.stem for one in figures.glob("*.png")} == {"mean-delay", "marginals"}
    run(SEDQ, study, "systems")
    assert "General systems" in report.read_text()
    assert "Nothing to be done" in run(SEDQ, study, "compare")
    (figures / "mean-delay.pdf").unlink()
    run(SEDQ, study, "results/figures/mean-delay.pdf")
    assert (figures / "mean-delay.pdf").exists()
    assert "needs a sweep" in run(SEDQ, study, "results/figures/heat-maps.png", code=1)
    run(SEDQ, study, "-n", "nothing-of-the-kind", code=2)
