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

from collections.abc import Callable

import numpy as np

from sed.arrays import Floats, Mask
from sed.ctmc.general.elimination import anchored
from sed.ctmc.general.moves import Moves
from sed.errors import MethodLimitError
from sed.model import Model
from sed.model.rules import RoutingRule

# Relative to the values: a gain below the first may be rounding, one above the second is sure.
_NOISE, _SURE = 1e-12, 1e-11
_MOST_ROUNDS = 500


def best_policy(
    model: Model, start: RoutingRule, corner: tuple[int, int]
) -> tuple[float, tuple[int, ...]]:
    """The least mean number present, and the rule: join queue 1 if q2 >= thresholds[q1]."""
    to_1 = _confined(start, corner)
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


def _confined(rule: RoutingRule, corner: tuple[int, int]) -> Mask:
    """Where an arrival joins queue 1: as the rule says, unless a queue is full."""
    q1, q2 = np.indices((corner[0] + 1, corner[1] + 1))
    return np.asarray(((rule.chance_to_1(q1, q2) > 0) | (q2 == corner[1])) & (q1 < corner[0]))


def _evaluated(model: Model, to_1: Mask) -> tuple[float, Floats]:
    """The mean number present, and in each free state the relative gain from joining queue 1."""
    q1, q2 = np.indices(to_1.shape)
    cost = (q1 + q2) * ((q1 == 0) + float(model.s) * (q2 == 0))
    # Each moment in the corner stands also for the time that the overflow then takes to empty.
    time = np.ones(to_1.shape)
    time[-1, -1] = 1 / (1 - model.rho)
    both = np.column_stack([cost.ravel(), time.ravel()])

    # Over a cycle from the anchor back to it, the cost over the time is the average.
    anchor, totals = _until_anchor(_moves(model, to_1), both)
    average = totals[anchor, 0] / totals[anchor, 1]
    present = (model.rho + average / (1 + model.s)) / float(1 - model.rho)
    u, size = ((totals @ [1, sign * average]).reshape(to_1.shape) for sign in (-1, 1))
    return float(present), (u[:-1, 1:] - u[1:, :-1]) / size[1:, :-1]


def _moves(model: Model, to_1: Mask) -> Moves:
    lam, (q1, q2) = float(model.arrival_rate), np.indices(to_1.shape).reshape(2, -1)
    joining_1 = np.where(to_1.ravel(), lam, 0.0)
    arrivals = [(1, 0, joining_1), (0, 1, lam - joining_1)]
    departures = [one for one in model.transitions(q1, q2) if one.dq1 + one.dq2 < 0]
    dq1, dq2, rate = map(np.array, zip(*arrivals, *departures, strict=True))
    after = q1 + dq1[:, np.newaxis], q2 + dq2[:, np.newaxis]
    target = np.ravel_multi_index(after, to_1.shape, mode="clip").astype(np.int32)
    return Moves(target, rate * (target != np.arange(to_1.size)))


def _until_anchor(moves: Moves, costs: Floats) -> tuple[int, Floats]:
    """A likely state, and from each state the costs that accrue until it is next entered."""
    anchor, factors, _ = anchored(moves)
    # The balance equations, transposed, look forward in time. scipy's stubs lack that argument.
    solve: Callable[..., Floats] = factors.solve
    totals = solve(costs, "T")
    ahead = totals.copy()
    ahead[anchor] = 0
    # One round of refinement.
    residual = costs.copy()
    for target, rate in zip(*moves, strict=True):
        residual += rate[:, np.newaxis] * (ahead[target] - totals)
    return anchor, totals + solve(residual, "T")


def _thresholds(to_1: Mask, gain: Floats) -> tuple[int, ...]:
    """The switching curve, as far as neither the edge nor rounding can have moved it."""
    rows = np.arange(len(to_1) // 2 + 1)
    thresholds = to_1[rows].argmax(axis=1)
    step = gain[rows, thresholds] - gain[rows, np.maximum(thresholds - 1, 0)]
    sure = (to_1[rows, thresholds] & (step > _SURE)) | (rows == 0)
    return tuple(thresholds[np.logical_and.accumulate(sure)].tolist())
