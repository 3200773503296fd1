import socket
import subprocess
import sys
from pathlib import Path

import pytest

LOCK = Path("state/locks/0.output.lock")
SIGN_IN = "import pathlib, sedq.runner.lock; sedq.runner.lock.clear_if_stale(pathlib.Path('state'))"


@pytest.fixture
def locking_run():
    command = [sys.executable, "-c", f"{SIGN_IN}; print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        LOCK.parent.mkdir()
        LOCK.touch()
        yield process
        process.kill()


def start_another_run():
    subprocess.run([sys.executable, "-c", SIGN_IN], check=True)


def test_a_lock_stands_while_its_run_lives_and_no_longer(locking_run):
    start_another_run()
    assert LOCK.exists()
    locking_run.kill()
    locking_run.wait()
    start_another_run()
    assert not LOCK.exists()


def test_a_lock_from_another_machine_stands(locking_run):
    locking_run.kill()
    locking_run.wait()
    Path("state/sedq/host").write_text(f"not-{socket.gethostname()}")
    start_another_run()
    start_another_run()
    assert LOCK.exists()
