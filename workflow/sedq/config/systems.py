"""The `systems` section: systems beyond the exact model, with distributions by name."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sed.errors import ParameterError
from sedq.config.base import Chance, Policy, Section, Speed, Whole
from sedq.config.cases import listed, read_name
from sim.distributions import (
    Deterministic,
    Distribution,
    Erlang,
    Exponential,
    Hyperexponential,
    Lognormal,
)
from sim.system import System

_DISTRIBUTIONS: dict[str, tuple[type[Distribution], list[str]]] = {
    "exponential": (Exponential, []),
    "deterministic": (Deterministic, []),
    "erlang": (Erlang, ["phases"]),
    "lognormal": (Lognormal, ["cv"]),
    "hyperexponential": (Hyperexponential, ["cv"]),
}


def _lower(word: object) -> object:
    return word.strip().lower() if isinstance(word, str) else word


class Times(Section):
    """A distribution of times. A number by itself is the rate of an exponential."""

    rate: Speed
    """One over the mean time."""
    distribution: Annotated[
        Literal["exponential", "deterministic", "erlang", "lognormal", "hyperexponential"],
        BeforeValidator(_lower),
    ] = "exponential"
    """The family."""
    phases: Whole | None = None
    """For `erlang`: the number of phases."""
    cv: Speed | None = None
    """For `lognormal` and `hyperexponential`: the standard deviation over the mean."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.build()
        return self

    def build(self) -> Distribution:
        family, wanted = _DISTRIBUTIONS[self.distribution]
        given = {key: value for key, value in self if key in ("phases", "cv") and value is not None}
        if list(given) != wanted:
            raise ParameterError(
                f"distribution = {self.distribution!r} is given {' and '.join(['rate', *given])}: "
                f"give it {' and '.join(['rate', *wanted])}"
            )
        return family(rate=self.rate, **given)


def _rate_alone(value: Any) -> Any:
    return value if isinstance(value, dict | Times) else {"rate": value}


TimesOrRate = Annotated[
    Times, BeforeValidator(_rate_alone, json_schema_input_type=Times | float | str)
]


class SystemConfig(Section):
    """A `sim.System`. It is simulated by simpy, with the settings under `simulation`."""

    name: Annotated[str, BeforeValidator(read_name)] = ""
    """What the table calls the system. By default, its description."""
    arrival: TimesOrRate
    """The time between arrivals."""
    service: Annotated[tuple[TimesOrRate, ...], BeforeValidator(listed)]
    """The service time at each server."""
    q: Chance | None = None
    """With two servers, the chance that a tie goes to queue 1. By default ties are split evenly."""
    policy: Policy = "sed"
    """The routing rule: `sed`, `jsq` or `never-queue`."""
    discipline: Annotated[Literal["fcfs", "ps"], BeforeValidator(_lower)] = "fcfs"
    """First come, first served, or processor sharing."""

    @model_validator(mode="after")
    def _stable(self) -> Self:
        self.build()
        return self

    @property
    def label(self) -> str:
        return self.name or repr(self.build())

    def build(self) -> System:
        service = [times.build() for times in self.service]
        return System(self.arrival.build(), service, self.q, self.policy, self.discipline)


Systems = Annotated[tuple[SystemConfig, ...], BeforeValidator(listed), Field(max_length=1000)]
