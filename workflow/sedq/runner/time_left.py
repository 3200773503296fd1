"""How far a run has come, and how long the rest will take."""

import math
import time
from collections.abc import Callable


class TimeLeft:
    """The time left, from the jobs' expected seconds and the pace at which they get done.

    >>> now = 0
    >>> estimate = TimeLeft(jobs=4, seconds=4000, at_once=2, clock=lambda: now)
    >>> estimate.left()
    2000.0
    >>> now = 3000  # three times as slow as expected
    >>> estimate.finish(1000), estimate.finish(1000)
    (None, None)
    >>> estimate.share, duration(estimate.left())
    (0.5, '47 min')
    """

    def __init__(
        self, jobs: int, seconds: float, at_once: int, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.jobs, self.finished = jobs, 0
        self._seconds, self._done = seconds, 0.0
        self._at_once = max(1, min(at_once, jobs))
        self._clock = clock
        self._began = self._last = clock()

    def finish(self, seconds: float) -> None:
        self.finished += 1
        self._done += seconds
        self._last = self._clock()

    @property
    def share(self) -> float:
        return 1.0 if self.finished >= self.jobs else min(self._done / self._seconds, 0.99)

    @property
    def elapsed(self) -> float:
        return self._clock() - self._began

    def left(self) -> float:
        # The expected pace counts for a twentieth of the work, so the first jobs cannot swing it.
        prior = self._seconds / 20
        pace = (self._last - self._began + prior / self._at_once) / (self._done + prior)
        remaining = pace * max(self._seconds - self._done, 0)
        # While no job ends it counts down, ever more slowly, and never to nothing.
        waited = self._clock() - self._last
        return max(remaining - waited, remaining / 4)

    def __str__(self) -> str:
        done = f"{self.finished:,} of {self.jobs:,} jobs in {duration(self.elapsed)}"
        return done if self.finished >= self.jobs else f"{done}, about {duration(self.left())} left"


def duration(seconds: float) -> str:
    """
    >>> [duration(seconds) for seconds in (0.2, 95, 600, 30_000)]
    ['1 s', '95 s', '10 min', '8.3 h']
    """
    if seconds < 100:
        return f"{max(1, math.ceil(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
