"""The metrics, by name. A name is a kind, followed by a queue's number if each queue has one."""

from functools import cache
from typing import NamedTuple


class Kind(NamedTuple):
    meaning: str
    """{} stands for the queue's number."""
    is_chance: bool = False


KINDS = {
    "mean_q": Kind("mean length of queue {}, with the customer in service"),
    "std_q": Kind("standard deviation of queue {}'s length"),
    "p_empty": Kind("chance that all queues are empty", is_chance=True),
    "share_to_": Kind("share of the arrivals that join queue {}", is_chance=True),
    "mean_sojourn": Kind("mean time from arrival to departure"),
    "sojourn_p95": Kind("95th percentile of that time"),
    "sojourn_p99": Kind("99th percentile of that time"),
    "p_wait": Kind("chance that an arrival must wait", is_chance=True),
    "waiting_p99": Kind("99th percentile of the wait"),
}
PERCENTILES = {"sojourn_p95": 0.95, "sojourn_p99": 0.99}
"""The kinds that tables hold beyond what `metrics()` gives."""
WAITS = ("p_wait", "waiting_p99")
"""The kinds that only the checks between methods use."""


@cache
def metric_names(servers: int) -> tuple[str, ...]:
    """The keys of `metrics()`, in their order. Of one or two servers the last share is left out."""
    names: list[str] = []
    for kind, (meaning, _) in KINDS.items():
        count = servers - (kind == "share_to_" and servers <= 2)
        names += [f"{kind}{k + 1}" for k in range(count)] if "{}" in meaning else [kind]
    return tuple(name for name in names if name not in (*PERCENTILES, *WAITS))


def kind_of(name: str) -> str:
    return name if name in KINDS else name.rstrip("0123456789")


def meaning_of(name: str) -> str:
    return KINDS[kind_of(name)].meaning.format(name.removeprefix(kind_of(name)))
