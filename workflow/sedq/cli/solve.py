"""Solve one case exactly.

The series is used where it applies, and else the Markov chain; the output says which. Values are
shown to the digits that hold. Times are in the unit of the rates, with server 1 at rate 1 unless
you give them.

  sedq solve --s 3 --rho 0.9 --q 0.4
  sedq solve --s 3/2 --rho 0.999999 --digits 30
  sedq solve --arrival-rate 120 --service-rates 47.3 101.9 --json
"""

import argparse
from typing import Any

from sed.methods import METHODS, solve
from sed.model import System
from sed.model.metrics import PERCENTILES, meaning_of
from sedq.cli.options import add_json_option, add_model_options, system_from
from sedq.cli.output import print_json, progress_bar
from sedq.cli.terminal import table
from sedq.output.numerals import to_error, whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    parser.add_argument(
        "--method", choices=METHODS, default="auto", help="a named one never falls back"
    )
    parser.add_argument(
        "--digits", type=whole_number, metavar="N", help="sum the series to N digits"
    )
    parser.add_argument("--tolerance", type=float, help="relative error to aim for")
    parser.add_argument(
        "--truncation",
        type=whole_number,
        nargs=2,
        metavar=("Q1", "Q2"),
        help="cut the chain at these queue lengths",
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    system = system_from(args)
    options = {"tolerance": args.tolerance, "truncation": args.truncation}
    (_in_doubles if args.digits is None else _to_digits)(system, args, options)
    return 0


def _in_doubles(system: System, args: argparse.Namespace, options: dict[str, Any]) -> None:
    from sedq.methods.exact import exact_result

    result = exact_result(solve(system, args.method, **options), states=False)
    values = result.value
    if args.json:
        print_json(
            system, method=result.method, error=result.error, note=result.note, metrics=values
        )
        return
    shown = {name: to_error(value, result.error) for name, value in values.items()}
    _print_table(f"{system} by {result.method}, relative error {result.error:.0e}", shown)
    if result.note:
        print(f"\nNote: {result.note}")


def _to_digits(system: System, args: argparse.Namespace, options: dict[str, Any]) -> None:
    """The values are text in the JSON too, because a reader would round a number to a double."""
    from mpmath import nstr

    with progress_bar("series", "steps") as progress:
        progress(0, 1 + len(PERCENTILES))
        solution = solve(system, args.method, digits=args.digits, **options)
        values = solution.metrics()
        for done, (name, level) in enumerate(PERCENTILES.items(), start=1):
            progress(done, 1 + len(PERCENTILES))
            values[name] = solution.sojourn_quantile(level)
    shown = {name: nstr(value, args.digits, strip_zeros=False) for name, value in values.items()}
    if args.json:
        error = nstr(solution.error, 2)
        print_json(system, method=solution.method, error=error, note=solution.note, metrics=shown)
    else:
        _print_table(f"{system} by {solution.method}, to {args.digits} digits", shown)


def _print_table(title: str, shown: dict[str, str]) -> None:
    rows = [[name, value, meaning_of(name)] for name, value in shown.items()]
    print(title, table(["metric", "value", "meaning"], rows, "<<<"), sep="\n\n")
