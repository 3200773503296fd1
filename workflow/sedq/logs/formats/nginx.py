"""nginx's access logs, by the manuals of its log and upstream modules, and of ingress-nginx.

A line is written when the request ends, and of its clocks only `$msec` has milliseconds. Variables
may follow the `combined` format by name or by place. A request that went to several servers has a
list in each upstream variable. One that no server would take has the group's name for an address.
"""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from statistics import mode
from typing import NamedTuple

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
_REMEDY = (
    f"set `{LOG_FORMAT}` and name it in `access_log`, or for ingress-nginx add ` $msec` to "
    "`log-format-upstream`"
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
    _NAMED.format("urt|ut|apptime|ups?_(?:resp_)?time|upstream_(?:resp(?:onse)?_)?time")
    + r"(\d+\.\d+)(?![\d.])"
)
_WHOLE = re.compile(_NAMED.format("rt|req_?time|request_time") + r"(\d+\.\d+)(?![\d.])")
_BARE_TIMES = re.compile(r"[ \t\"|](\d{1,6}\.\d{3})(?![^\s\"|,])")
_STATUS = re.compile(_NAMED.format("status") + r"(\d\d\d)")
_POOL = re.compile(_NAMED.format("proxy_host|(?:proxy_)?upstream_name") + r"([\w.-]+)")
_INGRESS = re.compile(
    r" \d+ (\d+\.\d+) \[([^\]]*)\] (?:\[[^\]]*\] )?(\S+(?:(?:, | : )\S+)*) "
    r"[-\d]+(?:(?:, | : )[-\d]+)* ([-\d.]+)"
)
_FINE_DATE = re.compile(r"\d{4}-\d\d-\d\dT[\d:]+\.\d+(?:Z|[-+][\d:]+)?")
_DATE = re.compile(r"\[\d\d/\w\w\w/\d{4}:|\d{4}-\d\d-\d\dT\d\d:")


class _Places(NamedTuple):
    """Of variables without a name: which address is the server's, and which time the stay."""

    server: int = -1
    stay: int = 0
    whole: int = 0


def nginx_in(head: Sequence[str]) -> Format:
    """The format of a log with these first lines."""
    rests = [_parts(line)[1] for line in head]
    rests = [rest for rest in rests if not _INGRESS.match(rest)]
    places, remark = _Places(), ""
    if columns := _columns(_BARE_SERVERS, (one for one in rests if not _SERVERS.search(one))):
        # nginx's own address never changes, and a client's nearly always does.
        counts = [len({*column}) for column in columns]
        server = min(range(len(counts)), key=lambda k: (counts[k] == 1, counts[k], -k))
        places = places._replace(server=server)
    nameless = (one for one in rests if not (_STAY.search(one) or _WHOLE.search(one)))
    if columns := _columns(_BARE_TIMES, nameless):
        # The request's time is the longest, then the upstream's. That to connect is short.
        sums = [sum(map(float, column)) for column in columns]
        whole, *others = sorted(range(len(sums)), key=lambda k: -sums[k])
        stay = others[0] if others and sums[others[0]] > sums[whole] / 2 else whole
        places = places._replace(stay=stay, whole=whole)
        if others:
            remark = (
                f"of the {len(sums)} times without a name in each line, number {stay + 1} is taken "
                "for the stay at the server. If it is not, name that one, as in urt=."
            )
    return Format("nginx", partial(_read, places), _REMEDY, "least-connections", remark=remark)


def _columns(pattern: re.Pattern[str], rests: Iterable[str]) -> list[tuple[str, ...]]:
    """What it finds, in the lines in which it finds as much as it mostly does."""
    rows = [found for rest in rests if (found := pattern.findall(rest))]
    usual = mode(map(len, rows)) if rows else 0
    return list(zip(*(row for row in rows if len(row) == usual), strict=True))


def _parts(line: str) -> tuple[re.Match[str] | None, str]:
    """The fields of `combined`, if it has them, and the rest without the client's own text."""
    if combined := _COMBINED.search(line):
        return combined, line[combined.end() :]
    return None, _CLIENTS_TEXT.sub("", f" {line}")


def _read(places: _Places, line: str) -> Entry | str:
    combined, rest = _parts(line)
    if not (combined or _STAY.search(rest) or _WHOLE.search(rest) or _BARE_SERVERS.search(rest)):
        return BROKEN
    status = int(found[1]) if (found := combined or _STATUS.search(rest)) else 200
    if ingress := _INGRESS.match(rest):
        whole, pool, servers, stay = ingress.groups()
    else:
        pool = found[1] if "_" in rest and (found := _POOL.search(rest)) else ""
        found = _SERVERS.search(rest)
        servers = found[1] if found else _at(_BARE_SERVERS.findall(rest), places.server)
        stay, whole = _times_in(rest, places)
    if (left := _stamp_in(line, rest, combined)) is None:
        return NO_STAMP if _DATE.search(line) else BROKEN
    if servers == "-":
        return LOCAL
    if not servers:
        return NO_SERVER if stay else NO_DURATION
    try:
        took, with_client = float(stay), max(float(whole) - float(stay), 0)
    except ValueError:
        return NO_DURATION if status < 499 else (Fate.FAILED, left, 0.0, 0.0, "", pool)
    fate, servers = fate_at(servers, status, line)
    return fate, left - took - with_client, with_client, took, servers, pool


def fate_at(servers: str, status: int, text: str) -> tuple[Fate, str]:
    """From `$upstream_addr`: the fate, and the server if the request reached one."""
    if ", " in servers or " : " in servers:
        return Fate.RETRIED, servers.rpartition(" ")[2]
    if status == 502 and ":" not in servers:
        return Fate.REJECTED, ""
    return fate_of(status, text), servers


def _times_in(rest: str, places: _Places) -> tuple[str, str]:
    """The upstream's time and the request's. Either stands in for the other."""
    stay, whole = _STAY.search(rest), _WHOLE.search(rest)
    if first := stay or whole:
        return first[1], (whole or first)[1]
    times = _BARE_TIMES.findall(rest)
    return _at(times, places.stay), _at(times, places.whole)


def _at(found: list[str], place: int) -> str:
    return found[min(place, len(found) - 1)] if found else ""


def _stamp_in(line: str, rest: str, combined: re.Match[str] | None) -> float | None:
    if found := _STAMP.search(rest) or (combined and _STAMP.search(f" {line[: combined.start()]}")):
        return float(found[1])
    # A container's runtime stamps each line as it is written, and some logs spell `$msec` out.
    found = _FINE_DATE.search(line[: combined.start()] + rest if combined else rest)
    return moment_in(found[0]) if found else None
