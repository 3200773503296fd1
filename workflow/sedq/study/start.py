"""The start of a run. The config is resolved once, and a job on a cluster reads only that."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sedq.cases.expand import expand
from sedq.cases.keys import Case
from sedq.output.files import write_text
from sedq.paths import STAGED
from sedq.runner.fingerprint import digest
from sedq.runner.lock import clear_if_stale
from sedq.runner.wiring import Jobs
from sedq.store.planner import Planner
from sedq.study.config import Config
from sedq.study.load import load_config
from sedq.targets.compare import systems
from sedq.targets.validation import coverage_plan

VARIABLE = "SEDQ_RUN"
"""In the environment of a job: the folder with the resolved config and the recipes."""

_LOCAL_JOB_SECONDS, _CLUSTER_JOB_SECONDS = 10, 300


class Study(NamedTuple):
    config: Config
    jobs: Jobs
    planner: Planner
    cases: list[Case]
    systems: list[Case]


def start(
    files: Sequence[Path],
    overrides: Mapping[str, Any],
    on_cluster: bool = False,
    announce: Callable[[str], object] = print,
) -> Study:
    """In the process that plans the run."""
    config = load_config(files, overrides)
    cases, listed = expand(config.cases), systems.cases_of(config.systems)
    clear_if_stale(STAGED.parent)
    systems.adopt_format_1(listed)
    coverage_plan.adopt_format_1(config.validation.coverage)
    resolved = config.model_dump_json()
    folder = STAGED / "runs" / digest(resolved)
    write_text(folder / "config.json", resolved)
    os.environ[VARIABLE] = str(folder)
    seconds = config.job_seconds or (_CLUSTER_JOB_SECONDS if on_cluster else _LOCAL_JOB_SECONDS)
    planner = Planner(seconds, config.reuse, announce)
    return Study(config, Jobs(folder, plans=True), planner, cases, listed)


def join() -> Study:
    """In a job on a cluster, which reads the Snakefile again but plans nothing."""
    folder = Path(os.environ[VARIABLE])
    config = Config.model_validate_json((folder / "config.json").read_bytes())
    return Study(config, Jobs(folder, plans=False), Planner(0), [], [])
