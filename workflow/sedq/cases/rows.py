"""From the cells of one row to its system. What a row says twice must agree."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from sed import Deterministic, Exponential, ParameterError, System
from sed.model.checks import whole
from sed.model.fields import BUILD, FIELDS, as_argument
from sed.model.servers import MOST_SERVERS
from sed.rational import written
from sedq.cases.build import built, capacity_of
from sedq.cases.headings import COUNTS, TIMES, Column, names_in
from sedq.cases.keys import is_key, key_of, system_of
from sedq.output.formulas import from_spreadsheet_text
from sedq.reading.cells import Numerals, is_missing, is_numeric, looks_like_a_date, split_duration
from sedq.reading.counts import ENDLESS, read_count
from sedq.reading.settings import (
    read_any_load,
    read_chance,
    read_load,
    read_name,
    read_number,
    read_speed,
    read_word,
)
from sedq.reading.sheets import Stored
from sedq.reading.units import converted

Given = dict[tuple[str, int | None], Any]
"""A row's values, by what each gives and by its server. Those of arrivals and of
service are given as rates."""

_WORDS = {name: field.choices for name, field in FIELDS.items() if field.choices}
_SHARES = {"rho": read_any_load, "q": read_chance}
_OF_ALL = re.compile(r"total|overall|global|together|combined|\bsum\b", re.IGNORECASE)
_CLOCK = re.compile(r"\d+(:[0-5]\d){1,2}([.,]\d+)?")
# A date in a cell that was then formatted as a number shows its count of days since 1900.
_DAY_COUNTS = range(36_526, 54_789)  # the years 2000 to 2049


class RowReader:
    def __init__(self, columns: list[Column], numerals: Numerals, needs_keys: bool) -> None:
        """A table that `needs_keys` is one of our own, whose other columns are rounded."""
        self._names = names_in(columns)
        self._values = [column for column in columns if column.kind != "name"]
        self._numerals, self._needs_keys = numerals, needs_keys
        self._known: dict[tuple[int, str, type], Given] = {}
        self.unused = set(self._names)
        """The columns that could have named a case, and have not."""
        self.rounded: dict[str, None] = {}
        """What the table gives twice, and once rounded."""
        self.unsaid: dict[str, None] = {}
        """What it gives for some servers, and has no column for at others."""

    def has_key(self, cells: list[str]) -> bool:
        return any(is_key(cells[column.index]) for column in self._names)

    def case(self, cells: list[str]) -> tuple[str, System]:
        """The name may be empty."""
        given: Given = {}
        for column in self._values:
            for what, value in self._read(column, cells[column.index]).items():
                if given.setdefault(what, value) == value:
                    continue
                if column.gives in BUILD:
                    raise ParameterError(
                        f"{column.heading!r} and another column both give the {column.gives}, and "
                        "differ: leave one of them empty"
                    )
                self._check(column.heading, value, given[what], is_rate=True)
        name, system = self._identity(cells)
        if self._needs_keys and not system:
            raise ParameterError(
                f"this table of results does not hold the exact values of {name!r}: use a "
                "metrics.csv or runs.csv with the column `system`, which `sedq run compare "
                "--reuse` writes for a study of an earlier version"
            )
        if system and (build := self._build(given, system.servers)):
            for field in (k for k in build if system.changed(**{k: build[k]}) != system):
                raise ParameterError(
                    f"{field} = {as_argument(build[field])} contradicts the column `system`: "
                    "correct one of them, or leave it empty"
                )
        system = system or self._built(given)
        for what, value in given.items():
            if what[0] not in BUILD and (found := _value_in(system, *what)) != value:
                self._check(_called(*what), value, found, is_rate=what[0] not in ("s", *_SHARES))
        return name, system

    def keys_of(self, cells: list[str]) -> set[str]:
        """The keys by which the config would give this row's traffic and servers."""
        kinds = {column.kind for column in self._values if not is_missing(cells[column.index])}
        if self._needs_keys or self.has_key(cells):
            return set()
        if not kinds & {
            "arrival_rate",
            "interarrival_time",
            "service_rate",
            "service_time",
        }:
            return {"s", "rho"}
        traffic = next(
            key for key in ("arrival_rate", "interarrival_time", "rho") if key in kinds | {"rho"}
        )
        return {traffic, "service_times" if "service_time" in kinds else "service_rates"}

    def _identity(self, cells: list[str]) -> tuple[str, System | None]:
        """Our own tables spell a case out in `system`, and in `case` if it has no name."""
        name, system = "", None
        for column in self._names:
            cell = cells[column.index]
            if spelt := _spelt_out(cell, surely=column.is_system):
                system = spelt
            elif cell and not name:
                name = from_spreadsheet_text(cell)
            else:
                continue
            self.unused.discard(column)
        # A name that we wrote may have grown past the limit by the values added to it.
        return " ".join(name.split()) if system else read_name(name), system

    def _read(self, column: Column, cell: str) -> Given:
        if is_missing(cell) or (column.gives in TIMES and ENDLESS.fullmatch(cell)):
            return {}
        if (key := (column.index, cell, type(cell))) not in self._known:
            if len(self._known) > 100_000:
                self._known.clear()
            self._known[key] = found = dict(self._parsed(column, cell))
            if column.gives in TIMES:
                family = Deterministic if column.kind == "timeout" else Exponential
                found |= {what: family(rate=rate) for what, rate in found.items()}
        return self._known[key]

    def _parsed(self, column: Column, cell: str) -> Iterator[tuple[tuple[str, int | None], Any]]:
        kind, name = "q" if column.kind == "ties" and is_numeric(cell) else column.kind, column.name
        if kind in _WORDS:
            yield (kind, None), read_word(cell, kind, _WORDS[kind])
        elif kind in _SHARES:
            yield (kind, None), _SHARES[kind](self._share(column, cell), kind)
        elif kind in COUNTS:
            yield (kind, column.server), self._counts(column, cell)
        elif column.is_time and _CLOCK.fullmatch(cell) and _may_be_one_time(column, cell):
            raise ParameterError(
                f"{name} = {cell!r} may be a clock's reading or several servers: write a time as "
                "one number, such as 1.5, and a list as [1, 30]"
            )
        elif column.is_time and (found := split_duration(cell)) and ":" not in cell:
            if not column.unit:
                raise ParameterError(
                    f"{name} = {cell!r} has a unit, but its column has none: state one in each "
                    f"heading of a rate or a time, as in ({found[1].name})"
                )
            rate = _rate(column, self._numerals.plain(found[0], name))
            yield (column.gives, column.server), rate / converted(found[1], column.unit)
        elif column.gives in ("service", "weight") and column.server is None:
            parts = self._numerals.several(cell, name, surely_several=kind == "weight")
            for server, part in enumerate(parts, start=1):
                yield (column.gives, server if parts[1:] else None), _rate(column, part)
        else:
            text = self._numerals.plain(cell, name)
            if kind == "s" and re.fullmatch(r"\d{5}", text) and int(text) in _DAY_COUNTS:
                raise looks_like_a_date(cell, name)
            yield (column.gives, column.server), _rate(column, text)

    def _counts(self, column: Column, cell: str) -> object:
        """One count, or a tuple with one for each server."""
        name, per_server = column.name, FIELDS[column.kind].per_server
        if per_server and _OF_ALL.search(column.heading):
            raise ParameterError(
                f"{column.heading!r} seems to count all servers together: give each server's "
                f"{column.kind}, as in 2:4, and head the column {column.kind!r}"
            )
        is_list = per_server and column.server is None and not ENDLESS.fullmatch(cell)
        parts = (
            self._numerals.several(cell, name) if is_list else [self._numerals.plain(cell, name)]
        )
        counts = tuple(
            read_count(None if is_missing(part) else part, column.kind) for part in parts
        )
        return counts if counts[1:] else counts[0]

    def _build(self, given: Given, servers: int) -> dict[str, Any]:
        """The fields of `BUILD` that the row gives."""
        build = {kind: value for (kind, k), value in given.items() if kind in BUILD and k is None}
        for kind, last in sorted((kind, k) for kind, k in given if kind in BUILD and k is not None):
            if (kind, None) in given:
                raise _with_and_without(kind, last)
            if not 1 <= last <= servers:
                raise ParameterError(
                    f"it gives {_called(kind, last)}, but its servers are numbered 1 to {servers}: "
                    "correct the heading, or leave the cell empty"
                )
            build[kind] = tuple(given.get((kind, k + 1)) for k in range(servers))
        for kind in (kind for kind in build if (kind, None) not in given):
            headed = {column.server for column in self._values if column.kind == kind}
            for server in (k for k, own in enumerate(build[kind], start=1) if own is None):
                if FIELDS[kind].default is not None:
                    raise ParameterError(
                        f"it gives {kind} for some servers, but not {_called(kind, server)}: "
                        "fill in each"
                    )
                self.unsaid |= {} if server in headed else {_called(kind, server): None}
        return build

    def _share(self, column: Column, cell: str) -> str:
        if not column.in_percent or "%" in cell:
            return self._numerals.plain(cell, column.name)
        if isinstance(cell, Stored) and 0 < float(cell) <= 1:  # a workbook shows 0.9 as 90%
            raise ParameterError(
                f"{column.heading!r} holds {cell}, which may mean {cell}% or {100 * float(cell):g}%"
                ": take the % out of the heading, and write shares such as 0.9 or 90%"
            )
        return self._numerals.plain(f"{cell}%", column.name)

    def _built(self, given: Given) -> System:
        s, rho, arrival = (given.get((kind, None)) for kind in ("s", "rho", "arrival"))
        fields = {name: given.get((name, None)) for name in FIELDS}
        if rho and rho >= 1 and not any(kind in BUILD for kind, _ in given):
            read_load(rho)
        if s and ("service", 1) not in given and ("service", 2) in given:
            given["service", 1] = given["service", 2] / s
        service, fields["weights"] = (
            _each_server(given, "service"),
            _each_server(given, "weight") or None,
        )
        is_pair = len(service) < 2 and ("service", None) not in given
        fields |= (build := self._build(given, 2 if is_pair else len(service)))
        if not service:
            if not (s and rho):
                raise self._empty(given)
            timed = [one.heading for one in self._values if one.unit and one.gives in build]
            if timed and not arrival:
                raise ParameterError(
                    f"{timed[0]!r} has a unit, but s and rho have none: give the service times "
                    "with theirs, or leave it out to count in mean service times at server 1"
                )
            service = [arrival / rho / capacity_of([1, s], build) if arrival else Fraction(1)]
        if s and len(service) == 1 and ("service", None) in given:
            raise ParameterError(
                "it gives s, but one service rate or time for all: head that column with its "
                "server's number, as in service_rate_1, or rename it"
            )
        if len(service) == 1 and ("service", None) not in given:
            if not s:
                raise self._empty(given)
            if service == [1] and rho and not arrival:
                return built(fields | {"s": s, "rho": rho})
            service.append(s * service[0])
        if not (arrival or rho):
            raise self._empty(given)
        return built(
            fields | {"service": service} | ({"arrival": arrival} if arrival else {"rho": rho})
        )

    def _empty(self, given: Given) -> ParameterError:
        needed = [one for one in self._values if one.gives in ("s", "rho", "arrival", "service")]
        if any(kind in ("arrival", "service") for kind, _ in given):
            needed.sort(key=lambda column: column.gives in ("s", "rho"))
        lacking = (one.name for one in needed if (one.gives, one.server) not in given)
        return ParameterError(f"{next(lacking, 's')} is empty: fill it in, or delete the row")

    def _check(self, name: str, value: Any, found: Any, is_rate: bool) -> None:
        """A number that is given beside those from which it follows may be rounded."""
        if isinstance(value, Fraction) and isinstance(found, Fraction):
            gap = abs(value - found)
            if gap <= found / 10**9:
                return
            places = max(len(written(value).partition(".")[2]), 1 if name == "s" else 2)
            if gap <= (found / 200 if is_rate else Fraction(1, 2 * 10**places)):
                self.rounded[name] = None
                return
        value, found = (f"{float(x):.6g}" if isinstance(x, Fraction) else x for x in (value, found))
        raise ParameterError(
            f"{name} = {value} contradicts the rest of the row, which gives {found or 'none'}: "
            "correct one of them, or leave it empty"
        )


def _spelt_out(cell: str, surely: bool) -> System | None:
    """Unless it `surely` is meant as a key, a cell is one only if we would write it so."""
    if not is_key(cell):
        return None
    try:
        system = system_of(cell).simplest()
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:
        if not surely:
            return None
        cause = error if isinstance(error, ParameterError) else "restore it, or empty the cell"
        raise ParameterError(f"system = {cell[:60]!r} cannot be read: {cause}") from None
    return system if surely or key_of(system) == cell else None


def _may_be_one_time(column: Column, cell: str) -> bool:
    """Else 10:20 is a list, as it is under `service times (ms)`."""
    by_the_clock = cell.startswith("0") or (column.unit and column.unit.seconds >= 60)
    return bool(by_the_clock) or "times" not in column.heading.lower()


def _rate(column: Column, text: str) -> Fraction:
    if column.kind == "weight":  # the model words the refusal of one that is not positive
        return read_number(text, column.name, "weight > 0")
    number = read_speed(text, column.name)
    return (1 / number if column.is_time else number) * column.scale


def _each_server(given: Given, kind: str) -> list[Fraction]:
    numbers = sorted(server for what, server in given if what == kind and server is not None)
    if alone := given.get((kind, None)):
        if numbers:
            raise _with_and_without(kind, numbers[0])
        count = given.get(("servers", None), 1) if kind == "service" else 1
        return [alone] * whole(count, "servers", 1, MOST_SERVERS)
    for expected, number in enumerate(numbers, start=1):
        if number != expected:
            raise ParameterError(
                f"it gives {_called(kind, number)} but not {_called(kind, expected)}: number the "
                "servers from 1, and fill in each"
            )
    return [given[kind, number] for number in numbers]


def _with_and_without(kind: str, server: int) -> ParameterError:
    return ParameterError(
        f"it gives {_called(kind, server)}, and {'' if kind in COUNTS else 'a '}"
        f"{_called(kind, None)} without a server's number: add that to its heading, or rename it"
    )


def _called(kind: str, server: int | None) -> str:
    name = f"{kind}_rate" if kind in ("arrival", "service") else kind
    return name if server is None else f"{name}_{server}"


def _value_in(system: System, kind: str, server: int | None) -> object:
    rates = system.service_rates
    if kind in ("service", "weight"):
        values = rates if kind == "service" else system.weights or ()
        return dict(enumerate(values, start=1)).get(server or 1)
    if kind == "s":
        return rates[1] / rates[0] if system.servers == 2 else None
    return getattr(system, "arrival_rate" if kind == "arrival" else kind)
