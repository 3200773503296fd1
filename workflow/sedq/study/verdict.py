"""The study's one verdict, which the summary, the report and the exit code all show.

A rule that failed on a disagreement would stop the jobs after it, and lose its own outputs. So
jobs only leave their findings, and Snakemake's `onsuccess` concludes from those that are current.
That hook is skipped when there is nothing to do, so each target also asks for a marker, which is
removed at the start of a run unless the verdict stands written and is good.
"""

import json
import sys
from contextlib import suppress
from pathlib import Path

from sedq.checks.findings import BAD, combined
from sedq.output.files import write_text
from sedq.output.tables import markdown_text
from sedq.paths import STAGED
from sedq.runner.wiring import Jobs

FORMAT = 1
MARKER = STAGED / "verdict"
SUMMARY = Path("results/tables/summary.json")
REPORT = Path("results/report.html")
OUTDATED_REPORT = REPORT.with_stem("report-outdated")


def reopen(jobs: Jobs) -> None:
    with suppress(OSError, ValueError):
        if not (findings := _current(jobs)):
            return
        overall = combined(findings)
        written = json.loads(SUMMARY.read_bytes()) == {"format": FORMAT, **overall._asdict()}
        if written and overall.verdict not in BAD and SUMMARY.with_suffix(".md").exists():
            return
    MARKER.unlink(missing_ok=True)


def conclude(jobs: Jobs) -> int:
    """Write and print the verdict, and give the exit code. An older verdict does not stay."""
    if jobs.is_current(jobs.by_name["html_report"]):
        OUTDATED_REPORT.unlink(missing_ok=True)
    elif REPORT.exists():
        REPORT.replace(OUTDATED_REPORT)
        print(f"The report is out of date, and was renamed {OUTDATED_REPORT}.", file=sys.stderr)
    if not (findings := _current(jobs)):
        return 0
    write_summary(findings)
    verdict, lines, problems = combined(findings)
    print(f"\nVerdict: {verdict}", *lines, *problems, sep="\n  ", file=sys.stderr)
    print(f"The tables are in {SUMMARY.parent}/.\n", file=sys.stderr)
    return int(verdict in BAD)


def write_summary(findings: list[Path]) -> None:
    overall = combined(findings)
    lines = "".join(f"- {markdown_text(line)}\n" for line in overall.lines + overall.problems)
    write_text(SUMMARY.with_suffix(".md"), f"# Verdict: {overall.verdict}\n\n{lines}")
    overall.write(SUMMARY, format=FORMAT)


def _current(jobs: Jobs) -> list[Path]:
    checking = (job for job in jobs.by_name.values() if "findings" in job.makes)
    return [Path(str(job.makes["findings"])) for job in checking if jobs.is_current(job)]
