# The checked config, and the names that all rules use.
#
# A target's file adds its jobs to JOBS, and jobs.smk makes a rule of each. sedq/runner/jobs.py says
# what a job's function is given, and when it runs again.

import sys
from pathlib import Path

from sedq.paths import ROOT, import_last

import_last(".", workflow.basedir)

from sed.errors import ParameterError
from sedq.runner.jobs import Job, files
from sedq.runner.wiring import RUN, command, needs
from sedq.store import planner
from sedq.store.batches import Order
from sedq.store.jobs import parts_of
from sedq.study import start, verdict

# There is no `configfile:` directive, because its reader takes `s: 3:2` for 182.
try:
    STUDY = start.run_of(workflow)
except ParameterError as refusal:
    print(f"error: {refusal}", file=sys.stderr)
    sys.exit(2)

CONFIG, JOBS, from_store = STUDY.config, STUDY.jobs, STUDY.from_store
STUDY.announce_notes()

# For rules of the user's own.
config.update(CONFIG.model_dump(mode="json"))


def order_file(wildcards):
    path = planner.order_path(wildcards.name)
    if Path(BATCH.format_map(wildcards)).exists():
        # The order is fulfilled. Without it no rule makes this batch, so none can replace it.
        path.unlink(missing_ok=True)
    return ancient(str(path))


def order(wildcards):
    return Order.read(planner.order_path(wildcards.name))


envvars:
    *start.VARIABLES,
