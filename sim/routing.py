"""A routing rule as lookup tables, since asking the rule at each arrival would be slow."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sed.errors import ParameterError
from sed.model import RoutingRule

# Windows overlap, so that queues which hover at the edge of one lie deep inside the next.
_WIDTH, _STRIDE = 96, 32


class Window(NamedTuple):
    """The chance of joining queue 1 in a square of states, whose lowest corner is (q1, q2)."""

    q1: int
    q2: int
    chance: NDArray[np.float64]


class RoutingTable:
    """Tabulates a rule where the queues go. It keeps a bounded number of windows."""

    def __init__(self, rule: RoutingRule) -> None:
        self._rule = rule
        self._window = lru_cache(maxsize=128)(self._tabulate)

    def __reduce__(self) -> tuple[type, tuple[RoutingRule]]:
        return RoutingTable, (self._rule,)  # a cache cannot be pickled

    def around(self, q1: int, q2: int) -> Window:
        return self._window(*(max(q // _STRIDE - 1, 0) * _STRIDE for q in (q1, q2)))

    def chances(self, q1: int, q2: int) -> list[float]:
        """The chance of each queue, for an arrival who sees (q1, q2)."""
        window = self.around(q1, q2)
        to_1 = float(window.chance[q1 - window.q1, q2 - window.q2])
        return [to_1, 1 - to_1]

    def _tabulate(self, q1: int, q2: int) -> Window:
        states = np.mgrid[q1 : q1 + _WIDTH, q2 : q2 + _WIDTH]
        chance = np.empty((_WIDTH, _WIDTH))
        chance[:] = self._rule.chance_to_1(*states)
        if (wrong := ~((chance >= 0) & (chance <= 1))).any():
            raise ParameterError(
                f"routing gives {chance[wrong][0]:g} at (q1, q2) = ({states[0][wrong][0]}, "
                f"{states[1][wrong][0]}), which is not a chance: allowed is 0 <= chance_to_1 <= 1"
            )
        return Window(q1, q2, chance)
