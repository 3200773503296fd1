"""The `sedq` command.

Each subcommand is a module with `configure(parser)` and `run(args) -> exit code`. The first line
of its docstring is its entry in `sedq --help`, and the whole is its own help. All are loaded to
build the parser, so each imports what is heavy inside `run`.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from sed import MethodLimitError, ParameterError
from sed.progress import heartbeat
from sedq.cli.output import plain_warnings
from sedq.runner.brisk import spare_the_collector

COMMANDS = ("solve", "simulate", "compare", "routing", "capacity", "fit", "init", "run")

_REFUSED, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_REFUSED, f"{self.prog}: error: {message} (see `{self.prog} --help`)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"sedq {version('sed-workbench')}")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack ±, or a case's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:
        spare_the_collector()
    parser = _parser()
    args, unknown = parser.parse_known_args(argv)
    args.is_the_process = argv is None
    if "passed_on" in args:
        args.passed_on = unknown
    elif unknown:
        args.parser.error(f"unrecognised arguments: {' '.join(unknown)}")
    try:
        with plain_warnings(args.parser.prog), heartbeat(args.parser.prog) as args.hush:
            code: int = args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # as after `| head`; Python would complain again on its way out
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (ParameterError, MethodLimitError, OSError) as refusal:
        print(f"{args.parser.prog}: error: {refusal}", file=sys.stderr)
        return _REFUSED
    return code


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sedq",
        description="Shortest-expected-delay routing to servers of different speeds.",
        epilog="`sedq COMMAND --help` explains a command.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"sedq.cli.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=text.partition("\n")[0].replace("%", "%%"),
            description=text,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.set_defaults(run=module.run, parser=command)
        module.configure(command)
    return parser
