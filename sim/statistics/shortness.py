"""Whether a run is too short for its intervals to be trusted."""

import math

from sim.planning.plan import LEAST_RUN, LEAST_WARMUP, WARMUP, Plan
from sim.planning.relaxation import least_relaxation, long_jobs, rarity, works_in_step

NO_FOURTH_MOMENT = "no run is long enough for service times without a fourth moment; truncate them"

_LEAST_REPLICATIONS = 8  # to fit a control
_IN_STEP = (
    ", since overloaded workers with such regular service times finish in step; if the real times "
    "vary, let these vary too, as with Lognormal(mean=..., cv=0.1)"
)


def shortcoming(plan: Plan, customers: int, deviation: float, warmup_needed: int) -> str:
    """Why the run is too short, with a remedy; empty if it is long enough.

    Theory decides first. It does not look at the data, so it cannot favour the runs whose
    intervals came out narrow by chance. The data only catch what theory does not know, such as a
    user's rule that overloads a server: by the standard `deviation` of the total number, and by the
    `warmup_needed` of a system that was still filling, which is 0 if it had settled.
    """
    if math.isinf(long_jobs(plan.system)):
        return NO_FOURTH_MOMENT
    if customers < plan.least_customers:
        return (
            f"{customers:,} customers, where this load needs {_round_up(plan.least_customers)} "
            f"for honest intervals{_IN_STEP if works_in_step(plan.system) else ''}"
        )
    if plan.warmup < LEAST_WARMUP * plan.relaxation:
        return (
            f"a warm-up of {plan.warmup:,} customers, where this load needs "
            f"{_round_up(max(WARMUP * plan.relaxation, warmup_needed))}"
        )
    seen = least_relaxation(plan.system, deviation)
    if customers < plan.least_customers * seen / plan.relaxation or plan.warmup < seen:
        return (
            "the queues ranged further than this load explains; check that the routing is stable, "
            f"and take a warm-up of {_round_up(max(2 * WARMUP * seen, warmup_needed))} and "
            f"{_round_up(2 * plan.least_customers * seen / plan.relaxation)} customers or more"
        )
    if warmup_needed:
        return (
            f"the queues were still filling after a warm-up of {plan.warmup:,} customers; take a "
            f"warm-up of {_round_up(warmup_needed)} or more"
        )
    return ""


def allows_control(plan: Plan, customers: int) -> bool:
    """Whether the run is long enough for the pooled server, which never shares its processor."""
    least = max(plan.least_customers, LEAST_RUN * rarity(plan.timing.shapes[0]))
    warm = plan.warmup >= LEAST_WARMUP * plan.relaxation
    return customers >= least and warm and plan.replications >= _LEAST_REPLICATIONS


def _round_up(number: float) -> str:
    unit = 10 ** max(len(str(math.ceil(number))) - 2, 0)
    rounded = math.ceil(number / unit) * unit
    return f"{rounded:,}" if rounded < 10**12 else f"{rounded:.1e}"
