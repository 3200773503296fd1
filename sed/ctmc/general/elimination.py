"""The plain elimination: sparse LU, for any rule and any times.

One likely state, the anchor, has its weight fixed and its balance equation left out. What remains
is an M-matrix, whose LU factors need no pivoting and keep even the tiniest weights positive.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from sed.arrays import Floats
from sed.ctmc.answers.sums import SMALLEST
from sed.ctmc.general.moves import Moves, imbalance
from sed.errors import MethodLimitError

_EPSILON = float(np.finfo(float).eps)


def eliminated(moves: Moves) -> tuple[Floats, float]:
    """The weights of the states, and the relative error that refinement has left."""
    anchor, factors, weights = anchored(moves)
    # Win back the digits that the factors lost.
    for _ in range(8):
        excess = imbalance(*moves, weights)
        excess[anchor] = 0
        correction = factors.solve(excess)
        weights = weights + correction
        change = float(np.max(np.abs(correction) / np.maximum(weights, SMALLEST)))
        if change < 1e-14:
            break
    if not change < 1e-11:
        raise MethodLimitError("its rates are too far apart for doubles: bring the speeds closer")
    return np.maximum(weights, 0), change


def anchored(moves: Moves) -> tuple[int, "SuperLU[np.float64]", Floats]:
    """The anchor, the LU factors and the weights. If the origin proves rare, the anchor moves."""
    anchor = 0
    while True:
        factors = splu(
            _balance(moves, anchor),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=4,
            options={"SymmetricMode": True},
        )
        source = np.zeros(moves.rate.shape[1])
        source[anchor] = moves.rate[:, anchor].sum()
        weights = factors.solve(source)
        if anchor or np.abs(weights).max() < 1e3 * weights[anchor]:
            return anchor, factors, weights
        anchor = int(np.abs(weights).argmax())


def _balance(moves: Moves, anchor: int) -> "sparse.csc_array[np.float64]":
    """Outflow minus inflow, a row for each state, but with no inflow to the anchor."""
    states = np.arange(moves.rate.shape[1], dtype=np.int32)
    # The slight excess keeps every pivot positive despite rounding; refinement takes it out again.
    outflow = moves.rate.sum(axis=0) * (1 + 4 * _EPSILON)
    rows, columns = np.append(states, moves.target), np.tile(states, len(moves.rate) + 1)
    values = np.append(outflow, -moves.rate * (moves.target != anchor))
    kept = values != 0
    return sparse.csc_array((values[kept], (rows[kept], columns[kept])), shape=(len(states),) * 2)
