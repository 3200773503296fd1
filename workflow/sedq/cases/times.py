"""A distribution of times, as the config gives it."""

from dataclasses import fields
from fractions import Fraction
from itertools import product
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ValidationInfo, model_validator

from sed import ParameterError
from sed.model.distributions import FAMILIES, Distribution
from sedq.reading.cells import is_numeric
from sedq.reading.counts import ENDLESS
from sedq.reading.measured.layout import TimesFile
from sedq.reading.settings import Many, Speed, Whole, listed, word_from

AXES = "rate", "mean", "phases", "cv"
_MEASURED, _REPLAY = "empirical", "replay"


class Times(TimesFile):
    """A distribution of times, or a grid of them. A number by itself is an exponential's rate."""

    rate: Many[Speed] | None = None
    """One over the mean time. A `replay` is stretched or compressed to it."""
    mean: Many[Speed] | None = None
    """The mean time, in place of `rate`."""
    distribution: Annotated[str, *word_from([*FAMILIES, _MEASURED, _REPLAY])] = "exponential"
    """The family: `exponential`, `deterministic`, `erlang`, `lognormal`, `hyperexponential`;
    `empirical` for the measured times in `file`; or `replay` for its times of arrival, in order."""
    phases: Many[Whole] | None = None
    """For `erlang`: the number of phases."""
    cv: Many[Speed] | None = None
    """For `lognormal` and `hyperexponential`: the standard deviation over the mean."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.is_replay:
            if not self.file or self.phases or self.cv or (self.rate and self.mean):
                raise self._misfit(["file", "perhaps column and rate"])
        elif self.distribution != _MEASURED:
            family = FAMILIES[self.distribution]
            wanted = ["mean" if self.mean else "rate", *(key.name for key in fields(family)[1:])]
            if list(self._given) != wanted:
                raise self._misfit(wanted)
            self.each()
        elif not self.file or self._given.keys() & AXES:
            raise self._misfit(["file", "perhaps column"])
        return self

    @property
    def is_replay(self) -> bool:
        return self.distribution == _REPLAY

    @property
    def rates(self) -> tuple[Fraction, ...]:
        return self.rate or tuple(1 / mean for mean in self.mean or ())

    def each(self) -> list[Distribution]:
        """Every combination of the values given, unless the times are measured."""
        family, given = FAMILIES[self.distribution], self._given
        return [family(**dict(zip(given, one, strict=True))) for one in product(*given.values())]

    @property
    def _given(self) -> dict[str, Any]:
        return {key: value for key, value in self if key != "distribution" and value is not None}

    def _misfit(self, wanted: list[str]) -> ParameterError:
        given = " and ".join(self._given) or "nothing"
        measured = self.file and self.distribution in FAMILIES
        return ParameterError(
            f"distribution = {self.distribution!r} is given {given}: "
            f"give it {' and '.join(wanted)}"
            + (f", or for measured times write distribution: {_MEASURED}" if measured else "")
        )


def _rate_alone(value: Any) -> Any:
    return value if isinstance(value, dict | Times) else {"rate": value}


def _no_number_alone(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, dict | Times):
        return value
    if isinstance(value, str) and (value.lower() == "none" or ENDLESS.fullmatch(value)):
        return None
    if any(isinstance(one, dict) for one in listed(value)):
        raise ParameterError(
            f"{info.field_name} is a list of distributions: give one, with lists for its "
            "parameters as in {mean: [1, 2]}, and an entry of its own for each other family"
        )
    shown = str(value).replace("'", "")[:60]
    mean = shown if all(is_numeric(str(one)) for one in listed(value)) else "5"
    raise ParameterError(
        f"{info.field_name} = {shown} does not say which distribution is meant: write "
        f"{{distribution: deterministic, mean: {mean}}} for a timeout, or {{mean: {mean}}} for an "
        "exponential time, in the unit of the case's rates"
    )


OptionalTimes = Annotated[Times | None, BeforeValidator(_no_number_alone)]
TimesOrRate = Annotated[
    Times, BeforeValidator(_rate_alone, json_schema_input_type=Times | float | str)
]
