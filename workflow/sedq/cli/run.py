"""Run the study in this folder, or resume it.

targets:
  compare   all methods on the cases of config.yaml: results/tables, results/figures
  paper     the paper's figures, tables and claims: results/paper
  routing   SED against other rules and the optimum: results/routing
  (none)    all three, and results/report.html

Every other argument goes to Snakemake. All cores are used unless you say otherwise.

examples:
  sedq run compare --cores 2
  sedq run --dry-run
  sedq run --config seed=7 "methods=[series, numba]"
  sedq run --profile profiles/slurm
"""

import argparse
import os
import sys
from pathlib import Path

from sed.errors import ParameterError
from sedq.paths import PROFILES


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "sedq run [TARGET ...] [Snakemake's options]"
    parser.set_defaults(passed_on=[])


def run(args: argparse.Namespace) -> int:
    given, _ = _snakemake_options().parse_known_args(args.passed_on)
    if not (given.snakefile or Path("Snakefile").is_file()):
        raise ParameterError(
            "this folder has no Snakefile: change to a study folder, or make one with "
            "`sedq init DIR`"
        )
    defaults = []
    if not (given.sized or "SNAKEMAKE_PROFILE" in os.environ):
        defaults.append("--cores=all")
    if not Path("profiles/default").is_dir():
        defaults.append(f"--workflow-profile={PROFILES / 'default'}")
    # Snakemake takes this process's place, so that signals and the exit code are its own.
    os.execv(sys.executable, [sys.executable, "-P", "-m", "snakemake", *defaults, *args.passed_on])


def _snakemake_options() -> argparse.ArgumentParser:
    """The few of Snakemake's options that bear on what is done before it starts."""
    parser = argparse.ArgumentParser(prog="sedq run", add_help=False, allow_abbrev=False)
    parser.add_argument("--snakefile", "-s")
    sizing = "--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e"
    parser.add_argument(*sizing, dest="sized", nargs="?", const="all")
    return parser
