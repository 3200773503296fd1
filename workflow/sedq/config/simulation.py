"""The settings of the simulations."""

from typing import Self

from pydantic import Field, model_validator

from sed.model import Model
from sedq.config.base import Real, Section, Whole
from sim.plan import MOST_CUSTOMERS, MOST_REPLICATIONS, REPLICATIONS, Plan
from sim.precision import Goal
from sim.system import System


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

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        self.seconds(Model(1, 0.5), "simpy")  # the simulator words the refusals
        return self

    def seconds(self, model: Model | System, engine: str) -> float:
        """A rough estimate of the processor time that a case takes."""
        plan = Plan.of(
            model, self.customers, engine=engine, replications=self.replications, warmup=self.warmup
        )
        goal = Goal.of(self.precision, self.max_customers, plan, self.customers)
        return plan.seconds * (goal.likely_customers(plan) / plan.customers if goal else 1)
