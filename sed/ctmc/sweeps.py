"""Three or more servers without corners: two choices, or service in phases.

An elimination would fill in. So sweep all the states by Gauss-Seidel, which only ever adds. That
is slow to move mass between short queues and long ones. After each sweep, the states with the same
total are therefore scaled together, until as much falls from each total as rises to it.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from sed.compiled import compiled
from sed.ctmc.cells import Places
from sed.ctmc.moves import Moves
from sed.ctmc.table import ROUNDING
from sed.errors import MethodLimitError
from sed.solution import Counts, Floats

_MOST_WORK = 5e10  # moves, over all the sweeps
_MOST_ROUNDS = 200_000
_RARE = 1e-270
_NOISE = 1e-11


def by_sweeps(
    moves: Moves, total: Counts, guess: Floats, precision: float, progress: Callable[[float], None]
) -> tuple[Floats, float]:
    """The weights of states that come in order of their `total`, and their relative error."""
    size, live = len(total), moves.rate > 0
    target, source = moves.target[live], np.nonzero(live)[1].astype(np.int32)
    factors = moves.rate[live] / moves.rate.sum(axis=0)[target]
    inflow = sparse.csr_array((factors, (target, source)), shape=(size, size))
    rises, falls = np.zeros(size), np.zeros(size)
    for to, rate in zip(*moves, strict=True):
        rises += rate * (total[to] > total)
        falls += rate * (total[to] < total)
    start = np.searchsorted(total, np.arange(total[-1] + 2))
    rows = inflow.indptr.astype(np.uint32), inflow.indices.astype(np.uint32), inflow.data

    # A state that is never reached would only ever fade, and not settle.
    reached = breadth_first_order(inflow.T.tocsr(), 0, return_predecessors=False)
    weights, rounds, last = np.zeros(size), 0, math.inf
    weights[reached] = guess[reached]
    while rounds < min(_MOST_WORK / (2 * inflow.nnz), _MOST_ROUNDS):
        # An eighth of the rounds that have gained twelve digits gains more than one.
        before, more = weights.copy(), 4 + rounds // 8
        _sweep(*rows, start, rises, falls, weights, more)
        rounds += more
        change = float(np.max(abs(weights - before) / (weights + _RARE)))
        if change < precision or last < change < _NOISE:
            return weights, change + ROUNDING * rounds / 8
        last = change
        progress(min(math.log(change) / math.log(precision), 1) if change < 1 else 0)
    raise MethodLimitError("its rates are too far apart for it to settle: simulate it")


@compiled(fastmath={"contract"})
def _sweep(
    first: NDArray[np.uint32],
    source: NDArray[np.uint32],
    factor: Floats,
    start: Counts,
    rises: Floats,
    falls: Floats,
    weights: Floats,
    rounds: int,
) -> None:
    size, scales = len(weights), np.ones(len(start) - 1)
    for _ in range(rounds):
        for step in range(2 * size):
            i, x = np.uint32(step if step < size else 2 * size - 1 - step), 0.0
            for m in range(first[i], first[i + np.uint32(1)]):
                x += factor[m] * weights[source[m]]
            weights[i] = x
        risen = mass = 0.0
        for n in range(len(scales)):
            up = down = own = 0.0
            for j in range(start[n], start[n + 1]):
                up, down, own = (
                    up + weights[j] * rises[j],
                    down + weights[j] * falls[j],
                    own + weights[j],
                )
            scales[n] = risen / down if down else 1.0
            risen, mass = scales[n] * up, mass + scales[n] * own
        for n in range(len(scales)):
            for j in range(start[n], start[n + 1]):
                weights[j] *= scales[n] / mass


@compiled
def imbalance(target: Places, rate: Floats, weights: Floats) -> Floats:
    """Inflow minus outflow in each state.

    The sum is compensated (Knuth's two-sum), so rounding neither makes nor destroys probability.
    """
    total, lost = np.zeros(len(weights)), np.zeros(len(weights))
    for move in range(len(target)):
        for state in range(len(weights)):
            moved = weights[state] * rate[move, state]
            for place, flow in ((state, -moved), (np.int64(target[move, state]), moved)):
                before = total[place]
                total[place] += flow
                taken = total[place] - before
                lost[place] += (before - (total[place] - taken)) + (flow - taken)
    return total + lost
