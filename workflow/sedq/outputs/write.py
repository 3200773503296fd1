"""The job that writes every table of the comparison."""

import json
from pathlib import Path

from sedq.config.comparison import ComparisonConfig
from sedq.files import write_text
from sedq.outputs.digests import digests
from sedq.outputs.figure_data import figure_data
from sedq.outputs.frames import collect
from sedq.outputs.study import Study
from sedq.outputs.summary import summary_of
from sedq.tables import markdown_text, write_csv, write_for_people


def write_tables(
    study: Path, settings: ComparisonConfig, summary: Path, plotted: list[Path]
) -> None:
    """Write the tables beside `summary`, and the data of each figure in `plotted`."""
    stored, folder = Study.read(study), summary.parent
    frames = collect(stored, settings)
    for name, frame in vars(frames).items():
        write_csv(folder / f"{name}.csv", frame)
    for name, (caption, table) in digests(frames).items():
        write_for_people(folder / name, table, caption)
    data = figure_data(stored, frames)
    for path in plotted:
        write_csv(path, data[path.stem])
    overall = summary_of(frames)
    lines = [f"- {markdown_text(line)}\n" for line in overall["lines"] + overall["problems"]]
    write_text(summary.with_suffix(".md"), f"# Verdict: {overall['verdict']}\n\n{''.join(lines)}")
    write_text(summary, json.dumps(overall, indent=1, ensure_ascii=False) + "\n")
