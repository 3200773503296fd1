"""An option does what Snakemake's manual says, or is refused. None deletes a stored result."""

import shutil
import subprocess
from pathlib import Path

import pytest

from sedq.runner.internals import LOCKS
from sedq.store.batches import STORE
from workflows import SEDQ, SNAKEMAKE, make_study, rules_in, run

CONFIG = "{methods: [series, simpy], cases: {s: 2, rho: 0.3}, simulation: {customers: 2e4}}"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = make_study(tmp_path_factory.mktemp("options"), CONFIG)
    run(SEDQ, folder, "verdict")
    return folder


@pytest.fixture(autouse=True)
def _in_a_copy(made, _in_a_scratch_folder):
    shutil.copytree(made, ".", dirs_exist_ok=True)
    stored = contents(STORE)
    yield
    assert stored.items() <= contents(STORE).items()


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("command", [SEDQ, SNAKEMAKE])
@pytest.mark.slow
def test_touch_is_refused_and_moves_nothing(command):
    before = contents("results")
    assert "--reuse" in run(command, ".", "verdict", "--touch", "--config", "seed=2", code=2)
    assert contents("results") == before


@pytest.mark.slow
def test_forcing_a_solve_stores_its_results_anew():
    output = run(SEDQ, ".", "verdict", "--verbose", "-R", "solve")
    assert rules_in(output) == {"solve", "tables", "verdict", "verdict_marker"}
    assert [len(contents(STORE / method)) for method in ("series", "simpy")] == [2, 1]
    assert "Nothing to be done" in run(SEDQ, ".", "verdict")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "rules"),
    [
        (["-F"], {"solve", "simulate", "tables"}),
        (["-R", "simulate"], {"simulate", "tables"}),
        (["-R", "tables"], {"tables"}),
        (["-R", "results/tables/runs.csv"], {"tables"}),
        (["--config", "seed=2", "--allowed-rules", "verdict", "verdict_marker"], set()),
        ([], set()),
    ],
)
def test_what_is_forced_runs_and_nothing_else(options, rules):
    planned = rules_in(run(SNAKEMAKE, ".", "verdict", "--dry-run", *options))
    assert planned - {"verdict", "verdict_marker"} == rules


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--force", "--delete-all-output", "--keep-going"])
def test_a_stored_batch_stays_though_it_is_the_target(option):
    [batch] = contents(STORE / "series")
    done = subprocess.run([*SNAKEMAKE, batch, option], capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    assert batch.exists()


@pytest.mark.slow
def test_deleting_all_output_leaves_no_verdict():
    run(SEDQ, ".", "verdict", "--delete-all-output")
    assert not contents("results/tables")


@pytest.mark.slow
def test_threads_are_not_taken_for_a_cluster():
    larger = (
        "verdict",
        "-n",
        "--config",
        "cases={s: [1, 2, 3, 4], rho: 0.5}",
        "simulation={customers: 2e6}",
    )
    jobs = [
        run(SEDQ, ".", *larger, *more).count("rule simulate")
        for more in ([], ["--force-use-threads"])
    ]
    assert jobs[0] == jobs[1] > 1


def test_a_dry_run_leaves_the_lock_of_another_workflow():
    LOCKS.mkdir(exist_ok=True)
    (LOCKS / "0.output.lock").write_text("theirs.txt\n")
    run(SEDQ, ".", "verdict", "--dry-run")
    assert (LOCKS / "0.output.lock").exists()
