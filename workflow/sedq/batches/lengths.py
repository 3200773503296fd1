"""The queue lengths at which the figures compare the methods. They depend on the model alone."""

import math

import numpy as np
from numpy.typing import NDArray

from sed.model import Model

_SMALLEST_TAIL = 1e-7
_POINTS = 30
_WINDOW = 60


def marginal_lengths(model: Model, queue: int) -> NDArray[np.int64]:
    longest = _longest(model, queue)
    return np.arange(0, longest + 1, math.ceil(longest / _POINTS))


def window(model: Model) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The states near the origin, as a column of q1 and a row of q2."""
    longest = _longest(model, 1), _longest(model, 2)
    shrink = min(1, _WINDOW / max(longest))
    q1, q2 = (np.arange(max(6, round(shrink * length))) for length in longest)
    return q1[:, None], q2[None, :]


def _longest(model: Model, queue: int) -> int:
    """The total falls off as rho^k, and the routing rule shares it out between the queues."""
    total = math.log(_SMALLEST_TAIL) / math.log(min(max(float(model.rho), 1e-9), 1 - 1e-9))
    share_1 = 0.5 if model.policy == "jsq" else float(1 / (1 + model.s))
    return max(4, round(total * (share_1 if queue == 1 else 1 - share_1)))
