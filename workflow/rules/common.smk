# The checked config, and the names that all rules use.
#
# Rules call typed functions of sedq with `params: **call("module:function", ...)` and
# `shell: RUN`. sedq/wiring.py says what a function is given, and when it runs again.

import sys
from functools import cache
from pathlib import Path

from sed.errors import ParameterError
from sedq.batches import planner
from sedq.batches.store import Order
from sedq.cases.expand import expand as expand_cases
from sedq.config.load import config_files, load_config
from sedq.lock import clear_if_stale
from sedq.outputs import verdict
from sedq.paths import ROOT
from sedq.wiring import RUN, call, figure, needs

ENV = str(ROOT / "workflow" / "envs" / "workbench.yaml")

# There is no `configfile:` directive, because its reader takes `s: 3:2` for 182.
try:
    given = workflow.config_settings
    CONFIG = load_config(
        config_files(given.configfiles, given.replace_workflow_config), given.config
    )
    # Every job on a cluster reads this file again, and needs its own order alone.
    CASES = expand_cases(CONFIG.cases) if workflow.is_main_process else []
except ParameterError as refusal:
    print(f"error: {refusal}", file=sys.stderr)
    sys.exit(2)

if workflow.is_main_process:
    clear_if_stale(Path(".snakemake"))
    verdict.reopen_if_bad()


@cache
def planned():
    plan = planner.plan(CONFIG, CASES, on_cluster=workflow.non_local_exec)
    for line in plan.work():
        logger.info(line)
    return plan


def order_file(wildcards):
    return ancient(str(planner.order_path(wildcards.name)))


def order(wildcards):
    return Order.read(planner.order_path(wildcards.name))


ORDERED = needs(
    mem_mb=lambda wildcards: order(wildcards).mem_mb,
    minutes=lambda wildcards: planner.minutes_for(order(wildcards).seconds),
)
