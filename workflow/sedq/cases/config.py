"""The `cases` section: grids of parameters, and the names of CSV tables."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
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
    word_from,
)

MAX_CASES = 1_000_000
MAX_NAME = 200

_AXES = ("s", "rho", "arrival_rate", "q", "policy", "discipline")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def read_name(value: object) -> str:
    """A case's name, on one line."""
    if isinstance(value, list | dict):
        raise ParameterError("name is not text: put it in quotes")
    name = " ".join(_CONTROL.sub(" ", str(value)).split())
    if len(name) > MAX_NAME:
        raise ParameterError(f"name = {name[:30]!r}... is too long: keep to {MAX_NAME} characters")
    return name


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
    arrival: TimesOrRate | None = None
    """In place of `arrival_rate`: the distribution of the time between arrivals."""
    service_rates: Annotated[tuple[Speed, ...], BeforeValidator(listed)] | None = None
    """The rate of each server."""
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
        arrivals, servers = ("arrival_rate", "arrival"), ("service_rates", "service")
        given = tuple(k for k in ("s", "rho", *arrivals, *servers) if getattr(self, k) is not None)
        if given not in [("s", "rho"), *product(arrivals, servers)]:
            raise ParameterError(
                f"this case gives {' and '.join(given) or 'no parameters'}: give either s and "
                "rho, or arrival_rate and service_rates, or arrival and service"
            )
        heaviest = {"arrival_rate": self.arrival_rate and (max(self.arrival_rate),)}
        next(self.model_copy(update=heaviest).systems())  # the system words the refusals
        return self

    def systems(self) -> Iterator[System]:
        options = list(product(self.q or [None], self.policy, self.discipline))
        for s, rho, (q, policy, discipline) in product(self.s or (), self.rho or (), options):
            model = Model(s, rho, q, policy, weights=self.weights, ties=self.ties)
            usual = discipline == model.discipline
            yield model if usual else model.changed(discipline=discipline)
        arrivals = [self.arrival.build()] if self.arrival else self.arrival_rate or ()
        service = self.service_rates or [times.build() for times in self.service or ()]
        for arrival, option in product(arrivals, options):
            yield System(arrival, service, *option, self.weights, self.ties).simplest()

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


def _file_name(text: str) -> str:
    if _CONTROL.search(text) or not re.search(r"[^\d\W]", text):
        raise ParameterError(
            f"{text[:60]!r} is neither a grid, such as {{s: 3, rho: 0.9}}, nor a CSV file's name"
        )
    return text


_Table = Annotated[str, AfterValidator(_file_name)]
_Entry = Annotated[
    Annotated[Grid, Tag("<grid>")] | Annotated[_Table, Tag("<table>")],
    Discriminator(lambda entry: "<table>" if isinstance(entry, str) else "<grid>"),
]
Cases = Annotated[
    tuple[_Entry, ...],
    Field(min_length=1, fail_fast=True),
    BeforeValidator(_within_limit),
    ALSO_ALONE,
]
Systems = Annotated[tuple[Grid, ...], BeforeValidator(_within_limit), Field(max_length=1000)]
