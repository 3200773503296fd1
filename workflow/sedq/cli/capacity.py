"""Find the most traffic that keeps the delay, or the share lost, under a target.

The target is for the mean sojourn time (waiting and service), or for a quantile of it. A target
that no load can meet is refused, with the least that can be met. If lighter traffic misses the
target, the answer says so. With limits or patience some customers are lost, and count in no delay:
the answer gives their share. Arrivals are Poisson and service times exponential, unless --case
gives others. What no exact method solves is simulated, and the rate then has a 95% interval.

  sedq capacity --service-rates 50 100 --sojourn 0.2 --quantile 0.99
  sedq capacity --service-times 0.03 0.01 --weights 1 2 --ties first --sojourn 0.05 --json
  sedq capacity --service-times 0.4 0.2 --workers 2 4 --limits 4 8 --lost 0.01
  sedq capacity --case fitted/case.yaml --sojourn 1.5 --quantile 0.99
"""

import argparse
from decimal import ROUND_FLOOR, Context
from typing import TYPE_CHECKING

from sed import MethodLimitError, ParameterError, System
from sed.advice.capacity import Capacity, capacity_of
from sed.errors import warn
from sed.model import stability
from sed.model.checks import positive
from sed.rational import as_given
from sed.search.rates import OutOfReachError
from sed.search.targets import can_lose, delay_name, in_percent, read_lost, read_quantile, varied
from sedq.cli.options import add_json_option, add_model_options, add_quantile_option, servers_from
from sedq.cli.output import print_json
from sedq.cli.simulation import add_simulation_options, search_options
from sedq.output.numerals import with_interval

if TYPE_CHECKING:
    from sim import Estimate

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
    add_simulation_options(parser, "seed", "max_customers").add_argument(
        "--precision", type=float, help="the relative half-width of a simulated rate (default 0.01)"
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    if args.sojourn is None and args.lost is None:
        raise ParameterError("there is no target: give --sojourn TIME, --lost SHARE, or both")
    servers, quantile = servers_from(args), read_quantile(args.quantile)
    found, rough = _found(servers, quantile, args)
    rate = found.highest
    system = varied(servers, arrival=servers.arrival.at_rate(as_given(rate)))
    if args.json:
        sojourn = args.sojourn and float(positive(args.sojourn, "sojourn"))
        target = {"sojourn": sojourn, "quantile": quantile}
        if can_lose(system):
            target |= {"max_lost": read_lost(args.lost), "lost": found.lost}
        details = {
            "lighter_traffic_misses": bool(found.note),
            "min_arrival_rate": found.lowest,
            "note": found.note,
            "simulated": bool(rough),
        }
        if rough:
            details |= {"low": rough.low, "high": rough.high}
        print_json(system, **target, max_arrival_rate=rate, rho=float(system.rho), **details)
        return 0
    shown, load = (f"{_DIGITS.create_decimal(number):g}" for number in (rate, float(system.rho)))
    if rough:
        shown, load = with_interval(rate, rough.low, rough.high), f"about {float(system.rho):.3g}"
    print(f"The most traffic is an arrival rate of {shown}, which is a load of {load}.")
    if args.sojourn:
        print(f"It keeps the {delay_name(quantile)} at most {args.sojourn}, under {system.policy}.")
    if can_lose(system):
        remedy = "" if args.lost else " To set a target for that share, add --lost."
        share = f"{'about ' if rough else ''}{in_percent(found.lost)}"
        print(f"It loses {share} of the arrivals, which count in no delay.{remedy}")
    elif args.lost:
        print("It loses no arrivals, at any load.")
    if found.note:
        print(f"But {found.note}.")
    if rough:
        print("No exact method finds this rate, so it is simulated. That is its 95% interval.")
    return 0


def _found(
    servers: System, quantile: float | None, args: argparse.Namespace
) -> tuple[Capacity, "Estimate | None"]:
    """The capacity, and its interval if it is simulated."""
    try:
        return capacity_of(servers, args.sojourn, quantile, args.lost), None
    except MethodLimitError as refusal:
        from sim.advice import capacity, trials

        reach = capacity.HEAVIEST_LOAD * stability.ceiling(servers)
        if isinstance(refusal, OutOfReachError) and refusal.solved >= reach:
            raise  # no simulation gets further
    precision = capacity.PRECISION if args.precision is None else args.precision
    runs = trials.Trials.of(engine="numba", cores=1, **search_options(args))
    found = capacity.capacity_of(servers, args.sojourn, quantile, args.lost, precision, runs)
    if found.imprecise:
        warn(found.imprecise)
    return Capacity(found.rate.value, found.lowest, found.lighter, found.lost), found.rate
