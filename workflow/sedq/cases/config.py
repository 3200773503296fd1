"""The `cases` section: grids of parameters, and the names of tables."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise, product
from typing import Annotated, Any, Self, cast

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from sed import Model, ParameterError, System
from sed.model.fields import BUILD, FIELDS, of_kind
from sed.model.rules import POLICIES
from sedq.cases.build import built, check_form
from sedq.cases.keys import key_of, swept_keys
from sedq.cases.measured import ARRIVALS, Place, in_one_unit
from sedq.cases.times import AXES, OptionalTimes, TimesOrRate
from sedq.reading.counts import read_count
from sedq.reading.settings import (
    ALSO_ALONE,
    AnyLoad,
    Chance,
    Count,
    Exact,
    Load,
    Many,
    Section,
    Speed,
    as_list,
    count_of,
    listed,
    read_name,
    word_from,
)
from sedq.reading.sheets import FileName, Source
from sedq.reading.units import UnitName

MAX_CASES = 1_000_000
UNFINISHED = "unfinished"
"""As the context of a validation: flags will add to the grid, so it need not make a system yet."""

_AXES = ("s", "rho", "arrival_rate", "interarrival_time", *FIELDS)


class _Load(Section):
    name: Annotated[str, BeforeValidator(read_name)] = ""
    """What the tables call the case. Cases that share a name get their values added to it."""
    s: Many[Speed] | None = None
    """The speed of server 2 relative to server 1; s > 0."""
    rho: Many[AnyLoad] | None = None
    """The load: the arrival rate over the sum of the rates of all workers. It is below 1, unless
    limits or patience keep the system stable."""
    arrival_rate: Many[Speed] | None = None
    """Arrivals per unit of time. Delays come back in that unit."""
    interarrival_time: Many[Speed] | None = None
    """In place of `arrival_rate`: the mean time between arrivals."""
    arrival: TimesOrRate | None = None
    """In place of `arrival_rate`: the distribution of the time between arrivals."""
    service_rates: Annotated[tuple[Speed, ...], BeforeValidator(listed)] | None = None
    """The rate of each server, at one worker."""
    service_times: Annotated[tuple[Speed, ...], BeforeValidator(listed)] | None = None
    """In place of `service_rates`: the mean service time at each server."""
    service: Annotated[tuple[TimesOrRate, ...], BeforeValidator(listed)] | None = None
    """In place of `service_rates`: the distribution of the service time at each server."""
    unit: UnitName | None = None
    """The unit of time of the case's rates and delays, such as `s`. Files are converted to it."""


def _key_for(name: str) -> tuple[Any, Any]:
    """The type and the default of a system's field, as a key that takes several values."""
    field, many = FIELDS[name], cast(Any, Many)
    default = None if field.default is None else (field.default,)
    kind: Any
    if field.kind == "time":
        return OptionalTimes, Field(None, description=field.meaning)
    if field.kind == "count" and field.per_server:
        one: Any = Count | None
        forms = one | list[one | list[one]] | many[Count]
        kind = Annotated[
            tuple[Any, ...],
            PlainValidator(_several_counts, json_schema_input_type=forms),
            PlainSerializer(lambda values: [*map(listed, values)]),
        ]
    elif field.per_server:
        lists = BeforeValidator(
            _several_lists, json_schema_input_type=list[Speed] | list[list[Speed]]
        )
        kind = Annotated[tuple[tuple[Exact, ...], ...], lists]
    elif field.kind == "word":
        kind = many[Annotated[str, *word_from(field.choices)]]
    else:
        kind = many[Count if field.kind == "count" else Chance]
    return kind if default else kind | None, Field(default, description=field.meaning)


def _several_lists(value: Any) -> list[Any]:
    """A list of numbers is one value of a field that has a number for each server."""
    return [*map(listed, value)] if _is_nested(value) else [listed(value)]


def _is_nested(value: Any) -> bool:
    return any(isinstance(one, list | tuple) for one in listed(value))


def _several_counts(value: Any, info: ValidationInfo) -> tuple[Any, ...]:
    """Each is a tuple, or one count for all servers. In a grid, that is a list of one."""
    name = info.field_name or "value"
    if isinstance(value, list | tuple) and not _is_nested(value):
        return (tuple(read_count(one, name) for one in value),)
    lists = ([read_count(one, name) for one in listed(own)] for own in as_list(value, name))
    return tuple(dict.fromkeys(own[0] if len(own) == 1 else tuple(own) for own in lists))


_keys: dict[str, Any] = {name: _key_for(name) for name in FIELDS}
_Keys = create_model("_Keys", __base__=_Load, **_keys)


class _PlainLoad(Section):
    rho: Load


class Grid(_Keys):  # type: ignore[misc,valid-type]
    """Every combination of the values given. Give `s` and `rho`, or the servers and the traffic."""

    @field_validator("rho", "q", mode="before")
    @classmethod
    def _no_decimal_comma(cls, values: object) -> object:
        """YAML reads [0,9] as the two values 0 and 9."""
        for first, second in pairwise(map(str, values if isinstance(values, list) else [])):
            if first == "0" and second.isdigit() and second not in ("0", "1"):
                raise ParameterError(
                    f"0,{second} is read as the two values 0 and {second}, but allowed are "
                    f"0 < rho < 1 and 0 <= q <= 1: for a decimal write 0.{second}"
                )
        return values

    @model_validator(mode="before")
    @classmethod
    def _no_timeout(cls, given: Any) -> Any:
        """A table of cases has that column."""
        if isinstance(given, dict) and "timeout" in given:
            raise ParameterError(
                "the key 'timeout' is unknown: a timeout is a constant patience, so write "
                "patience: {distribution: deterministic, mean: ...}"
            )
        return given

    @model_validator(mode="after")
    def _one_form(self, info: ValidationInfo) -> Self:
        if info.context == UNFINISHED:
            return self
        check_form([key for key, value in self if value is not None])
        if not any(getattr(self, name) for name in self.model_fields_set & {*BUILD}):
            for rho in (rho for rho in self.rho or () if rho >= 1):
                _PlainLoad(rho=rho)  # so that the refusal has its key
        # The system words the refusals. Files are read later, by the process that plans the run.
        if not any(times.file for times in self._times().values()):
            heaviest = {
                "rho": self.rho and (max(self.rho),),
                "arrival_rate": self.arrival_rate and (max(self.arrival_rate),),
                "interarrival_time": self.interarrival_time and (min(self.interarrival_time),),
            }
            self.model_copy(update=heaviest)._at_first_load()
        return self

    def _at_first_load(self) -> list[System]:
        return list(islice(self.systems(), _size(self.model_dump(include={*FIELDS}))))

    def systems(self) -> Iterator[System]:
        for case, hint in self.combinations():
            try:
                yield built(case)
            except ParameterError as refusal:
                raise ParameterError(f"{refusal}{hint}") from None

    def combinations(self) -> Iterator[tuple[dict[str, Any], str]]:
        """The keys of each case, with a hint on their unit for a refusal."""
        given = {key: value for key, value in self if value is not None}
        times, hint, _ = self._distributions()
        if self.arrival:
            given["arrival"] = times.pop(ARRIVALS)
        given |= {name: times.pop(name) for name in FIELDS if name in times}
        if self.service is not None:
            given["service"] = product(*times.values())
        axes = [axis for axis in ("service", "arrival", *_AXES) if axis in given]
        draws = [policy for policy in self.policy if POLICIES[policy].choices]
        for values in product(*(given[axis] for axis in axes)):
            case = given | dict(zip(axes, values, strict=True))
            if draws and case["policy"] not in draws:  # the choices are meant for the other policy
                del case["choices"]
            yield case, hint

    def _times(self) -> dict[Place, Any]:
        places: list[tuple[Place, Any]] = [*enumerate([self.arrival, *(self.service or ())])]
        places += [(name, getattr(self, name)) for name in of_kind("time")]
        return {place: one for place, one in places if one}

    def _distributions(self) -> tuple[dict[Place, list[Any]], str, str]:
        """The choices for each of the case's times, a hint on their unit, and that unit."""
        given = self._times()
        files = {place: one for place, one in given.items() if one.file}
        found: dict[Place, list[Any]] = {
            place: [] if one.file else one.each() for place, one in given.items()
        }
        if not files:
            return found, "", self.unit or ""
        servers, typed = found.keys() - {ARRIVALS, *FIELDS}, found.keys() - files.keys()
        rates = [found[k][0].rate for k in servers & typed] if servers - typed else []
        has_numbers = bool(typed) or not self.service or not (self.rho or ARRIVALS in files)
        measured, hint, unit = in_one_unit(files, self.unit, rates, has_numbers)
        return found | measured, hint, unit

    def spelt_out(self) -> Iterator[str]:
        """The key of each system. A sweep is spelt out without making them all, which is slow."""
        first = self._at_first_load() if self.s else []
        if not self.s or not all(isinstance(one, Model) and one.rule.sees_all(2) for one in first):
            yield from map(key_of, self.systems())
            return
        for s, policy, weights in product(self.s, self.policy, self.weights or [None]):
            Model(s, self.rho[0], policy=policy, weights=weights)  # for its doubts about a speed
        yield from swept_keys(self.s, self.rho, first)

    @property
    def unit_of_time(self) -> str:
        """As it is stated, here or by a file; else empty."""
        return self._distributions()[2]

    @property
    def size(self) -> int:
        return _size(self.model_dump())


def _size(grid: dict[str, Any]) -> int:
    """It builds no range."""
    lists = [k for k in FIELDS if FIELDS[k].per_server and not isinstance(grid.get(k), dict)]
    grid = grid | {name: _several_lists(grid.get(name)) for name in lists}
    times = [*map(grid.get, ("arrival", *of_kind("time"))), *listed(grid.get("service"))]
    axes = [grid.get(axis) for axis in _AXES if axis not in of_kind("time")]
    axes += [one.get(axis) for one in times if isinstance(one, dict) for axis in AXES]
    return math.prod(map(count_of, axes))


def _within_limit(value: Any) -> Any:
    count = sum(_size(entry) for entry in listed(value) if isinstance(entry, dict))
    if count > MAX_CASES:
        raise ParameterError(
            f"the grids hold {count:,} cases, over the limit of {MAX_CASES:,}: take fewer values, "
            "or split the study"
        )
    return listed(value)


class Table(Source):
    """A table of cases, if its name alone will not do."""

    file: FileName
    """A CSV file or a workbook. It is looked for beside the config, then in the study folder."""


def _form_of(entry: Any) -> str:
    if isinstance(entry, Table) or (isinstance(entry, dict) and "file" in entry):
        return "<table>"
    return "<file>" if isinstance(entry, str) else "<grid>"


_Entry = Annotated[
    Annotated[Grid, Tag("<grid>")]
    | Annotated[FileName, Tag("<file>")]
    | Annotated[Table, Tag("<table>")],
    Discriminator(_form_of),
]
Cases = Annotated[
    tuple[_Entry, ...],
    Field(min_length=1, fail_fast=True),
    BeforeValidator(_within_limit),
    ALSO_ALONE,
]
Systems = Annotated[tuple[Grid, ...], BeforeValidator(_within_limit), Field(max_length=1000)]
