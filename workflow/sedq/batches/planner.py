"""Find what the store lacks for a study, and order it."""

import heapq
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from sedq.batches.packing import pack
from sedq.batches.setup import EXACT_METHODS, code_of
from sedq.batches.store import FORMAT, Detail, Order, best_entries, read_batch
from sedq.cases.keys import Case
from sedq.config.study import Config
from sedq.files import write_text
from sedq.fingerprint import digest

STORE = Path("results/store")
STAGED = Path(".snakemake/sedq")
"""Inputs that are written while planning. They can always be written again."""

_LOCAL_JOB_SECONDS, _CLUSTER_JOB_SECONDS = 10, 300
_SMALL_STUDY = 1000
_FIGURE_CASES, _SHORT_LIST = 4, 24


@dataclass(frozen=True)
class Plan:
    study: str
    """A file that lists the cases, and the batches that hold them."""
    batches: dict[str, Order]
    """By path. Those that do not exist yet are the jobs to run."""

    def work(self) -> Iterator[str]:
        """A line for each method that has cases left."""
        left = [order for path, order in self.batches.items() if not Path(path).exists()]
        for method, group in groupby(left, lambda order: order.method):
            orders = list(group)
            cases = sum(len(order.cases) for order in orders)
            seconds = math.ceil(sum(order.seconds * order.parts for order in orders))
            yield f"{method} has {cases:,} to solve, in roughly {seconds:,} s of processor time."


def plan(config: Config, cases: list[Case], on_cluster: bool = False) -> Plan:
    job_seconds = config.job_seconds or (_CLUSTER_JOB_SECONDS if on_cluster else _LOCAL_JOB_SECONDS)
    shown = _for_figures(cases)
    by_method = {
        method: _batches(method, _wanted(method, config, cases, shown), config, job_seconds)
        for method in config.methods
    }
    paths = {method: list(batches) for method, batches in by_method.items()}
    study = stage({"cases": cases, "shown": shown, "batches": paths})
    return Plan(study, {path: o for batches in by_method.values() for path, o in batches.items()})


def stage(content: object) -> str:
    """A JSON file named after its content. A rule that reads it runs again if that changes."""
    text = json.dumps(content, ensure_ascii=False)
    return _written_once(STAGED / f"{digest(text)}.json", text)


def order_path(name: str) -> Path:
    return STAGED / "orders" / f"{name}.json"


def minutes_for(seconds: float) -> int:
    """The run time to ask of a cluster, with room for a slow node and a poor estimate."""
    return 10 + math.ceil(4 * seconds / 60)


def _for_figures(cases: list[Case]) -> list[str]:
    """The first cases of a short list; of a sweep, a sample that new cases seldom change."""
    keys = list(dict.fromkeys(case.key for case in cases))
    if len(keys) <= _SHORT_LIST:
        return keys[:_FIGURE_CASES]
    sample = set(heapq.nsmallest(_FIGURE_CASES, keys, key=lambda k: ("policy" in k, digest(k))))
    return [key for key in keys if key in sample]


def _wanted(method: str, config: Config, cases: list[Case], shown: list[str]) -> dict[str, int]:
    if method not in EXACT_METHODS:
        return {case.key: Detail.FIGURES for case in cases}
    # In a small study the states are kept anyway, in case the other exact method is added later.
    with_states = set(EXACT_METHODS) <= set(config.methods) or len(cases) <= _SMALL_STUDY
    detail = Detail.STATES if with_states else Detail.METRICS
    return {case.key: Detail.FIGURES if case.key in shown else detail for case in cases}


def _settings(method: str, config: Config) -> dict[str, Any]:
    if method in EXACT_METHODS:
        return (config.series if method == "series" else config.ctmc).model_dump(mode="json")
    return config.simulation.model_dump(mode="json") | {"seed": config.seed}


def _batches(
    method: str, wanted: dict[str, int], config: Config, job_seconds: float
) -> dict[str, Order]:
    code, settings = code_of(method), _settings(method, config)
    folder = STORE / method / digest(str(FORMAT), code, json.dumps(settings))
    stored = {path: batch for path in sorted(folder.glob("*.jsonl")) if (batch := read_batch(path))}
    found = best_entries(entries for _, entries in stored.values())
    missing = {
        k: detail for k, detail in wanted.items() if k not in found or found[k].detail < detail
    }
    orders = {path: stored[path][0] for path in {found[k].path for k in wanted if k not in missing}}
    for order in pack(Order(method, code, settings, missing), config, job_seconds):
        orders[_free_path(folder, order)] = order
    for path, order in orders.items():
        _written_once(order_path(path.stem), json.dumps(vars(order)))
    return {str(path): orders[path] for path in sorted(orders)}


def _free_path(folder: Path, order: Order) -> Path:
    """A name from the order's content. If that batch exists, its cases failed: try them anew."""
    kind = "pooled" if order.parts > 1 else "batch"
    name = digest(json.dumps(vars(order)))
    while (path := folder / f"{kind}-{name}.jsonl").exists():
        name = digest(name)
    return path


def _written_once(path: Path, text: str) -> str:
    if not path.exists():
        write_text(path, text)
    return str(path)
