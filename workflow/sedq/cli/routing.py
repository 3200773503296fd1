"""Compare the routing rules, the best weights and the optimal rule, for one case.

Shows each rule's mean and 99th percentile of the sojourn time, their excess over the optimal
rule's, the best whole weights for --policy, and the optimal switching curve. The optimum minimises
the mean alone. No routing can reach the pooled server's mean. The optimum and the two baselines
are for two plain servers; else the excess is over the best weights. With limits or patience each
rule also shows the share of the arrivals that it loses, which count in no delay. A rule that no
exact method solves is simulated, and shown with its 95% interval. So is the search, at need.

  sedq routing --s 3 --rho 0.5 --q 1
  sedq routing --service-times 0.1 0.01 --arrival-rate 88 --most 10 --quantile 0.99
  sedq routing --arrival-rate 120 --service-rates 50 100 --json
  sedq routing --case fitted/case.yaml --rho 0.9
"""

import argparse
import math
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

from sed import MethodLimitError, Model, OptimalRouting, System, optimal_routing
from sed.advice.weights import TRIES
from sed.errors import warn
from sed.progress import progress
from sed.search.targets import can_lose, delay_name, in_percent, read_lost, read_quantile
from sed.search.weights import MOST, read_limits
from sedq.cli.options import (
    add_json_option,
    add_model_options,
    add_quantile_option,
    system_from,
    title_of,
    whole_number,
)
from sedq.cli.output import print_json
from sedq.cli.simulation import add_simulation_options, briefly_simulated, search_options
from sedq.cli.terminal import table
from sedq.output.numerals import with_interval
from sedq.targets.routing.case import Outcome, Simulator, beside_each_other, mark_of, percent

_MOST_THRESHOLDS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    search = parser.add_argument_group("the search for the best weights")
    add_quantile_option(search, "minimise")
    search.add_argument(
        "--lost", metavar="SHARE", help="the most that the best weights may lose, such as 0.01"
    )
    search.add_argument(
        "--most", type=whole_number, default=MOST, metavar="N", help=f"the largest weight ({MOST})"
    )
    search.add_argument(
        "--tries",
        type=whole_number,
        metavar="N",
        help=f"the most sets of weights to try (default {TRIES}, and fewer by simulation)",
    )
    add_simulation_options(parser, "customers", "seed", "max_customers")
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    system, quantile = system_from(args), read_quantile(args.quantile)
    read_limits(args.most, TRIES if args.tries is None else args.tries)
    search: dict[str, Any] = {"most": args.most, "quantile": quantile, "lost": read_lost(args.lost)}
    if args.tries is not None:
        search["tries"] = args.tries
    with progress("the rules, and the search for the best weights") as tell:
        best = _optimum(system)
        simulator = Simulator(partial(briefly_simulated, args=args), search_options(args))
        found = beside_each_other(system, best, simulator, progress=tell, **search)
    if not args.json:
        print(title_of(system, args), *_paragraphs(system, best, found, quantile), sep="\n\n")
        return 0
    rules = [asdict(outcome) for outcome in found]
    for rule in rules:
        if not can_lose(system):
            del rule["lost"]
        if not rule["intervals"]:
            del rule["intervals"]
    searches = [done | {"quantile": quantile} for rule in rules if (done := rule.pop("search"))]
    curve = best and {
        "error": best.error,
        "slower_queue": _slower(best),
        "thresholds": best.thresholds,
    }
    print_json(system, rules=rules, optimum=curve, best_weights=next(iter(searches), None))
    return 0


def _optimum(system: System) -> OptimalRouting | None:
    try:
        return optimal_routing(system) if isinstance(system, Model) else None
    except MethodLimitError as refusal:
        warn(f"the optimal rule is left out: {refusal}")
        return None


def _paragraphs(
    system: System, best: OptimalRouting | None, found: list[Outcome], quantile: float | None
) -> Iterator[str]:
    header, mark = ["rule", "mean sojourn", "excess", "99th percentile", "excess"], mark_of(found)
    if can_lose(system):
        header.append("lost")
    yield table(header, [_row(outcome, mark)[: len(header)] for outcome in found])
    if any(outcome.intervals for outcome in found):
        yield "A figure with an interval is simulated, and that is its 95% interval."
    for search in (outcome.search for outcome in found if outcome.search):
        weights = " ".join(map(str, search.weights))
        note = search.note.replace("`lost`", "--lost")
        ending = f"The search was {'' if search.complete else 'not '}complete: {note}."
        if search.simulated:
            ending = f"No exact method solves this system, so the search was simulated: {note}."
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
        over = "the best weights" if mark.search else mark.rule
        yield f"The optimal rule is not known for this system: the excess is over {over}."
    yield from (f"{outcome.rule}: {outcome.note}" for outcome in found if outcome.note)


def _slower(best: OptimalRouting) -> int:
    return 1 if best.model.s >= 1 else 2


def _row(outcome: Outcome, mark: Outcome) -> list[str]:
    def figure(name: str) -> str:
        value = getattr(outcome, name)
        if math.isnan(value):
            return "-"
        if outcome.intervals:
            scale, sign = (100, "%") if name == "lost" else (1, "")
            return with_interval(*(scale * x for x in (value, *outcome.intervals[name]))) + sign
        return in_percent(value) if name == "lost" else f"{value:#.7g}".removesuffix(".")

    def excess(share: float) -> str:
        is_rough = (outcome.intervals or mark.intervals) and share and not math.isnan(share)
        return f"about {round(100 * share):+}%".replace("+0", "0") if is_rough else percent(share)

    mean, p99 = excess(outcome.mean_excess), excess(outcome.p99_excess)
    return [outcome.rule, figure("mean_sojourn"), mean, figure("sojourn_p99"), p99, figure("lost")]
