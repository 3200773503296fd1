"""The tables for people. Of a large study they show a summary and the worst cases."""

import math
from typing import Any, NamedTuple

import pandas as pd

from sedq.output.numerals import to_error, with_interval
from sedq.targets.compare.frames import BEYOND, FAILED, OK, TOO_SHORT, UNBALANCED
from sedq.targets.compare.overview import MAX_CASES, Overview, closest_checks

STATUS = {
    FAILED: "failed",
    UNBALANCED: "out of balance",
    BEYOND: "not covered",
    TOO_SHORT: "run too short",
    OK: "ok",
}


class Digest(NamedTuple):
    caption: str
    table: pd.DataFrame


def digests(found: Overview) -> dict[str, Digest]:
    cut = f" The worst {MAX_CASES} of {found.cases:,} cases." if found.cases > MAX_CASES else ""
    return {
        "comparison": Digest(
            "For each pair of methods, the check that came closest to its limit, or passed it "
            f"furthest. Differences are relative.{cut}",
            checks_in_brief(found.worst.comparison),
        ),
        "metrics": Digest(
            f"Exact values to the digits that hold; simulations with their 95% interval.{cut}",
            metrics_side_by_side(found.worst.metrics),
        ),
        "notes": _notes(found.runs),
        "ranges": Digest("The extremes of each metric over the study.", _ranges(found.extremes)),
    }


def checks_in_brief(comparison: pd.DataFrame) -> pd.DataFrame:
    pairs = comparison.groupby(["case", "method", "reference"], dropna=False)["verdict"]
    verdicts = pairs.agg(_tally)
    rows = [
        (
            check["case"],
            " vs ".join(filter(None, [check["method"], check["reference"]])),
            check["metric"],
            _short(check["difference"]),
            _short(check["allowed"]),
            verdicts[check["case"], check["method"], check["reference"]],
        )
        for check in closest_checks(comparison).to_dict("records")
    ]
    columns = ["case", "methods", "check", "difference", "allowed", "verdicts"]
    return _case_once(pd.DataFrame(rows, columns=columns))


def _tally(verdicts: "pd.Series[str]") -> str:
    counts = verdicts.value_counts()
    return ", ".join(
        f"{counts[v]} {v}" for v in ("disagree", "agree", "inconclusive") if v in counts
    )


def metrics_side_by_side(metrics: pd.DataFrame) -> pd.DataFrame:
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for row in metrics.to_dict("records"):
        case, metric, method = row["case"], row["metric"], row["method"]
        cells = rows.setdefault((case, metric), {"case": case, "metric": metric})
        cells[method] = _cell(row)
    return _case_once(pd.DataFrame(rows.values()))


def _cell(row: dict[Any, Any]) -> str:
    if row["status"] in (FAILED, UNBALANCED, BEYOND):
        return STATUS[row["status"]]
    if math.isnan(row["value"]):
        return "see the notes"
    if not math.isnan(row["error"]):
        return to_error(row["value"], row["error"])
    estimate = with_interval(row["value"], row["low"], row["high"])
    return estimate if row["status"] == OK else f"{estimate} ({STATUS[row['status']]})"


def _notes(runs: pd.DataFrame) -> Digest:
    runs = runs[["case", "method", "status", "note"]]
    noted = runs[(runs["status"] != OK) | (runs["note"] != "")]
    order = {status: index for index, status in enumerate(STATUS)}
    noted = noted.sort_values("status", key=lambda status: status.map(order), kind="stable")
    shown = noted.groupby("status").head(MAX_CASES // 2)
    cut = f" {len(shown)} of {len(noted):,}; runs.csv has all." if len(shown) < len(noted) else ""
    return Digest(
        f"Runs that failed, were refused by their method or need a word of caution.{cut}",
        shown.assign(status=shown["status"].map(STATUS)),
    )


def _ranges(extremes: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for metric, ends in extremes.groupby("metric", sort=False):
        (least, greatest), (least_in, greatest_in) = ends["value"], ends["case"]
        rows.append((metric, f"{least:.4g}", least_in, f"{greatest:.4g}", greatest_in))
    return pd.DataFrame(rows, columns=["metric", "least", "least in", "greatest", "greatest in"])


def _short(number: float) -> str:
    return "" if math.isnan(number) else f"{number:.1e}"


def _case_once(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(case=table["case"].mask(table["case"].duplicated(), ""))
