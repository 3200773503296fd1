"""The workflow under Snakemake itself, in a study folder."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from sedq.output.tables import read_csv
from sedq.paths import ROOT
from sedq.targets.compare.captions import CAPTIONS
from studies import TABLES, contents, run_study
from workflows import CONFIG, SEDQ, SNAKEMAKE, make_study, rules_in, run


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = make_study(tmp_path_factory.mktemp("runs") / "étude à deux")
    output = run(SEDQ, folder, "compare")
    assert "Verdict: agree" in output
    assert len(output.splitlines()) <= 25
    [log] = folder.glob(".snakemake/log/*")
    assert {"solve", "tables"} <= rules_in(log.read_text())
    return folder


@pytest.fixture
def edited_package(tmp_path):
    """Edits a copy of the package, as an upgrade would. Returns the variable that selects it."""
    copy = tmp_path / "package"
    for name in "sed", "sim", "workflow":
        shutil.copytree(ROOT / name, copy / name)
    shutil.copy(ROOT / "Snakefile", copy)

    def edit(name, text):
        with (copy / name).open("a") as file:
            file.write(text)
        return {"PYTHONPATH": os.pathsep.join([str(copy), str(copy / "workflow")])}

    return edit


def test_a_study_is_run_once_and_a_second_run_does_nothing(study):
    metrics = read_csv(study / TABLES / "metrics.csv")
    assert len(metrics) == metrics["value"].count() == 2 * 3 * 9
    assert (study / "results/figures/marginals.pdf").stat().st_size > 1000
    provenance = json.loads((study / "results/provenance.json").read_bytes())
    assert provenance["config"]["simulation"]["customers"] == 20_000
    assert {"sed-workbench", "numpy", "simpy"} <= set(provenance["versions"])
    assert not (study / "x").exists()
    assert "Nothing to be done" in run(SNAKEMAKE, study, "compare")


def test_the_paper_simulates_no_case():
    planned = rules_in(run(SEDQ, make_study(Path("study")), "paper", "--dry-run"))
    assert "paper" in planned
    assert not planned & {"solve", "simulate", "tables"}


def test_plain_snakemake_refuses_bad_input_without_a_traceback():
    output = run(SNAKEMAKE, make_study(Path("study"), "cases: {s: 3:2, rho: 0.5}"), code=2)
    assert output.splitlines()[-1].startswith("error: config.yaml, cases entry 1, s: s = '3:2'")
    assert not Path("study/results").exists()


@pytest.mark.slow
def test_a_study_follows_an_upgrade_and_reruns_what_it_affects(study, edited_package):
    restyled = edited_package("workflow/sedq/output/style.py", "INK = 'black'\n")
    planned = rules_in(run(SEDQ, study, "compare", "--dry-run", **restyled))
    assert planned == {"comparison_figure", "html_report", "verdict_marker", "compare"}

    edited_package("sed/ctmc/answers/solution.py", "EDITED = True\n")
    upgraded = edited_package("Snakefile", "\nrule new:\n    input: rules.compare.input\n")
    output = run(SEDQ, study, "new", "--dry-run", **upgraded)
    assert re.findall(r"wildcards: method=(\w+)", output) == ["ctmc"]


@pytest.mark.slow
def test_a_bad_verdict_keeps_every_output_and_fails_each_run(edited_package):
    fault = """
from sed.model import Model
def solve(model, method, solve=solve, **options):
    if method == "ctmc" and model.s != 3:
        raise RuntimeError("planted")
    return solve(Model(model.s, model.rho, q=0.6) if method == "ctmc" else model, method)
"""
    faulty = edited_package("sed/methods.py", fault)
    folder = make_study(Path("study"), CONFIG + "methods: [series, ctmc]")
    shutil.rmtree(folder / "profiles")  # so Snakemake would stop at the first failed job
    for command in SNAKEMAKE, SEDQ:
        output = run(command, folder, "compare", code=1, **faulty)
        assert "second: series and ctmc disagree" in output
        assert "$(touch x) 'a': ctmc failed: RuntimeError: planted" in output
        assert "disagree" in set(read_csv(folder / TABLES / "comparison.csv")["verdict"])
        assert len(list(folder.glob("results/figures/*.png"))) == len(CAPTIONS) - 1  # no sweep


@pytest.mark.slow
def test_a_disagreement_fails_a_second_run_that_has_nothing_to_solve(edited_package):
    fault = """
from sed.model import Model
def solve(model, method, solve=solve, **options):
    return solve(Model(model.s, model.rho, q=0.6) if method == "ctmc" else model, method)
"""
    faulty = edited_package("sed/methods.py", fault)
    folder = make_study(Path("study"), CONFIG + "methods: [series, ctmc]")
    run(SEDQ, folder, "verdict", code=1, **faulty)
    output = run(SEDQ, folder, "verdict", "--verbose", code=1, **faulty)
    assert rules_in(output) == {"verdict", "verdict_marker"}
    assert "second: series and ctmc disagree" in output


@pytest.mark.slow
def test_after_kill_9_the_same_command_resumes_to_the_same_tables():
    settings = {
        "cases": {"s": [1, 2, 3], "rho": {"from": 0.1, "to": 0.5, "step": 0.1}},
        "methods": ["series", "simpy"],
        "simulation": {"customers": 20_000, "replications": 4},
        "job_seconds": 0.4,
    }
    folder = make_study(Path("study"), json.dumps(settings))
    command = [*SEDQ, "verdict", "--cores", "2"]
    with subprocess.Popen(command, cwd=folder, start_new_session=True) as first:
        while len(list(folder.glob("results/store/simpy/*/*.jsonl"))) < 1:
            assert first.poll() is None
            time.sleep(0.02)
        os.killpg(first.pid, signal.SIGKILL)
    assert list(folder.glob(".snakemake/locks/*"))
    assert not (folder / TABLES / "metrics.csv").exists()

    run(command, folder)
    run_study(**settings)
    assert contents(folder / TABLES) == contents(TABLES)


@pytest.mark.slow
def test_a_disagreement_in_routing_is_the_studys_verdict_everywhere(edited_package):
    fault = """
def optimal_routing(model, optimal_routing=optimal_routing):
    best = optimal_routing(model)
    return replace(best, mean_sojourn=0.8 * best.mean_sojourn)
"""
    faulty = edited_package("sed/advice/optimal.py", fault)
    folder = shutil.copytree(ROOT / "tests/compatibility/study", Path("study"))
    shutil.rmtree(folder / "profiles")  # so Snakemake would stop at the first failed job
    assert "Verdict: agree" in run(SEDQ, folder, "compare", "--reuse", **faulty)
    for targets in ["routing"], [], ["compare"]:
        run(SNAKEMAKE, folder, *targets, "--config", "reuse=true", code=1, **faulty)
        assert json.loads((folder / TABLES / "summary.json").read_bytes())["verdict"] == "disagree"
    assert "The methods disagree" in (folder / "results/report.html").read_text("utf-8")
