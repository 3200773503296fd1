"""The record of a simulation."""

from sedq.comparison.results import PERCENTILES, Result
from sim.estimate import Estimate
from sim.run import Run


def estimates(run: Run) -> dict[str, Estimate]:
    """The metrics and the percentiles, by their names in the tables."""
    return run.metrics() | {name: run.sojourn_quantile(p) for name, p in PERCENTILES.items()}


def simulated_result(run: Run) -> Result:
    found = estimates(run).values()
    return Result(
        run.engine,
        note=run.note,
        value=[estimate.value for estimate in found],
        low=[estimate.low for estimate in found],
        high=[estimate.high for estimate in found],
        replications=run.replications,
        customers=run.customers,
        warmup=run.warmup,
        relaxation=run.relaxation,
        too_short=run.too_short,
    )
