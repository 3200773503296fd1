"""The answers at a glance, a row for each case, and what the report folds away under each."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sed.model.metrics import heading_of, is_time
from sedq.output.numerals import to_error, with_interval
from sedq.targets.compare.digests import STATUS, checks_in_brief, metrics_side_by_side
from sedq.targets.compare.frames import BEYOND, OK, TOO_SHORT
from sedq.targets.compare.overview import Overview

MOST_ROWS = 100

_DIGITS = 1e-6  # the relative error to which an exact value is shown
_OF_A_MODEL, _UNSTATED = "server 1's mean service time", "that of the case's rates"
_IN_A_HEADING = {_OF_A_MODEL: "service times of server 1", _UNSTATED: "the case's unit of time"}
_OF_THE_TAIL = "sojourn_p99", "p99_low", "p99_high"
_OF_CHECKS = {
    "check": "closest check",
    "difference": "relative difference",
    "verdicts": "all checks",
}


def at_a_glance(found: Overview, units: Mapping[str, str]) -> tuple[str, pd.DataFrame]:
    """The caption and the table. `units` go by the case's key, or by "" if all share one."""
    runs, cut = found.runs, ""
    if found.cases > MOST_ROWS:
        runs = found.worst.runs[["case"]].drop_duplicates().merge(runs)
        cut = f" The {runs['case'].nunique()} of {found.cases:,} cases that most need a look."
    checks = dict(iter(found.closest[found.closest["case"].isin(runs["case"])].groupby("case")))
    rows = []
    for name, own in runs.groupby("case", sort=False):
        best = _best(own)
        mean, tail = _number(best, "value", "low", "high"), _number(best, *_OF_THE_TAIL)
        agreement = _agreement(own, checks.get(name))
        rows.append((name, mean, tail, _unit(own["system"].iloc[0], units), agreement))
    table = pd.DataFrame(rows, columns=["case", "mean delay", "99th percentile", "unit", "methods"])
    caption = "The delay is waiting and service together, by the most accurate method."
    if (named := {*table["unit"]}) == {_OF_A_MODEL, _UNSTATED}:
        caption += " A case with s and rho counts time in server 1's mean service times."
        named = {_UNSTATED}
    if len(named) == 1:
        [unit] = named
        headings = {
            name: f"{name} ({_IN_A_HEADING.get(unit, unit)})" for name in table.columns[1:3]
        }
        table = table.drop(columns="unit").rename(columns=headings)
    if runs["error"].isna().groupby(runs["case"]).all().any():
        caption += " A simulated one has its 95% interval."
    caption += cut
    return caption, table.rename(columns={"unit": "unit of time"})


def details(found: Overview, units: Mapping[str, str]) -> list[dict[str, Any]]:
    """For each case of the tables for people: its tables, as a header and rows, and its notes."""
    shown = []
    for name, runs in found.worst.runs.groupby("case", sort=False):
        key, (metrics, checks) = runs["system"].iloc[0], found.worst[1:]
        unit = _unit(key, units)
        numbers = metrics_side_by_side(metrics[metrics["case"] == name]).drop(columns="case")
        numbers["metric"] = [
            heading_of(metric)
            + (f" ({unit})" if is_time(metric) and unit not in _IN_A_HEADING else "")
            for metric in numbers["metric"]
        ]
        closest = checks_in_brief(checks[checks["case"] == name]).drop(columns="case")
        closest["check"] = closest["check"].map(heading_of)
        notes = [
            "{method}: {note}".format_map(run) for run in runs.to_dict("records") if run["note"]
        ]
        tables = numbers.rename(columns={"metric": ""}), closest.rename(columns=_OF_CHECKS)
        cells = [[[*table.columns], *table.fillna("").to_numpy().tolist()] for table in tables]
        shown.append({"name": name, "key": key, "unit": unit, "tables": cells, "notes": notes})
    return shown


def _unit(key: str, units: Mapping[str, str]) -> str:
    is_model = key.startswith("s=") and " rate=" not in key
    return units.get(key) or units.get("") or (_OF_A_MODEL if is_model else _UNSTATED)


def _best(runs: pd.DataFrame) -> dict[Any, Any]:
    """An exact method before a simulation, and of two the more accurate."""
    spread = runs["error"].fillna((runs["high"] - runs["low"]) / runs["value"])
    order = runs.assign(lacks=runs["value"].isna(), short=runs["status"] != OK, spread=spread)
    order = order.assign(no_tail=runs["sojourn_p99"].isna())
    return order.sort_values(["lacks", "short", "no_tail", "spread"]).to_dict("records")[0]


def _number(run: dict[Any, Any], *columns: str) -> str:
    value, low, high = (run[column] for column in columns)
    if math.isnan(value):
        return "-"
    if not math.isnan(run["error"]):
        return to_error(value, max(run["error"], _DIGITS))
    return with_interval(value, low, high) + (" (too short)" if run["status"] == TOO_SHORT else "")


def _agreement(runs: pd.DataFrame, checks: pd.DataFrame | None) -> str:
    """Which methods agree, and what became of the others."""
    status = dict(zip(runs["method"], runs["status"], strict=True))
    pairs = [] if checks is None else checks.to_dict("records")
    wrong = [one for one in pairs if one["disagrees"]]
    said = [f"{one['method']} and {one['reference']} disagree" for one in wrong]
    involved = {one[side] for one in wrong for side in ("method", "reference")}
    right = [one for one in pairs if one["some_agree"] and not one["disagrees"]]
    right = [one for one in right if one["reference"] in status]
    if agreeing := [m for m in status if any(m in (x["method"], x["reference"]) for x in right)]:
        said.append(f"{', '.join(agreeing[:-1])} and {agreeing[-1]} agree")
    for method, own in status.items():
        if own == BEYOND:
            said.append(f"{method} does not cover it")
        elif own != OK:
            said.append(f"{method}: {STATUS[own]}")
        elif method not in (*agreeing, *involved):
            said.append(f"{method}: unchecked")
    return "; ".join(said)
