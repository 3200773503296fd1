"""Work through a batch so that a case which fails, or even kills its process, costs no other."""

import multiprocessing
import os
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import IO

from sedq.runner.stopping import end_with

ATTEMPT, RETRIES = "SEDQ_ATTEMPT", "SEDQ_RETRIES"
"""In the environment of a job: which try this is, from 1, and how many may follow the first."""

Work = Callable[[int], Iterable[bytes]]
"""A line for each case in turn, from the one with this number on."""
Failure = Callable[[str], bytes]


class OutOfMemory(Exception):
    """Fails the job, so that it is tried again with more memory."""


def each(names: Sequence[str], work: Work, failure: Failure) -> list[bytes]:
    """A line for each case: that of `work`, or else the `failure` with its reason.

    A case that lacks memory counts as failed only on the job's last try.
    """
    lines: list[bytes] = []
    suspect = -1
    while len(lines) < len(names):
        with tempfile.TemporaryFile() as file:
            exit_code = _in_a_process(partial(_work, names, len(lines), work, failure, file))
            file.seek(0)
            lines += [line for line in file if line.endswith(b"\n")]
        if len(lines) != suspect:  # one death may have come from outside: try the case again
            suspect = len(lines)
            continue
        cause = _cause_of_death(exit_code)
        if exit_code == -signal.SIGKILL and _has_another_try():
            raise OutOfMemory(f"{names[suspect]}: {cause}")
        print(f"{names[suspect]} failed: {cause}", file=sys.stderr)
        lines.append(failure(cause))
    return lines


def _has_another_try() -> bool:
    return int(os.environ.get(ATTEMPT, 1)) <= int(os.environ.get(RETRIES, 0))


def _in_a_process(work: Callable[[], None]) -> int:
    parent = os.getpid()

    def in_worker() -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        end_with(parent)
        work()

    worker = multiprocessing.get_context("fork").Process(target=in_worker)
    worker.start()
    try:
        worker.join()
    finally:
        worker.terminate()
    return worker.exitcode or 0


def _work(names: Sequence[str], done: int, work: Work, failure: Failure, file: IO[bytes]) -> None:
    lines = None
    for number in range(done, len(names)):
        try:
            lines = lines or iter(work(number))
            line = next(lines)
        except Exception as error:
            print(f"{names[number]} failed:\n{traceback.format_exc()}", file=sys.stderr)
            if isinstance(error, MemoryError) and _has_another_try():
                signal.raise_signal(signal.SIGKILL)  # as under a limit that kills
            line, lines = failure(f"{type(error).__name__}: {error}"), None
        file.write(line)
        file.flush()


def _cause_of_death(exit_code: int) -> str:
    if exit_code == -signal.SIGKILL:
        return "its process was killed, perhaps for want of memory"
    if exit_code < 0:
        return f"its process died: {signal.strsignal(-exit_code)}"
    return f"its process ended with code {exit_code}"
