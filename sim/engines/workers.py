"""Spread jobs over processes, which stop at once if their parent is interrupted or dies."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

T = TypeVar("T")

_job: Callable[[int], Any]


@contextmanager
def spread(job: Callable[[int], T], numbers: Sequence[int], cores: int) -> Iterator[Iterator[T]]:
    """Give the results of `job` in the order of `numbers`, as they become ready."""
    cores = min(cores, len(numbers))
    if cores <= 1:
        yield map(job, numbers)
        return
    listener, alarm = multiprocessing.Pipe(duplex=False)
    executor = ProcessPoolExecutor(cores, initializer=_start, initargs=(job, listener))
    with listener, alarm, executor:
        try:
            futures = [executor.submit(_work, number) for number in numbers]
            yield (future.result() for future in futures)
        except BaseException:
            alarm.send("stop")
            raise


def _start(job: Callable[[int], Any], listener: Connection) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent alone answers Ctrl-C
    threading.Thread(target=_exit_on, args=(listener,), daemon=True).start()


def _work(number: int) -> Any:
    return _job(number)


def _exit_on(listener: Connection) -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([listener, parent.sentinel])
    os._exit(1)
