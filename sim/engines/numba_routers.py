"""The compiled engine's routers. Each has a row in every array, and sees which servers are full."""

from typing import NamedTuple

import numpy as np

from sed.arrays import Counts, Floats
from sed.compiled import compiled
from sim.engines.numba_trees import set_due, set_dues, set_rank
from sim.engines.routing import FULL
from sim.planning.plan import Plan


class Routers(NamedTuple):
    sent: Counts
    """The customers that it has at each server. One router by an index goes by the lengths."""
    least: Counts
    tied: Counts
    next_turn: Floats
    """Under round robin: a tree, with `turn_of`, of the next turns of the servers with room."""
    turn_of: Counts
    taken: Counts
    """The number of each server's next turn."""
    last: Floats
    """When its last turn fell, and whose it was."""

    @classmethod
    def of(cls, plan: Plan) -> "Routers":
        servers, leaves = plan.servers, 1 << (plan.servers - 1).bit_length()
        own, tied = slice(leaves, leaves + servers), np.ones(2 * leaves, np.int64)
        next_turn, turn_of = np.full(2 * leaves, np.inf), np.arange(-leaves, leaves)
        if plan.takes_turns:
            next_turn[own] = plan.turns[:, 0] / plan.turns[:, 2]
            set_dues(next_turn, turn_of)
        elif not plan.by_table:
            tied[own] = plan.ranks.tickets
        none, least = np.zeros(servers, np.int64), np.full(2 * leaves, FULL + 1)
        rows = none, least, tied, next_turn, turn_of, none, np.zeros(2)
        return cls(*(np.tile(row, (plan.system.routers, 1)) for row in rows))


@compiled(error_model="numpy", _nrt=False)
def _turn(turns: Floats, k: int, m: int) -> float:
    return float((turns[k, 0] + turns[k, 1] * m) / turns[k, 2])


@compiled(error_model="numpy", _nrt=False)
def _first_after(turns: Floats, k: int, m: int, time: float, server: float) -> int:
    """Server k's first turn, from its turn m on, after that server's turn at that time."""
    m = max(m, int((time * turns[k, 2] - turns[k, 0]) / turns[k, 1]) - 1)
    while _turn(turns, k, m) < time or (_turn(turns, k, m) == time and k < server):
        m += 1
    return m


@compiled(error_model="numpy", _nrt=False)
def tell(
    router: int, k: int, step: int, is_full: bool, was_full: bool,
    ranks: Counts, starts: Counts, turns: Floats,
    sent: Counts, least: Counts, tied: Counts,
    next_turn: Floats, turn_of: Counts, taken: Counts, last: Floats,
) -> None:  # fmt: skip
    """A customer of this router has joined server k, or with a `step` of -1 has left it."""
    sent[router, k] += step
    if len(turns) and step > 0:
        last[router, 0], last[router, 1] = _turn(turns, k, taken[router, k]), k
        taken[router, k] += 1
    everyone = is_full != was_full
    for r in range(0 if everyone else router, len(sent) if everyone else router + 1):
        if not len(turns):
            set_rank(least[r], tied[r], k, FULL if is_full else ranks[starts[k] + sent[r, k]])
        elif was_full or is_full or step > 0:
            if was_full:
                taken[r, k] = _first_after(turns, k, taken[r, k], last[r, 0], last[r, 1])
            due = np.inf if is_full else _turn(turns, k, taken[r, k])
            set_due(next_turn[r], turn_of[r], k, due)
