"""End a run with its verdict, once every other job is done.

A rule that failed on a disagreement would stop the jobs after it, and lose its own outputs. So a
rule only leaves a marker, and Snakemake's `onsuccess` pronounces. That hook is skipped when there
is nothing to do, so the marker is removed for as long as the verdict is bad.
"""

import json
import sys
from pathlib import Path
from typing import Any

from sedq.batches.planner import STAGED

MARKER = STAGED / "verdict"
SUMMARY = Path("results/tables/summary.json")


def reopen_if_bad() -> None:
    if _summary().get("problems"):
        MARKER.unlink(missing_ok=True)


def pronounce() -> None:
    summary = _summary()
    lines = [*summary["lines"], *summary["problems"]]
    print(f"\nVerdict: {summary['verdict']}", *lines, sep="\n  ", file=sys.stderr)
    print(f"The tables are in {SUMMARY.parent}/.\n", file=sys.stderr)
    if summary["problems"]:
        sys.exit(1)


def _summary() -> dict[str, Any]:
    try:
        summary: dict[str, Any] = json.loads(SUMMARY.read_bytes())
    except (OSError, ValueError):
        return {}
    return summary
