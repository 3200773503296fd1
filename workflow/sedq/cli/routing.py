"""Compare the routing rules, the best weights and the optimal rule, for one case.

Shows each rule's mean and 99th percentile of the sojourn time, their excess over the optimal
rule's, the best whole weights for --policy, and the optimal switching curve. The optimum minimises
the mean alone. No routing can reach the pooled server's mean. The optimum and the two baselines
are for two plain servers; else the excess is over the best weights. With limits or patience each
rule also shows the share of the arrivals that it loses, which count in no delay.

  sedq routing --s 3 --rho 0.5 --q 1
  sedq routing --service-times 0.1 0.01 --arrival-rate 88 --most 10 --quantile 0.99
  sedq routing --arrival-rate 120 --service-rates 50 100 --json
"""

import argparse
import math
import textwrap
from collections.abc import Iterator
from dataclasses import asdict

from sed import Model, OptimalRouting, System, optimal_routing
from sed.advice.delay import can_lose, delay_name, in_percent, read_lost, read_quantile
from sed.advice.weights import MOST, TRIES, read_limits
from sed.progress import progress
from sedq.cli.options import (
    add_json_option,
    add_model_options,
    add_quantile_option,
    system_from,
    title_of,
    whole_number,
)
from sedq.cli.output import print_json
from sedq.cli.terminal import table
from sedq.targets.routing.case import Outcome, outcomes, outcomes_without_optimum, percent

_MOST_THRESHOLDS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    search = parser.add_argument_group("the search for the best weights")
    add_quantile_option(search, "minimise")
    search.add_argument(
        "--lost", metavar="SHARE", help="the most that the best weights may lose, such as 0.01"
    )
    for flag, default, text in (
        ("--most", MOST, "the largest weight"),
        ("--tries", TRIES, "solve at most this many sets of weights"),
    ):
        search.add_argument(
            flag,
            type=whole_number,
            default=default,
            metavar="N",
            help=f"{text} (default {default})",
        )
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    system, quantile = system_from(args), read_quantile(args.quantile)
    most, tries = read_limits(args.most, args.tries)
    lost = read_lost(args.lost)
    with progress("the search for the best weights") as tell:
        search = {"most": most, "quantile": quantile, "tries": tries, "progress": tell}
        search["lost"] = lost
        best = optimal_routing(system) if isinstance(system, Model) else None
        found = [*outcomes(best, **search)] if best else outcomes_without_optimum(system, **search)
    if not args.json:
        print(title_of(system, args), *_paragraphs(system, best, found, quantile), sep="\n\n")
        return 0
    rules = [asdict(outcome) for outcome in found]
    for rule in rules if not can_lose(system) else ():
        del rule["lost"]
    searches = [done | {"quantile": quantile} for rule in rules if (done := rule.pop("search"))]
    curve = best and {
        "error": best.error,
        "slower_queue": _slower(best),
        "thresholds": best.thresholds,
    }
    print_json(system, rules=rules, optimum=curve, best_weights=next(iter(searches), None))
    return 0


def _paragraphs(
    system: System, best: OptimalRouting | None, found: list[Outcome], quantile: float | None
) -> Iterator[str]:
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
    header = ["rule", "mean sojourn", "excess", "99th percentile", "excess"]
    if can_lose(system):
        header.append("lost")
        for row, outcome in zip(rows, found, strict=True):
            row.append("-" if math.isnan(outcome.lost) else in_percent(outcome.lost))
    yield table(header, rows)
    for search in (outcome.search for outcome in found if outcome.search):
        weights = " ".join(map(str, search.weights))
        note = search.note.replace("`lost`", "--lost")
        ending = f"The search was {'' if search.complete else 'not '}complete: {note}."
        yield (
            f"The best weights for the {delay_name(quantile)} under {system.policy}: {weights}\n"
            + textwrap.fill(ending, 80)
        )
    if best:
        slow, fast = _slower(best), 3 - _slower(best)
        limits = [str(length) for length in best.thresholds[:_MOST_THRESHOLDS]]
        yield f"The optimal rule joins queue {slow} once queue {fast} has reached a threshold:"
        yield table([f"q{slow}", *map(str, range(len(limits)))], [[f"q{fast} >=", *limits]])
    else:
        yield "The optimal rule is not known for this system: the excess is over the best weights."
    yield from (f"{outcome.rule}: {outcome.note}" for outcome in found if outcome.note)


def _slower(best: OptimalRouting) -> int:
    return 1 if best.model.s >= 1 else 2


def _time(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:#.7g}".removesuffix(".")
