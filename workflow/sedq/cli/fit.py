"""Find the system in a load balancer's log, and check its prediction against that log.

Reads the logs of HAProxy, nginx and Envoy, and CSV or JSON Lines with a time, a server and a
duration; packed or rotated too. It finds each server's workers, limit and service times, the
discipline, and the rule and weights. A flag overrides each, with the servers in the order of their
names. Times are in seconds. The exit code is 1 if the model and the log disagree.

  sedq fit haproxy.log haproxy.log.1.gz --backend app --save fitted --plot tails.png
  sedq fit requests.csv --columns start host took --unit ms --workers 4 --json
"""

import argparse
import math
import shlex
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sed import MethodLimitError, ParameterError, System
from sed.model.checks import positive
from sed.model.fields import DISCIPLINES, FIELDS, as_argument, settings_of
from sedq.cli import init
from sedq.cli.options import add_field_options, add_json_option, destination, read_flag
from sedq.cli.output import print_json
from sedq.cli.simulation import add_simulation_options
from sedq.cli.terminal import table
from sedq.methods.results import Result
from sedq.output.numerals import with_interval
from sedq.reading.notes import collected, note

if TYPE_CHECKING:
    import pandas as pd

    from sedq.logs.fit import Fit
    from sim import Run

_LABELS = {
    "mean_sojourn": "mean sojourn time (s)",
    "sojourn_p95": "95th percentile (s)",
    "sojourn_p99": "99th percentile (s)",
    "p_rejected": "share rejected",
    "p_abandoned": "share timed out",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", metavar="LOG", type=Path, nargs="+", help="in any order")
    parser.add_argument(
        "--backend",
        metavar="NAME",
        help="the one to fit (default: the busiest); if the log names none, its servers, as a,b",
    )
    tables = parser.add_argument_group("CSV and JSON Lines, where their names do not tell")
    tables.add_argument("--columns", nargs=3, metavar=("TIME", "SERVER", "DURATION"))
    tables.add_argument("--unit", choices=("s", "ms", "us", "ns"), help="of the duration")
    tables.add_argument("--stamps", choices=("start", "end"), help="what the time is of")
    add_field_options(parser.add_argument_group("what you know"), defaults=False)
    add_simulation_options(parser, "customers", "seed")
    files = parser.add_argument_group("files to write")
    files.add_argument("--save", metavar="DIR", type=Path, help="a study, with a case for --case")
    files.add_argument("--plot", metavar="FILE.png", help="the log's tail and the model's")
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    from sedq.logs import check

    plot = destination("--plot", args.plot, ".png", ".pdf", ".svg")
    _check_folder(args.save)
    with collected() as notes:
        fitted = _fitted(args)
        system, simulation = _simulated(fitted, args)
    log = check.observed(fitted.customers)
    model, judged, verdict, reason = Result("numba"), None, "inconclusive", "there is no prediction"
    if system and simulation:
        judged = check.judged(system, log, model := check.predicted(simulation, log))
        verdict, reason = check.verdict_of(judged)
        if plot:
            from sedq.logs.figure import tails
            from sedq.output.style import save_as

            save_as(tails(fitted.customers.served, simulation), plot)
        if args.save:
            _save(args.save, fitted, system)
    if args.json:
        rows = [] if judged is None else judged.to_dict("records")
        print_json(system, **_facts(fitted, log, model), verdict=verdict, checks=rows, notes=notes)
    else:
        print(*_described(fitted, system), _comparison(fitted, log, model, judged), sep="\n\n")
        for text in f"Verdict: {verdict}: {reason}.", *(f"Note: {one}" for one in notes):
            print(f"\n{textwrap.fill(text, 100, break_on_hyphens=False)}")
        if args.save:
            case = shlex.quote(str(args.save / "case.yaml"))
            print(
                f"\nSaved. Next: sedq routing --case {case}, or `sedq run compare` in that folder"
            )
    return int(verdict == "disagree")


def _fitted(args: argparse.Namespace) -> "Fit":
    from sedq.logs.fit import fit
    from sedq.logs.formats.tables import Hints
    from sedq.logs.reading import read_log
    from sedq.reading.units import unit_of

    given = {k: read_flag(k, typed) for k in FIELDS if (typed := getattr(args, k)) is not None}
    hints = Hints(args.columns, unit_of(args.unit or ""), args.stamps)
    return fit(read_log(args.logs, args.backend, hints), given)


def _simulated(fitted: "Fit", args: argparse.Namespace) -> tuple[System | None, "Run | None"]:
    """A log of an overload still shows its servers and its rule."""
    from sedq.logs.check import simulated

    try:
        system = fitted.system()
        found = simulated(system, args.customers, 1 if args.seed is None else args.seed)
    except (ParameterError, MethodLimitError) as refusal:
        is_overload = isinstance(refusal, MethodLimitError) or "arrival rate" in str(refusal)
        if not is_overload:
            raise
        words = f"the fitted system is overloaded, so there is no prediction: {refusal}"
        if args.save or args.plot:
            raise ParameterError(f"{words}; without --save and --plot the fit is shown") from None
        note(f"{words}.")
        return None, None
    if found.note:
        note(f"the simulation is {found.note}: give --customers.")
    return system, found


def _check_folder(folder: Path | None) -> None:
    if folder is None:
        return
    if folder.exists() and not folder.is_dir():
        raise ParameterError(f"--save {folder} is a file: name a folder for the study")
    ours = "case.yaml", "config.yaml", "arrivals.csv", "service-*.csv"
    if taken := [path for pattern in ours for path in folder.glob(pattern)]:
        raise ParameterError(f"--save {folder} would overwrite {taken[0]}: name a new folder")


def _save(folder: Path, fitted: "Fit", system: System) -> None:
    from sedq.logs.saving import files_of
    from sedq.output.files import write_text

    for name, text in (init.contents() | files_of(fitted, system)).items():
        if not ((folder / name).exists() or (folder / name).is_symlink()):
            write_text(folder / name, text)


def _servers(fitted: "Fit") -> Iterator[dict[str, Any]]:
    stays = fitted.customers.served.by_server
    for k, (name, server) in enumerate(zip(fitted.customers.names, fitted.servers, strict=True)):
        weight = positive(fitted.fields["weights"][k], "weight")
        yield {
            "name": name,
            "weight": int(weight) if weight.denominator == 1 else float(weight),
            "workers": server.workers,
            "limit": fitted.fields["limits"][k],
            "mean_service": float(server.times.mean()),
            "cv": float(server.times.std() / server.times.mean()),
            "served": len(stays[k]),
            "may_have_more_workers": server.may_have_more,
        }


def _facts(fitted: "Fit", log: Result, model: Result) -> dict[str, Any]:
    return {
        "format": fitted.log.format.name,
        "backend": fitted.log.backend,
        "requests": len(fitted.customers),
        "served": len(fitted.customers.served),
        "skipped": dict(fitted.skipped),
        "arrival_rate": float(fitted.arrival.rate),
        "policy": fitted.fields["policy"],
        "explained": fitted.routing.explained,
        "discipline": fitted.fields["discipline"],
        "servers": list(_servers(fitted)),
        "observed": log.value,
        "predicted": model.value or dict.fromkeys(log.value),
        "intervals": {
            side: {name: [one.low[name], one.high[name]] for name in one.value}
            for side, one in (("observed", log), ("predicted", model))
        },
    }


def _described(fitted: "Fit", system: System | None) -> Iterator[str]:
    from sedq.logs.reading import counted

    log, routing, fields = fitted.log, fitted.routing, fitted.fields
    backend = f", backend {log.backend}" if log.backend else ""
    load = f", a load of {float(system.rho):.2f}" if system else ""
    yield (
        f"{log.format.name}{backend}: {len(fitted.customers):,} requests in "
        f"{fitted.arrival.times[-1]:,.0f} s, or {float(fitted.arrival.rate):.4g} a second{load}.\n"
        f"Left out: {counted(fitted.skipped) or 'nothing'}."
    )
    rows = [
        [
            one["name"],
            f"{one['weight']:g}",
            f"{one['workers']}{' or more' if one['may_have_more_workers'] else ''}",
            str(one["limit"] or "-"),
            with_interval(*_mean_and_ends(server.times)),
            f"{one['cv']:.2f}",
            f"{one['served']:,}",
        ]
        for one, server in zip(_servers(fitted), fitted.servers, strict=True)
    ]
    yield table(["server", "weight", "workers", "limit", "mean service (s)", "cv", "served"], rows)
    shown = "policy", "discipline", "weights", "workers", "limits"
    others = {k: v for k, v in (settings_of(system) if system else {}).items() if k not in shown}
    lines = [f"Rule: {fields['policy']}", f"Discipline: {DISCIPLINES[fields['discipline']]}."]
    if routing.choices:
        share = math.floor(1000 * routing.explained) / 1000
        lines[0] += f", which explains {share:.1%} of {routing.choices:,} choices"
    lines[0] += "."
    if others:
        lines.append(f"Also: {', '.join(f'{k} = {as_argument(v)}' for k, v in others.items())}.")
    yield "\n".join(lines)


def _mean_and_ends(times: Any) -> tuple[float, float, float]:
    half = 1.96 * times.std() / times.size**0.5
    return times.mean(), times.mean() - half, times.mean() + half


def _comparison(fitted: "Fit", log: Result, model: Result, judged: "pd.DataFrame | None") -> str:
    names = enumerate(fitted.customers.names, start=1)
    labels = _LABELS | {f"share_to_{k}": f"share to {name}" for k, name in names}
    verdicts = {} if judged is None else dict(zip(judged["metric"], judged["verdict"], strict=True))

    def cell(result: Result, name: str) -> str:
        if name not in result.value:
            return "-"
        return with_interval(result.value[name], result.low[name], result.high[name])

    rows = [
        [labels[name], cell(log, name), cell(model, name), verdicts.get(name, "")]
        for name in model.value or [name for name in log.value if log.value[name]]
    ]
    return table(["with 95% intervals", "log", "model", "verdict"], rows, "<<<<")
