"""The metrics, by name. A name is a kind, followed by a queue's number if each queue has one."""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from sed.model.system import System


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
    "p_rejected": Kind("share of the arrivals that find no place", is_chance=True),
    "p_abandoned": Kind("share of the arrivals that give up waiting", is_chance=True),
    "mean_backlog": Kind("mean length of the router's own queue"),
    "sojourn_p95": Kind("95th percentile of that time"),
    "sojourn_p99": Kind("99th percentile of that time"),
    "p_wait": Kind("chance that an arrival must wait", is_chance=True),
    "waiting_p99": Kind("99th percentile of the wait"),
}
PERCENTILES = {"sojourn_p95": 0.95, "sojourn_p99": 0.99}
"""The kinds that tables hold beyond what `metrics()` gives."""
WAITS = ("p_wait", "waiting_p99")
"""The kinds that only the checks between methods use."""
LOSSES = ("p_rejected", "p_abandoned")
"""Together they are the share of the arrivals that is never served."""

_OF_TIMES = {
    "mean_sojourn": "mean delay",
    "sojourn_p95": "95th percentile of the delay",
    "sojourn_p99": "99th percentile of the delay",
    "waiting_p99": "99th percentile of the wait",
}


def metrics_of(system: "System") -> tuple[str, ...]:
    """The keys of a system's `metrics()`, in their order."""
    if system._is_plain:
        return metric_names(system.servers)
    has = system._rejects, system._abandons, system.backlog
    further = (name for name, own in zip((*LOSSES, "mean_backlog"), has, strict=True) if own)
    return *metric_names(system.servers, every_share=True), *further


@cache
def metric_names(servers: int, every_share: bool = False) -> tuple[str, ...]:
    """Those that every system has. Of one or two plain servers the last share is left out."""
    shares = servers - (servers <= 2 and not every_share)
    means, deviations, shared = (
        [f"{kind}{k + 1}" for k in range(count)]
        for kind, count in [("mean_q", servers), ("std_q", servers), ("share_to_", shares)]
    )
    return *means, *deviations, "p_empty", *shared, "mean_sojourn"


def kind_of(name: str) -> str:
    return name if name in KINDS else name.rstrip("0123456789")


def is_time(name: str) -> bool:
    return name in _OF_TIMES


def heading_of(name: str) -> str:
    """Words that stand by themselves. A check of something else keeps its name."""
    return _OF_TIMES.get(name) or (meaning_of(name) if kind_of(name) in KINDS else name)


def meaning_of(name: str) -> str:
    return KINDS[kind_of(name)].meaning.format(name.removeprefix(kind_of(name)))
