"""Three or more servers without corners: two choices, or service in phases.

An elimination would fill in. So sweep all the states by Gauss-Seidel, which only ever adds. That
is slow to move mass between short queues and long ones. After each sweep, the states with the same
total are therefore scaled together, towards as much falling from each total as rises to it. They
go only part of the way: the whole of it can overshoot, and end in a cycle of two sweeps.

What is left of the error then lies in a few slow patterns. Every `_STEPS` steps, the limit is
extrapolated from those steps (reduced rank extrapolation, on the logarithms).
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from sed.arrays import Counts, Floats
from sed.compiled import compiled
from sed.ctmc.answers.sums import ROUNDING
from sed.ctmc.general.moves import Moves
from sed.errors import MethodLimitError

_MOST_WORK = 5e10  # moves, over all the sweeps
_MOST_ROUNDS = 200_000
_STEPS = 12
_RARE = 1e-270
_NOISE = 1e-13  # a step so small may be mere rounding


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
    weights, steps = np.zeros(size), np.empty((_STEPS, size))
    weights[reached] = guess[reached]
    rounds, each, part, least, last = 0, 1, 0.5, math.inf, math.inf
    while rounds < min(_MOST_WORK / (2 * inflow.nnz), _MOST_ROUNDS):
        for step in steps:
            before = weights + _RARE
            _sweep(*rows, start, rises, falls, weights, each, part)
            np.log((weights + _RARE) / before, out=step)
        rounds += each * _STEPS
        products = steps @ steps.T
        moved, ahead = abs(steps).sum(axis=0), _to_limit(products) @ steps
        change = float((moved + abs(ahead)).max())
        if change < precision or (last < 2 * change and moved.max() < _NOISE * _STEPS):
            return weights, change + ROUNDING * rounds / 8
        if products[-1, -1] < least / 2:
            weights *= np.exp(ahead.clip(-2, 2))
        elif products[-1, -2] < 0:  # it swings to and fro
            part /= 2
        else:  # too many patterns are left: longer steps wear out the quicker ones
            each, least = min(2 * each + 1, 1 + 2 * (rounds // (2 * _STEPS))), math.inf
            continue
        least, last = min(least, products[-1, -1]), change
        progress(min(math.log(change) / math.log(precision), 1) if change < 1 else 0)
    raise MethodLimitError("its rates are too far apart for it to settle: simulate it")


def _to_limit(products: Floats) -> Floats:
    """The multiples of some steps that lead from their end to their limit.

    The mix of the steps that is nearest to 0 is also the mix of their ends that is nearest to the
    limit. `products` holds their inner products.
    """
    sizes = np.sqrt(products.diagonal()) + 1e-100
    # The steps are nearly parallel, so their angles need a nudge to be solved for.
    angles = products / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes))
    mix = np.linalg.solve(angles, 1 / sizes) / sizes
    return np.asarray(-np.append(0, mix.cumsum()[:-1]) / mix.sum())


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
    part: float,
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
            scales[n] = scales[n - 1] * (risen / down) ** part if down else 1.0
            risen, mass = up, mass + scales[n] * own
        for n in range(len(scales)):
            for j in range(start[n], start[n + 1]):
                weights[j] *= scales[n] / mass
