"""Envoy's default access log, by the page "Access logging" of its manual.

[START_TIME] "request" CODE FLAGS RECEIVED SENT DURATION UPSTREAM_SERVICE_TIME, then in quotes the
client, its agent, the request's id, the authority and the upstream host. Durations are in ms.
Istio adds three fields after the flags, and more at the end.
"""

import re

from sedq.logs.formats.entry import BROKEN, LOCAL, NO_STAMP, Entry, Fate, Format, fate_of
from sedq.reading.moments import moment_in

_LINE = re.compile(
    r'\[(\d{4}-[^\]]+)\] ".*?" (\d+) ([-A-Z,]+) (?:\S+ \S+ "[^"]*" )?\d+ \d+ (\d+) [-\d]+ '
    r'".*" "([^"]*)" "([^"]*)"[^"]*$',
    re.ASCII,
)


def _read(line: str) -> Entry | str:
    if not (found := _LINE.search(line)) or (start := moment_in(found[1])) is None:
        return BROKEN
    date, status, flags, duration, authority, server = found.groups()
    if "." not in date:
        return NO_STAMP
    if server == "-" and flags in ("-", "NR"):
        return LOCAL
    if "UO" in flags:  # a circuit breaker overflowed
        fate, server = Fate.REJECTED, ""
    elif "URX" in flags:
        fate = Fate.RETRIED
    else:  # a TCP connection has the code 0
        fate = fate_of((int(status) or 200) if flags == "-" else 0, line)
    server, authority = ("" if name == "-" else name for name in (server, authority))
    return fate, start, 0.0, int(duration) / 1000, server, authority


ENVOY = Format("Envoy", _read, "leave the access log at its default format")
