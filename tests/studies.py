"""Run a study in the working folder as the rules would, but without the cost of Snakemake."""

from pathlib import Path

from sedq.batches import exact, planner, simulated
from sedq.batches.store import Order
from sedq.cases.expand import expand
from sedq.config.study import Config
from sedq.figures.captions import CAPTIONS
from sedq.outputs.write import write_tables
from sedq.tables import read_csv

TABLES, FIGURES = Path("results/tables"), Path("results/figures")


def pending(**settings):
    """The orders that a run would carry out, by the batch that each makes."""
    config = Config.model_validate(settings)
    batches = planner.plan(config, expand(config.cases)).batches
    return {Path(batch): order for batch, order in batches.items() if not Path(batch).exists()}


def run_study(**settings):
    """Solve what is pending and write the tables. Returns metrics.csv."""
    config = Config.model_validate(settings)
    planned = planner.plan(config, expand(config.cases))
    for batch in pending(**settings):
        carry_out(batch)
    plotted = [FIGURES / f"{name}.csv" for name in CAPTIONS]
    write_tables(Path(planned.study), config.comparison, TABLES / "summary.json", plotted)
    return read_csv(TABLES / "metrics.csv")


def carry_out(batch):
    path = planner.order_path(batch.stem)
    order = Order.read(path)
    if order.method in ("series", "ctmc"):
        exact.solve(path, batch)
    elif order.parts == 1:
        simulated.simulate(path, batch, threads=1)
    else:
        parts = [batch.with_suffix(f".part-{index}.json") for index in range(order.parts)]
        for index, part in enumerate(parts):
            simulated.simulate_part(path, index, part)
        simulated.pool_parts(path, parts, batch)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}
