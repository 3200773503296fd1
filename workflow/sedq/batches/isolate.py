"""Work through a batch so that a case which fails, or even kills its process, costs no other."""

import multiprocessing
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Sequence
from typing import IO

from sedq.batches.store import Record, as_line, failure

Work = Callable[[str], Record]


def each(keys: Sequence[str], work: Work) -> list[bytes]:
    """A line of the store for each key: its record, or why there is none."""
    lines: list[bytes] = []
    suspect = None
    while len(lines) < len(keys):
        finished, exit_code = _in_a_process(keys[len(lines) :], work)
        lines += finished
        if len(lines) == suspect:
            lines.append(as_line(failure(_cause_of_death(exit_code))))
        else:  # one death may have come from outside, so the case gets a second try
            suspect = len(lines)
    return lines


def _in_a_process(keys: Sequence[str], work: Work) -> tuple[list[bytes], int]:
    with tempfile.TemporaryFile() as file:
        worker = multiprocessing.get_context("fork").Process(target=_work, args=(keys, work, file))
        worker.start()
        try:
            worker.join()
        finally:
            worker.terminate()
        file.seek(0)
        return [line for line in file if line.endswith(b"\n")], worker.exitcode or 0


def _work(keys: Sequence[str], work: Work, file: IO[bytes]) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for key in keys:
        try:
            line = as_line(work(key))
        except Exception as error:
            print(f"{key} failed:\n{traceback.format_exc()}", file=sys.stderr)
            line = as_line(failure(f"{type(error).__name__}: {error}"))
        file.write(line)
        file.flush()


def _cause_of_death(exit_code: int) -> str:
    if exit_code == -signal.SIGKILL:
        return "its process was killed, perhaps for want of memory"
    if exit_code < 0:
        return f"its process died: {signal.strsignal(-exit_code)}"
    return f"its process ended with code {exit_code}"
