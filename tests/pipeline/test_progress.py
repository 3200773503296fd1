"""What `sedq run` shows."""

import io
import time
from pathlib import Path

import pytest

from sedq.checks.findings import Findings
from sedq.runner.progress import Estimate, Progress
from sedq.study import verdict
from workflows import SEDQ, make_study, run


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_time_left_goes_by_work_and_not_by_the_count_of_jobs():
    now = 0
    estimate = Estimate(jobs=11, seconds=1000, at_once=1, clock=lambda: now)
    for _ in range(10):
        now += 10
        estimate.finish(10)
    assert (estimate.share, estimate.left()) == pytest.approx((0.1, 900))
    now += 300
    assert estimate.left() == pytest.approx(600)
    now += 9999
    assert estimate.left() > 0


@pytest.mark.parametrize(("stream", "drawn"), [(Terminal(), True), (io.StringIO(), False)])
def test_only_a_terminal_gets_a_bar(monkeypatch, stream, drawn):
    monkeypatch.setenv("TERM", "xterm")
    progress = Progress(stream)
    progress.follow(Estimate(jobs=2, seconds=600, at_once=1))
    progress.say("a line")
    time.sleep(0.1)
    progress.close()
    assert ("about 10 min left" in stream.getvalue()) == ("\r" in stream.getvalue()) == drawn
    assert stream.getvalue().count("\n") == 1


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
