"""nginx's access logs, by the manuals of its log and upstream modules, and of ingress-nginx.

A line is written when the request ends, and of its clocks only `$msec` has milliseconds. Variables
may follow the `combined` format by name or by place. A request that went to several servers has a
list in each upstream variable. One that no server would take has the group's name for an address.
"""

import re

from sedq.logs.formats.entry import (
    BROKEN,
    LOCAL,
    NO_DURATION,
    NO_SERVER,
    NO_STAMP,
    Entry,
    Fate,
    Format,
    fate_of,
)
from sedq.reading.moments import moment_in

LOG_FORMAT = (
    'log_format timed \'$remote_addr - $remote_user [$time_local] "$request" $status '
    '$body_bytes_sent "$http_referer" "$http_user_agent" msec=$msec rt=$request_time '
    'ua="$upstream_addr" urt="$upstream_response_time"\';'
)

# nginx escapes a client's quotes, so what follows these fields is not the client's own text.
_COMBINED = re.compile(r'"[^"]*" (\d\d\d) (?:\d+|-)(?: "[^"]*" "[^"]*")?', re.ASCII)
_CLIENTS_TEXT = re.compile(r'"[A-Z]+ [^"]*"|\b[A-Z]+ /\S*')
_ADDRESS = r"(?:(?:\d+\.\d+\.\d+\.\d+|\[[\da-fA-F:.]+\]|[a-zA-Z][\w.-]*):\d+|unix:[^\s\",]+)"
# A pattern that starts with one of a few characters is searched for far sooner.
_NAMED = r"[ \t|,;](?:{})(?:[=:] ?| )\"?"
_SERVERS = re.compile(
    _NAMED.format("ua|uaddr|ups?_addr|upstream(?:_?addr(?:ess)?)?|to|backend")
    + rf"((?:{_ADDRESS}|[\w.-]+(?=[\"\s,|;]|$))(?:(?:, | : )[^\s\",]+)*)"
)
_BARE_SERVERS = re.compile(rf"[ \t\"|]({_ADDRESS}(?:(?:, | : )[^\s\",]+)*)")
_STAMP = re.compile(r"[ \t\"|,;=:\[](\d{10}\.\d{3})(?![\d.])")
_STAY = re.compile(
    _NAMED.format("urt|ut|ups?_(?:resp_)?time|upstream_(?:resp(?:onse)?_)?time")
    + r"(\d+\.\d+)(?![\d.])"
)
_WHOLE = re.compile(_NAMED.format("rt|req_time|request_time") + r"(\d+\.\d+)(?![\d.])")
_BARE_TIMES = re.compile(r"[ \t\"|](\d{1,6}\.\d{3})(?![^\s\"|,])")
_STATUS = re.compile(_NAMED.format("status") + r"(\d\d\d)")
_POOL = re.compile(_NAMED.format("proxy_host|(?:proxy_)?upstream_name") + r"([\w.-]+)")
_INGRESS = re.compile(
    r" \d+ \d+\.\d+ \[([^\]]*)\] (?:\[[^\]]*\] )?(\S+(?:(?:, | : )\S+)*) "
    r"[-\d]+(?:(?:, | : )[-\d]+)* ([-\d.]+)"
)
_DATE = re.compile(r"\[\d\d/\w\w\w/\d{4}:|\d{4}-\d\d-\d\dT\d\d:")


def _read(line: str) -> Entry | str:
    if combined := _COMBINED.search(line):
        status, rest = int(combined[1]), line[combined.end() :]
    else:
        rest = _CLIENTS_TEXT.sub("", f" {line}")
        status = int(named[1]) if (named := _STATUS.search(rest)) else 200
        if not (_STAY.search(rest) or _WHOLE.search(rest) or _BARE_SERVERS.search(rest)):
            return BROKEN
    if ingress := _INGRESS.match(rest):
        pool, servers, stay = ingress.groups()
    else:
        pool = found[1] if "_" in rest and (found := _POOL.search(rest)) else ""
        found = _SERVERS.search(rest) or _BARE_SERVERS.search(rest)
        servers, stay = found[1] if found else "", _stay_in(rest)
    if (left := _stamp_in(line, rest, combined)) is None:
        return NO_STAMP if _DATE.search(line) else BROKEN
    if servers == "-":
        return LOCAL
    if not servers:
        return NO_SERVER if stay else NO_DURATION
    if not stay or stay == "-":
        return NO_DURATION if status < 499 else (Fate.FAILED, left, 0.0, 0.0, "", pool)
    fate, servers = fate_at(servers, status, line)
    return fate, left - float(stay), 0.0, float(stay), servers, pool


def fate_at(servers: str, status: int, text: str) -> tuple[Fate, str]:
    """From `$upstream_addr`: the fate, and the server if the request reached one."""
    if ", " in servers or " : " in servers:
        return Fate.RETRIED, servers.rpartition(" ")[2]
    if status == 502 and ":" not in servers:
        return Fate.REJECTED, ""
    return fate_of(status, text), servers


def _stay_in(rest: str) -> str:
    """The upstream's time, else the request's. Of two that have no names, it is the shorter."""
    if found := _STAY.search(rest) or _WHOLE.search(rest):
        return found[1]
    # Where there are more, the shortest are the times to connect and to the header.
    return min(sorted(_BARE_TIMES.findall(rest), key=float)[-2:], key=float, default="")


def _stamp_in(line: str, rest: str, combined: re.Match[str] | None) -> float | None:
    if found := _STAMP.search(rest) or (combined and _STAMP.search(f" {line[: combined.start()]}")):
        return float(found[1])
    first = line.partition(" ")[0]  # a container's runtime stamps each line as it is written
    return moment_in(first) if "." in first else None


NGINX = Format(
    "nginx",
    _read,
    f"set `{LOG_FORMAT}` and name it in `access_log`, or for ingress-nginx add ` $msec` to "
    "`log-format-upstream`",
    policy="least-connections",
)
