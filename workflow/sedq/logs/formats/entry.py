"""What is kept of a line: a request's times, its server and its fate, and nothing else."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum


class Fate(IntEnum):
    SERVED = 0
    REJECTED = 1
    """No server took it. The fit checks that they were all full."""
    TIMED_OUT = 2
    """In the balancer's own queue."""
    FAILED = 3
    """From here on the request is no customer, though it may have kept a server busy."""
    RETRIED = 4
    HEALTH_CHECK = 5
    UPGRADED = 6


NAMES = {
    Fate.FAILED: "errors",
    Fate.RETRIED: "retries",
    Fate.HEALTH_CHECK: "health checks",
    Fate.UPGRADED: "upgraded connections",
}
BROKEN, MESSAGE, LOCAL = "broken lines", "other messages", "answered by the balancer"

Entry = tuple[Fate, float, float, float, str, str]
"""The fate; the time, the wait at the balancer and the stay at the server, in seconds;
the server, or "" for none; and the backend, or "" if the log names none."""


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[str], Entry | str]
    """A reason among `LACKS` refuses the log, if it is that of most lines."""
    remedy: str
    """How to get a log that has all that is needed."""
    policy: str = ""
    """What this balancer's least-connections is. It is preferred to rules that route alike."""
    has_queue: bool = False
    """If not, an entry's wait is time with a slow client, which may be before the stay or after."""
    remark: str = ""
    """A note on how the lines were read."""
    knows_unit: bool = True
    """If not, stays are in the file's own unit."""
    stamps: str | None = "start"
    """Whether an entry's time is the request's `start` or its `end`; None if that is not known."""


NO_STAMP = "lines without a time finer than a second"
NO_SERVER = "lines without the server's address"
NO_DURATION = "lines without the request's duration"
ODD_STAMP = "lines whose time is in no known form"
LACKS = NO_STAMP, ODD_STAMP, NO_SERVER, NO_DURATION

_PROBE = re.compile(
    r"(?:^|GET |HEAD )(?:(?:/[\w.-]+)*/_*(?:health(?:z|[-_]?check)?|livez|readyz|"
    r"(?:live|readi)ness)(?:/(?:live|ready|check))?|"
    r"(?:/-)?/(?:ping|ready|live|healthy))/?(?:[? \"]|$)"
    r"|kube-probe/|ELB-HealthChecker|GoogleHC|Envoy/HC|Consul Health|OPTIONS / HTTP/1\.0"
)


def is_health_check(text: str) -> bool:
    """By the usual paths and agents. The first test only spares most lines the second."""
    may_be = "ealth" in text or "/live" in text or "/read" in text or "/ping" in text
    return (may_be or "HC" in text or "-probe" in text or "OPTIONS" in text) and bool(
        _PROBE.search(text)
    )


def fate_of(status: int, text: str) -> Fate:
    """Of a request that reached one server. One that it answers with 404, say, was still served."""
    if is_health_check(text):
        return Fate.HEALTH_CHECK
    if status == 101:
        return Fate.UPGRADED
    return Fate.SERVED if 100 < status < 499 else Fate.FAILED
