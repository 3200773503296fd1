"""Signs of life during long work, on standard error.

A terminal gets a bar for the outermost task. Where there is no bar, a command prints a line now
and then, and a library call prints nothing.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Protocol

_BAR_AFTER, _LINE_EVERY = 1.0, 8.0  # seconds
_BAR_LAYOUT = "{percentage:3.0f}% |{bar}| {desc} [{elapsed}]"


class Task(Protocol):
    """Its `str` says what is being done."""

    @property
    def share(self) -> float: ...


@dataclass
class _Counted:
    label: str
    done: float = 0
    total: float = 1

    @property
    def share(self) -> float:
        return min(max(self.done / self.total, 0), 1) if self.total else 1

    def __str__(self) -> str:
        return self.label

    def update(self, done: float, total: float) -> None:
        self.done, self.total = done, total


_tasks: dict[int, Task] = {}
"""Those under way, the outermost first."""


@contextmanager
def progress(label: str) -> Iterator[Callable[[float, float], None]]:
    """Yields a function to tell how much is done, of what total."""
    with shown(task := _Counted(label)):
        yield task.update


@contextmanager
def shown(task: Task) -> Iterator[None]:
    outermost, _tasks[id(task)] = not _tasks, task
    try:
        if outermost and _on_terminal():
            with _in_background(lambda stop: _draw(task, stop)):
                yield
        else:
            yield
    finally:
        del _tasks[id(task)]


@contextmanager
def heartbeat(command: str) -> Iterator[Callable[[], None]]:
    """Keep a command from being silent for long. Yields a function that ends the lines."""
    began = time.monotonic()

    def beat(stop: threading.Event) -> None:
        while not stop.wait(_LINE_EVERY):
            task = next(iter(_tasks.copy().values()), None)
            if task is None:
                say(f"{command}: still working, after {time.monotonic() - began:.0f} s")
            elif not _on_terminal():
                say(f"{task.share:.0%}: {task}")

    with _in_background(beat) as stop:
        yield stop.set


def say(line: str) -> None:
    """Print a line above the bar."""
    from tqdm import tqdm

    tqdm.write(line, file=sys.stderr)
    sys.stderr.flush()


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def _draw(task: Task, stop: threading.Event) -> None:
    if stop.wait(_BAR_AFTER):
        return
    from tqdm import tqdm

    with tqdm(
        desc=str(task), total=1, bar_format=_BAR_LAYOUT, dynamic_ncols=True, leave=False
    ) as bar:
        while not stop.wait(0.25):
            bar.n = task.share
            bar.set_description_str(f"{task!s:<44}")  # so the bar keeps its width


@contextmanager
def _in_background(work: Callable[[threading.Event], None]) -> Iterator[threading.Event]:
    def carefully() -> None:
        with suppress(OSError):  # a terminal that is gone must not stop the work
            work(stop)

    stop, thread = threading.Event(), threading.Thread(target=carefully, daemon=True)
    thread.start()
    try:
        yield stop
    finally:
        stop.set()
        thread.join()
