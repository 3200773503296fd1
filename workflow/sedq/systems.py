"""The table of the general systems in the config. Each is simulated in a job of its own."""

from pathlib import Path

import pandas as pd

import sim
from sedq.comparison.simulated import estimates
from sedq.config.simulation import SimulationConfig
from sedq.config.systems import SystemConfig
from sedq.tables import read_csv, write_csv, write_for_people


def write_system(
    table: Path, system: SystemConfig, settings: SimulationConfig, seed: int, threads: int
) -> None:
    run = sim.simulate(system.build(), seed=seed, cores=threads, **settings.model_dump())
    rows = pd.DataFrame({"metric": name, **vars(found)} for name, found in estimates(run).items())
    facts = {name: getattr(run, name) for name in ("customers", "warmup", "too_short", "note")}
    write_csv(table, rows.assign(**facts))


def write_tables(parts: list[Path], table: Path, names: list[str]) -> None:
    found = [read_csv(part).assign(case=name) for part, name in zip(parts, names, strict=True)]
    rows = pd.concat(found).set_index("case").reset_index()
    write_csv(table, rows)
    shown = rows[["case", "metric", "value", "low", "high", "note"]]
    caption = "Simulated systems, with 95% intervals."
    write_for_people(table.with_suffix(""), shown.dropna(axis=1, how="all"), caption)
