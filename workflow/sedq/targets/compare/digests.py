"""The tables for people. Of a large study they show a summary and the worst cases."""

import math
from typing import Any, NamedTuple

import pandas as pd

from sedq.output.numerals import to_error, with_interval
from sedq.targets.compare.frames import BEYOND, FAILED, OK, TOO_SHORT, Frames

MAX_CASES = 20

_FOUR_DIGITS = 1e-4
_STATUS = {FAILED: "failed", BEYOND: "beyond it", TOO_SHORT: "too short", OK: "ok"}


class Digest(NamedTuple):
    caption: str
    table: pd.DataFrame


def digests(frames: Frames) -> dict[str, Digest]:
    ranked = worst_first(frames)
    cases = ranked[:MAX_CASES] if len(ranked) > MAX_CASES else list(frames.runs["case"].unique())
    cut = f" The worst {len(cases)} of {len(ranked):,} cases." if len(cases) < len(ranked) else ""
    return {
        "comparison": Digest(
            "For each pair of methods, the check that came closest to its limit, or passed it "
            f"furthest. Differences are relative.{cut}",
            _comparison(_only(frames.comparison, cases)),
        ),
        "metrics": Digest(
            f"Exact values to the digits that hold; simulations with their 95% interval.{cut}",
            _metrics(_only(frames.metrics, cases)),
        ),
        "notes": _notes(frames.runs),
        "ranges": Digest("The extremes of each metric over the study.", _ranges(frames.metrics)),
    }


def worst_first(frames: Frames) -> list[str]:
    """Failed cases, then by verdict, by the check closest to its limit, and by mean delay."""
    runs, checks = frames.runs, _with_severity(frames.comparison)
    delays = frames.metrics[frames.metrics["metric"] == "mean_sojourn"]
    ranking = pd.DataFrame(
        {
            "failed": (runs["status"] == FAILED).groupby(runs["case"], sort=False).any(),
            "disagrees": (checks["verdict"] == "disagree").groupby(checks["case"]).any(),
            "too_short": (runs["status"] == TOO_SHORT).groupby(runs["case"]).any(),
            "closeness": checks.groupby("case")["closeness"].max(),
            "delay": delays.groupby("case")["value"].max(),
        }
    )
    return list(ranking.astype(float).sort_values(list(ranking.columns), ascending=False).index)


def closest_checks(comparison: pd.DataFrame) -> pd.DataFrame:
    """For each case and pair of methods, its worst check."""
    ordered = _with_severity(comparison).sort_values(
        ["disagrees", "closeness"], na_position="first"
    )
    return ordered.drop_duplicates(["case", "method", "reference"], keep="last").sort_index()


def _with_severity(comparison: pd.DataFrame) -> pd.DataFrame:
    closeness = comparison["difference"].astype(float).abs() / comparison["allowed"].astype(float)
    return comparison.assign(disagrees=comparison["verdict"] == "disagree", closeness=closeness)


def _only(table: pd.DataFrame, cases: list[str]) -> pd.DataFrame:
    place = {case: index for index, case in enumerate(cases)}
    chosen = table[table["case"].isin(cases)]
    chosen = chosen.sort_values("case", key=lambda names: names.map(place), kind="stable")
    return chosen.reset_index(drop=True)


def _comparison(comparison: pd.DataFrame) -> pd.DataFrame:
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


def _metrics(metrics: pd.DataFrame) -> pd.DataFrame:
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for row in metrics.to_dict("records"):
        case, metric, method = row["case"], row["metric"], row["method"]
        cells = rows.setdefault((case, metric), {"case": case, "metric": metric})
        cells[method] = _cell(row)
    return _case_once(pd.DataFrame(rows.values()))


def _cell(row: dict[Any, Any]) -> str:
    if row["status"] in (FAILED, BEYOND):
        return _STATUS[row["status"]]
    if math.isnan(row["value"]):
        return "see the notes"
    if not math.isnan(row["error"]):
        return to_error(row["value"], row["error"])
    estimate = with_interval(row["value"], row["low"], row["high"])
    return estimate if row["status"] == OK else f"{estimate} ({_STATUS[row['status']]})"


def _notes(runs: pd.DataFrame) -> Digest:
    noted = runs[(runs["status"] != OK) | (runs["note"] != "")]
    order = {status: index for index, status in enumerate(_STATUS)}
    noted = noted.sort_values("status", key=lambda status: status.map(order), kind="stable")
    shown = noted.groupby("status").head(MAX_CASES // 2)[["case", "method", "status", "note"]]
    cut = f" {len(shown)} of {len(noted):,}; runs.csv has all." if len(shown) < len(noted) else ""
    return Digest(
        f"Runs that failed, are beyond their method or need a word of caution.{cut}",
        shown.assign(status=shown["status"].map(_STATUS)),
    )


def _ranges(metrics: pd.DataFrame) -> pd.DataFrame:
    """By the most accurate method that has a sound answer for each case."""
    rough = metrics["error"] > _FOUR_DIGITS
    sound = metrics[(metrics["status"] == OK) & metrics["value"].notna() & ~rough]
    best = sound.sort_values("error", kind="stable").drop_duplicates(["case", "metric"])
    rows = []
    for metric, group in best.sort_index().groupby("metric", sort=False):
        ends = group.loc[[group["value"].idxmin(), group["value"].idxmax()]]
        (least, greatest), (least_in, greatest_in) = ends["value"], ends["case"]
        rows.append((metric, f"{least:.4g}", least_in, f"{greatest:.4g}", greatest_in))
    return pd.DataFrame(rows, columns=["metric", "least", "least in", "greatest", "greatest in"])


def _short(number: float) -> str:
    return "" if math.isnan(number) else f"{number:.1e}"


def _case_once(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(case=table["case"].mask(table["case"].duplicated(), ""))
