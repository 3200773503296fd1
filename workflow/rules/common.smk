# The checked config, and the names that all rules use.
#
# A target's file adds its jobs to JOBS, and jobs.smk makes a rule of each. sedq/runner/jobs.py says
# what a job's function is given, and when it runs again.

import sys
from functools import cache
from pathlib import Path

from sed.errors import ParameterError
from sedq.paths import ROOT, STAGED
from sedq.runner.jobs import Job, files
from sedq.runner.wiring import RUN, command, needs
from sedq.store import planner
from sedq.store.batches import Order
from sedq.store.jobs import parts_of
from sedq.study import start, verdict
from sedq.study.load import config_files

# There is no `configfile:` directive, because its reader takes `s: 3:2` for 182.
try:
    if workflow.is_main_process:
        given = workflow.config_settings
        sources = config_files(given.configfiles, given.replace_workflow_config)
        STUDY = start.start(sources, given.config, workflow.non_local_exec, logger.info)
    else:
        STUDY = start.join()
except ParameterError as refusal:
    print(f"error: {refusal}", file=sys.stderr)
    sys.exit(2)

CONFIG, JOBS = STUDY.config, STUDY.jobs


envvars:
    start.VARIABLE,


def from_store(plan, **arguments):
    """The keywords of a job that reads the store. `plan` is called if the run needs that job."""
    plan = cache(plan)
    arguments["listing"] = lambda: plan().listing
    unsolved = lambda: [path for path in plan().unsolved if not Path(path).exists()]
    return {"arguments": arguments, "unsolved": unsolved, "local": True}


def order_file(wildcards):
    return ancient(str(planner.order_path(wildcards.name)))


def order(wildcards):
    return Order.read(planner.order_path(wildcards.name))
