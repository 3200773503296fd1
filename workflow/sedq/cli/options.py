"""The options that describe one case, shared by the subcommands."""

import argparse
from fractions import Fraction

from sed.errors import ParameterError
from sed.model import Model, System
from sed.model.checks import positive
from sed.model.rules import POLICIES
from sed.model.system import TIES

_LOADS = "rho", "arrival_rate", "interarrival_time"
_SPEEDS = "s", "service_rates", "service_times"


def add_model_options(parser: argparse.ArgumentParser, *, traffic: bool = True) -> None:
    """Without `traffic`, the options describe the servers and the router alone."""
    given = "--s and --rho, or the arrivals and" if traffic else "--s, or"
    case = parser.add_argument_group(
        "the case",
        f"Give {given} the servers by their rates or mean times,\n"
        "in one unit of time. Decimals and fractions (3/2) are exact.",
    )
    case.add_argument("--s", help="speed of server 2 relative to server 1; s > 0")
    if traffic:
        case.add_argument("--rho", help="load: arrival rate over total service rate; 0 < rho < 1")
        case.add_argument("--arrival-rate", metavar="RATE", help="arrivals per unit of time")
        case.add_argument("--interarrival-time", metavar="TIME", help="mean time between arrivals")
    case.add_argument("--service-rates", nargs="+", metavar="RATE", help="one for each server")
    case.add_argument(
        "--service-times", nargs="+", metavar="TIME", help="mean service time of each server"
    )
    router = parser.add_argument_group("the router")
    router.add_argument(
        "--policy", choices=POLICIES, default="sed", help="routing rule (default sed)"
    )
    router.add_argument(
        "--weights", nargs="+", metavar="W", help="one for each server (default: the rates)"
    )
    router.add_argument(
        "--ties",
        choices=TIES,
        default="even",
        help="split a tie evenly (the default), or give it to the first server in the list",
    )
    router.add_argument("--q", help="with two servers, the chance that a tie goes to queue 1")


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, at full precision")


def add_quantile_option(parser: "argparse._ActionsContainer", use: str) -> None:
    parser.add_argument(
        "--quantile", metavar="P", help=f"{use} this quantile, such as 0.99 (default: the mean)"
    )


def system_from(args: argparse.Namespace) -> System:
    """The case, as a `Model` if it is one."""
    loads, speeds = _given(args, _LOADS), _given(args, _SPEEDS)
    if (speeds, loads) == (["--s"], ["--rho"]):
        return Model(args.s, args.rho, args.q, args.policy, weights=args.weights, ties=args.ties)
    if len(loads) != 1 or len(speeds) != 1 or args.s is not None or args.rho is not None:
        raise ParameterError(
            f"the case is given by {' and '.join(speeds + loads) or 'nothing'}: give either --s "
            "and --rho, as in --s 3 --rho 0.9, or --arrival-rate and --service-rates (or in their "
            "place --interarrival-time and --service-times)"
        )
    if args.arrival_rate is not None:
        return _system(positive(args.arrival_rate, "arrival rate"), _rates(args), args)
    return _system(1 / positive(args.interarrival_time, "interarrival time"), _rates(args), args)


def servers_from(args: argparse.Namespace) -> System:
    """The case of a command without traffic, at a load that every rule can carry."""
    if len(speeds := _given(args, _SPEEDS)) != 1:
        raise ParameterError(
            f"the servers are given by {' and '.join(speeds) or 'nothing'}: give one of "
            "--service-rates, as in --service-rates 50 100, --service-times and --s"
        )
    rates = _rates(args)
    return _system(min(rates) / 2, rates, args)


def _given(args: argparse.Namespace, keys: tuple[str, ...]) -> list[str]:
    return [f"--{key.replace('_', '-')}" for key in keys if getattr(args, key) is not None]


def _rates(args: argparse.Namespace) -> list[Fraction]:
    if args.s is not None:
        return [Fraction(1), positive(args.s, "s")]
    if args.service_rates:
        return [positive(rate, "service rate") for rate in args.service_rates]
    return [1 / positive(time, "service time") for time in args.service_times]


def _system(arrival: Fraction, rates: list[Fraction], args: argparse.Namespace) -> System:
    system = System(arrival, rates, args.q, args.policy, weights=args.weights, ties=args.ties)
    return system.simplest()
