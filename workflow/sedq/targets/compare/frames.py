"""The long tables: a row for each run of a method on a case, for each metric, for each check."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from sed.model import System
from sed.model.metrics import PERCENTILES, metric_names
from sedq.cases.keys import Case
from sedq.checks.config import ComparisonConfig
from sedq.checks.pairs import Check, checks
from sedq.checks.verdicts import judge
from sedq.methods.results import Result
from sedq.store.answers import Answers

OK, TOO_SHORT, BEYOND, FAILED = "ok", "too_short", "beyond_method", "failed"
CASE_COLUMNS = ["case", "s", "rho", "q", "policy"]

_COUNTS = ["customers", "replications", "warmup"]
_RUN_COLUMNS = ["rate", "method", "status", "error", *_COUNTS, "note", "code", "reused", "system"]
_ESTIMATE = ["metric", "value", "low", "high"]
_METRIC_COLUMNS = ["case", "s", "rho", "q", "method", *_ESTIMATE]
_METRIC_COLUMNS += ["error", "policy", "status", "system"]
# Rows as Python objects are large, so they become arrays this many cases at a time.
_CHUNK = 2000


@dataclass(frozen=True)
class Frames:
    runs: pd.DataFrame
    metrics: pd.DataFrame
    comparison: pd.DataFrame


def collect(answers: Answers, settings: ComparisonConfig) -> Frames:
    cases = answers.cases()
    chunks = [_chunk(answers, some) for some in iter(lambda: list(islice(cases, _CHUNK)), [])]
    runs, metrics, checked = (pd.concat(c, ignore_index=True) for c in zip(*chunks, strict=True))
    return Frames(runs, metrics, judge(checked, **settings.model_dump()))


def _chunk(answers: Answers, cases: list[Case]) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    rows: list[tuple[Any, ...]] = []
    estimates, checked = [], []
    for case in cases:
        system, results = case.system, []
        about, rate = (case.name, *_parameters(system)), float(system.service[0].rate)
        for method, entry in answers.of(case).items():
            record = entry.read()
            if "failure" in record:
                result = Result(method)
                outcome = FAILED, None, None, None, None, record["failure"]
            else:
                results.append(result := Result.of(record))
                outcome = _outcome(result)
            parts = result.value, result.low, result.high
            estimates += [
                (len(rows), name, *(part.get(name, math.nan) for part in parts))
                for name in (*metric_names(system.servers), *PERCENTILES)
            ]
            reused = entry.code != answers.listed["code"][method]
            rows.append((*about, rate, method, *outcome, entry.code, reused, case.key))
        checked += [(*about, *check) for check in checks(system, results)]
    runs = pd.DataFrame(rows, columns=CASE_COLUMNS + _RUN_COLUMNS)
    runs = runs.astype({"error": float} | dict.fromkeys(_COUNTS, "Int64"))
    metrics = pd.DataFrame(estimates, columns=["run", *_ESTIMATE]).join(runs, on="run")
    columns = [*CASE_COLUMNS, *Check._fields]
    return runs, metrics[_METRIC_COLUMNS], pd.DataFrame(checked, columns=columns)


def _parameters(system: System) -> tuple[float, float, float, str]:
    """s, rho, q and the policy. Only two servers have an s and a q."""
    if system.q is None:
        return math.nan, float(system.rho), math.nan, system.policy
    mu1, mu2 = system.service_rates
    return float(mu2 / mu1), float(system.rho), float(system.q), system.policy


def _outcome(result: Result) -> tuple[Any, ...]:
    """Status, error, customers, replications, warm-up and note."""
    if result.refusal:
        return BEYOND, None, None, None, None, result.refusal
    if not result.simulated:
        return OK, result.error, None, None, None, result.note
    status = TOO_SHORT if result.too_short else OK
    return status, None, result.customers, result.replications, result.warmup, result.note
