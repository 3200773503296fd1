"""Three or more exponential servers under an index rule, solved a level at a time.

A cell's *level* is the largest index that a server had one customer ago. Arrivals climb out of a
level from one cell alone, its *corner*, so they always enter the next level in the same way. Go
down from the top. A level is what falls into it from above, plus a multiple of what a unit flow
from below leaves there. The multiple follows since as much climbs past a level as falls past it.

Both parts come from Gauss-Seidel sweeps, which start from 0 and only ever add. They take long where
a level is seldom left, as with many servers or speeds far apart. So once they have cost as much as
an elimination would, the level is eliminated instead.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sed.arrays import Counts, Floats
from sed.compiled import compiled
from sed.ctmc.answers.sums import ROUNDING, SMALLEST
from sed.ctmc.general.banded import visits
from sed.ctmc.general.cells import Cells, Places
from sed.ctmc.general.moves import Moves
from sed.errors import MethodLimitError
from sed.model import System
from sed.model.rules import IndexRule

Sources = NDArray[np.uint32]

_MOST_WORK = 5e10  # moves, over all the sweeps
_MOST_ENTRIES = 1e8  # of a level's band
_CALL = 100_000  # moves: what an elimination costs, however small
_LARGEST = 1e100


def level_of(system: System, cells: Cells) -> Counts:
    """The levels of the cells, numbered from 0 for the empty system."""
    rule = system.rule
    assert isinstance(rule, IndexRule)
    steps, idle = rule.whole_numbers(system.proportions)
    indices = [
        [first, *((n + rule.offset) * step for n in range(1, longest))]
        for step, first, longest in zip(
            steps, idle, cells.lengths.max(axis=0).tolist(), strict=True
        )
    ]
    rank = {index: n for n, index in enumerate(sorted(set().union(*indices)), 1)}
    ranks = [np.array([0, *(rank[index] for index in own)]) for own in indices]
    highest = np.max([own[n] for own, n in zip(ranks, cells.lengths.T, strict=True)], 0)
    return np.asarray(highest + cells.backlog)


def by_levels(
    moves: Moves, level: Counts, slack: Floats, progress: Callable[[float], None]
) -> tuple[Floats, float]:
    """The weights of states that come in order of their `level`, and their rounding error.

    Each may also be off by its relative `slack`.
    """
    start = np.searchsorted(level, np.arange(level[-1] + 2))
    weights, fallen, most = np.zeros(len(level)), np.zeros(len(start)), 0
    allowed = min(int(_MOST_WORK / moves.rate.size), 10**6)
    for n in range(len(start) - 2, -1, -1):
        first, source, factor, inflow, rates, reach = _level_alone(*moves, start, n, weights)
        within = first, source, factor
        size, own = len(inflow), slice(start[n], start[n + 1])
        # A sweep takes as long for one move as an elimination for about ten of its steps.
        worth = 2 + (_CALL + size * reach**2 // 10) // (len(source) + size + 1)
        eliminable = worth < allowed and 2 * size * reach < _MOST_ENTRIES
        limit = worth if eliminable else allowed
        parts, sweeps = _settled(
            *within, inflow / rates.sum(axis=1, keepdims=True), slack[own], limit
        )
        if sweeps > limit and not eliminable:
            raise MethodLimitError(
                f"a level of {size:,} states is left too seldom for it to settle: simulate it"
            )
        if sweeps > limit:
            parts = _eliminated(*within, inflow, rates, reach)
        _pass_down(*moves, level, start, n, parts, rates, weights, fallen)
        most = max(most, sweeps)
        progress(1 - start[n] / len(level))
    return weights, ROUNDING * most / 8


def _eliminated(
    first: Counts, source: Sources, factor: Floats, inflow: Floats, rates: Floats, reach: int
) -> Floats:
    total = rates.sum(axis=1)
    chance = factor * total.repeat(np.diff(first[:-1])) / total[source]
    leak = (rates[:, 0] + rates[:, 2]) / total
    return np.asarray(visits(first, source, chance, leak, inflow, reach) / total[:, np.newaxis])


@compiled
def _level_alone(
    target: Places, rate: Floats, start: Counts, n: int, weights: Floats
) -> tuple[Counts, Sources, Floats, Floats, Floats, int]:
    """A level's equations. Below the levels that are solved, `weights` holds their inflow.

    State i gets factor[m] times the weight of source[m], for m from first[i] to first[i + 1].
    Returns those three; the inflows from above and from below; each state's rates down, within and
    up; and the most states that a move spans.
    """
    low, high = start[n], start[n + 1]
    inflow, rates = np.zeros((high - low, 2)), np.zeros((high - low, 3))
    first, reach = np.zeros(high - low + 2, np.int64), 0
    for move in range(len(target)):
        for state in range(start[max(n - 1, 0)], low):
            if low <= target[move, state] < high:
                inflow[target[move, state] - low, 1] += rate[move, state]
        for state in range(low, high):
            to = target[move, state]
            rates[state - low, (to >= low) + (to >= high)] += rate[move, state]
            if low <= to < high and rate[move, state] > 0:
                first[to - low + 2] += 1
                reach = max(reach, abs(to - state))
    first = np.cumsum(first)
    stay = np.empty(high - low)
    for i in range(high - low):
        stay[i], inflow[i, 0] = 1 / (rates[i, 0] + rates[i, 1] + rates[i, 2]), weights[low + i]
    source, factor = np.empty(first[-1], np.uint32), np.empty(first[-1])
    for move in range(len(target)):
        for state in range(low, high):
            to = target[move, state] - low
            if 0 <= to < high - low and rate[move, state] > 0:
                source[first[to + 1]] = state - low
                factor[first[to + 1]] = rate[move, state] * stay[to]
                first[to + 1] += 1
    return first, source, factor, inflow, rates, reach


@compiled
def _pass_down(
    target: Places,
    rate: Floats,
    level: Counts,
    start: Counts,
    n: int,
    parts: Floats,
    rates: Floats,
    weights: Floats,
    fallen: Floats,
) -> None:
    """Join a level's two parts, and add what falls from it to the `weights` below, and by level."""
    low, high = start[n], start[n + 1]
    falling, climbing = fallen[:n].sum(), 0.0
    for i in range(high - low):
        falling += parts[i, 0] * rates[i, 0]
        climbing += parts[i, 1] * rates[i, 2]
    multiple = falling / climbing if climbing else 1.0
    if n and not climbing:  # the cut ends here, whatever it holds higher up
        weights[:], fallen[:], parts[:, 0] = 0.0, 0.0, 0.0
    largest = 0.0
    for state in range(low, high):
        weights[state] = parts[state - low, 0] + multiple * parts[state - low, 1]
        largest = max(largest, weights[state])
        for move in range(len(target)):
            to = target[move, state]
            if to < low:
                weights[to] += weights[state] * rate[move, state]
                fallen[level[to]] += weights[state] * rate[move, state]
    if largest > _LARGEST:
        weights /= largest
        fallen /= largest


@compiled(fastmath={"contract"})
def _settled(
    first: Counts, source: Sources, factor: Floats, inflow: Floats, slack: Floats, allowed: int
) -> tuple[Floats, int]:
    """Sweep to and fro, for two inflows at once. If they do not settle, it counts one too many."""
    parts, size = np.zeros_like(inflow), len(inflow)
    for sweep in range(1, allowed + 1):
        # The more sweeps it has taken, the more of the error each one leaves.
        strictness, moving = 1 / (1 + sweep / 2), False
        for step in range(size):
            i = np.uint64(size - 1 - step if sweep % 2 else step)
            x, y = inflow[i, 0], inflow[i, 1]
            for m in range(np.uint64(first[i]), np.uint64(first[i + np.uint64(1)])):
                x += factor[m] * parts[source[m], 0]
                y += factor[m] * parts[source[m], 1]
            enough = 1 - strictness * slack[i]
            moving |= (enough * x > parts[i, 0] + SMALLEST) | (enough * y > parts[i, 1] + SMALLEST)
            parts[i, 0], parts[i, 1] = x, y
        if not moving:
            return parts, sweep
    return parts, allowed + 1
