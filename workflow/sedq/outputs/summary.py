"""The study's verdict in a few lines, with the cases that stand in its way."""

from collections import Counter
from typing import Any

import pandas as pd

from sedq.comparison import summarise
from sedq.outputs.digests import MAX_CASES, closest_checks
from sedq.outputs.frames import BEYOND, FAILED, TOO_SHORT, Frames

FORMAT = 1

_OUTCOMES = {
    FAILED: "{method} failed on {cases}.",
    BEYOND: "{method} cannot solve {cases}.",
    TOO_SHORT: "{method} ran too briefly for {cases}.",
}


def summary_of(frames: Frames) -> dict[str, Any]:
    judged = summarise(frames.comparison)
    runs = frames.runs
    return {
        "format": FORMAT,
        "verdict": "failed" if (runs["status"] == FAILED).any() else judged.verdict,
        "lines": [*_outcomes(runs), *judged.lines()],
        "problems": _problems(frames),
    }


def _outcomes(runs: pd.DataFrame) -> list[str]:
    counts = Counter(zip(runs["status"], runs["method"], strict=True))
    methods = list(runs["method"].unique())
    return [f"{_cases(len(runs) // len(methods))}, by {', '.join(methods)}."] + [
        sentence.format(method=method, cases=_cases(counts[status, method]))
        for status, sentence in _OUTCOMES.items()
        for method in methods
        if counts[status, method]
    ]


def _problems(frames: Frames) -> list[str]:
    failed = frames.runs[frames.runs["status"] == FAILED]
    wrong = closest_checks(frames.comparison[frames.comparison["verdict"] == "disagree"])
    wrong = wrong.sort_values("closeness", ascending=False)
    lines = [
        "{case}: {method} failed: {note}".format_map(run)
        for run in failed.head(MAX_CASES).to_dict("records")
    ] + [
        "{case}: {method} and {reference} disagree on {metric}: the relative difference is "
        "{difference:.2g}, and {allowed:.2g} is allowed".format_map(check)
        for check in wrong.head(MAX_CASES).to_dict("records")
    ]
    more = len(failed) + len(wrong) - len(lines)
    return [*lines, f"{more:,} more are in runs.csv and comparison.csv"] if more else lines


def _cases(count: int) -> str:
    return f"{count:,} case{'' if count == 1 else 's'}"
