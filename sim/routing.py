"""A rule for two servers as lookup tables, since asking the rule at each arrival would be slow."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sed.model import System

# Windows overlap, so that queues which hover at the edge of one lie deep inside the next.
_WIDTH, _STRIDE = 96, 32


class Window(NamedTuple):
    """The chance of joining queue 1 in a square of states, whose lowest corner is (q1, q2)."""

    q1: int
    q2: int
    chance: NDArray[np.float64]


class RoutingTable:
    """Tabulates a rule where the queues go. It keeps a bounded number of windows."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._window = lru_cache(maxsize=128)(self._tabulate)

    def __reduce__(self) -> tuple[type, tuple[System]]:
        return RoutingTable, (self._system,)  # a cache cannot be pickled

    def around(self, q1: int, q2: int) -> Window:
        return self._window(*(max(q // _STRIDE - 1, 0) * _STRIDE for q in (q1, q2)))

    def chances(self, q1: int, q2: int) -> list[float]:
        """The chance of each queue, for an arrival who sees (q1, q2)."""
        window = self.around(q1, q2)
        to_1 = float(window.chance[q1 - window.q1, q2 - window.q2])
        return [to_1, 1 - to_1]

    def _tabulate(self, q1: int, q2: int) -> Window:
        chances = self._system.router(np.mgrid[q1 : q1 + _WIDTH, q2 : q2 + _WIDTH])
        return Window(q1, q2, np.ascontiguousarray(chances[0]))
