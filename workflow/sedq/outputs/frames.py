"""The long tables: a row for each run of a method on a case, for each metric, for each check."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sedq.cases.keys import Case, model_of
from sedq.comparison import QUANTITIES, Check, Result, checks, judge
from sedq.config.comparison import ComparisonConfig
from sedq.outputs.study import Study

OK, TOO_SHORT, BEYOND, FAILED = "ok", "too_short", "beyond_method", "failed"

CASE_COLUMNS = ["case", "s", "rho", "q", "policy"]
_RUN_COLUMNS = ["rate", "method", "status", "error", "customers", "replications", "warmup", "note"]
_COUNTS = ["customers", "replications", "warmup"]
_ESTIMATE = ["value", "low", "high"]
_METRIC_COLUMNS = ["case", "s", "rho", "q", "method", "metric", *_ESTIMATE]

# Rows as Python objects are large, so they become arrays this many cases at a time.
_CHUNK = 2000
_NOTHING = [np.nan] * len(QUANTITIES)


@dataclass(frozen=True)
class Frames:
    runs: pd.DataFrame
    metrics: pd.DataFrame
    comparison: pd.DataFrame


def collect(study: Study, settings: ComparisonConfig) -> Frames:
    starts = range(0, len(study.cases), _CHUNK)
    chunks = [_chunk(study, study.cases[start : start + _CHUNK]) for start in starts]
    runs, estimates, checked = (pd.concat(c, ignore_index=True) for c in zip(*chunks, strict=True))
    runs = runs.astype({"error": float} | dict.fromkeys(_COUNTS, "Int64"))
    metrics = runs[[*CASE_COLUMNS, "method", "error", "status"]].take(
        runs.index.repeat(len(QUANTITIES))
    )
    metrics = metrics.reset_index(drop=True).join(estimates)
    metrics["metric"] = list(QUANTITIES) * len(runs)
    comparison = judge(checked, **settings.model_dump())
    return Frames(runs, metrics[[*_METRIC_COLUMNS, "error", "policy", "status"]], comparison)


def _chunk(study: Study, cases: list[Case]) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    runs, estimates, checked = [], [], []
    for case in cases:
        model, results = model_of(case.key), []
        about = case.name, float(model.s), float(model.rho), float(model.q), model.policy
        for method, record in study.records(case).items():
            if "failure" in record:
                result = Result(method)
                outcome = FAILED, None, None, None, None, record["failure"]
            else:
                results.append(result := Result(**record["result"]))
                outcome = _outcome(result)
            runs.append((*about, float(model.rate), method, *outcome))
            estimates.append([part or _NOTHING for part in (result.value, result.low, result.high)])
        checked += [(*about, *check) for check in checks(model, results)]
    return (
        pd.DataFrame(runs, columns=CASE_COLUMNS + _RUN_COLUMNS),
        pd.DataFrame(np.transpose(estimates, (0, 2, 1)).reshape(-1, 3), columns=_ESTIMATE),
        pd.DataFrame(checked, columns=[*CASE_COLUMNS, *Check._fields]),
    )


def _outcome(result: Result) -> tuple[Any, ...]:
    """Status, error, customers, replications, warm-up and note."""
    if result.refusal:
        return BEYOND, None, None, None, None, result.refusal
    if not result.simulated:
        return OK, result.error, None, None, None, result.note
    status = TOO_SHORT if result.too_short else OK
    return status, None, result.customers, result.replications, result.warmup, result.note
