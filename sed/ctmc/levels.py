"""Three or more exponential servers under an index rule, solved a level at a time.

A cell's *level* is the largest index that a server had one customer ago. Arrivals climb out of a
level from one cell alone, its *corner*, so they always enter the next level in the same way. Go
down from the top. A level is what falls into it from above, plus a multiple of what a unit flow
from below leaves there. The multiple follows since as much climbs past a level as falls past it.

Both parts come from Gauss-Seidel sweeps, which start from 0 and only ever add.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sed.compiled import compiled
from sed.ctmc.cells import Cells, Places
from sed.ctmc.moves import Moves
from sed.ctmc.table import ROUNDING, SMALLEST
from sed.errors import MethodLimitError
from sed.model import System
from sed.model.rules import IndexRule
from sed.solution import Counts, Floats

_MOST_WORK = 5e10  # moves, over all the sweeps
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
    return np.asarray(np.max([own[n] for own, n in zip(ranks, cells.lengths.T, strict=True)], 0))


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
        sweeps = _solve_level(*moves, level, start, n, slack, allowed, weights, fallen)
        if sweeps == allowed:
            raise MethodLimitError("its speeds are too far apart for it to settle: simulate it")
        most = max(most, sweeps)
        progress(1 - start[n] / len(level))
    return weights, ROUNDING * most / 8


@compiled
def _solve_level(
    target: Places,
    rate: Floats,
    level: Counts,
    start: Counts,
    n: int,
    slack: Floats,
    allowed: int,
    weights: Floats,
    fallen: Floats,
) -> int:
    """Below the levels that are solved, `weights` holds their inflow, and `fallen` its sums."""
    low, high = start[n], start[n + 1]
    inflow, rates = np.zeros((high - low, 2)), np.zeros((high - low, 3))  # down, within and up
    first = np.zeros(high - low + 2, np.int64)
    for move in range(len(target)):
        for state in range(start[max(n - 1, 0)], low):
            if low <= target[move, state] < high:
                inflow[target[move, state] - low, 1] += rate[move, state]
        for state in range(low, high):
            to = target[move, state]
            rates[state - low, (to >= low) + (to >= high)] += rate[move, state]
            if low <= to < high and rate[move, state] > 0:
                first[to - low + 2] += 1
    first = np.cumsum(first)
    stay = np.empty(high - low)
    for i in range(high - low):
        stay[i] = 1 / (rates[i, 0] + rates[i, 1] + rates[i, 2])
        inflow[i, 0], inflow[i, 1] = weights[low + i] * stay[i], inflow[i, 1] * stay[i]
    source, factor = np.empty(first[-1], np.uint32), np.empty(first[-1])
    for move in range(len(target)):
        for state in range(low, high):
            to = target[move, state] - low
            if 0 <= to < high - low and rate[move, state] > 0:
                source[first[to + 1]] = state - low
                factor[first[to + 1]] = rate[move, state] * stay[to]
                first[to + 1] += 1
    parts, sweeps = _settled(first, source, factor, inflow, slack[low:high], allowed)

    falling, climbing = fallen[:n].sum(), 0.0
    for i in range(high - low):
        falling, climbing = (
            falling + parts[i, 0] * rates[i, 0],
            climbing + parts[i, 1] * rates[i, 2],
        )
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
    return sweeps


@compiled(fastmath={"contract"})
def _settled(
    first: Counts,
    source: NDArray[np.uint32],
    factor: Floats,
    inflow: Floats,
    slack: Floats,
    allowed: int,
) -> tuple[Floats, int]:
    """Sweep to and fro, for two inflows at once."""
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
            break
    return parts, sweep
