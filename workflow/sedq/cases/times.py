"""A distribution of times, as the config gives it."""

from dataclasses import fields
from itertools import product
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from sed import ParameterError
from sed.model.distributions import FAMILIES, Distribution
from sedq.reading.measured.layout import TimesFile
from sedq.reading.settings import Many, Speed, Whole, word_from

AXES = "rate", "mean", "phases", "cv"
_MEASURED = "empirical"


class Times(TimesFile):
    """A distribution of times, or a grid of them. A number by itself is an exponential's rate."""

    rate: Many[Speed] | None = None
    """One over the mean time."""
    mean: Many[Speed] | None = None
    """The mean time, in place of `rate`."""
    distribution: Annotated[str, *word_from([*FAMILIES, _MEASURED])] = "exponential"
    """The family: `exponential`, `deterministic`, `erlang`, `lognormal`, `hyperexponential`, or
    `empirical` for the measured times in `file`."""
    phases: Many[Whole] | None = None
    """For `erlang`: the number of phases."""
    cv: Many[Speed] | None = None
    """For `lognormal` and `hyperexponential`: the standard deviation over the mean."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.distribution != _MEASURED:
            family = FAMILIES[self.distribution]
            wanted = ["mean" if self.mean else "rate", *(key.name for key in fields(family)[1:])]
            if list(self._given) != wanted:
                raise self._misfit(wanted)
            self.each()
        elif not self.file or self._given.keys() & AXES:
            raise self._misfit(["file", "perhaps column"])
        return self

    def each(self) -> list[Distribution]:
        """Every combination of the values given, unless the times are measured."""
        family, given = FAMILIES[self.distribution], self._given
        return [family(**dict(zip(given, one, strict=True))) for one in product(*given.values())]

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
