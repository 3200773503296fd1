"""What each step adds to p(m, n), and the paper's rule for when to stop adding.

Values are relative to the leading term of the initial solution, which `log_scale` gives, so that
they do not underflow far from the origin. States come as flat arrays; a result has a row for each
state and a column for each r.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sed.arrays import Complexes, Counts, Floats
from sed.methods import solve
from sed.model import Model
from sed.paper.notation import speed
from sed.paper.steps import Step, grow

_STATES_AT_ONCE = 512
_ENTRIES_AT_ONCE = 2**18


class Stopped(NamedTuple):
    """For each state the L at which a rule stopped, -1 if it never did, and p_L relative."""

    L: Counts
    values: Floats


def log_scale(initial: Step, m: Counts, n: Counts) -> Floats:
    """log(alpha**m * beta**|n| * y**r) of the state's quadrant; n = 0 counts as positive."""
    s = initial.s
    column = np.where(n < 0, s, 0)
    along = m * initial.log_alpha[0, 0].real + abs(n) * initial.log_beta[0, column].real
    return np.asarray(along[:, None] + initial.log_y[0, column, None].real * np.arange(s))


def added(step: Step, initial: Step, m: Counts, n: Counts) -> Floats:
    """The sum of the step's terms in each state."""
    s = step.s
    total = np.zeros((len(m), s))
    for states, columns in ((n > 0, slice(s)), (n < 0, slice(s, None))):
        if states.any():
            logs = zip(step[1:4], initial[1:4], strict=True)
            ratios = [(own[:, columns] - lead[0, columns][0]).ravel() for own, lead in logs]
            k = step.k[:, columns].ravel()
            total[states] = _products(k, ratios, s, m[states], abs(n[states]))
    if step.g is not None and (on_axis := n == 0).any():
        log_alpha = step.log_alpha[:, 0] - initial.log_alpha[0, 0]
        h = step.h(initial.log_y[0, 0])
        total[on_axis] = [(np.exp(power * log_alpha) @ h).real for power in m[on_axis]]
    return total


def stop(
    steps: Iterable[Step], m: Counts, n: Counts, tolerance: float, printed_rule: bool
) -> Stopped:
    """Add steps in each state until the rule (4.2) is met.

    As printed, one small step is enough. But a vertical step adds nothing on n = 0, so the mended
    rule asks for two small steps in a row.
    """
    steps = iter(steps)
    initial = next(steps)
    values = added(initial, initial, m, n)
    stopped_at = np.full(len(m), -1)
    was_small = np.full(len(m), printed_rule)
    for L, step in enumerate(steps, start=1):
        going = np.flatnonzero(stopped_at < 0)
        change = added(step, initial, m[going], n[going])
        small = (abs(change) <= tolerance * abs(values[going])).all(axis=1)
        values[going] += change
        stopped_at[going[small & was_small[going]]] = L
        was_small[going] = small | printed_rule
        if (stopped_at >= 0).all():
            break
    return Stopped(stopped_at, values)


def initial_reach(model: Model) -> int:
    """The m beyond which the initial solution alone is right to the last digit."""
    steps = grow(model)
    initial, vertical = next(steps), next(steps)
    slowest = float((vertical.log_alpha - initial.log_alpha).real.max())
    return math.ceil(math.log(1e-20) / slowest)


def log_constant(model: Model) -> float:
    """log C, from the normalised solution in a state where the initial solution is exact."""
    m, initial = initial_reach(model), next(grow(model))
    # In (m, -1, 0) the initial solution is alpha**m * beta, since eta_{s+1} = 1.
    log_p = solve(model, "series").logpmf(m + 1, speed(model) * m)
    return float(log_p - log_scale(initial, np.array([m]), np.array([-1]))[0, 0])


def _products(k: Complexes, logs: list[Complexes], s: int, m: Counts, n: Counts) -> Floats:
    """The sum of k * alpha**m * beta**n * y**r over the terms.

    On a grid of states that is a product of two matrices, which needs one power for each line of
    the grid and not one for each state.
    """
    log_alpha, log_beta, log_y = logs
    total = np.empty((len(m), s))
    for states in np.array_split(np.lexsort((n, m)), 1 + len(m) // _STATES_AT_ONCE):
        (ms, row), (ns, column) = (np.unique(x[states], return_inverse=True) for x in (m, n))
        grid = np.zeros((len(ms), len(ns) * s))
        size = 1 + _ENTRIES_AT_ONCE // sum(grid.shape)
        for terms in (slice(start, start + size) for start in range(0, len(k), size)):
            left = k[terms] * _powers(log_alpha[terms], ms)
            right = _powers(log_beta[terms], ns)[:, None] * _powers(log_y[terms], np.arange(s))
            grid += (left @ right.reshape(grid.shape[1], -1).T).real
        total[states] = grid.reshape(len(ms), len(ns), s)[row, column]
    return total


def _powers(logs: Complexes, exponents: Counts) -> Complexes:
    return np.exp(exponents[:, None] * logs)
