"""The whole config, as one typed model."""

from typing import Annotated

from pydantic import Field

from sedq.cases.config import Cases, Systems
from sedq.checks.config import ComparisonConfig
from sedq.methods.config import ChainConfig, SeriesConfig, SimulationConfig
from sedq.methods.table import DEFAULT, METHODS, Settings
from sedq.reading.settings import Many, Real, Section, Whole, word_from
from sedq.targets.paper.config import Paper
from sedq.targets.routing.config import RoutingConfig
from sedq.targets.validation.config import ValidationConfig


class Config(Section):
    """A study. Every key but `cases` has a default."""

    cases: Cases
    """The cases to compare: a list of grids and CSV files, or one of them by itself."""
    methods: Many[Annotated[str, *word_from(METHODS)]] = DEFAULT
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
    reuse: bool = False
    """Take the results that older code stored with the same settings, and solve only the rest."""
    paper: Paper = Paper()
    """The parameters of the paper's figures, tables and claims."""
    routing: RoutingConfig = RoutingConfig()
    """The comparison of routing rules."""
    systems: Systems = ()
    """More grids, as in `cases`, but with tables of their own. simpy always simulates them."""
    validation: ValidationConfig = ValidationConfig()
    """The targets `convergence` and `coverage`."""

    def settings(self, *also: str) -> dict[str, Settings]:
        """The settings of each method to run: those of `methods`, and `also` these."""
        return {
            name: getattr(self, METHODS[name].section).model_dump(mode="json")
            | ({} if METHODS[name].exact else {"seed": self.seed})
            for name in (*self.methods, *also)
        }
