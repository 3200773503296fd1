"""The job that writes every table of the comparison."""

from collections.abc import Sequence
from pathlib import Path

from sedq.checks.config import ComparisonConfig
from sedq.output.tables import write_csv, write_for_people
from sedq.store.answers import Answers
from sedq.targets.compare.digests import digests
from sedq.targets.compare.figure_data import figure_data
from sedq.targets.compare.findings import findings_of
from sedq.targets.compare.frames import TOO_SHORT, collect

TABLES = Path("results/tables")


def write_tables(
    listing: Path,
    settings: ComparisonConfig,
    findings: Path,
    plotted: list[Path],
    notes: Sequence[str] = (),
) -> None:
    """Write the tables, and the data of each figure in `plotted`."""
    answers = Answers(listing)
    frames = collect(answers, settings)
    for name, frame in vars(frames).items():
        write_csv(TABLES / f"{name}.csv", frame)
    for name, (caption, table) in digests(frames).items():
        write_for_people(TABLES / name, table, caption)
    data = figure_data(answers, frames)
    for path in plotted:
        write_csv(path, data[path.stem])
    findings_of(frames, "case", notes).write(findings)


def write_systems(listing: Path, settings: ComparisonConfig, findings: Path, engine: str) -> None:
    """The config's `systems` have long tables of their own, and one of their simulations."""
    frames = collect(Answers(listing), settings)
    for name, frame in vars(frames).items():
        write_csv(TABLES / f"systems-{name}.csv", frame)
    runs = frames.runs[frames.runs["method"] == engine]
    facts = runs[["case", "method", "customers", "warmup", "note"]]
    rows = frames.metrics.merge(facts)
    rows["too_short"] = rows["status"] == TOO_SHORT
    columns = ["case", "metric", "value", "low", "high"]
    write_csv(TABLES / "systems.csv", rows[[*columns, "customers", "warmup", "too_short", "note"]])
    shown = rows[columns + ["note"] * any(rows["note"])]
    write_for_people(TABLES / "systems", shown, "Simulated systems, with 95% intervals.")
    findings_of(frames, "system").write(findings)
