"""Run the study in this folder, or resume it.

targets:
  compare      all methods on the cases of config.yaml: results/tables, results/figures,
               and results/report.html, which also shows the other targets that are current
  paper        the paper's figures, tables and claims: results/paper
  routing      SED against other rules and the optimum: results/routing
  systems      the `systems` of config.yaml, if any: results/tables/systems.csv
  convergence  error against cost for each method: results/validation
  (none)       all of these
  coverage     how often the simulation's intervals hold the exact value: results/validation

Every other argument but --touch goes to Snakemake. All cores are used unless you say otherwise.
Snakemake's log of each run is kept in .snakemake/log/.

examples:
  sedq run compare --cores 2
  sedq run --dry-run
  sedq run --config seed=7 "methods=[series, numba]"
  sedq run --profile profiles/slurm
"""

import argparse
import os
import sys
from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING

from sed import ParameterError
from sedq.paths import PROFILES
from sedq.runner.internals import Invocation

if TYPE_CHECKING:
    from sedq.study.run import Study

_SCREEN = 24
"""The lines that a run tries to keep within."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "sedq run [TARGET ...] [--reuse] [--verbose] [Snakemake's options]"
    parser.add_argument(
        "--reuse",
        action="store_true",
        help="take the results that older code stored, and solve only what is missing",
    )
    parser.add_argument(
        "--verbose", action="store_true", help="show Snakemake's log in place of the progress"
    )
    parser.set_defaults(passed_on=[])


def run(args: argparse.Namespace) -> int:
    from sedq.study import start

    # In a checkout, the profile is not where Snakemake looks for it.
    profile = (
        [] if Path("profiles/default").is_dir() else [f"--workflow-profile={PROFILES}/default"]
    )
    snakemake = Invocation([*profile, *args.passed_on])
    if not (snakemake.snakefile or Path("Snakefile").is_file()):
        raise ParameterError(
            "this folder has no Snakefile: change to a study folder, or make one with "
            "`sedq init DIR`"
        )
    given = snakemake.given
    if args.reuse:
        given = given._replace(settings=[*given.settings, "reuse=true"])
    if snakemake.quiet:
        args.hush()
    if snakemake.folder != Path():
        given = given._replace(files=[path.absolute() for path in given.files])
        snakemake.folder.mkdir(parents=True, exist_ok=True)
    with chdir(snakemake.folder):
        start.prepared.append(study := start.start(given))

    if snakemake.dry:
        # What is left to solve comes last, where it is seen.
        lines: list[str] = []
        study.announce = lines.append
        code = snakemake.run()
        sys.stdout.writelines(f"{line}\n" for line in lines)
        return code
    code = snakemake.run() if args.verbose or snakemake.has_logger else _watched(snakemake, study)
    with chdir(snakemake.folder):
        sys.stderr.writelines(
            f"{line}\n" for line in ([] if code else study.tidy(snakemake.deletes))
        )
    return code


def _watched(snakemake: Invocation, study: "Study") -> int:
    """Run with the progress in place of Snakemake's log."""
    from sedq.runner.logger import Watcher
    from sedq.runner.time_left import duration

    watcher = Watcher(study.seconds, study.total_seconds, snakemake.at_once, snakemake.quiet)
    snakemake.log_to(watcher.handler())
    study.prints_verdict = False
    try:
        code = snakemake.run()
    finally:
        watcher.close()

    if watcher.idle:
        watcher.say("Nothing to be done: all is up to date.")
    elif done := watcher.estimate:
        if done.finished < done.jobs:
            ending = f"{len(watcher.failed):,} failed" if watcher.failed else "the run was stopped"
            watcher.say(f"{done.finished:,} of {done.jobs:,} jobs are done, and {ending}.")
            log = os.path.relpath(watcher.log or ".snakemake/log")
            watcher.say(f"The same command resumes the run. Snakemake's log is {log}")
        else:
            watcher.say(f"Done in {duration(done.elapsed)}.")
    else:
        return code
    with chdir(snakemake.folder):
        for line in study.outcome(room=_SCREEN - watcher.lines):
            watcher.say(line)
    return code
