"""The balances of a solved cut, in the form that `sed.balance` checks, for all four solvers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sed.arrays import Floats
from sed.balance import Balance
from sed.ctmc.answers.sums import ROUNDING, SMALLEST, UNDERFLOW, Sums
from sed.ctmc.rates import ChainRates


class Flows(NamedTuple):
    """Of one queue, between each length n and n + 1. The servers together work at rate 1."""

    up: Floats
    down: Floats
    barred: Floats
    """What the cut keeps from its proper way there. The two may differ by that much."""


def of_queues(
    rates: ChainRates, sums: Sums, queues: list[Flows], error: float
) -> Iterator[Balance]:
    """`error` is the relative one that the solver states for the metrics."""
    for k, ((up, down, barred), chances) in enumerate(zip(queues, sums.lengths, strict=True), 1):
        flow = np.maximum(np.maximum(up, down), SMALLEST)
        doubt = (chances[1] + chances[2]) / np.maximum(chances[0], SMALLEST)
        explained = doubt + (barred + UNDERFLOW) / flow + 8 * ROUNDING
        explained[:-1] += doubt[1:]
        yield Balance(f"the flow in queue {k}", abs(up - down) / flow, explained, flow)

    # These are the figures that are handed out, and the mean service times as they were given.
    joined = [rates.rho * float(joining[0].sum()) for joining in sums.joining]
    cleared = [
        speed * float(chances[0, 1:].sum())
        for speed, chances in zip(rates.speeds, sums.lengths, strict=True)
    ]
    barred_in = [float(queue.barred.sum()) for queue in queues]
    one, other, lost = np.array(
        [[*joined, sum(joined)], [*cleared, rates.rho], [*barred_in, sum(barred_in)]]
    )
    flow = np.maximum(np.maximum(one, other), SMALLEST)
    yield Balance("the shares", abs(one - other) / flow, error + (lost + UNDERFLOW) / flow)


def littles_law(
    rates: ChainRates, sums: Sums, with_service: bool, mean: float, doubt: float
) -> Balance:
    """The `mean` of a delay's distribution, against the number who are present, or who wait."""
    served = 0 if with_service else 1
    counts = [rows @ (np.arange(rows.shape[1]) - served).clip(0) for rows in sums.lengths]
    present, *doubts = np.sum(counts, axis=0)
    larger = max(present, rates.rho * mean, SMALLEST)
    miss = abs(present - rates.rho * mean) / larger
    return Balance("Little's law", np.array([miss]), (sum(doubts) + doubt + UNDERFLOW) / larger)
