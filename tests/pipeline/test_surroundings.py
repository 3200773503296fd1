"""A run among the user's own files, without a home, with damaged caches, and under signals."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from sedq.runner import isolate
from sedq.store.batches import failure
from workflows import SEDQ, SNAKEMAKE, make_study, run

DOUBLE = "from sed.compiled import compiled\n\n@compiled\ndef double(x):\n    return 2 * x\n"
LONG = "{methods: simpy, job_seconds: 1e6, simulation: {customers: 1e9}, cases: {s: 2, rho: 0.5}}"


def homeless():
    """Nobody can write below a file, not even root."""
    Path("file").touch()
    places = "HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "NUMBA_CACHE_DIR"
    return dict.fromkeys(places, str(Path("file/home").absolute()))


def test_a_numba_cache_that_is_damaged_or_cannot_be_written_costs_nothing_but_time():
    Path("double.py").write_text(DOUBLE)
    Path("elsewhere").mkdir()
    Path("elsewhere/unwritable.py").write_text(DOUBLE)
    Path("elsewhere/__pycache__").touch()
    script = """
import importlib, pathlib, double, elsewhere.unwritable
assert elsewhere.unwritable.double(2) == double.double(2) == 4
for suffix, damage in ("nbi", b""), ("nbc", b""), ("nbi", bytes(99)), ("nbc", b"junk"):
    [file] = pathlib.Path("__pycache__").glob(f"*.{suffix}")
    file.write_bytes(damage)
    assert importlib.reload(double).double(2) == 4
assert importlib.reload(double).double(2) == 4
assert double.double.stats.cache_hits, "the cache was not mended"
"""
    run([sys.executable, "-c", script], ".", **homeless())


@pytest.mark.slow
def test_a_run_needs_no_home_and_takes_none_of_the_users_modules_for_its_own():
    make_study(Path(), "{methods: series, cases: {s: 2, rho: 0.5}}")
    for name in "sim", "sed", "simpy", "pandas":
        Path(f"{name}.py").write_text("raise SystemExit('the wrong module')")
    Path("mine.py").write_text("NAME = 'mine.txt'")
    with Path("Snakefile").open("a") as file:
        file.write("import mine\nrule mine:\n    input: 'results/tables/summary.json'\n")
        file.write("    output: mine.NAME\n    shell: 'echo {config[seed]} > {output}'\n")
    run(SNAKEMAKE, ".", "mine", "--config", "seed=1e3", **homeless())
    assert Path("mine.txt").read_text() == "1000\n"

    Path("profiles/default/profile.yaml").write_text("keep-going: true")  # as an older folder has
    run(SEDQ, ".", "results/figures/marginals.png", **homeless())


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
def test_a_signal_to_the_command_alone_leaves_nothing_running(number):
    make_study(Path(), LONG)
    with subprocess.Popen(
        [*SEDQ, "verdict"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        while len(jobs := psutil.Process(command.pid).children(recursive=True)) < 2 or not list(
            Path("results/logs").glob("simpy/*")
        ):
            assert command.poll() is None
            time.sleep(0.1)
        command.send_signal(number)
        try:
            said = command.communicate(timeout=30)[1]
            deadline = time.monotonic() + 30
            while any(map(is_alive, jobs)) and time.monotonic() < deadline:
                time.sleep(0.1)
            assert not any(map(is_alive, jobs))
        finally:
            for process in [command, *filter(is_alive, jobs)]:
                process.kill()
    if number != signal.SIGKILL:
        assert command.returncode == 1
        assert "the run was stopped" in said
        assert "error" not in said


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("lack", [lambda: os.kill(os.getpid(), 9), lambda: bytes(1 << 60)])
def test_a_case_that_lacks_memory_fails_its_job_until_the_last_try(monkeypatch, lack):
    def work(start):
        return (lack() if name == "b" else b"done\n" for name in "abc"[start:])

    monkeypatch.setenv(isolate.RETRIES, "2")
    monkeypatch.setenv(isolate.ATTEMPT, "2")
    with pytest.raises(isolate.OutOfMemory, match=r"^b: .*memory"):
        isolate.each("abc", work, failure)
    monkeypatch.setenv(isolate.ATTEMPT, "3")
    first, second, third = isolate.each("abc", work, failure)
    assert first == third == b"done\n"
    assert b"memory" in second.lower()
