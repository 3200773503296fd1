"""`sedq init`, and what `sedq run` does before Snakemake starts."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from snakemake.utils import available_cpu_count

from sedq.cli import main
from sedq.paths import ROOT
from sedq.runner.internals import Invocation
from sedq.study import start


@pytest.fixture
def launched(monkeypatch):
    """Makes a study here. Holds the options of Snakemake, had it been started."""
    options = {}
    main(["init", "."])
    monkeypatch.setattr(Invocation, "run", lambda self: options.update(vars(self.options)) or 0)
    monkeypatch.setattr(start, "prepared", [])
    monkeypatch.setattr(os, "environ", os.environ.copy())
    return options


def refusal(capsys, *argv):
    capsys.readouterr()
    assert main(argv) == 2
    [line] = capsys.readouterr().err.splitlines()
    return line


def test_init_completes_a_folder_and_overwrites_nothing():
    Path("study").mkdir()
    Path("study/config.yaml").write_text("mine")
    assert main(["init", "study"]) == 0
    assert Path("study/config.yaml").read_text() == "mine"
    assert Path("study/Snakefile").is_file()
    assert Path("study/profiles/slurm/profile.yaml").is_file()


def test_init_refuses_a_file(capsys):
    Path("study").touch()
    assert "is a file" in refusal(capsys, "init", "study")


def test_run_outside_a_study_points_to_init(capsys):
    assert "sedq init" in refusal(capsys, "run")


@pytest.mark.parametrize(
    ("argv", "words"),
    [
        (["--config", "cases=[{s: 3, rho: 1.2}]"], "--config, cases entry 1, rho: rho = 1.2"),
        (["--config", "cases=none.csv"], "none.csv cannot be read"),
        (["--config", "seed=1", "compare"], "targets before --config"),
        (["--config", "simulation.customers=5"], "section={key: value}"),
        (["--configfile", "none.yaml"], "none.yaml cannot be read"),
        (["--config", "cases=[{s: 3"], "--config cases, line"),
        (["--bogus"], "unrecognized arguments: --bogus"),
    ],
)
def test_run_refuses_bad_input_in_one_line_before_snakemake(launched, capsys, argv, words):
    assert words in refusal(capsys, "run", *argv)
    assert not launched


@pytest.mark.parametrize(
    ("given", "cores"), [(["-n", "paper"], available_cpu_count()), (["paper", "-c7"], 7)]
)
def test_run_passes_its_arguments_on_and_takes_all_cores_by_default(launched, given, cores):
    main(["run", *given])
    assert (set(launched["targets"]), launched["cores"]) == ({"paper"}, cores)


@pytest.mark.parametrize(
    ("setting", "name"),
    [
        ("cases=[{name: a, s: 3, rho: 0.5, q: null}]", "a"),
        ("cases=[{name: 2024-02-30,\ns: 3, rho: 0.5}]", "2024-02-30"),
        ("cases=- name: 007\n  s: 3\n  rho: 0.5", "007"),
        ("""cases={name: 'it''s "so"', s: 3, rho: 0.5}""", """it's "so\""""),
    ],
)
def test_a_setting_is_read_as_a_config_file_is_and_kept_from_snakemake(launched, setting, name):
    assert main(["run", "--config", setting, "--reuse"]) == 0
    [run] = start.prepared
    assert ([case.name for case in run.cases], run.config.reuse) == ([name], True)
    assert not launched["config"]


def test_a_config_file_is_kept_from_snakemakes_reader(launched):
    text = "cases: [{name: café, s: 1, rho: 0.5}, {name: 2024-02-30, s: 2, rho: 0.5}]"
    Path("c.yaml").write_bytes(text.encode("cp1252"))
    Path("config.yaml").write_text("a typo")
    assert main(["run", "--configfile", "c.yaml", "--replace-workflow-config"]) == 0
    assert [case.name for case in start.prepared[0].cases] == ["café", "2024-02-30"]
    assert not launched["configfile"]


def test_an_unknown_option_gets_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["init", "x", "--force"])
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_the_parser_imports_nothing_heavy():
    code = "import sys, sedq.cli; sedq.cli._parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "numba", "pandas", "pydantic", "snakemake"} & set(loaded)


def test_the_wheel_carries_every_folder_of_the_workflow():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    carried = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    folders = {path.name for path in (ROOT / "workflow").iterdir() if path.is_dir()}
    for name in folders - {"sedq"}:
        assert carried[f"workflow/{name}"] == f"sedq/bundled/workflow/{name}"
