"""Running to a precision: the goal, and how far to go next."""

import math
from dataclasses import dataclass, replace
from typing import Any

from sed.errors import ParameterError
from sed.model import System
from sed.model.checks import whole
from sed.rational import exact
from sim.planning.plan import MOST_CUSTOMERS, Plan

_DEFAULT_CAPS = {"simpy": 5 * 10**7, "numba": 2 * 10**9}  # a few minutes of one core


@dataclass(frozen=True)
class Goal:
    precision: float
    """The largest relative half-width of any metric's interval."""
    cap: int
    """The most customers to spend on it."""

    @classmethod
    def of(
        cls, precision: float | None, max_customers: int | None, plan: Plan, customers: int | None
    ) -> "Goal | None":
        """The goal that these arguments of `simulate` set, if any."""
        if precision is None:
            if max_customers is None:
                return None
            raise ParameterError(
                f"max_customers = {max_customers} caps a run to a precision, but none is asked "
                "for: give precision too, or set customers"
            )
        width = read_precision(precision)
        least = plan.replications if customers is None else plan.customers
        if max_customers is None:
            return cls(width, max(_DEFAULT_CAPS[plan.engine], least))
        return cls(width, whole(max_customers, "max_customers", least, MOST_CUSTOMERS))

    def first_stage(self, plan: Plan) -> int:
        return min(max(plan.least_customers, 20_000), self.cap)

    def next_stage(self, plan: Plan, done: int, width: float) -> int:
        """The customers to add to a run whose widest interval has this relative half-width."""
        # Aiming past the need keeps the run from creeping up and stopping on a lucky interval.
        growth = min(max(1.2 * min(width / self.precision, 10) ** 2, 1.5), 10)
        return min(max(math.ceil(done * (growth - 1)), plan.least_customers), self.cap - done)

    def likely_customers(self, plan: Plan) -> float:
        # A queue's metrics rest on its share of the customers, which is least for the slowest.
        system = plan.system
        turns = float(sum(system.service_rates) / min(system.service_rates))
        need = 10 * (plan.relaxation + 2 * turns) / self.precision**2
        return min(max(need, self.first_stage(plan)), self.cap)


def read_precision(precision: float) -> float:
    width = exact(precision, "precision", "0 < precision < 1")
    if not 0 < width < 1:
        raise ParameterError(
            f"precision = {precision} is not a relative half-width: allowed is "
            "0 < precision < 1 (for 1%, write 0.01)"
        )
    return float(width)


def likely_seconds(
    system: System, precision: float | None = None, max_customers: int | None = None, **options: Any
) -> float:
    """A rough estimate of the processor time that `simulate` takes with these arguments."""
    plan = Plan.of(system, **options)
    goal = Goal.of(precision, max_customers, plan, options.get("customers"))
    return (replace(plan, customers=int(goal.likely_customers(plan))) if goal else plan).seconds
