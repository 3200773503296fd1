"""The job that writes every table of the comparison."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from sedq.checks.config import ComparisonConfig
from sedq.output.files import write_text
from sedq.output.tables import csv_in_parts, write_csv, write_for_people
from sedq.store.answers import Answers
from sedq.targets.compare.digests import digests
from sedq.targets.compare.figure_data import figure_data
from sedq.targets.compare.findings import findings_of
from sedq.targets.compare.frames import TOO_SHORT, Frames, in_parts
from sedq.targets.compare.glance import at_a_glance, details
from sedq.targets.compare.overview import overview

TABLES = Path("results/tables")


def write_tables(
    listing: Path,
    settings: ComparisonConfig,
    findings: Path,
    plotted: list[Path],
    notes: Sequence[str] = (),
    units: Mapping[str, str] | None = None,
) -> None:
    """Write the tables, and the data of each figure in `plotted`."""
    answers = Answers(listing)
    found = overview(_written(in_parts(answers, settings)))
    for name, (caption, table) in digests(found).items():
        write_for_people(TABLES / name, table, caption)
    caption, table = at_a_glance(found, units or {})
    write_for_people(TABLES / "cases", table, caption)
    write_text(TABLES / "cases.json", json.dumps(details(found, units or {}), ensure_ascii=False))
    data = figure_data(answers, found)
    for path in plotted:
        write_csv(path, data[path.stem])
    findings_of(found, "case", notes).write(findings)


def write_systems(listing: Path, settings: ComparisonConfig, findings: Path, engine: str) -> None:
    """The config's `systems` have long tables of their own, and one of their simulations."""
    frames = Frames.joined([*_written(in_parts(Answers(listing), settings), "systems-")])
    runs = frames.runs[frames.runs["method"] == engine]
    facts = runs[["case", "method", "customers", "warmup", "note"]]
    rows = frames.metrics.merge(facts)
    rows["too_short"] = rows["status"] == TOO_SHORT
    columns = ["case", "metric", "value", "low", "high"]
    write_csv(TABLES / "systems.csv", rows[[*columns, "customers", "warmup", "too_short", "note"]])
    shown = rows[[*columns, "note"] if any(rows["note"]) else columns]
    write_for_people(TABLES / "systems", shown, "Simulated systems, with 95% intervals.")
    findings_of(overview([frames]), "system").write(findings)


def _written(parts: Iterable[Frames], prefix: str = "") -> Iterator[Frames]:
    """Add each part to the long tables as it passes."""
    with ExitStack() as files:
        paths = (TABLES / f"{prefix}{name}.csv" for name in Frames._fields)
        adders = [files.enter_context(csv_in_parts(path)) for path in paths]
        for part in parts:
            for add, table in zip(adders, part, strict=True):
                add(table)
            yield part
