"""Solve and simulate one case, and say whether the methods agree.

The exact methods are compared on the metrics, state by state and on their other functions, a
simulation through its intervals. The exit code is 1 if any check disagrees.

  sedq compare --s 3 --rho 0.9 --q 0.4
  sedq compare --s 3/2 --rho 0.8 --methods series numba --customers 1e8
"""

import argparse
from typing import TYPE_CHECKING

from sed import MethodLimitError, System
from sedq.cli.options import add_json_option, add_model_options, system_from, title_of
from sedq.cli.output import print_json
from sedq.cli.simulation import add_simulation_options, simulated
from sedq.cli.terminal import table
from sedq.methods.results import Result
from sedq.methods.table import DEFAULT, ENGINES, METHODS
from sedq.output.numerals import to_error, with_interval

if TYPE_CHECKING:
    import pandas as pd

_WORST_FIRST = "disagree", "inconclusive", "agree"


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    add_simulation_options(parser)
    parser.add_argument(
        "--methods", nargs="+", choices=METHODS, default=DEFAULT, help="default: series ctmc simpy"
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    system = system_from(args)
    results = [_result(system, method, args) for method in dict.fromkeys(args.methods)]

    import pandas as pd

    from sedq.checks.pairs import Check, checks
    from sedq.checks.summary import summarise
    from sedq.checks.verdicts import judge

    judged = judge(pd.DataFrame(checks(system, results), columns=Check._fields))
    summary = summarise(judged, {"": max(result.compensation for result in results)})
    if args.json:
        methods = {result.method: _as_json(result) for result in results}
        print_json(
            system, verdict=summary.verdict, methods=methods, checks=judged.to_dict("records")
        )
    else:
        print(
            title_of(system, args),
            _table([r for r in results if not r.refusal], judged),
            sep="\n\n",
            end="\n\n",
        )
        for result in results:
            if note := result.refusal or result.note:
                print(f"Note on {result.method}: {note}")
        print(f"Verdict: {summary.verdict}", *summary.lines(), sep="\n  ")
    return int(summary.verdict == "disagree")


def _result(system: System, method: str, args: argparse.Namespace) -> Result:
    from sedq.methods.exact import in_full
    from sedq.methods.simulated import simulated_result

    try:
        if method in ENGINES:
            return simulated_result(simulated(system, method, args))
        return Result.of(in_full(method, system, {}))
    except MethodLimitError as refusal:
        return Result(method, refusal=str(refusal))


def _as_json(result: Result) -> dict[str, object]:
    if result.refusal:
        return {"refusal": result.refusal}
    if not result.simulated:
        summed = dict(zip(("box", "levels", "terms"), result.size, strict=False))
        return {"error": result.error, "note": result.note, "metrics": result.value, **summed}
    estimates = {
        name: {"value": value, "low": result.low[name], "high": result.high[name]}
        for name, value in result.value.items()
    }
    return {"too_short": result.too_short, "note": result.note, "metrics": estimates}


def _table(results: list[Result], judged: "pd.DataFrame") -> str:
    def verdict(metric: str) -> str:
        found = set(judged["verdict"][judged["metric"] == metric])
        return next((word for word in _WORST_FIRST if word in found), "")

    rows = [
        [name, *(_cell(r, name) for r in results), verdict(name)]
        for name in dict.fromkeys(name for result in results for name in result.value)
    ]
    others = {"pmf": "state by state"} | {name: name for r in results for name in r.answers}
    rows += [
        [label, *[""] * len(results), verdict(name)]
        for name, label in others.items()
        if verdict(name)
    ]
    header = ["metric", *(result.method for result in results), "verdict"]
    return table(header, rows, "<" * len(header))


def _cell(result: Result, name: str) -> str:
    if name not in result.value:
        return ""
    if result.simulated:
        return with_interval(result.value[name], result.low[name], result.high[name])
    return to_error(result.value[name], result.error)
