"""Find the most traffic that keeps the delay, or the share lost, under a target.

The target is for the mean sojourn time (waiting and service), or for a quantile of it. A target
that no load can meet is refused, with the least that can be met. If lighter traffic misses the
target, the answer says so. With limits or patience some customers are lost, and count in no delay:
the answer gives their share. Arrivals are Poisson and service times exponential.

  sedq capacity --service-rates 50 100 --sojourn 0.2 --quantile 0.99
  sedq capacity --service-times 0.03 0.01 --weights 1 2 --ties first --sojourn 0.05 --json
  sedq capacity --service-times 0.4 0.2 --workers 2 4 --limits 4 8 --lost 0.01
"""

import argparse
from decimal import ROUND_FLOOR, Context

from sed import ParameterError
from sed.advice.capacity import capacity_of
from sed.advice.delay import can_lose, delay_name, in_percent, read_lost, read_quantile, varied
from sed.model.checks import positive
from sedq.cli.options import add_json_option, add_model_options, add_quantile_option, servers_from
from sedq.cli.output import print_json

_DIGITS = Context(prec=7, rounding=ROUND_FLOOR)  # rounded up, a rate would miss the target


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser, traffic=False)
    parser.add_argument(
        "--sojourn", metavar="TIME", help="the target for the delay, in the unit of the rates"
    )
    parser.add_argument(
        "--lost", metavar="SHARE", help="the most that may be rejected or give up, such as 0.01"
    )
    add_quantile_option(parser, "set the target for")
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    if args.sojourn is None and args.lost is None:
        raise ParameterError("there is no target: give --sojourn TIME, --lost SHARE, or both")
    servers, quantile = servers_from(args), read_quantile(args.quantile)
    found = capacity_of(servers, args.sojourn, quantile, args.lost)
    rate = found.highest
    system = varied(servers, arrival=rate)
    if args.json:
        sojourn = args.sojourn and float(positive(args.sojourn, "sojourn"))
        target = {"sojourn": sojourn, "quantile": quantile}
        if can_lose(system):
            target |= {"max_lost": read_lost(args.lost), "lost": found.lost}
        lighter = {
            "lighter_traffic_misses": bool(found.note),
            "min_arrival_rate": found.lowest,
            "note": found.note,
        }
        print_json(system, **target, max_arrival_rate=rate, rho=float(system.rho), **lighter)
        return 0
    shown, load = (_DIGITS.create_decimal(number) for number in (rate, float(system.rho)))
    print(f"The most traffic is an arrival rate of {shown:g}, which is a load of {load:g}.")
    if args.sojourn:
        print(f"It keeps the {delay_name(quantile)} at most {args.sojourn}, under {system.policy}.")
    if can_lose(system):
        remedy = "" if args.lost else " To set a target for that share, add --lost."
        print(
            f"It loses {in_percent(found.lost)} of the arrivals, which count in no delay.{remedy}"
        )
    elif args.lost:
        print("It loses no arrivals, at any load.")
    if found.note:
        print(f"But {found.note}.")
    return 0
