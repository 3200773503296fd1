"""The long tables: a row for each run of a method on a case, for each metric, for each check."""

import math
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sed.model.metrics import PERCENTILES
from sedq.cases.keys import Case, outline_of
from sedq.checks.config import ComparisonConfig
from sedq.checks.pairs import Check, checks
from sedq.checks.verdicts import judge
from sedq.methods.results import Result
from sedq.methods.table import EXACT
from sedq.store.answers import Answers

OK, TOO_SHORT, BEYOND, FAILED = "ok", "too_short", "beyond_method", "failed"
UNBALANCED = "out_of_balance"
CASE_COLUMNS = ["case", "s", "rho", "q", "policy"]
ESTIMATE = ["value", "low", "high"]

_COUNTS = ["customers", "replications", "warmup"]
_SIZE = ["box", "levels", "terms"]
_NO_SIZE: list[int | None] = [None] * len(_SIZE)
_OUTCOME = ["status", "error", *_COUNTS, "note"]
_RUN_COLUMNS = [
    *CASE_COLUMNS,
    "rate",
    "method",
    *_OUTCOME,
    "code",
    "reused",
    "controlled",
    "system",
    *_SIZE,
    "compensation",
    "arrival_rate",
]
_METRIC_COLUMNS = ["case", "s", "rho", "q", "method", "metric", *ESTIMATE]
_METRIC_COLUMNS += ["error", "policy", "status", "system", "arrival_rate"]
_TYPES: dict[str, Any] = {"error": float, "controlled": "boolean", "compensation": float}
_TYPES |= dict.fromkeys(_COUNTS + _SIZE, "Int64")
_PART = 5000  # cases


class Frames(NamedTuple):
    runs: pd.DataFrame
    metrics: pd.DataFrame
    comparison: pd.DataFrame

    @classmethod
    def joined(cls, parts: "list[Frames]") -> "Frames":
        return cls(*(pd.concat(one, ignore_index=True) for one in zip(*parts, strict=True)))


def in_parts(answers: Answers, settings: ComparisonConfig) -> Iterator[Frames]:
    """The tables, for some cases at a time: those of a large sweep would not fit in memory.

    The checks of simulations share one false-alarm rate, so a study that has any is one part.
    """
    simulates = bool(answers.listed["batches"].keys() - EXACT)
    starts = range(0, len(answers.listed["keys"]), _PART)
    parts = (_unjudged(answers, answers.cases(slice(at, at + _PART)), simulates) for at in starts)
    for part in [Frames.joined([*parts])] if simulates else parts:
        yield part._replace(comparison=judge(part.comparison, **settings.model_dump()))


def _unjudged(answers: Answers, cases: list[Case], simulates: bool) -> Frames:
    rows: list[tuple[Any, ...]] = []
    checked: list[tuple[Any, ...]] = []
    names: list[str] = []
    counts: list[int] = []
    estimates: tuple[list[float], ...] = [], [], []
    for case, entries in zip(cases, answers.of_each(cases), strict=True):
        s, rho, q, policy, rate, own, arrivals = outline_of(case.key)
        about, tabled, results = (case.name, s, rho, q, policy), _tabled(own), []
        for method, entry in entries.items():
            if "failure" in (record := entry.read()):
                result = Result(method)
                outcome = FAILED, None, None, None, None, record["failure"]
            else:
                results.append(result := Result.of(record))
                outcome = _outcome(result)
            for column, part in zip(
                estimates, (result.value, result.low, result.high), strict=True
            ):
                column += [part.get(name, math.nan) for name in tabled] if part else _blank(own)
            names += tabled
            counts.append(len(tabled))
            code, controlled = entry.source.code, result.controlled if result.simulated else None
            reused = code != answers.listed["code"][method]
            summed = *(result.size or _NO_SIZE), result.compensation or None, arrivals
            rows.append(
                (*about, rate, method, *outcome, code, reused, controlled, case.key, *summed)
            )
        if simulates or len(results) > 1 or any(result.refusal for result in results):
            checked += [about + check for check in checks(case.system, results)]
    runs = pd.DataFrame(rows, columns=_RUN_COLUMNS)
    runs = runs.astype(_TYPES)
    metrics = runs.filter(_METRIC_COLUMNS).iloc[np.repeat(np.arange(len(runs)), counts)]
    numbers = {name: np.array(one, float) for name, one in zip(ESTIMATE, estimates, strict=True)}
    metrics = metrics.reset_index(drop=True).assign(metric=names, **numbers)
    columns = [*CASE_COLUMNS, *Check._fields]
    return Frames(runs, metrics[_METRIC_COLUMNS], pd.DataFrame(checked, columns=columns))


@cache
def _tabled(metrics: tuple[str, ...]) -> tuple[str, ...]:
    return *metrics, *PERCENTILES


@cache
def _blank(metrics: tuple[str, ...]) -> list[float]:
    return [math.nan] * len(_tabled(metrics))


def _outcome(result: Result) -> tuple[Any, ...]:
    """The values of `_OUTCOME`."""
    note = sys.intern(result.refusal or result.note)  # a sweep repeats it
    if result.refusal:
        return UNBALANCED if result.faulty else BEYOND, None, None, None, None, note
    if not result.simulated:
        return OK, result.error, None, None, None, note
    status = TOO_SHORT if result.too_short else OK
    return status, None, result.customers, result.replications, result.warmup, note
