"""The sections of the methods. Their keys are keywords of `sed.solve` and `sim.simulate`."""

from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from sed import Model, ParameterError
from sedq.reading.settings import Real, Section, Whole
from sim.planning.plan import MOST_CUSTOMERS, MOST_REPLICATIONS, REPLICATIONS
from sim.planning.precision import likely_seconds

_Length = Annotated[Whole, Field(ge=1)]
_Truncation = Annotated[
    Annotated[_Length, Tag("<both>")]
    | Annotated[tuple[_Length, ...], Field(min_length=1), Tag("<each>")],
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
    """The largest length of each queue, or one number for all. By default the tolerance decides."""

    @model_validator(mode="after")
    def _not_both(self) -> Self:
        if self.tolerance and self.truncation:
            raise ParameterError("a fixed truncation leaves the tolerance no say: give one of them")
        return self


class SimulationConfig(Section):
    """The keys are those of `sim.simulate`."""

    customers: Whole | None = Field(default=None, ge=2, le=MOST_CUSTOMERS)
    """Customers counted, over all replications. By default 1e6, or more above rho = 0.8."""
    replications: Whole = Field(default=REPLICATIONS, ge=2, le=MOST_REPLICATIONS)
    """Independent replications, among which the customers are divided."""
    warmup: Whole | None = Field(default=None, ge=0, le=MOST_CUSTOMERS)
    """Customers that each replication lets pass first. By default five relaxation times."""
    precision: Real | None = Field(default=None, gt=0, lt=1)
    """Run on until the 95% interval of each metric has this relative half-width."""
    max_customers: Whole | None = Field(default=None, ge=2, le=MOST_CUSTOMERS)
    """The cap on a run to a precision. By default 5e7 for simpy and 2e9 for numba."""
    control: bool | None = None
    """Whether to sharpen the estimates by a control variate. By default, wherever one is known."""

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        likely_seconds(Model(1, 0.5), **self.model_dump())  # the simulator words the refusals
        return self
