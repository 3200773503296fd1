"""HAProxy's `option httplog` and `option tcplog`, by sections 8.2 to 8.5 of its manual.

The date is that of the request's first byte. The timers are in milliseconds: TR/Tw/Tc/Tr/Ta for
HTTP, and Tw/Tc/Tt for TCP. TR is the time to receive the request, Tw the wait in HAProxy's own
queue, and the last is the whole. A stage that was never reached has -1.
"""

import re

from sedq.logs.formats.entry import (
    BROKEN,
    LOCAL,
    MESSAGE,
    NO_DURATION,
    NO_STAMP,
    Entry,
    Fate,
    Format,
    fate_of,
)
from sedq.reading.moments import moment_in

_LINE = re.compile(
    r"\[(\d\d/\w\w\w/\d{4}:[\d:.]+(?: [-+]\d{4})?)\] \S+ ([^\s/]+)/(\S+) (?:"
    r"(-?\d+)/(-?\d+)/-?\d+/-?\d+/(\+?\d+) (-?\d+) \+?\d+ \S+ \S+ (..)..|"
    r"(-?\d+)/-?\d+/(\+?\d+) \+?\d+ (..)"
    r") \d+/\d+/\d+/\d+/(\+?\d+) \d+/\d+",
    re.ASCII,
)
_MESSAGE = re.compile(
    r"Health check|Agent check|Server \S+ is|Proxy \S+ (started|stopped)|[Bb]ackend \S+ has no"
    r"|Stopping|Connect from|handshake|\[(NOTICE|WARNING|ALERT)\]"
)


def _read(line: str) -> Entry | str:
    if not (found := _LINE.search(line)):
        if "Connect from" in line:
            return NO_DURATION
        return MESSAGE if _MESSAGE.search(line) else BROKEN
    date, backend, server, header, wait, total, status, ending, *of_tcp, retries = found.groups()
    if total is None:
        (wait, total, ending), header, status = of_tcp, "0", "200"
    if total[0] == "+":  # `option logasap` writes the line before the request ends
        return NO_DURATION
    if "." not in date:
        return NO_STAMP
    if (start := moment_in(date)) is None:
        return BROKEN
    before, waited = max(int(header), 0), max(int(wait), 0)
    if (stay := int(total) - before - waited) < -1:
        return BROKEN
    if ending == "sQ":
        fate, server, waited, stay = Fate.TIMED_OUT, "", waited + stay, 0
    elif server[0] == "<":
        if ending[0] in "LP" or server != "<NOSRV>" or ending == "--":
            return LOCAL
        fate, server = Fate.REJECTED if ending == "SC" else Fate.FAILED, ""
    elif retries != "0":
        fate = Fate.RETRIED
    else:
        fate = fate_of(int(status) if ending == "--" else 0, line[found.end() :])
    return fate, start + before / 1000, waited / 1000, max(stay, 0) / 1000, server, backend


HAPROXY = Format(
    "HAProxy",
    _read,
    "set `option httplog` or `option tcplog`, without `option logasap` or another `log-format`",
    policy="any-idle",
    has_queue=True,
)
