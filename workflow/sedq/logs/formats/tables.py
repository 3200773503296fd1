"""CSV and JSON Lines, with a time, a server and a duration under the usual names."""

import csv
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from sed import ParameterError
from sedq.logs.formats.entry import (
    BROKEN,
    LOCAL,
    ODD_STAMP,
    Entry,
    Fate,
    Format,
    fate_of,
)
from sedq.logs.formats.nginx import fate_at
from sedq.reading.asides import listing
from sedq.reading.cells import is_missing, split_duration
from sedq.reading.moments import FORMS, moment_in
from sedq.reading.settings import unknown
from sedq.reading.sheets import SEPARATORS
from sedq.reading.units import SECOND, Unit, unit_in_heading, unit_of

# For each part, names in lower case with their words joined, from the surest to the least sure.
_START = (
    r"(request)?(start(ed)?|begin|arriv(al|ed)|received|accept(ed)?)(at|date|time(stamp)?|ts|utc)?"
)
_END = r"msec|(end(ed)?|finish(ed)?|complet(ed|ion)|depart(ure|ed)|left)(at|time(stamp)?|ts)?"
_NAMES = {
    "time": [_START, _END, r"time(stamp)?|ts|t|datetime|date|epoch|timeiso8601|timelocal"],
    "server": [
        r"upstream(addr(ess)?|host)|server(id|addr)?|srv|serviceaddr",
        r"upstream|instance|node|pod|worker|target|servername|backend(server)?",
        r"host(name)?",
    ],
    "duration": [
        r"upstream(response)?time|urt",
        r"(request)?(duration|latency)|(response|request|sojourn|total|elapsed)time|rt|elapsed|took"
        r"|timetaken|sojourn|response",
    ],
    "end": [_END],
    "whole": ["requesttime"],
    "status": [r"(http|response)?(status|code|statuscode)"],
    "backend": [r"backend(name)?|upstream(cluster|name)|proxyupstreamname|pool|cluster"],
    "path": [r"path|ur[il]|request(uri)?"],
    "retries": [r"retries|retrycount"],
}
_OF_NGINX = "upstreamresponsetime", "requesttime", "urt"
_UNIT = re.compile(r"[_ ,]+(in[_ ])?\w+$|\s*[(\[].*|(?<=[a-z])[A-Z][a-z]+$")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'\s]\d{3})+")
_FAILURES = {"error", "failed", "fail", "timeout"}
# Numbers stay as they are written, like the cells of a CSV file. That is quicker too.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str)
_EPOCH = 3e8  # seconds; a greater number counts from 1970, and its size shows its unit


@dataclass(frozen=True)
class Hints:
    """What the user says of a table."""

    columns: Sequence[str] | None = None
    """Of the time, the server and the duration."""
    unit: Unit | None = None
    stamps: str | None = None
    """Whether the time is a request's `start` or its `end`."""


def table_in(head: Sequence[str], hints: Hints) -> Format | None:
    """The format of a file with these first lines, if they are those of a table."""
    if records := [found for found in map(_record, head) if found]:
        keys = list({key: 0 for record in records for key in record})
        return _format("JSON Lines", _record, keys, hints, head)
    closest: list[str] = []
    for line, separator in ((line, one) for line in head for one in SEPARATORS):
        names = [cell.strip() for cell in _cells(line, separator)]
        found = _columns([name for name in names if len(name) < 60], Hints())
        if len(found) > 2 or (hints.columns and {*hints.columns} <= {*names}):
            return _format("CSV", partial(_row, names, separator), names, hints, head)
        if len(names) > 1 and found and not closest and "\ufffd" not in line:
            closest = names
    return _format("CSV", _record, closest, hints, head) if closest else None


def _record(line: str) -> Mapping[str, Any] | None:
    try:
        found = _DECODER.raw_decode(line)[0]
    except (ValueError, RecursionError):
        return None
    if not isinstance(found, dict):
        return None
    return _flat(found) if line.count("{") > 1 else found


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """With keys such as upstream.addr."""
    for key in [key for key, value in record.items() if isinstance(value, dict)]:
        record |= {f"{key}.{name}": one for name, one in _flat(record.pop(key)).items()}
    return record


def unwrapped(head: Sequence[str]) -> Callable[[str], str] | None:
    """What gives a line back, if Docker or the journal has put each in a JSON record."""

    def inside(line: str) -> str:
        record = _record(line) or {}
        if not isinstance(text := record.get("log", record.get("MESSAGE")), str):
            return line
        return text.strip() if text.startswith("{") else f"{record.get('time', '')} {text}".strip()

    wrapped = (one for one in map(_record, head) if one and {"stream", "MESSAGE"} & one.keys())
    return inside if 2 * len(list(wrapped)) > len(head) else None


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _row(names: list[str], separator: str, line: str) -> Mapping[str, Any] | None:
    cells = _cells(line, separator)
    return dict(zip(names, cells, strict=True)) if len(cells) == len(names) else None


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", (_UNIT.sub("", name) if unit_in_heading(name) else name).lower())


def _columns(names: Sequence[str], hints: Hints) -> dict[str, str]:
    found = dict(zip(_NAMES, hints.columns or (), strict=False))
    for name in found.values():
        if name not in names:
            raise ParameterError(f"--columns: {unknown('column', name, names)}")
    for part, patterns in _NAMES.items():
        free = [name for name in names if name not in found.values()]
        fitting = (
            one for pattern in patterns for one in free if re.fullmatch(pattern, _plain(one))
        )
        if part not in found and (first := next(fitting, None)):
            found[part] = first
    return found


def _format(
    name: str,
    parse: Callable[[str], Mapping[str, Any] | None],
    names: list[str],
    hints: Hints,
    head: Sequence[str],
) -> Format:
    columns = _columns(names, hints)
    if "end" in columns and "duration" not in columns:
        columns["duration"] = columns["end"]
    if lacking := [part for part in ("time", "server", "duration") if part not in columns]:
        raise ParameterError(
            f"{listing('column', (repr(one[:40]) for one in names), 20)} do not show a "
            f"{' or a '.join(lacking)}: name them, as in --columns TIME SERVER DURATION"
        )
    time, duration = (_plain(columns[part]) for part in ("time", "duration"))
    is_nginx = duration in _OF_NGINX and any(_plain(one) == "upstreamaddr" for one in names)
    side = "start" if re.fullmatch(_START, time) else "end" if re.fullmatch(_END, time) else None
    side = hints.stamps or side or ("end" if is_nginx else None)
    unit = hints.unit or unit_in_heading(columns["duration"]) or (SECOND if is_nginx else None)
    if not unit and {"upstream_host", "duration"} <= {*columns.values()}:  # Envoy's own names
        unit = unit_of("ms")
    # nginx's $msec is in seconds.
    clock = None if time == "msec" else unit_in_heading(columns["time"])
    durations = [str(row.get(columns["duration"])).strip() for row in map(parse, head) if row]
    table = _Table(
        parse,
        columns,
        clock=float((clock or SECOND).seconds),
        unit=float((unit or SECOND).seconds),
        is_nginx=is_nginx,
        has_whole=is_nginx and side == "end" and "whole" in columns,
        in_whole_units=2 * sum(one.isdecimal() and one != "0" for one in durations)
        > len(durations),
    )
    return Format(
        name,
        table.read,
        f"write {columns['time']!r} with milliseconds, as a number or as {FORMS}; in nginx that is "
        "`$msec` in the `log_format`",
        policy="least-connections" if is_nginx else "",
        knows_unit=bool(unit) or table.by_ends,
        stamps=side,
    )


@dataclass(frozen=True)
class _Table:
    parse: Callable[[str], Mapping[str, Any] | None]
    columns: dict[str, str]
    clock: float
    """The seconds in a unit of the time."""
    unit: float
    """Likewise of the duration."""
    is_nginx: bool
    has_whole: bool
    """Whether nginx also gives the time of the whole request, which ends at the stamp."""
    in_whole_units: bool
    """Whether the durations mostly are."""

    @property
    def by_ends(self) -> bool:
        return self.columns.get("end") == self.columns["duration"]

    def read(self, line: str) -> Entry | str:
        if not (row := self.parse(line)):
            return BROKEN
        cells = {part: str(row.get(name, "")).strip() for part, name in self.columns.items()}
        if cells["time"] == self.columns["time"]:
            return ""  # the header
        fate, server = self._fate(cells)
        if fate is None:
            return LOCAL
        if self.in_whole_units and _GROUPED.fullmatch(cells["duration"]):
            raise ParameterError(
                f"the duration {cells['duration']!r} stands among whole numbers, so it may be "
                "thousands or a decimal: write the durations without a mark for thousands"
            )
        try:
            time = self._time(cells["time"])
            stay = self._stay(cells["duration"], time) if server else 0.0
            whole = float(cells["whole"]) if self.has_whole else 0.0
        except ValueError:
            return BROKEN
        with_client = whole - stay if stay < whole < math.inf else 0.0
        if not (0 <= stay < math.inf and math.isfinite(time)):
            return ODD_STAMP if math.isnan(time) and ":" in cells["time"] else BROKEN
        return fate, time - with_client, with_client, stay, server, cells.get("backend", "")

    def _fate(self, cells: dict[str, str]) -> tuple[Fate | None, str]:
        word, server = cells.get("status", "")[:20], cells["server"]
        status = int(word) if word.isdecimal() else 500 if word.lower() in _FAILURES else 200
        if is_missing(server):
            return Fate.REJECTED if status in (429, 502, 503) else None, ""
        if cells.get("retries", "0") not in ("0", "", "None"):
            return Fate.RETRIED, server
        if self.is_nginx:
            return fate_at(server, status, cells.get("path", ""))
        return fate_of(status, cells.get("path", "")), server

    def _time(self, cell: str) -> float:
        if ":" in cell:
            if (moment := moment_in(cell)) is None and (clock := split_duration(cell)):
                return float(clock[0])
            return math.nan if moment is None else moment
        time = float(cell.replace(",", ".")) * self.clock
        while _EPOCH * 100 < time < math.inf:
            time /= 1000
        return time

    def _stay(self, cell: str, time: float) -> float:
        if self.by_ends:
            return self._time(cell) - time
        if self.is_nginx:
            cell = cell.rpartition(" ")[2]
        if not cell[-1:].isdigit() or ":" in cell:
            if not (found := split_duration(cell)):
                return math.nan
            return float(found[0].replace(",", ".")) * float(found[1].seconds)
        return float(cell.replace(",", ".")) * self.unit
