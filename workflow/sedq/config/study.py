"""The whole config, as one typed model."""

from typing import Literal

from pydantic import Field

from sedq.config.base import Many, Real, Section, Whole
from sedq.config.cases import Cases
from sedq.config.comparison import ComparisonConfig
from sedq.config.exact import ChainConfig, SeriesConfig
from sedq.config.paper import Paper
from sedq.config.routing import RoutingConfig
from sedq.config.simulation import SimulationConfig
from sedq.config.systems import Systems
from sedq.config.validation import ValidationConfig

Method = Literal["series", "ctmc", "simpy", "numba"]


class Config(Section):
    """A study. Every key but `cases` has a default."""

    cases: Cases
    """The cases to compare: a list of grids and CSV files, or one of them by itself."""
    methods: Many[Method] = ("series", "ctmc", "simpy")
    """The methods to run on every case."""
    seed: Whole = Field(default=1, ge=0)
    """The seed of all simulations."""
    series: SeriesConfig = SeriesConfig()
    """How the compensation series solves the cases."""
    ctmc: ChainConfig = ChainConfig()
    """How the truncated chain solves the cases."""
    simulation: SimulationConfig = SimulationConfig()
    """How long to simulate."""
    comparison: ComparisonConfig = ComparisonConfig()
    """When two methods agree."""
    job_seconds: Real | None = Field(default=None, gt=0)
    """The work to aim for in one job: 10 s on this machine, 300 s on a cluster. Cheap cases are
    batched up to it, and long simulations are split. It changes no result."""
    paper: Paper = Paper()
    """The parameters of the paper's figures, tables and claims."""
    routing: RoutingConfig = RoutingConfig()
    """The comparison of routing rules."""
    systems: Systems = ()
    """Systems beyond the exact model, to simulate: any number of servers, any distributions."""
    validation: ValidationConfig = ValidationConfig()
    """The targets `convergence` and `coverage`."""
