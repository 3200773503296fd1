"""What the bursts of replayed arrivals do to a system, judged by a fluid that is a little slower.

The fluid is one server without any randomness, at the load of the system's busiest bottleneck. Its
queue is what the arrivals alone pile up.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sed.model import System
from sed.model.replay import Replay
from sed.model.stability import bottlenecks

_SLOWER = 0.9  # random service times make a queue of a stretch that a fluid just keeps up with


class Bursts(NamedTuple):
    longest: float
    """The most arrivals in one busy period of the fluid."""
    spread: float
    """About the standard deviation of the number present that the bursts cause."""


def bursts_of(system: System) -> Bursts:
    assert isinstance(system.arrival, Replay)
    loads = [one.share * system.arrival_rate / one.capacity for one in bottlenecks(system)]
    service = max(one.mean for one in system.service)
    return _bursts(system.arrival, float(max([system.rho, *loads])), service)


@lru_cache(4)
def _bursts(arrival: Replay, load: float, service: float) -> Bursts:
    gaps = arrival.gaps
    # The workers that are busy follow the arrivals of the last service time.
    times = np.cumsum(gaps)
    working = np.std(np.arange(gaps.size) - np.searchsorted(times, times - service))
    if load >= 1:
        return Bursts(gaps.size, math.inf)
    # Lindley's recursion, solved. After one cycle the fluid has forgotten that it started empty.
    walk = np.cumsum(np.tile(min(load / _SLOWER, load**0.5) - gaps / arrival.mean, 2))
    waits = (walk - np.minimum.accumulate(walk))[gaps.size :]
    idle = np.flatnonzero(waits == 0)
    longest = np.diff(idle, append=idle[0] + gaps.size).max() if idle.size else gaps.size
    return Bursts(float(longest), float(working + waits.std() / load))
