"""Run a plan: whole, to a precision, or in parts that are pooled later."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sed.errors import ParameterError
from sed.model.checks import whole
from sed.model.rules import RoutingRule
from sed.model.system import System
from sim.engines.replication import engine_of, replicate
from sim.engines.workers import spread
from sim.planning.plan import REPLICATIONS, Plan
from sim.planning.precision import Goal
from sim.run import Run
from sim.statistics.histogram import Histogram
from sim.statistics.tally import Tally, stacked, summed

Progress = Callable[[int, int], object]
Part = Mapping[str, Any]
"""Arrays by name, or the lists that they become in JSON."""


def simulate(
    model: System,
    customers: int | None = None,
    *,
    seed: int = 1,
    engine: str = "simpy",
    cores: int = 1,
    replications: int = REPLICATIONS,
    warmup: int | None = None,
    precision: float | None = None,
    max_customers: int | None = None,
    routing: RoutingRule | None = None,
    progress: Progress | None = None,
    control: bool | None = None,
) -> Run:
    """Simulate a model or a system. The same arguments give the same numbers on any `cores`.

    Parameters
    ----------
    model : Model or System
        What to simulate.
    customers : int, optional
        Of all replications together, after their warm-up. By default a million, or more at a high
        load.
    seed : int
        Of the random numbers.
    engine : {"simpy", "numba"}
        The readable reference, or the compiled one.
    cores, replications : int
        The processes, and the independent replications that they share.
    warmup : int, optional
        The customers that each replication lets pass first. By default five relaxation times.
    precision : float, optional
        Lengthen the run until each metric's interval has this relative half-width.
    max_customers : int, optional
        The cap on such a run.
    routing : object, optional
        A rule for two servers, with a method `chance_to_1(q1, q2)`, in place of the model's own.
    progress : callable, optional
        It is called as `progress(done, total)`, in customers.
    control : bool, optional
        Wherever its mean is known, one pooled server runs beside the system as a control variate,
        which narrows the intervals. False turns it off.

    Returns
    -------
    Run
        Its answers have 95% intervals, which hold unless it is `too_short`.

    Raises
    ------
    ParameterError
        If an argument is not allowed. The message gives the range.
    MethodLimitError
        If the system is beyond the simulation, as when a queue grows without end.

    Examples
    --------
    >>> import sed, sim
    >>> run = sim.simulate(sed.Model(s=3, rho=0.6), customers=50_000, seed=1)
    >>> round(run.metrics()["mean_sojourn"].value, 1)
    0.8
    """
    cores = whole(cores, "cores", 1, 10**5)
    plan_for = partial(
        Plan.of,
        model,
        seed=seed,
        engine=engine,
        replications=replications,
        warmup=warmup,
        routing=routing,
        control=control,
    )
    plan = plan_for(customers)
    goal = Goal.of(precision, max_customers, plan, customers)
    if goal is None:
        return carried_out(plan, cores, progress)
    if customers is None:
        plan = plan_for(goal.first_stage(plan))
    # Every stage is warmed up as the longest run would be, however short it is itself.
    return _run_until(goal, replace(plan, warmup=plan_for(goal.cap).warmup), cores, progress)


def carried_out(plan: Plan, cores: int, progress: Progress | None = None) -> Run:
    return Run(plan, _tally(plan, range(plan.replications), cores, progress))


def run_part(plan: Plan, replications: Sequence[int], cores: int = 1) -> Part:
    """Run some of a plan's replications, and give their tally as plain arrays."""
    part: dict[str, Any] = {"replications": np.array(replications)}
    for name, histogram in _tally(plan, replications, cores).items():
        part |= {f"{name}.keys": histogram.keys, f"{name}.weights": histogram.weights}
    return part


def pool(plan: Plan, parts: Iterable[Part]) -> Run:
    """The run that `simulate` gives, from parts that hold each replication once."""
    parts = list(parts)
    numbers = np.concatenate([part["replications"] for part in parts])
    if sorted(numbers) != list(range(plan.replications)):
        raise ParameterError(
            f"the parts hold {numbers.size} replications, {len(set(numbers))} of them distinct: "
            f"give each of the {plan.replications} once"
        )
    tally, order = stacked([_unpacked(part) for part in parts]), np.argsort(numbers)
    return Run(plan, {name: replace(h, weights=h.weights[order]) for name, h in tally.items()})


def _unpacked(part: Part) -> Tally:
    names = [key.removesuffix(".keys") for key in part if key.endswith(".keys")]
    return {
        name: Histogram(
            np.asarray(part[f"{name}.keys"], np.int64), np.asarray(part[f"{name}.weights"])
        )
        for name in names
    }


def _run_until(goal: Goal, plan: Plan, cores: int, progress: Progress | None) -> Run:
    """Lengthen every replication, stage by stage, until the run is precise enough or at the cap."""
    tally: Tally = {}
    done = 0
    while True:
        tally = summed([tally, _tally(plan, range(plan.replications), cores, progress, done)])
        done += plan.customers
        run = Run(plan, tally, goal.precision)
        more = goal.next_stage(plan, done, run._widest[1])
        # More stages would not mend the warm-up, as each starts empty again.
        if run.precision_reached or run._warmup_needed or more < plan.replications:
            return run
        plan = replace(plan, customers=more, stage=plan.stage + 1)


def _tally(
    plan: Plan,
    replications: Sequence[int],
    cores: int,
    progress: Progress | None = None,
    done: int = 0,
) -> Tally:
    total = done + plan.customers
    tallies = []
    if progress:
        progress(done, total)
    with spread(partial(replicate, engine_of(plan), plan), replications, cores) as results:
        for replication, tally in zip(replications, results, strict=True):
            tallies.append(tally)
            done += plan.customers_of(replication)
            if progress:
                progress(done, total)
    return stacked(tallies)
