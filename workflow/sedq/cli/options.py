"""The options that describe one case, shared by the subcommands."""

import argparse
from pathlib import Path
from typing import Any

from sed import Exponential, ParameterError, System
from sed.model.checks import positive, whole
from sed.model.fields import FIELDS
from sed.model.servers import read_service
from sedq.cases.build import SERVERS, TRAFFIC, built, check_form, service_in
from sedq.reading.counts import read_count

_METAVARS = {"workers": "C", "limits": "K", "backlog": "N|unlimited", "patience": "MEAN"}
_METAVARS |= {"routers": "M", "choices": "D"}


def add_model_options(parser: argparse.ArgumentParser, *, traffic: bool = True) -> None:
    """Without `traffic`, the options describe the servers and the router alone."""
    given = "--s and --rho, or the load or the arrivals and" if traffic else "--s, or"
    case = parser.add_argument_group(
        "the case",
        f"Give {given} the servers by their rates or mean times,\n"
        "in one unit of time. Decimals and fractions (3/2) are exact.",
    )
    case.add_argument(
        "--case",
        metavar="FILE.yaml",
        type=Path,
        help="any system, by the keys of an entry of `cases` in a config; flags override them",
    )
    case.add_argument("--s", help="speed of server 2 relative to server 1; s > 0")
    if traffic:
        case.add_argument(
            "--rho",
            help="load: arrival rate over the total rate of all workers; 0 < rho < 1, or more "
            "where limits or patience keep the system stable",
        )
        case.add_argument("--arrival-rate", metavar="RATE", help="arrivals per unit of time")
        case.add_argument("--interarrival-time", metavar="TIME", help="mean time between arrivals")
    case.add_argument("--service-rates", nargs="+", metavar="RATE", help="one for each server")
    case.add_argument(
        "--service-times", nargs="+", metavar="TIME", help="mean service time of each server"
    )
    add_field_options(parser.add_argument_group("the router and the queues"))


def add_field_options(rules: "argparse._ActionsContainer", defaults: bool = True) -> None:
    for name, field in FIELDS.items():
        default = f" The default is {field.default}." if field.default and defaults else ""
        form = " Give the mean of an exponential time." if field.kind == "time" else ""
        rules.add_argument(
            _flag(name),
            choices=field.choices or None,
            nargs="+" if field.per_server else None,
            metavar=_METAVARS.get(name),
            help=field.meaning.replace("`", "") + form + default,
        )


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, at full precision")


def add_quantile_option(parser: "argparse._ActionsContainer", use: str) -> None:
    parser.add_argument(
        "--quantile", metavar="P", help=f"{use} this quantile, such as 0.99 (default: the mean)"
    )


def whole_number(text: str) -> int:
    """An option's value, which may be written as 1e6."""
    return whole(text, "the value")


def destination(flag: str, name: str | None, *suffixes: str) -> Path | None:
    """Checked before the work starts."""
    if name is None:
        return None
    path = Path(name).expanduser()
    if path.suffix.lower() not in suffixes:
        raise ParameterError(
            f"{flag} {name!r} is not a kind of file that it writes: end the name in "
            + " or ".join(suffixes)
        )
    if path.exists() and not path.is_file():
        raise ParameterError(f"{flag} {name!r} exists, and is no file: give another name")
    return path


def system_from(args: argparse.Namespace) -> System:
    """The case, as a `Model` if it is one."""
    check_form(given := _given(args), _flag)
    return built(given)


def title_of(system: System, args: argparse.Namespace) -> str:
    """The case as it was given: by s and rho, or by its rates."""
    return System.__repr__(system) if args.s is None else repr(system)


def servers_from(args: argparse.Namespace) -> System:
    """The case of a command without traffic, at a load that every rule can carry."""
    given = _given(args)
    if len(speeds := [_flag(key) for key in SERVERS if key in given]) != 1:
        raise ParameterError(
            f"the servers are given by {' and '.join(speeds) or 'nothing'}: give one of "
            "--service-rates, as in --service-rates 50 100, --service-times and --s"
        )
    service = read_service(service_in(given))
    fields = {name: given[name] for name in given.keys() & {*FIELDS, "shape"}}
    if "arrival" in given:
        fields["shape"] = given["arrival"]
    return built(fields | {"service": service, "arrival_rate": min(s.rate for s in service) / 2})


def _given(args: argparse.Namespace) -> dict[str, Any]:
    keys = *SERVERS, *TRAFFIC, *FIELDS
    given = {key: value for key in keys if (value := getattr(args, key, None)) is not None}
    given |= {name: read_flag(name, given[name]) for name in FIELDS if name in given}
    if args.case is None:
        return given
    from sedq.cli.case_file import with_file

    return with_file(args.case.expanduser(), given)


def read_flag(name: str, typed: Any) -> Any:
    """A field's value, from the word or the words of its flag. One count stands for all servers."""
    if FIELDS[name].kind == "time":
        return Exponential(mean=positive(typed, name))
    if FIELDS[name].kind != "count":
        return typed
    counts = [read_count(word, name) for word in (typed if FIELDS[name].per_server else [typed])]
    return counts if counts[1:] else counts[0]


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"
