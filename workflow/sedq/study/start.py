"""The start of a run. The config is resolved once, and a job on a cluster reads only that."""

import os
import uuid
from pathlib import Path
from typing import Any

from sed import ParameterError
from sedq.cases.expand import expand
from sedq.output.files import write_text
from sedq.paths import STAGED
from sedq.reading.notes import collected
from sedq.runner import internals
from sedq.runner.isolate import RETRIES
from sedq.runner.lock import clear_if_stale
from sedq.runner.wiring import Jobs
from sedq.study.config import Config
from sedq.study.load import config_files, load_config, overrides_of
from sedq.study.run import Study
from sedq.targets.compare import systems
from sedq.targets.validation import coverage_plan

VARIABLE = "SEDQ_RUN"
"""In the environment of a job: the run's own folder, with the resolved config and the recipes."""
VARIABLES = VARIABLE, RETRIES

_RUNS = STAGED / "runs"


prepared: list[Study] = []
"""The run that `sedq run` hands to the Snakefile, which is read in the same process."""


def run_of(workflow: Any) -> Study:
    """The run that a Snakefile is being read for."""
    if not internals.plans(workflow):
        run = _join()
    else:
        run = prepared.pop() if prepared else start(internals.take_config(workflow))
    run.workflow = workflow
    return run


def start(given: internals.Given) -> Study:
    """In the process that plans the run. Nothing is written before the input is accepted."""
    units: dict[str, str] = {}
    with collected() as notes:
        files = config_files(given.files, given.replacing)
        config = load_config(files, overrides_of(given.settings))
        cases, listed = expand(config.cases, units), systems.cases_of(config.systems)
    _RUNS.mkdir(parents=True, exist_ok=True)
    alone = clear_if_stale(_RUNS)
    systems.adopt_format_1(listed)
    coverage_plan.adopt_format_1(config.validation.coverage)
    ended = list(_RUNS.iterdir()) if alone else []
    folder = _RUNS / uuid.uuid4().hex[:12]
    write_text(folder / "config.json", config.model_dump_json())
    os.environ.update({VARIABLE: str(folder), RETRIES: "0"})
    return Study(config, Jobs(folder, plans=True), cases, listed, notes, alone, ended, units)


def _join() -> Study:
    """In a job on a cluster, which reads the Snakefile again but plans nothing."""
    folder = Path(os.environ[VARIABLE])
    try:
        config = Config.model_validate_json((folder / "config.json").read_bytes())
    except FileNotFoundError:
        raise ParameterError("a later run has taken over from the one that sent this job") from None
    return Study(config, Jobs(folder, plans=False))
