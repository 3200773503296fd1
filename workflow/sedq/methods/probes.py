"""The queue lengths at which the methods are compared. They depend on the system alone.

The store keeps values without their lengths, so a change here is a change of its format.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sed.model import System

_SMALLEST_TAIL = 1e-7
_POINTS = 30
_WINDOW = 60
_MOST_QUEUES = 5
_CUTS = np.geomspace(0.25, 14, 8)


def marginal_lengths(system: System) -> dict[int, NDArray[np.int64]]:
    """By queue, for the first few."""
    longest = {k + 1: _longest(system, k + 1) for k in range(min(system.servers, _MOST_QUEUES))}
    return {k: np.arange(0, n + 1, math.ceil(n / _POINTS)) for k, n in longest.items()}


def window(system: System) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The states near the origin, as a column of q1 and a row of q2."""
    longest = _longest(system, 1), _longest(system, 2)
    shrink = min(1, _WINDOW / max(longest))
    q1, q2 = (np.arange(max(6, round(shrink * length))) for length in longest)
    return q1[:, None], q2[None, :]


def probe_states(system: System) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Up to 100 states (q1, q2) at which exact methods are compared.

    They are the corner at the origin, and eight cuts across the line of ties, out to where the
    probabilities have fallen a millionfold.
    """
    return _probe_states(math.log(system.rho), _share(system, 1))


@lru_cache(10_000)  # a sweep asks for the same states many times
def _probe_states(log_rho: float, share: float) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    decay = max(-log_rho, 1e-8)
    totals = (6 + np.arange(8) + _CUTS / decay).astype(np.int64)[:, np.newaxis]
    across = ((totals * share).astype(np.int64) + np.arange(-3, 5)).clip(0, totals)
    q1, q2 = np.divmod(np.arange(36), 6)
    keys = np.unique(np.append(q1, across) << 31 | np.append(q2, totals - across))
    states = np.array([keys >> 31, keys & (2**31 - 1)])
    states.flags.writeable = False
    return states[0], states[1]


def _longest(system: System, queue: int) -> int:
    """The total falls off as rho^k, and the routing rule shares it out between the queues."""
    total = math.log(_SMALLEST_TAIL) / math.log(min(max(float(system.rho), 1e-9), 1 - 1e-9))
    return max(4, round(total * _share(system, queue)))


def _share(system: System, queue: int) -> float:
    weights = system.proportions
    return float(weights[queue - 1] / sum(weights[1:], weights[0]))
