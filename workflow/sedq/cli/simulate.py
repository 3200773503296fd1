"""Simulate one case, with a 95% interval for each metric.

The same seed gives the same numbers on any number of cores. A run that is too short for its load
says so.

  sedq simulate --s 3 --rho 0.9 --q 0.4
  sedq simulate --s 3 --rho 0.99 --engine numba --precision 0.01 --json
"""

import argparse
from dataclasses import asdict

from sed.model.metrics import meaning_of
from sedq.cli.options import add_json_option, add_model_options, system_from, title_of
from sedq.cli.output import print_json
from sedq.cli.simulation import add_simulation_options, described, simulated
from sedq.cli.terminal import table
from sedq.methods.table import ENGINES
from sedq.output.numerals import with_interval

_FACTS = (
    "engine",
    "seed",
    "customers",
    "replications",
    "warmup",
    "too_short",
    "precision_reached",
    "controlled",
)


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    add_simulation_options(parser).add_argument(
        "--engine", choices=ENGINES, default="simpy", help="numba is compiled (default simpy)"
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    from sedq.methods.simulated import estimates

    system = system_from(args)
    result = simulated(system, args.engine, args)
    found = estimates(result)
    if args.json:
        facts = {name: getattr(result, name) for name in _FACTS}
        metrics = {name: asdict(estimate) for name, estimate in found.items()}
        print_json(system, **facts, note=result.note, metrics=metrics)
        return 0
    rows = [
        [name, with_interval(e.value, e.low, e.high), meaning_of(name)] for name, e in found.items()
    ]
    print(f"{title_of(system, args)} by {described(result)}\n")
    print(table(["metric", "value, 95% interval", "meaning"], rows, "<<<"))
    if result.note:
        print(f"\nNote: {result.note}")
    return 0
