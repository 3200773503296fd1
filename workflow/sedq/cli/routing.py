"""Compare SED with JSQ, never-queue, two baselines and the optimal rule, for one case.

Shows each rule's mean and 99th percentile of the sojourn time, their excess over the optimal
rule's, and the optimal switching curve. The optimum minimises the mean alone. No routing can reach
the pooled server's mean.

  sedq routing --s 3 --rho 0.5 --q 1
  sedq routing --arrival-rate 120 --service-rates 50 100 --json
"""

import argparse
import math
from dataclasses import asdict

from sed import OptimalRouting, optimal_routing
from sedq.cli.options import add_json_option, add_model_options, system_from
from sedq.cli.output import print_json, progress_bar
from sedq.cli.terminal import table
from sedq.targets.routing.case import RULES, Outcome, outcomes, percent

_MOST_THRESHOLDS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    found: list[Outcome] = []
    with progress_bar("routing", "rules") as progress:
        progress(0, 1 + len(RULES))
        best = optimal_routing(system_from(args))
        for outcome in outcomes(best):
            found.append(outcome)
            progress(len(found), 1 + len(RULES))
    if args.json:
        curve = {"error": best.error, "slower_queue": _slower(best), "thresholds": best.thresholds}
        print_json(best.model, rules=list(map(asdict, found)), optimum=curve)
    else:
        print(_as_text(best, found))
    return 0


def _as_text(best: OptimalRouting, found: list[Outcome]) -> str:
    rows = [
        [
            outcome.rule,
            _time(outcome.mean_sojourn),
            percent(outcome.mean_excess),
            _time(outcome.sojourn_p99),
            percent(outcome.p99_excess),
        ]
        for outcome in found
    ]
    slow, fast = _slower(best), 3 - _slower(best)
    thresholds = [str(length) for length in best.thresholds[:_MOST_THRESHOLDS]]
    parts = [
        str(best.model),
        table(["rule", "mean sojourn", "excess", "99th percentile", "excess"], rows),
        f"The optimal rule joins queue {slow} once queue {fast} has reached a threshold:",
        table([f"q{slow}", *map(str, range(len(thresholds)))], [[f"q{fast} >=", *thresholds]]),
        *(f"{outcome.rule}: {outcome.note}" for outcome in found if outcome.note),
    ]
    return "\n\n".join(parts)


def _slower(best: OptimalRouting) -> int:
    return 1 if best.model.s >= 1 else 2


def _time(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:#.7g}".removesuffix(".")
