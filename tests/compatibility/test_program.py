"""The first promise: a program written against a release keeps working."""

import runpy
from pathlib import Path

import pytest

PROGRAMS = sorted(Path(__file__).parent.rglob("program.py"))
PARTS = [part for program in PROGRAMS for part in runpy.run_path(str(program))["PARTS"]]


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_the_releases_program_still_runs(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    part()
