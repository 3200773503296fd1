"""The options of a simulation, which `simulate` and `compare` share."""

import argparse
import os
from typing import TYPE_CHECKING, Any

from sed import MethodLimitError, System
from sed.progress import progress
from sedq.cli.options import whole_number

if TYPE_CHECKING:
    from sim import Run

_MOST_FOR_A_ROW = 2 * 10**7
_COUNTS = {
    "customers": "counted in all replications together (default: 1 to 5 million, by load)",
    "seed": "of the random numbers (default 1)",
    "replications": "independent replications",
    "warmup": "customers that each replication lets pass first (default: from the load)",
    "max_customers": "the cap on a run to a --precision, or on each run of a search",
    "cores": "for the replications (default: all)",
}


def add_simulation_options(
    parser: argparse.ArgumentParser, *only: str
) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("the simulation")
    for name in only or _COUNTS:
        flag = f"--{name.replace('_', '-')}"
        group.add_argument(flag, type=whole_number, metavar="N", help=_COUNTS[name])
    if only:
        return group
    group.add_argument(
        "--precision", type=float, help="run on until each interval has this relative half-width"
    )
    group.add_argument(
        "--no-control",
        dest="control",
        action="store_const",
        const=False,
        help="give plain averages, without the control variate that narrows the intervals",
    )
    return group


def simulated(system: System, engine: str, args: argparse.Namespace) -> "Run":
    from sim import simulate

    given = {name: value for name in _COUNTS if (value := getattr(args, name)) is not None}
    with progress(f"simulating by {engine}") as tell:
        return simulate(
            system,
            engine=engine,
            precision=args.precision,
            control=args.control,
            progress=tell,
            **{"cores": _all_cores(), **given},
        )


def _all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def search_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of a search by simulation. Its runs are short, so one process makes them."""
    return {"seed": 1 if args.seed is None else args.seed, "max_customers": args.max_customers}


def briefly_simulated(system: System, args: argparse.Namespace) -> "Run":
    """For a row of a table: a few seconds at most, unless --customers asks for more."""
    from sim import simulate
    from sim.planning.plan import REPLICATIONS, Plan, in_cycles

    least = Plan.of(system).least_customers
    if args.customers is None and least > _MOST_FOR_A_ROW:
        raise MethodLimitError(
            "no exact method solves it, and its simulation is beyond the limit of a few seconds: "
            f"add --customers {2 * least:.1e}"
        )
    customers = args.customers or in_cycles(
        system, max(4 * least, 10**6), REPLICATIONS, _MOST_FOR_A_ROW
    )
    return simulate(system, customers, seed=1 if args.seed is None else args.seed, engine="numba")


def described(run: "Run") -> str:
    control = ", with the control variate" if run.controlled else ""
    return (
        f"{run.engine}, seed {run.seed}: {run.customers:,} customers in {run.replications} "
        f"replications, each after a warm-up of {run.warmup:,}{control}"
    )
