"""The examples in the README and the docs. Each page runs, top down, in a scratch folder."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from sedq.study.load import load_config

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "results" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tests").symlink_to(ROOT / "tests")  # for its logs
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.mark.slow
@pages_with("pycon")
def test_python_examples_print_what_they_show(page):
    test = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0
    )
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(test)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.slow
@pages_with("console")
def test_commands_succeed_and_print_what_they_show(page):
    lines = "".join(blocks(page, "console")).splitlines()
    script = "\n".join(line[2:] for line in lines if line.startswith("$ "))
    done = subprocess.run(
        ["bash", "-ec", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert done.returncode == 0, done.stdout
    shown = " ".join(["...", *("..." if line.startswith("$ ") else line for line in lines), "..."])
    pattern = ".*".join(
        re.escape(" ".join(part.split())) for part in re.split(r"(?:\.\.\.\s*)+", shown)
    )
    assert re.match(pattern, " ".join(done.stdout.split())), done.stdout


@pages_with("yaml")
def test_configs_load(page):
    Path("my-cases.csv").write_text("s,rho\n3,0.5\n")
    for block in blocks(page, "yaml"):
        cases = "" if "cases" in yaml.safe_load(block) else "cases: [{s: 3, rho: 0.5}]\n"
        Path("config.yaml").write_text(block + cases, "utf-8")
        assert load_config([Path("config.yaml")], {}).cases


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
