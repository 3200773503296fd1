"""What is shown during long work."""

import io
import time
from contextlib import redirect_stderr
from pathlib import Path

import pytest

import sed
from sed import progress
from sed.many import answers
from sedq.checks.findings import Findings
from sedq.cli import main
from sedq.runner.time_left import TimeLeft
from sedq.study import verdict
from workflows import SEDQ, make_study, run


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_time_left_goes_by_work_and_not_by_the_count_of_jobs():
    now = 0
    estimate = TimeLeft(jobs=11, seconds=1000, at_once=1, clock=lambda: now)
    for _ in range(10):
        now += 10
        estimate.finish(10)
    assert (estimate.share, estimate.left()) == pytest.approx((0.1, 900))
    now += 300
    assert estimate.left() == pytest.approx(600)
    now += 9999
    assert estimate.left() > 0


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_BAR_AFTER", 0)
    monkeypatch.setattr(progress, "_LINE_EVERY", 0.01)


def wait_for(words, stream):
    for _ in range(3000):
        if words in stream.getvalue():
            return
        time.sleep(0.01)
    pytest.fail(f"{words!r} never came")


@pytest.mark.parametrize("stream", [Terminal(), io.StringIO()])
def test_a_terminal_gets_a_bar_and_a_file_gets_lines(hurried, stream):
    estimate = TimeLeft(jobs=2, seconds=600, at_once=1)
    with redirect_stderr(stream), progress.shown(estimate), progress.heartbeat("sedq run"):
        wait_for("about 10 min left", stream)
    assert ("\r" in stream.getvalue()) == stream.isatty()
    assert ("\n" in stream.getvalue()) != stream.isatty()


@pytest.mark.parametrize("stream", [Terminal(), io.StringIO()])
def test_a_command_that_reports_no_progress_still_shows_that_it_works(hurried, monkeypatch, stream):
    monkeypatch.setattr("sedq.cli.init.run", lambda args: wait_for("init: still working", stream))
    with redirect_stderr(stream):
        assert not main(["init", "x"])


@pytest.mark.parametrize("stream", [Terminal(), io.StringIO()])
def test_a_library_call_shows_its_progress_on_a_terminal_only(hurried, monkeypatch, stream):
    def slowly(*arguments):
        wait_for("3 cases", stream) if stream.isatty() else time.sleep(0.1)
        return answers(*arguments)

    monkeypatch.setattr("sed.many.answers", slowly)
    with redirect_stderr(stream):
        sed.solve_many([sed.Model(2, 0.5)] * 3)
    assert bool(stream.getvalue()) == stream.isatty()


def test_a_long_verdict_is_cut_to_the_screen_but_keeps_its_problems():
    shown = verdict.shown(Findings("failed", ["line"] * 30, ["problem"] * 3), room=12)
    assert len(shown) == 12
    assert shown[-4:] == ["  23 more lines are in results/tables/summary.md.", *["  problem"] * 3]


def test_a_failure_shows_its_cause_and_its_log():
    make_study(Path())
    with Path("Snakefile").open("a") as file:
        file.write("rule bad:\n    log: 'bad.log'\n    shell: 'echo no space left >{log}; false'\n")
    first, second, *rest = run(SEDQ, ".", "bad", code=1).splitlines()
    assert (first, second) == ("error: a job of bad failed: no space left", "  see bad.log")
    assert "Error in rule bad" in Path(rest[-1].split()[-1]).read_text()
    assert len(rest) == 2


def test_an_unknown_target_is_refused_in_one_line():
    [line] = run(SEDQ, make_study(Path()), "comapre", code=2).splitlines()
    assert "comapre" in line
