"""The balances of a solved cut, in the form that `sed.balance` checks, for all four solvers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sed.arrays import Floats
from sed.balance import Balance
from sed.ctmc.answers.served import Fates
from sed.ctmc.answers.sums import ROUNDING, SMALLEST, UNDERFLOW


class Flows(NamedTuple):
    """Of one queue, between each length n and n + 1. The servers together work at rate 1."""

    up: Floats
    down: Floats
    barred: Floats
    """What the cut keeps from its proper way there. The two may differ by that much."""


def of_queues(fates: Fates, queues: list[Flows], error: float) -> Iterator[Balance]:
    """`error` is the relative one that the solver states for the metrics."""
    rates, sums = fates.rates, fates.sums
    for k, ((up, down, barred), chances) in enumerate(zip(queues, sums.lengths, strict=True), 1):
        flow = np.maximum(np.maximum(up, down), SMALLEST)
        doubt = (chances[1] + chances[2]) / np.maximum(chances[0], SMALLEST)
        explained = doubt + (barred + UNDERFLOW) / flow + 8 * ROUNDING
        explained[:-1] += doubt[1:]
        yield Balance(f"the flow in queue {k}", abs(up - down) / flow, explained, flow)

    # These are the figures that are handed out, and the mean service times as they were given.
    joined = [rates.rho * float(fates.reaching(k)[0]) for k in range(rates.servers)]
    cleared = [
        float(chances[0] @ rates.leaving(k, np.arange(chances.shape[1])))
        for k, chances in enumerate(sums.lengths)
    ]
    barred_in = [float(queue.barred.sum()) for queue in queues]
    if rates.plain:
        accounted = sum(joined)
    else:
        accounted = rates.rho * float((fates.served + fates.rejected + fates.abandoned)[0])
    one, other, lost = np.array(
        [[*joined, accounted], [*cleared, rates.rho], [*barred_in, sum(barred_in)]]
    )
    if 0 < sums.overflow.shape[1] <= rates.backlog:  # the cut ends within the backlog
        lost += rates.rho * sums.overflow[0, -1]
    flow = np.maximum(np.maximum(one, other), SMALLEST)
    yield Balance("the shares", abs(one - other) / flow, error + (lost + UNDERFLOW) / flow)


def littles_law(fates: Fates, with_service: bool, mean: float, doubt: float) -> Balance:
    """The `mean` of a delay's distribution, against the number who are present, or who wait."""
    present, *doubts = fates.present(with_service)
    served = fates.rates.rho * fates.served[0]
    larger = max(present, served * mean, SMALLEST)
    miss = abs(present - served * mean) / larger
    return Balance("Little's law", np.array([miss]), (sum(doubts) + doubt + UNDERFLOW) / larger)
