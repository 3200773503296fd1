"""Work through a batch so that a case which fails, or even kills its process, costs no other."""

import multiprocessing
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import IO

Work = Callable[[int], Iterable[bytes]]
"""A line for each case in turn, from the one with this number on."""
Failure = Callable[[str], bytes]


def each(names: Sequence[str], work: Work, failure: Failure) -> list[bytes]:
    """A line for each case: that of `work`, or else the `failure` with its reason."""
    lines: list[bytes] = []
    suspect = None
    while len(lines) < len(names):
        with tempfile.TemporaryFile() as file:
            exit_code = _in_a_process(partial(_work, names, len(lines), work, failure, file))
            file.seek(0)
            lines += [line for line in file if line.endswith(b"\n")]
        if len(lines) == suspect:
            lines.append(failure(_cause_of_death(exit_code)))
        else:  # one death may have come from outside, so the case gets a second try
            suspect = len(lines)
    return lines


def _in_a_process(work: Callable[[], None]) -> int:
    worker = multiprocessing.get_context("fork").Process(target=work)
    worker.start()
    try:
        worker.join()
    finally:
        worker.terminate()
    return worker.exitcode or 0


def _work(names: Sequence[str], done: int, work: Work, failure: Failure, file: IO[bytes]) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    lines = None
    for number in range(done, len(names)):
        try:
            lines = lines or iter(work(number))
            line = next(lines)
        except Exception as error:
            print(f"{names[number]} failed:\n{traceback.format_exc()}", file=sys.stderr)
            line, lines = failure(f"{type(error).__name__}: {error}"), None
        file.write(line)
        file.flush()


def _cause_of_death(exit_code: int) -> str:
    if exit_code == -signal.SIGKILL:
        return "its process was killed, perhaps for want of memory"
    if exit_code < 0:
        return f"its process died: {signal.strsignal(-exit_code)}"
    return f"its process ended with code {exit_code}"
