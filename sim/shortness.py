"""Whether a run is too short for its intervals to be trusted."""

import math

import numpy as np

from sim.estimate import Estimate, student
from sim.plan import LEAST_RUN, LEAST_WARMUP, WARMUP, Plan
from sim.relaxation import long_jobs
from sim.tally import Tally


def shortcoming(plan: Plan, customers: int, tally: Tally, total: Estimate) -> str:
    """Why the run is too short, with a remedy; empty if it is long enough.

    The relaxation time decides first. It does not depend on the data, so it cannot favour the runs
    whose intervals came out narrow by chance. The data only catch what it cannot know, such as a
    user's rule that overloads a server. `total` is the mean total number.
    """
    if math.isinf(long_jobs(plan.system)):
        return "no run is long enough for service times without a fourth moment; truncate them"
    if customers < plan.least_customers:
        return (
            f"{customers:,} customers, where this load needs {_round_up(plan.least_customers)} "
            "for honest intervals"
        )
    if plan.warmup < LEAST_WARMUP * plan.relaxation:
        return (
            f"a warm-up of {plan.warmup:,} customers, where this load needs "
            f"{_round_up(WARMUP * plan.relaxation)}"
        )
    if _still_growing(tally):
        return "the queues were still growing; run longer, and check that the routing is stable"
    # A run of LEAST_RUN relaxation times has a relative standard error near 1 / sqrt(LEAST_RUN).
    if math.log(total.value / total.low) > 3 * student(plan.replications) / math.sqrt(LEAST_RUN):
        return "the replications differ too widely; run ten times as many customers"
    return ""


def _still_growing(tally: Tally) -> bool:
    """Student's test of the growth over a replication, at one false alarm in a million."""
    from scipy.special import stdtrit

    growth = tally["growth"].totals
    error = np.std(growth, ddof=1) / math.sqrt(growth.size)
    return bool(growth.mean() > max(stdtrit(growth.size - 1, 1 - 1e-6) * error, 1))


def _round_up(number: float) -> str:
    unit = 10 ** max(len(str(math.ceil(number))) - 2, 0)
    rounded = math.ceil(number / unit) * unit
    return f"{rounded:,}" if rounded < 10**12 else f"{rounded:.1e}"
