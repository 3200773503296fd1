"""The `series` and `ctmc` sections. Their keys are keywords of `sed.solve`."""

from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from sed.errors import ParameterError
from sedq.config.base import Real, Section, Whole

_Length = Annotated[Whole, Field(ge=1)]
_Truncation = Annotated[
    Annotated[_Length, Tag("<both>")] | Annotated[tuple[_Length, _Length], Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(value, list | tuple) else "<both>"),
]


class SeriesConfig(Section):
    tolerance: Real | None = Field(default=None, gt=0, lt=1)
    """The relative error at which the tree is pruned. By default, that of double precision."""
    depth: Whole | None = Field(default=None, ge=0, le=1000)
    """A fixed number of horizontal steps. By default the series chooses it."""


class ChainConfig(Section):
    tolerance: Real | None = Field(default=None, gt=0, lt=1)
    """The relative error that the truncation may leave in the metrics. By default 1e-12."""
    truncation: _Truncation | None = None
    """The largest q1 and q2, or one number for both. By default the tolerance decides."""

    @model_validator(mode="after")
    def _not_both(self) -> Self:
        if self.tolerance and self.truncation:
            raise ParameterError("a fixed truncation leaves the tolerance no say: give one of them")
        return self
