"""Run the study in this folder, or resume it.

targets:
  compare      all methods on the cases of config.yaml: results/tables, results/figures
  paper        the paper's figures, tables and claims: results/paper
  routing      SED against other rules and the optimum: results/routing
  systems      the `systems` of config.yaml, if any: results/tables/systems.csv
  convergence  error against cost for each method: results/validation
  (none)       all of these, and results/report.html
  coverage     how often the simulation's intervals hold the exact value: results/validation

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
    parser.usage = "sedq run [TARGET ...] [--reuse] [Snakemake's options]"
    parser.add_argument(
        "--reuse",
        action="store_true",
        help="take the results that older code stored, and solve only what is missing",
    )
    parser.set_defaults(passed_on=[])


def run(args: argparse.Namespace) -> int:
    given, _ = _snakemake_options().parse_known_args(args.passed_on)
    if not (given.snakefile or Path("Snakefile").is_file()):
        raise ParameterError(
            "this folder has no Snakefile: change to a study folder, or make one with "
            "`sedq init DIR`"
        )
    if not given.directory:
        _check_input(given)
    defaults = []
    if not (given.sized or "SNAKEMAKE_PROFILE" in os.environ):
        defaults.append("--cores=all")
    if not Path("profiles/default").is_dir():
        defaults.append(f"--workflow-profile={PROFILES / 'default'}")
    # Of two --config options Snakemake keeps the last, so that one repeats the user's.
    passed = args.passed_on + ["--config", *given.config, "reuse=true"] * args.reuse
    # Snakemake takes this process's place, so that signals and the exit code are its own.
    os.execv(sys.executable, [sys.executable, "-P", "-m", "snakemake", *defaults, *passed])


def _check_input(given: argparse.Namespace) -> None:
    """Refuse bad input at once. The Snakefile checks it too, but after Snakemake's own reader."""
    from sedq.cases.expand import expand
    from sedq.reading.yaml_text import parse_yaml
    from sedq.study.load import config_files, load_config

    lines = []
    for setting in given.config:
        key, equals, value = setting.partition("=")
        if not equals or not key.isidentifier():
            raise ParameterError(
                f'--config {setting[:60]}: write key=value, or "section={{key: value}}" for a key '
                "in a section, and name targets before --config"
            )
        lines.append(f"{key}: {value}")
    files = config_files(given.configfile, given.replace_workflow_config)
    config = load_config(files, parse_yaml("\n".join(lines), "--config"))
    expand(entry for entry in config.cases if isinstance(entry, str))


def _snakemake_options() -> argparse.ArgumentParser:
    """The few of Snakemake's options that bear on what is done before it starts."""
    parser = argparse.ArgumentParser(prog="sedq run", add_help=False, allow_abbrev=False)
    parser.add_argument("--snakefile", "-s")
    parser.add_argument("--directory", "-d")
    parser.add_argument("--config", "-C", nargs="*", default=[])
    parser.add_argument("--configfile", "--configfiles", nargs="+", type=Path, default=[])
    parser.add_argument("--replace-workflow-config", action="store_true")
    sizing = "--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e"
    parser.add_argument(*sizing, dest="sized", nargs="?", const="all")
    return parser
