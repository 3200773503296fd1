import subprocess
import sys

import pytest

from sedq.paths import STAGED
from sedq.runner.internals import LOCKS

LOCK, RUNS = LOCKS / "0.output.lock", STAGED / "runs"
SIGN_IN = (
    f"from pathlib import Path; from sedq.runner import lock; lock.clear_if_stale(Path('{RUNS}'))"
)
CLAIM = f"Path('{LOCK}').touch(); lock.claim([Path('{LOCK}')], Path('{RUNS}/one'))"


@pytest.fixture
def locking_run():
    LOCKS.mkdir(parents=True)
    RUNS.mkdir(parents=True)
    command = [sys.executable, "-c", f"{SIGN_IN}; {CLAIM}; print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        yield process
        process.kill()


@pytest.fixture
def killed_run(locking_run):
    locking_run.kill()
    locking_run.wait()


def start_another_run(before="pass"):
    subprocess.run([sys.executable, "-c", f"{before}; {SIGN_IN}"], check=True)


def test_a_lock_stands_while_its_run_lives(locking_run):
    start_another_run()
    assert LOCK.exists()


def test_the_lock_of_a_killed_run_is_cleared_but_not_that_of_another_workflow(killed_run):
    (other := LOCKS / "1.output.lock").touch()
    start_another_run()
    assert list(LOCKS.iterdir()) == [other]
    LOCK.write_text("another workflow's, under the name that the killed run's had")
    start_another_run()
    assert LOCK.exists()


def test_a_lock_from_another_machine_stands(killed_run):
    start_another_run("import socket; socket.gethostname = lambda: 'elsewhere'")
    assert LOCK.exists()
