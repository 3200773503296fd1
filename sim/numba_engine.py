"""The compiled engine, for two first-come-first-served queues.

Nobody is overtaken in such a queue, so a customer's time of leaving is known on arrival. A queue
is then just the list of those times, and nobody's sojourn is cut off by the end of the run.
"""

from collections.abc import Iterator

import numpy as np

from sed.compiled import compiled
from sim.histogram import Counts, Floats
from sim.plan import Plan, stretches
from sim.tally import Trace

_STRETCH = 2**15  # customers in one piece of the trace


def traces(plan: Plan, customers: int, rng: np.random.Generator) -> Iterator[Trace]:
    """One replication."""
    queues = [np.empty(0), np.empty(0)]
    for size in stretches(plan.warmup, _STRETCH):
        _, queues = _stretch(plan, queues, size, rng)
    for size in stretches(customers, _STRETCH):
        trace, queues = _stretch(plan, queues, size, rng)
        yield trace


def _stretch(
    plan: Plan, queues: list[Floats], size: int, rng: np.random.Generator
) -> tuple[Trace, list[Floats]]:
    """Let `size` customers arrive. `queues` has the time that each one present will stay."""
    assert plan.table is not None
    present = np.array([queue.size for queue in queues])
    # Queue k is leaving[k, head[k]:tail[k]]. The infinity behind it means "no departure is due".
    leaving = np.full((2, present.max() + size + 2), np.inf)
    leaving[:, -1] = 0  # the customer before the first, at index -1, has left
    for k, queue in enumerate(queues):
        leaving[k, : queue.size] = queue
    head, tail = np.zeros(2, np.int64), present.copy()

    gaps = plan.system.arrival.draw(rng, size)
    work, coins = rng.standard_exponential(size), rng.random(size)
    means = np.array([service.mean for service in plan.system.service])
    durations, sojourns = np.empty(2 * size + present.sum()), np.empty(size)
    lengths = np.empty((2, durations.size), np.int32)

    arrived, now = 0, 0.0
    while arrived < size:
        window = plan.table.around(*(tail - head).tolist())
        arrived, now = _advance(
            arrived, now, leaving, head, tail, *window, gaps, work, coins, means,
            durations, lengths, sojourns,
        )  # fmt: skip
    events = size + head.sum()
    trace = Trace(durations[:events], lengths[:, :events], tail - present, sojourns)
    return trace, [leaving[k, head[k] : tail[k]] - now for k in (0, 1)]


@compiled
def _advance(
    first: int,
    now: float,
    leaving: Floats,
    head: Counts,
    tail: Counts,
    corner_1: int,
    corner_2: int,
    chance_to_1: Floats,
    gaps: Floats,
    work: Floats,
    coins: Floats,
    means: Floats,
    durations: Floats,
    lengths: Counts,
    sojourns: Floats,
) -> tuple[int, float]:
    """Run until all have arrived or the queues leave the routing window; say how far it got."""
    (head_1, head_2), (tail_1, tail_2) = head, tail  # locals stay in registers
    event, i = first + head_1 + head_2, first
    while i < gaps.size:
        row, column = tail_1 - head_1 - corner_1, tail_2 - head_2 - corner_2
        if min(row, column) < 0 or max(row, column) >= len(chance_to_1):
            break
        k = int(coins[i] >= chance_to_1[row, column])
        last = tail_2 if k else tail_1
        leaving[k, last] = max(leaving[k, last - 1], now) + work[i] * means[k]
        sojourns[i] = leaving[k, last] - now
        tail_1, tail_2 = tail_1 + 1 - k, tail_2 + k

        next_arrival = now + gaps[i]
        while True:
            leaves_1, leaves_2 = leaving[0, head_1], leaving[1, head_2]
            next_event = min(leaves_1, leaves_2, next_arrival)
            durations[event] = next_event - now
            lengths[0, event], lengths[1, event] = tail_1 - head_1, tail_2 - head_2
            event, now = event + 1, next_event
            if now == next_arrival:
                break
            k = int(leaves_2 < leaves_1)
            head_1, head_2 = head_1 + 1 - k, head_2 + k
        i += 1
    head[:], tail[:] = (head_1, head_2), (tail_1, tail_2)
    return i, now
