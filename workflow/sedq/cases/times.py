"""A distribution of times, as the config gives it."""

from dataclasses import fields
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from sed import ParameterError
from sed.model.distributions import FAMILIES, Distribution, Empirical
from sedq.cases.samples import keep
from sedq.reading.measured import read_times
from sedq.reading.settings import Speed, Whole, word_from
from sedq.reading.sheets import Source

_MEASURED = "empirical"


class Times(Source):
    """A distribution of times. A number by itself is the rate of an exponential."""

    column: Annotated[str, BeforeValidator(str)] | None = None
    """For `empirical`: the heading or the number of the column of `file` that holds the times."""
    rate: Speed | None = None
    """One over the mean time."""
    mean: Speed | None = None
    """The mean time, in place of `rate`."""
    distribution: Annotated[str, *word_from([*FAMILIES, _MEASURED])] = "exponential"
    """The family: `exponential`, `deterministic`, `erlang`, `lognormal`, `hyperexponential`, or
    `empirical` for the measured times in `file`."""
    phases: Whole | None = None
    """For `erlang`: the number of phases."""
    cv: Speed | None = None
    """For `lognormal` and `hyperexponential`: the standard deviation over the mean."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.distribution != _MEASURED:
            self.build()
        elif not self.file or self.rate or self.mean or self.phases or self.cv:
            raise self._misfit(["file", "perhaps column"])
        return self

    def build(self) -> Distribution:
        if self.distribution == _MEASURED:
            return keep(Empirical(read_times(self, self.column)))
        family = FAMILIES[self.distribution]
        wanted = ["mean" if self.mean else "rate", *(key.name for key in fields(family)[1:])]
        if list(self._given) != wanted:
            raise self._misfit(wanted)
        return family(**self._given)

    @property
    def _given(self) -> dict[str, Any]:
        return {key: value for key, value in self if key != "distribution" and value is not None}

    def _misfit(self, wanted: list[str]) -> ParameterError:
        given = " and ".join(self._given) or "nothing"
        measured = self.file and self.distribution != _MEASURED
        return ParameterError(
            f"distribution = {self.distribution!r} is given {given}: "
            f"give it {' and '.join(wanted)}"
            + (f", or for measured times write distribution: {_MEASURED}" if measured else "")
        )


def _rate_alone(value: Any) -> Any:
    return value if isinstance(value, dict | Times) else {"rate": value}


TimesOrRate = Annotated[
    Times, BeforeValidator(_rate_alone, json_schema_input_type=Times | float | str)
]
