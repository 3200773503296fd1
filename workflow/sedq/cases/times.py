"""A distribution of times, as the config gives it."""

from dataclasses import fields
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from sed.errors import ParameterError
from sed.model.distributions import FAMILIES, Distribution
from sedq.reading.settings import Section, Speed, Whole, word_from


class Times(Section):
    """A distribution of times. A number by itself is the rate of an exponential."""

    rate: Speed | None = None
    """One over the mean time."""
    mean: Speed | None = None
    """The mean time, in place of `rate`."""
    distribution: Annotated[str, *word_from(FAMILIES)] = "exponential"
    """The family: `exponential`, `deterministic`, `erlang`, `lognormal` or `hyperexponential`."""
    phases: Whole | None = None
    """For `erlang`: the number of phases."""
    cv: Speed | None = None
    """For `lognormal` and `hyperexponential`: the standard deviation over the mean."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.build()
        return self

    def build(self) -> Distribution:
        family = FAMILIES[self.distribution]
        wanted = ["mean" if self.mean else "rate", *(key.name for key in fields(family)[1:])]
        given = {key: value for key, value in self if key != "distribution" and value is not None}
        if list(given) != wanted:
            raise ParameterError(
                f"distribution = {self.distribution!r} is given {' and '.join(given)}: "
                f"give it {' and '.join(wanted)}"
            )
        return family(**given)


def _rate_alone(value: Any) -> Any:
    return value if isinstance(value, dict | Times) else {"rate": value}


TimesOrRate = Annotated[
    Times, BeforeValidator(_rate_alone, json_schema_input_type=Times | float | str)
]
