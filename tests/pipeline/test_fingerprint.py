"""Which results a change to the code makes stale."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sedq.methods import table
from sedq.paths import PACKAGES
from sedq.runner import fingerprint

METHODS = {"series", "ctmc", "simpy", "numba"}


def forget():
    for function in vars(fingerprint).values():
        getattr(function, "cache_clear", lambda: None)()


@pytest.fixture
def sources(tmp_path, monkeypatch):
    for name, folder in PACKAGES.items():
        shutil.copytree(folder, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(fingerprint, "PACKAGES", {name: tmp_path / name for name in PACKAGES})
    forget()
    yield tmp_path
    forget()


@pytest.mark.parametrize(
    ("edited", "stale"),
    [
        ("sed/model/rules.py", METHODS),
        ("sed/series/roots.py", {"series"}),
        ("sed/ctmc/answers/solution.py", {"ctmc"}),
        ("sim/engines/simpy_engine.py", {"simpy"}),
        ("sim/engines/numba_engine.py", {"numba"}),
        ("sim/estimate.py", {"simpy", "numba"}),
        ("sed/advice/optimal.py", set()),
        ("sedq/output/style.py", set()),
        ("sedq/output/files.py", set()),
        ("sedq/store/batches.py", set()),
        ("sedq/runner/isolate.py", set()),
        ("sedq/checks/verdicts.py", set()),
        ("sedq/cases/table.py", set()),
    ],
)
def test_an_edit_makes_stale_the_methods_that_run_it(sources, edited, stale):
    before = {method: table.METHODS[method].code for method in METHODS}
    (sources / edited).write_bytes((sources / edited).read_bytes() + b"EDITED = True\n")
    forget()
    assert {method for method in METHODS if table.METHODS[method].code != before[method]} == stale


def test_comments_docstrings_and_layout_make_nothing_stale(sources):
    before = [method.code for method in table.METHODS.values()]
    checks = sources / "sed/model/checks.py"
    text = checks.read_text().replace('"""', '"""More. ', 1).replace("\n\n\n", "\n# Why.\n")
    checks.write_text(text.replace("-> Fraction:\n", '-> Fraction:\n    """New."""\n'))
    forget()
    assert [method.code for method in table.METHODS.values()] == before


def test_machine_code_follows_what_it_takes_from_another_file():
    header = "from sed.compiled import compiled\n"
    Path("user.py").write_text(
        f"{header}from other import A, g\n@compiled\ndef f():\n    return A + g()\n"
    )
    program = "import user; print(user.f(), len(user.f.stats.cache_hits))"
    for a, b, printed in (1, 10, "11 0"), (1, 10, "11 1"), (2, 10, "12 0"), (2, 20, "22 0"):
        Path("other.py").write_text(f"{header}A = {a}\n@compiled\ndef g():\n    return {b}\n")
        assert subprocess.getoutput(shlex.join([sys.executable, "-Bc", program])) == printed


@pytest.mark.parametrize(
    "code",
    [
        "def late():\n    import sed.errors",
        "from sed import errors",
        "from sed import ParameterError",
        "from ..errors import ParameterError",
        "import sed as package\npackage.ParameterError",
    ],
)
def test_every_kind_of_import_leads_to_its_module_alone(sources, code):
    (sources / "sed/series/probe.py").write_text(code)
    found = fingerprint.reachable(["sed.series.probe"]) - sys.stdlib_module_names
    assert found == {"sed.series.probe", "sed.errors"}
