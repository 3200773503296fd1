"""The `cases` section: grids of parameters, and the names of tables."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice, pairwise, product
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    field_validator,
    model_validator,
)

from sed.errors import ParameterError
from sed.model import Model, System
from sed.model.system import DISCIPLINES, TIES
from sedq.cases.keys import key_of, swept_keys
from sedq.cases.times import TimesOrRate
from sedq.reading.settings import (
    ALSO_ALONE,
    Chance,
    Load,
    Many,
    Policy,
    Section,
    Speed,
    count_of,
    listed,
    read_name,
    word_from,
)
from sedq.reading.sheets import FileName, Source

MAX_CASES = 1_000_000

_AXES = ("s", "rho", "arrival_rate", "interarrival_time", "q", "policy", "discipline")


class Grid(Section):
    """Every combination of the values given. Give `s` and `rho`, or arrivals and servers."""

    name: Annotated[str, BeforeValidator(read_name)] = ""
    """What the tables call the case. Cases that share a name get their values added to it."""
    s: Many[Speed] | None = None
    """The speed of server 2 relative to server 1; s > 0."""
    rho: Many[Load] | None = None
    """The load: the arrival rate over the sum of the service rates; 0 < rho < 1."""
    arrival_rate: Many[Speed] | None = None
    """Arrivals per unit of time. Delays come back in that unit."""
    interarrival_time: Many[Speed] | None = None
    """In place of `arrival_rate`: the mean time between arrivals."""
    arrival: TimesOrRate | None = None
    """In place of `arrival_rate`: the distribution of the time between arrivals."""
    service_rates: Annotated[tuple[Speed, ...], BeforeValidator(listed)] | None = None
    """The rate of each server."""
    service_times: Annotated[tuple[Speed, ...], BeforeValidator(listed)] | None = None
    """In place of `service_rates`: the mean service time at each server."""
    service: Annotated[tuple[TimesOrRate, ...], BeforeValidator(listed)] | None = None
    """In place of `service_rates`: the distribution of the service time at each server."""
    q: Many[Chance] | None = None
    """With two servers, the chance that a tie goes to queue 1. By default ties are split evenly."""
    policy: Many[Policy] = ("sed",)
    """The [routing rule](routing.md)."""
    weights: Annotated[tuple[Speed, ...], BeforeValidator(listed)] | None = None
    """Each server's speed as the router believes it to be. By default, its service rate."""
    ties: Annotated[str, *word_from(TIES)] = "even"
    """Whether a tie is split `even`ly, or goes to the `first` server in the list."""
    discipline: Many[Annotated[str, *word_from(DISCIPLINES)]] = ("fcfs",)
    """`fcfs` is first come, first served, and `ps` processor sharing."""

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

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        arrivals = "arrival_rate", "interarrival_time", "arrival"
        servers = "service_rates", "service_times", "service"
        given = tuple(k for k in ("s", "rho", *arrivals, *servers) if getattr(self, k) is not None)
        if given not in [("s", "rho"), *product(arrivals, servers)]:
            raise ParameterError(
                f"this case gives {' and '.join(given) or 'no parameters'}: give either s and "
                "rho, or arrival_rate and service_rates, or interarrival_time and service_times, "
                "or arrival and service"
            )
        # The system words the refusals. Files are read later, by the process that plans the run.
        if not any(times and times.file for times in (self.arrival, *(self.service or ()))):
            heaviest = self.model_copy(
                update={
                    "arrival_rate": self.arrival_rate and (max(self.arrival_rate),),
                    "interarrival_time": self.interarrival_time and (min(self.interarrival_time),),
                }
            )
            list(islice(heaviest.systems(), len(self._options)))
        return self

    @property
    def _options(self) -> list[tuple[Fraction | None, str, str]]:
        return list(product(self.q or [None], self.policy, self.discipline))

    def systems(self) -> Iterator[System]:
        options = self._options
        for s, rho, (q, policy, discipline) in product(self.s or (), self.rho or (), options):
            model = Model(s, rho, q, policy, weights=self.weights, ties=self.ties)
            usual = discipline == model.discipline
            yield model if usual else model.changed(discipline=discipline)
        rates = self.arrival_rate or [1 / time for time in self.interarrival_time or ()]
        service = self.service_rates or [1 / time for time in self.service_times or ()]
        servers = [*service, *(times.build() for times in self.service or ())]
        for arrival, option in product([self.arrival.build()] if self.arrival else rates, options):
            yield System(arrival, servers, *option, self.weights, self.ties).simplest()

    def spelt_out(self) -> Iterator[str]:
        """The key of each system. A sweep is spelt out without making them all, which is slow."""
        if not (self.s and self.rho) or self.discipline != ("fcfs",):
            yield from map(key_of, self.systems())
            return
        for s, policy in product(self.s, self.policy):  # for the model's doubts about a speed
            Model(s, self.rho[0], policy=policy, weights=self.weights)
        first = islice(self.systems(), len(self._options))
        yield from swept_keys(self.s, self.rho, first)

    @property
    def size(self) -> int:
        return math.prod(count_of(getattr(self, axis)) for axis in _AXES)


def _within_limit(value: Any) -> Any:
    """Refuse too many cases before any range is built."""
    grids = [entry for entry in listed(value) if isinstance(entry, dict)]
    count = sum(math.prod(count_of(grid.get(axis)) for axis in _AXES) for grid in grids)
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
