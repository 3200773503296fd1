"""The paper's modified model (section 5.2), solved as a plain Markov chain.

It has SED's interior rates on all states with m + |n| >= 0, so one queue length may be negative.
A step out of that set goes to one extra state, (m, n, r) = (-1, 0, s - 1) or (q1, q2) = (-1, -1).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sed import Model
from sed.arrays import Counts, Floats
from sed.paper.notation import fold, speed, unfold


def moves(model: Model, q1: Counts, q2: Counts) -> Iterator[tuple[Counts, Counts, Floats]]:
    """Where each of the four transitions leads from (q1, q2), and at what rate."""
    s = speed(model)
    # Adding a group to each queue changes no routing, and moves the state into SED's interior.
    groups = 1 - int(min(q1.min(), q2.min(), 0))
    extra = (q1 == -1) & (q2 == -1)
    for dq1, dq2, rate in model.transitions(q1 + groups, q2 + s * groups):
        to_1, to_2 = q1 + dq1, q2 + dq2
        outside = (to_1 < 0) & (to_2 < 0)
        yield (
            np.where(outside, -1, to_1),
            np.where(outside, -1, to_2),
            np.where(outside & extra, 0.0, rate),
        )


@dataclass(frozen=True)
class Window:
    """The states with 0 <= m + |n| <= height and |n| <= width, numbered after the extra state."""

    s: int
    height: int
    width: int

    def states(self) -> tuple[Counts, Counts]:
        distance, n, r = np.mgrid[: self.height + 1, -self.width : self.width + 1, : self.s]
        q1, q2 = unfold(self.s, distance - abs(n), n, r)
        return np.append(-1, q1), np.append(-1, q2)

    def index(self, m: ArrayLike, n: ArrayLike, r: ArrayLike) -> Counts:
        """The number of each state, and -1 beyond the window."""
        m, n, r = np.broadcast_arrays(m, n, r)
        distance = m + abs(n)
        number = 1 + (distance * (2 * self.width + 1) + n + self.width) * self.s + r
        beyond = (distance > self.height) | (abs(n) > self.width)
        return np.where(distance < 0, 0, np.where(beyond, -1, number))


def stationary(model: Model, window: Window, exit_rate: float | None = None) -> Floats:
    """The equilibrium distribution on the window, relative to that of the extra state.

    `exit_rate` replaces the rate from the extra state to (-1, 1, 0), which the paper prints as s.
    """
    q1, q2 = window.states()
    size = len(q1)
    flows = sparse.csc_array((size, size), dtype=np.float64)
    for to_1, to_2, rate in moves(model, q1, q2):
        if exit_rate is not None and (to_1[0], to_2[0]) == (-1, 0):
            rate[0] = exit_rate
        target = window.index(*fold(window.s, to_1, to_2))
        source = np.flatnonzero(target >= 0)
        flows = flows + sparse.csc_array(
            (rate[source], (target[source], source)), shape=(size, size)
        )
    balance = sparse.csc_array(sparse.diags_array(flows.sum(axis=0)) - flows)
    return np.append(1.0, spsolve(balance[1:, 1:], flows[1:, [0]].toarray().ravel()))
