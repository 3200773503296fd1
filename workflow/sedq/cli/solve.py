"""Solve one case exactly.

The series is used where it applies, and else the Markov chain; the output says which. Values are
shown to the digits that hold. Times are in the unit of the rates, with server 1 at rate 1 unless
you give them.

  sedq solve --s 3 --rho 0.9 --q 0.4
  sedq solve --s 3/2 --rho 0.999999 --digits 30
  sedq solve --arrival-rate 120 --service-rates 47.3 101.9 --json
  sedq solve --arrival-rate 60 --service-times 0.03 0.01 --weights 1 2 --pmf p.csv --plot p.png
"""

import argparse
from contextlib import nullcontext
from pathlib import Path

from sed import ParameterError, Solution, System
from sed.compiled import left_to_python
from sed.methods import METHODS, read_options, solve
from sed.model.metrics import PERCENTILES, meaning_of
from sed.progress import progress
from sedq.cli.options import (
    add_json_option,
    add_model_options,
    destination,
    system_from,
    title_of,
    whole_number,
)
from sedq.cli.output import print_json
from sedq.cli.terminal import table
from sedq.output.numerals import to_error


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
        nargs="+",
        metavar="N",
        help="cut the chain at these queue lengths: one for each queue, or one for all",
    )
    files = parser.add_argument_group("files to write")
    files.add_argument(
        "--pmf", metavar="FILE.csv", help="the joint distribution: a row for each state"
    )
    files.add_argument(
        "--mass", help="the share of the distribution that those rows hold (default 1 - 1e-12)"
    )
    files.add_argument(
        "--plot", metavar="FILE.png", help="its picture, with the sojourn time; also .pdf or .svg"
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    system = system_from(args)
    pmf = destination("--pmf", args.pmf, ".csv", ".txt")
    plot = destination("--plot", args.plot, ".png", ".pdf", ".svg")
    if args.mass is not None and pmf is None:
        raise ParameterError(f"--mass {args.mass} is for the file of --pmf: add --pmf FILE.csv")
    options = {name: getattr(args, name) for name in ("digits", "tolerance", "truncation")}
    if args.truncation and len(args.truncation) == 1:
        [options["truncation"]] = args.truncation
    with left_to_python() if _needs_no_compiler(system, args) else nullcontext():
        _show(solve(system, args.method, **options), pmf, plot, args)
    return 0


def _needs_no_compiler(system: System, args: argparse.Namespace) -> bool:
    from sed.ctmc.cut.plan import is_tiny

    tolerance = read_options(args.method, args.digits, args.tolerance)[2]
    return args.is_the_process and not args.truncation and is_tiny(system, tolerance)


def _show(
    solution: Solution, pmf: Path | None, plot: Path | None, args: argparse.Namespace
) -> None:
    if pmf:
        _write_pmf(pmf, solution, args)
    if plot:
        from sedq.cli.picture import picture
        from sedq.output.style import save_as

        save_as(picture(solve(solution.model) if args.digits else solution), plot)
    (_in_doubles if args.digits is None else _to_digits)(solution, args)


def _write_pmf(path: Path, solution: Solution, args: argparse.Namespace) -> None:
    import pandas as pd

    from sedq.output.tables import write_csv

    table = pd.DataFrame(
        solution.distribution() if args.mass is None else solution.distribution(args.mass)
    )
    if args.digits:
        from mpmath import nstr

        table["p"] = [nstr(p, args.digits) for p in table["p"]]
    write_csv(path, table)


def _in_doubles(solution: Solution, args: argparse.Namespace) -> None:
    from sedq.methods.exact import exact_result

    system, result = solution.model, exact_result(solution, states=False)
    values = result.value
    if args.json:
        print_json(
            system, method=result.method, error=result.error, note=result.note, metrics=values
        )
        return
    shown = {name: to_error(value, result.error) for name, value in values.items()}
    _print_table(
        f"{title_of(system, args)} by {result.method}, relative error {result.error:.0e}", shown
    )
    if result.note:
        print(f"\nNote: {result.note}")


def _to_digits(solution: Solution, args: argparse.Namespace) -> None:
    """The values are text in the JSON too, because a reader would round a number to a double."""
    from mpmath import nstr

    system = solution.model
    with progress("the percentiles") as tell:
        values = solution.metrics()
        for done, (name, level) in enumerate(PERCENTILES.items(), start=1):
            tell(done, 1 + len(PERCENTILES))
            values[name] = solution.sojourn_quantile(level)
    shown = {name: nstr(value, args.digits, strip_zeros=False) for name, value in values.items()}
    if args.json:
        error = nstr(solution.error, 2)
        print_json(system, method=solution.method, error=error, note=solution.note, metrics=shown)
    else:
        _print_table(
            f"{title_of(system, args)} by {solution.method}, to {args.digits} digits", shown
        )


def _print_table(title: str, shown: dict[str, str]) -> None:
    rows = [[name, value, meaning_of(name)] for name, value in shown.items()]
    print(title, table(["metric", "value", "meaning"], rows, "<<<"), sep="\n\n")
