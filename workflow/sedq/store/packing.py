"""Share cases out among jobs, by what each is likely to cost."""

import math
from collections.abc import Iterator
from dataclasses import replace

from sedq.methods.costs import Cost
from sedq.store.batches import Order

_MOST_CASES = 20_000
"""In one batch, which a job holds in memory."""


def pack(whole: Order, costs: dict[str, Cost], job_seconds: float) -> Iterator[Order]:
    """Cut an order into orders of about `job_seconds` each."""

    def order(keys: list[str], threads: int = 1, parts: int = 1) -> Order:
        return replace(
            whole,
            cases={key: whole.cases[key] for key in keys},
            seconds=sum(costs[key].seconds for key in keys) / parts,
            mem_mb=max(costs[key].mem_mb for key in keys) * math.ceil(threads / 2),
            threads=threads,
            parts=parts,
        )

    for key, cost in costs.items():
        if cost.seconds > job_seconds:
            shares = round(cost.seconds / job_seconds)
            yield order([key], min(shares, cost.threads), min(shares, cost.parts))
    least = job_seconds / _MOST_CASES
    cheap = {key: max(c.seconds, least) for key, c in costs.items() if c.seconds <= job_seconds}
    yield from map(order, _even_groups(cheap, job_seconds))


def _even_groups(costs: dict[str, float], job_seconds: float) -> list[list[str]]:
    """Consecutive groups of about equal cost; an even number of them, which two cores share."""
    total = sum(costs.values())
    count = 2 * math.ceil(total / job_seconds / 2) if total > job_seconds / 2 else 1
    groups: list[list[str]] = [[] for _ in range(count)]
    before = 0.0
    for key, cost in costs.items():
        groups[min(count - 1, int(count * (before + cost / 2) / total))].append(key)
        before += cost
    return [group for group in groups if group]
