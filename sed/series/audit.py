"""The flows of a solved box, for `sed.balance` to check. The symbols are those of `rates`.

The box's own equations hold for any values on the rim. The flows across each length of a queue do
not: they hold only if the terms outside the box are right.
"""

from functools import lru_cache

import numpy as np

from sed.arrays import Array
from sed.series.rates import BatchRates
from sed.series.shape import Shape


def flows(rates: BatchRates, states: Array, rim: list[Array]) -> tuple[list[Array], Array]:
    """The flows up from each length of each queue, and each case's worst miss of a state's balance.

    `states` goes by case, q1, q2 and phase. `rim` has the row above them and the column beside
    them: each phase, and then the sum of the last phase outwards. Any kind of number will do.
    """
    nu, mu1, mu2 = (each[:, None, None, None] for each in (rates.nu, *rates.mu.T))
    choice = _choices(rates.shape, *states.shape[1:3])
    never = rates.tie[:, :1] * 0
    outflow = nu * states
    to_1, to_2 = (
        np.hstack([never, rates.tie[:, n, None], never + 1]).take(own, axis=1) * outflow[..., -1]
        for n, own in enumerate((1 + choice, 1 - choice))
    )
    served_1, served_2 = mu1 * states[:, 1:], mu2 * states[:, :, 1:]

    inflow = np.empty_like(states)
    inflow[:, :-1], inflow[:, -1] = served_1, mu1[:, 0] * rim[1][..., :-1]
    inflow[:, :, :-1] += served_2
    inflow[:, :, -1] += mu2[:, 0] * rim[0][..., :-1]
    inflow[..., 1:] += outflow[..., :-1]
    inflow[:, 1:, :, 0] += to_1[:, :-1]
    inflow[:, :, 1:, 0] += to_2[:, :, :-1]
    outflow[:, 1:] += served_1
    outflow[:, :, 1:] += served_2
    inflow /= outflow
    miss = np.maximum(inflow.max(axis=(1, 2, 3)) - 1, 1 - inflow.min(axis=(1, 2, 3)))

    # Above the box all arrivals join queue 1, and beside it queue 2.
    beyond = [nu[:, 0, 0] * each[..., -1] for each in rim]
    return [to_1.sum(axis=2) + beyond[0], to_2.sum(axis=1) + beyond[1]], miss


@lru_cache(maxsize=32)
def _choices(shape: Shape, n1: int, n2: int) -> Array:
    """As `Shape.core`, for the whole box."""
    m1, m2 = np.arange(n1) + shape.lift, np.arange(n2) + shape.lift
    choice: Array = np.sign(shape.a * (m2 + 1) - shape.b * (m1[:, None] + 1))
    choice[: len(shape.core), : len(shape.core[0])] = shape.core
    return choice
