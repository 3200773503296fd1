"""The comparison's verdict in a few lines, with the cases that stand in its way."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from sedq.checks.findings import Findings
from sedq.checks.pairs import BALANCE
from sedq.targets.compare.frames import BEYOND, FAILED, TOO_SHORT, UNBALANCED
from sedq.targets.compare.overview import MAX_CASES, Overview

_OUTCOMES = {
    FAILED: "{method} failed on {cases}.",
    UNBALANCED: "{method} gave an answer that is out of balance for {cases}.",
    BEYOND: "{method} cannot solve {cases}.",
    TOO_SHORT: "{method} ran too briefly for {cases}.",
}


def findings_of(found: Overview, noun: str, notes: Sequence[str] = ()) -> Findings:
    """`noun` is what the lines call a case, and `notes` are those on the input."""
    judged, runs = found.summary, found.runs
    verdict = "failed" if (runs["status"] == FAILED).any() else judged.verdict
    lines = [*_outcomes(runs, noun), *judged.lines(), *(f"Note: {note}" for note in notes)]
    return Findings(verdict, lines, _problems(found))


def _outcomes(runs: pd.DataFrame, noun: str) -> list[str]:
    def cases(count: int) -> str:
        return f"{count:,} {noun}{'' if count == 1 else 's'}"

    counts = Counter(zip(runs["status"].tolist(), runs["method"].tolist(), strict=True))
    reused = Counter(runs.loc[runs["reused"], ["method", "code"]].itertuples(index=False))
    methods = list(runs["method"].unique())
    return [
        f"{cases(len(runs) // len(methods))}, by {', '.join(methods)}.",
        *(
            sentence.format(method=method, cases=cases(counts[status, method]))
            for status, sentence in _OUTCOMES.items()
            for method in methods
            if counts[status, method]
        ),
        *(
            f"{method}: results of the older code {code} are reused for {cases(count)}."
            for (method, code), count in reused.items()
        ),
    ]


def _problems(found: Overview) -> list[str]:
    failed = found.runs[found.runs["status"].isin([FAILED, UNBALANCED])]
    wrong = found.closest[found.closest["disagrees"].astype(bool)]
    wrong = wrong[wrong["metric"] != BALANCE]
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
