"""A rule as lookup tables, since asking it at each arrival would be slow.

With two servers and one router the table holds the rule's chances. Else it holds each server's
index, and each router keeps the least of them in a tree.
"""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sed.arrays import Counts, Floats
from sed.errors import MethodLimitError
from sed.model import System
from sed.model.rules import IndexRule, RoundRobin

NO_LIMIT = 2**62
"""A length that no queue reaches."""
FULL = 2**61
"""The rank of a full server."""

# Windows overlap, so that queues which hover at the edge of one lie deep inside the next.
_WIDTH, _STRIDE = 96, 32
_SHORTEST_ROW = 16
_TICKETS = 2**52


class Window(NamedTuple):
    """The chance of joining queue 1 in a square of states, whose lowest corner is (q1, q2)."""

    q1: int
    q2: int
    chance: Floats


class RoutingTable:
    """Tabulates a rule for two servers where the queues go, in a bounded number of windows."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._window = lru_cache(maxsize=128)(self._tabulate)

    def __reduce__(self) -> tuple[type, tuple[System]]:
        return RoutingTable, (self._system,)  # a cache cannot be pickled

    def around(self, q1: int, q2: int) -> Window:
        return self._window(*(max(q // _STRIDE - 1, 0) * _STRIDE for q in (q1, q2)))

    def chance_to_1(self, q1: int, q2: int) -> float:
        window = self.around(q1, q2)
        return float(window.chance[q1 - window.q1, q2 - window.q2])

    def _tabulate(self, q1: int, q2: int) -> Window:
        chances = self._system.router(np.mgrid[q1 : q1 + _WIDTH, q2 : q2 + _WIDTH])
        return Window(q1, q2, np.ascontiguousarray(chances[0]))


class RankTable:
    """The index of each server at each length, replaced by its rank among them all.

    Ranks keep every tie and make none, and they fit a machine word where the indices themselves
    have thousands of digits. Server k at length n has `ranks[starts[k] + n]`.

    Servers that tie share the arrivals by their `tickets`. Under a blind rule, all tie.
    """

    def __init__(self, system: System) -> None:
        rule, self.tickets = system.rule, _tickets(system)
        if isinstance(rule, IndexRule):
            steps, idle = rule.whole_numbers(system.proportions)
            self._steps = [Fraction(step, min(steps)) for step in steps]
            self._idle = [Fraction(index, min(steps)) if index > 0 else index for index in idle]
            self._offset = rule.offset
        elif rule.blind:
            self._steps = [Fraction(0)] * system.servers
            self._idle, self._offset = [0] * system.servers, 0
        else:
            raise MethodLimitError(
                f"policy = {rule.name!r} has no index, so it can be simulated with two servers "
                "and one router only: name one of the policies"
            )
        self._limits = np.array([server.limit or NO_LIMIT for server in system._servers])
        self.starts = np.zeros(system.servers + 1, np.int64)
        self.extend(self.starts[1:])

    def extend(self, lengths: Counts) -> None:
        """Make room for queues well beyond these. All the ranks may change."""
        sizes = np.maximum(np.diff(self.starts), 3 * lengths + _SHORTEST_ROW)
        sizes = np.minimum(sizes, self._limits + 1)
        # Two different fractions lie at least one over the product of their denominators apart.
        scale = max(step.denominator for step in self._steps) ** 2
        indices: list[int] = []
        for step, idle, size in zip(self._steps, self._idle, sizes.tolist(), strict=True):
            top, bottom = (step * scale).as_integer_ratio()
            indices.append(idle * scale // 1)
            indices += ((n + self._offset) * top // bottom for n in range(1, size))
        rank_of = {index: rank for rank, index in enumerate(sorted(set(indices)))}
        self.ranks = np.array([rank_of[index] for index in indices])
        self.starts = np.append(0, sizes.cumsum())


def _tickets(system: System) -> Counts:
    if system.rule.blind:
        total = sum(weights := system.proportions)
        shares = [weight / total for weight in weights]
    elif system.q is not None:
        shares = [system.q, 1 - system.q]
    else:
        return np.ones(system.servers, np.int64)
    return np.array([max(round(share * _TICKETS), 1) for share in shares])


def turns_of(system: System) -> Floats:
    """`RoundRobin.turns`, a row for each server. They are exact in doubles wherever ties matter."""
    if not isinstance(rule := system.rule, RoundRobin):
        return np.empty((0, 3))
    turns = rule.turns(system.proportions)
    unit = max(c for _, _, c in turns).bit_length()
    return np.array([(a, b, max(c / 2**unit, 1e-200)) for a, b, c in turns])
