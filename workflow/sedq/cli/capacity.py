"""Find the most traffic that keeps the delay under a target.

The target is for the mean sojourn time (waiting and service), or for a quantile of it. A target
that no load can meet is refused, with the least that can be met. If lighter traffic misses the
target, the answer says so. Arrivals are Poisson and service times exponential.

  sedq capacity --service-rates 50 100 --sojourn 0.2 --quantile 0.99
  sedq capacity --service-times 0.03 0.01 --weights 1 2 --ties first --sojourn 0.05 --json
"""

import argparse
from decimal import ROUND_FLOOR, Context

from sed.advice.capacity import capacity_of
from sed.advice.delay import delay_name, read_quantile, varied
from sed.model.checks import positive
from sedq.cli.options import add_json_option, add_model_options, add_quantile_option, servers_from
from sedq.cli.output import print_json

_DIGITS = Context(prec=7, rounding=ROUND_FLOOR)  # rounded up, a rate would miss the target


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser, traffic=False)
    parser.add_argument(
        "--sojourn", required=True, metavar="TIME", help="the target, in the unit of the rates"
    )
    add_quantile_option(parser, "set the target for")
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    servers, quantile = servers_from(args), read_quantile(args.quantile)
    found = capacity_of(servers, args.sojourn, quantile)
    rate = found.highest
    system = varied(servers, arrival=rate)
    if args.json:
        target = {"sojourn": float(positive(args.sojourn, "sojourn")), "quantile": quantile}
        lighter = {
            "lighter_traffic_misses": bool(found.note),
            "min_arrival_rate": found.lowest,
            "note": found.note,
        }
        print_json(system, **target, max_arrival_rate=rate, rho=float(system.rho), **lighter)
        return 0
    shown, load = (_DIGITS.create_decimal(number) for number in (rate, float(system.rho)))
    print(f"The most traffic is an arrival rate of {shown:g}, which is a load of {load:g}.")
    print(f"It keeps the {delay_name(quantile)} at most {args.sojourn}, under {system.policy}.")
    if found.note:
        print(f"But {found.note}.")
    return 0
