"""Run a study in the working folder as the rules would, but without the cost of Snakemake."""

import sys
from pathlib import Path

from sedq.cases.expand import expand
from sedq.output.tables import read_csv
from sedq.reading.notes import collected
from sedq.store import jobs
from sedq.store.batches import Order
from sedq.store.planner import Planner, order_path
from sedq.study.config import Config
from sedq.study.verdict import write_first
from sedq.targets.compare.captions import CAPTIONS
from sedq.targets.compare.plan import plan
from sedq.targets.compare.write import write_tables

TABLES, FIGURES = Path("results/tables"), Path("results/figures")
FINDINGS = Path("results/findings/cases.json")
SEDQ = [sys.executable, "-c", "import sys, sedq.cli; sys.exit(sedq.cli.main())"]


def planned(announce=lambda line: None, **settings):
    config = Config.model_validate(settings)
    planner = Planner(config.job_seconds or 10, config.reuse, announce)
    return plan(planner, expand(config.cases), config.settings())


def pending(**settings):
    """The orders that a run would carry out, by the batch that each makes."""
    batches = map(Path, planned(**settings).unsolved)
    return {batch: Order.read(order_path(batch.stem)) for batch in batches}


def run_study(**settings):
    """Solve what is pending and write the tables. Returns metrics.csv."""
    found = planned(**settings)
    for batch in found.unsolved:
        carry_out(Path(batch))
    plotted = [FIGURES / f"{name}.csv" for name in CAPTIONS]
    config, units = Config.model_validate(settings), {}
    with collected():
        expand(config.cases, units)
    write_tables(Path(found.listing), config.comparison, FINDINGS, plotted, units=units)
    write_first(FINDINGS)
    return read_csv(TABLES / "metrics.csv")


def carry_out(batch):
    path = order_path(batch.stem)
    order = Order.read(path)
    if order.parts == 1:
        jobs.solve(path, batch)
    else:
        for index, part in enumerate(jobs.parts_of(batch, order)):
            jobs.solve_part(path, index, part)
        jobs.pool_parts(path, batch)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}
