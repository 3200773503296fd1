"""What the tables for people, the figures and the verdict need of the long tables."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd

from sedq.checks.summary import Summary, summarise
from sedq.targets.compare.frames import CASE_COLUMNS, ESTIMATE, FAILED, OK, TOO_SHORT, Frames

MAX_CASES = 20
"""In a table for people."""

_FOUR_DIGITS = 1e-4
_OF_RUNS = [*CASE_COLUMNS, "rate", "method", "status", "error", "note", "code", "reused", "system"]
_OF_CHECKS = [*CASE_COLUMNS, "method", "reference", "metric", "difference", "allowed", "verdict"]


@dataclass(frozen=True)
class Overview:
    runs: pd.DataFrame
    """Every run, with the `value`, `low` and `high` of its mean sojourn, and its `sojourn_p99`
    with `p99_low` and `p99_high`."""
    closest: pd.DataFrame
    """`closest_checks`, of every case."""
    worst: Frames
    """All rows of the worst cases, in the order in which to show them."""
    extremes: pd.DataFrame
    """The rows of metrics with the least and the greatest value of each."""
    summary: Summary

    @property
    def cases(self) -> int:
        return len(self.runs) // self.runs["method"].nunique()


def overview(parts: Iterable[Frames]) -> Overview:
    """Each part is cut down before the next is made."""
    runs, closest, worst, extremes, summaries = zip(*map(_cut_down, parts), strict=True)
    return Overview(
        pd.concat(runs, ignore_index=True),
        pd.concat(closest, ignore_index=True),
        _worst(Frames.joined([*worst])) if worst[1:] else worst[0],
        _extremes(pd.concat(extremes, ignore_index=True)),
        Summary(*map(_together, zip(*map(astuple, summaries), strict=True))),
    )


def closest_checks(comparison: pd.DataFrame) -> pd.DataFrame:
    """For each case and pair of methods, its worst check."""
    ordered = _with_severity(comparison).sort_values(
        ["disagrees", "closeness"], na_position="first"
    )
    return ordered.drop_duplicates(["case", "method", "reference"], keep="last").sort_index()


def is_sound(table: pd.DataFrame) -> "pd.Series[bool]":
    """The rows of runs or metrics whose `value` can be quoted without a word of caution."""
    return (table["status"] == OK) & table["value"].notna() & ~(table["error"] > _FOUR_DIGITS)


def _cut_down(part: Frames) -> tuple[pd.DataFrame, pd.DataFrame, Frames, pd.DataFrame, Summary]:
    metrics = part.metrics
    kinds, names = pd.factorize(metrics["metric"])
    mean, tail = (metrics[kinds == names.get_loc(name)] for name in ("mean_sojourn", "sojourn_p99"))
    numbers = {name: mean[name].to_numpy() for name in ESTIMATE}
    numbers |= {"sojourn_p99": tail["value"].to_numpy()}
    numbers |= {f"p99_{end}": tail[end].to_numpy() for end in ESTIMATE[1:]}
    runs = part.runs[_OF_RUNS].assign(**numbers)
    checks = part.comparison
    pairs = (checks["verdict"] == "agree").groupby(
        [checks[k] for k in ("case", "method", "reference")]
    )
    closest = closest_checks(checks.assign(some_agree=pairs.transform("any")))
    closest = closest[[*_OF_CHECKS, "disagrees", "closeness", "some_agree"]]
    effects = part.runs[["case", "compensation"]].dropna()
    summary = summarise(part.comparison, dict(effects.itertuples(index=False)))
    return runs.copy(), closest.copy(), _worst(part), _extremes(metrics), summary


def _together(values: tuple[Any, ...]) -> Any:
    """A field of the summary. Several parts have no simulations, so their floats are all bounds."""
    if isinstance(values[0], float):
        return float(np.fmax.reduce(values))
    return sum(values[1:], values[0])


def _worst(frames: Frames) -> Frames:
    """Failed cases, then by verdict, by the check closest to its limit, and by mean delay.

    A few cases keep their own order.
    """
    runs, checks = frames.runs, _with_severity(frames.comparison)
    if runs["case"].nunique() <= MAX_CASES:
        return frames
    delays = frames.metrics.loc[frames.metrics["metric"].isin(["mean_sojourn"]), ["case", "value"]]
    ranking = pd.DataFrame(
        {
            "failed": (runs["status"] == FAILED).groupby(runs["case"], sort=False).any(),
            "disagrees": checks.groupby("case", sort=False)["disagrees"].any(),
            "too_short": (runs["status"] == TOO_SHORT).groupby(runs["case"], sort=False).any(),
            "closeness": checks.groupby("case", sort=False)["closeness"].max(),
            "delay": delays.groupby("case", sort=False)["value"].max(),
        }
    )
    ranked = ranking.astype(float).sort_values(list(ranking.columns), ascending=False)
    place = {case: index for index, case in enumerate(ranked.index[:MAX_CASES])}
    return Frames(
        *(
            table[table["case"].isin(place)]
            .sort_values("case", key=lambda names: names.map(place), kind="stable")
            .reset_index(drop=True)
            for table in frames
        )
    )


def _extremes(metrics: pd.DataFrame) -> pd.DataFrame:
    """By the most accurate method that has a sound answer for each case."""
    best = metrics.loc[is_sound(metrics), ["case", "metric", "value", "error"]]
    if metrics["method"].nunique() > 1:
        best = best.sort_values("error", kind="stable").drop_duplicates(["case", "metric"])
    values = best.sort_index().groupby("metric", sort=False)["value"]
    return metrics.loc[np.column_stack([values.idxmin(), values.idxmax()]).ravel()]


def _with_severity(comparison: pd.DataFrame) -> pd.DataFrame:
    closeness = comparison["difference"].astype(float).abs() / comparison["allowed"].astype(float)
    return comparison.assign(disagrees=comparison["verdict"] == "disagree", closeness=closeness)
