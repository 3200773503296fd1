"""The options that describe one case, shared by the subcommands."""

import argparse

from sed.errors import ParameterError
from sed.model import Model
from sed.model.rules import POLICIES


def add_model_options(parser: argparse.ArgumentParser, *, policy: bool = True) -> None:
    case = parser.add_argument_group(
        "the case", "Give --s and --rho, or the rates. Decimals and fractions (3/2) are exact."
    )
    case.add_argument("--s", help="speed of server 2 relative to server 1; s > 0")
    case.add_argument("--rho", help="load: arrival rate over total service rate; 0 < rho < 1")
    case.add_argument("--arrival-rate", metavar="RATE", help="arrivals per unit of time")
    case.add_argument(
        "--service-rates", nargs=2, metavar=("RATE1", "RATE2"), help="of server 1 and server 2"
    )
    case.add_argument("--q", default="0.5", help="chance that a tie goes to queue 1 (default 0.5)")
    if policy:
        case.add_argument("--policy", choices=POLICIES, help="routing rule (default sed)")
    parser.set_defaults(policy="sed")


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, at full precision")


def model_from(args: argparse.Namespace) -> Model:
    keys = "s", "rho", "arrival_rate", "service_rates"
    given = [f"--{key.replace('_', '-')}" for key in keys if getattr(args, key) is not None]
    if given == ["--s", "--rho"]:
        return Model(args.s, args.rho, args.q, args.policy)
    if given == ["--arrival-rate", "--service-rates"]:
        return Model.from_rates(args.arrival_rate, args.service_rates, args.q, args.policy)
    raise ParameterError(
        f"the case is given by {' and '.join(given) or 'nothing'}: give either --s and --rho, "
        "as in --s 3 --rho 0.9, or --arrival-rate and --service-rates"
    )
