"""Average-cost policy iteration on a rectangle of states.

Server 1 works at rate 1 and server 2 at s >= 1 here.

    lam     the arrival rate
    spare   1 + s - lam
    u       a state's relative value, less its value to one pooled server

The mean number present is the pooled server's, lam / spare, plus E[(q1 + q2) * idle] / spare,
where idle is the rate of the idle servers. Only that last term depends on the rule, so it is the
cost. It stays small in heavy traffic, and so does the rectangle that it takes.

No customer is ever lost, so there is nothing to gain at the edge. An arrival must join the other
queue if one is full. If both are, it waits in an overflow that both servers work off, and is
charged for in full.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sed.ctmc.stationary import factorise
from sed.errors import MethodLimitError
from sed.model import Model, RoutingRule
from sed.solution import Floats

# Relative to the values: a gain below the first may be rounding, one above the second is sure.
_NOISE, _SURE = 1e-12, 1e-11
_MOST_ROUNDS = 500


def best_policy(model: Model, corner: tuple[int, int]) -> tuple[float, tuple[int, ...]]:
    """The least mean number present, and the rule: join queue 1 if q2 >= thresholds[q1]."""
    to_1 = _confined(model, corner)
    free = to_1[:-1, :-1]
    for _ in range(_MOST_ROUNDS):
        present, gain = _evaluated(model, to_1)
        wrong = np.where(free, gain < -_NOISE, gain > _NOISE)
        if not wrong.any():
            return present, _thresholds(free, gain)
        free ^= wrong
    raise MethodLimitError(f"policy iteration does not settle for {model}: bring the speeds closer")


def mean_present(model: Model, rule: RoutingRule, corner: tuple[int, int]) -> float:
    """The mean number present under a given rule."""
    return _evaluated(model, _confined(rule, corner))[0]


def _confined(rule: RoutingRule, corner: tuple[int, int]) -> NDArray[np.bool_]:
    """Where an arrival joins queue 1: as the rule says, unless a queue is full."""
    q1, q2 = np.indices((corner[0] + 1, corner[1] + 1))
    return np.asarray(((rule.chance_to_1(q1, q2) > 0) | (q2 == corner[1])) & (q1 < corner[0]))


def _evaluated(model: Model, to_1: NDArray[np.bool_]) -> tuple[float, Floats]:
    """The mean number present, and in each free state the relative gain from joining queue 1."""
    q1, q2 = np.indices(to_1.shape)
    cost = (q1 + q2) * ((q1 == 0) + float(model.s) * (q2 == 0))
    # Each moment in the corner stands also for the time that the overflow then takes to empty.
    time = np.ones(to_1.shape)
    time[-1, -1] = 1 / (1 - model.rho)
    both = np.column_stack([cost.ravel(), time.ravel()])

    # The cost and the time until the system is next empty; their ratio over a cycle is the average.
    generator = _generator(model, to_1)
    until_empty = np.zeros_like(both)
    until_empty[1:] = factorise(-generator[1:, 1:]).solve(both[1:])
    cycle_cost, cycle_time = (both + generator @ until_empty)[0]
    average = cycle_cost / cycle_time

    u = (until_empty @ [1, -average]).reshape(to_1.shape)
    size = (until_empty @ [1, average]).reshape(to_1.shape)
    present = (model.rho + average / (1 + model.s)) / float(1 - model.rho)
    return float(present), (u[:-1, 1:] - u[1:, :-1]) / size[1:, :-1]


def _generator(model: Model, to_1: NDArray[np.bool_]) -> "sparse.csc_array[np.float64]":
    q1, q2 = np.indices(to_1.shape)
    lam, s, row = float(model.rho * (1 + model.s)), float(model.s), to_1.shape[1]
    to_2 = ~to_1 & (q2 < row - 1)
    join_1, join_2, leave_1, leave_2 = (
        rate.ravel() for rate in (lam * to_1, lam * to_2, 1.0 * (q1 > 0), s * (q2 > 0))
    )
    stay = -(join_1 + join_2 + leave_1 + leave_2)
    diagonals = [stay, join_1[:-row], join_2[:-1], leave_1[row:], leave_2[1:]]
    return sparse.diags_array(diagonals, offsets=[0, row, 1, -row, -1], format="csc")


def _thresholds(to_1: NDArray[np.bool_], gain: Floats) -> tuple[int, ...]:
    """The switching curve, as far as neither the edge nor rounding can have moved it."""
    rows = np.arange(len(to_1) // 2 + 1)
    thresholds = to_1[rows].argmax(axis=1)
    step = gain[rows, thresholds] - gain[rows, np.maximum(thresholds - 1, 0)]
    sure = (to_1[rows, thresholds] & (step > _SURE)) | (rows == 0)
    return tuple(thresholds[np.logical_and.accumulate(sure)].tolist())
