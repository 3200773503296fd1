"""The runs of a search. Those of one *stage* share their random numbers, and no two stages do."""

import math
from dataclasses import dataclass, replace

from sed.errors import MethodLimitError
from sed.model import System
from sed.model.checks import one_of, whole
from sim.estimate import Estimate
from sim.planning.plan import ENGINES, MOST_CUSTOMERS, REPLICATIONS, Plan, in_cycles
from sim.planning.relaxation import long_jobs
from sim.run import Run
from sim.runner import carried_out
from sim.statistics.shortness import NO_FOURTH_MOMENT

FEW_REPLICATIONS = 8
"""Enough to guide a search, and each has a warm-up to pay for."""

_LONGEST = {"simpy": 2 * 10**6, "numba": 5 * 10**7}  # some ten seconds


@dataclass(frozen=True)
class Trials:
    seed: int
    engine: str
    cores: int
    longest: int
    """The most customers in one run."""

    @classmethod
    def of(cls, seed: int, engine: str, cores: int, max_customers: int | None) -> "Trials":
        longest = _LONGEST[one_of(engine, "engine", ENGINES)]
        if max_customers is not None:
            longest = whole(max_customers, "max_customers", 1000, MOST_CUSTOMERS)
        return cls(seed, engine, whole(cores, "cores", 1, 10**5), longest)

    def least_customers(self, system: System) -> int:
        """For honest intervals. A system that needs more than the `longest` run is refused."""
        if math.isinf(long_jobs(system)):
            raise MethodLimitError(NO_FOURTH_MOMENT)
        if (least := Plan.of(system).least_customers) > self.longest:
            raise MethodLimitError(
                f"at arrival rate {float(system.arrival_rate):.6g} an honest run takes "
                f"{least:.2g} customers, and max_customers is {self.longest:.2g}: raise that"
            )
        return least

    def run(
        self,
        system: System,
        customers: float,
        stage: int,
        *,
        replications: int = REPLICATIONS,
        warmup: int | None = None,
    ) -> Run:
        plan = Plan.of(
            system,
            in_cycles(system, int(customers), replications, self.longest),
            seed=self.seed,
            engine=self.engine,
            replications=replications,
            warmup=warmup,
        )
        return carried_out(replace(plan, stage=stage, common=True), self.cores)


def delay_of(run: Run, quantile: float | None) -> Estimate:
    return run.metrics()["mean_sojourn"] if quantile is None else run.sojourn_quantile(quantile)
