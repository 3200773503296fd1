"""The whole config, as one typed model."""

from typing import Literal

from pydantic import Field

from sedq.config.base import Many, Section, Whole
from sedq.config.cases import Cases
from sedq.config.comparison import ComparisonConfig
from sedq.config.paper import Paper
from sedq.config.simulation import SimulationConfig

Method = Literal["series", "ctmc", "simpy", "numba"]


class Config(Section):
    """A study. Every key but `cases` has a default."""

    cases: Cases
    """The cases to compare: a list of grids and CSV files, or one of them by itself."""
    methods: Many[Method] = ("series", "ctmc", "simpy")
    """The methods to run on every case."""
    seed: Whole = Field(default=1, ge=0)
    """The seed of all simulations."""
    simulation: SimulationConfig = SimulationConfig()
    """How long to simulate."""
    comparison: ComparisonConfig = ComparisonConfig()
    """When two methods agree."""
    paper: Paper = Paper()
    """The parameters of the paper's figures, tables and claims."""
