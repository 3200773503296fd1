"""The study's one verdict, which the summary, the report and the exit code all show.

A rule that failed on a disagreement would stop the jobs after it, and lose its own outputs. So
jobs only leave their findings, and Snakemake's `onsuccess` concludes from those that are current.
That hook is skipped when there is nothing to do, so each target also asks for a marker, which is
made anew unless the verdict stands written and is good.
"""

import json
from pathlib import Path

from sedq.checks.findings import BAD, Findings, combined
from sedq.output.files import write_text
from sedq.output.tables import markdown_text
from sedq.paths import STAGED
from sedq.runner.jobs import Job
from sedq.runner.wiring import Jobs

FORMAT = 1
MARKER = STAGED / "verdict"
SUMMARY = Path("results/tables/summary.json")
SUMMARIES = [SUMMARY, SUMMARY.with_suffix(".md")]

_LEAST_SHOWN = 6


def current(jobs: Jobs) -> Findings | None:
    """From the findings that are current, if any."""
    paths = [Path(str(job.makes["findings"])) for job in _checking(jobs) if jobs.is_current(job)]
    return combined(paths) if paths else None


def final(jobs: Jobs) -> Findings | None:
    """None if a check that the run needed was not made, for no other can stand in for it."""
    needed = (job for job in _checking(jobs) if job.name in jobs.staged)
    return current(jobs) if all(map(jobs.is_current, needed)) else None


def is_written(overall: Findings | None) -> bool:
    try:
        return overall is not None and all(
            path.read_bytes() == text.encode() for path, text in _texts(overall).items()
        )
    except OSError:
        return False


def is_bad(overall: Findings | None) -> bool:
    return overall is not None and overall.verdict in BAD


def shown(overall: Findings, room: int) -> list[str]:
    """For the screen. It has all the problems, and as many other lines as fit in `room`."""
    lines, most = overall.lines, max(_LEAST_SHOWN, room - 1 - len(overall.problems))
    if len(lines) > most:
        lines = [*lines[: most - 1], f"{len(lines) - most + 1} more lines are in {SUMMARIES[1]}."]
    return [f"Verdict: {overall.verdict}", *(f"  {line}" for line in lines + overall.problems)]


def write(overall: Findings) -> None:
    for path, text in _texts(overall).items():
        write_text(path, text)


def write_first(findings: Path) -> None:
    """The summary of the cases alone, for a rule that reads it before the run has ended."""
    write(combined([findings]))


def _checking(jobs: Jobs) -> list[Job]:
    return [job for job in jobs.by_name.values() if "findings" in job.makes]


def _texts(overall: Findings) -> dict[Path, str]:
    data = json.dumps({"format": FORMAT, **overall._asdict()}, indent=1, ensure_ascii=False)
    lines = "".join(f"- {markdown_text(line)}\n" for line in overall.lines + overall.problems)
    texts = f"{data}\n", f"# Verdict: {overall.verdict}\n\n{lines}"
    return dict(zip(SUMMARIES, texts, strict=True))
