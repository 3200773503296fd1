"""Share cases out among jobs, by what each is likely to cost."""

import math
from collections.abc import Iterator
from dataclasses import replace

from sed.errors import MethodLimitError, ParameterError
from sed.model import Model
from sedq.batches.setup import EXACT_METHODS
from sedq.batches.store import Order
from sedq.cases.keys import model_of
from sedq.config.study import Config

_MEM_MB = 1000
_MAX_THREADS = 8
_MAX_SERIES_ROOTS, _MAX_CHAIN_STATES = 400, 2e6


def pack(whole: Order, config: Config, job_seconds: float) -> Iterator[Order]:
    """Cut an order into orders of about `job_seconds` each."""
    cheap: dict[str, float] = {}
    for key, detail in whole.cases.items():
        seconds = _seconds(model_of(key), whole.method, config)
        if seconds <= job_seconds:
            cheap[key] = seconds
        else:
            alone = replace(whole, cases={key: detail}, seconds=seconds)
            yield _with_memory(_spread(alone, config, job_seconds), config)
    for keys in _even_groups(cheap, job_seconds):
        cases, seconds = {key: whole.cases[key] for key in keys}, sum(cheap[key] for key in keys)
        yield _with_memory(replace(whole, cases=cases, seconds=seconds), config)


def _even_groups(costs: dict[str, float], job_seconds: float) -> list[list[str]]:
    """Consecutive groups of about equal cost; an even number of them, which two cores share."""
    total = sum(costs.values())
    count = 2 * math.ceil(total / job_seconds / 2) if total > job_seconds / 2 else 1
    groups: list[list[str]] = [[] for _ in range(count)]
    before = 0.0
    for key, cost in costs.items():
        groups[min(count - 1, int(count * (before + cost / 2) / total))].append(key)
        before += cost
    return [group for group in groups if group]


def _spread(order: Order, config: Config, job_seconds: float) -> Order:
    """Split a long simulation by replication. One that runs to a precision takes cores instead."""
    if order.method in EXACT_METHODS:
        return order
    shares = min(round(order.seconds / job_seconds), config.simulation.replications)
    if config.simulation.precision:
        return replace(order, threads=min(shares, _MAX_THREADS))
    return replace(order, parts=shares, seconds=order.seconds / shares)


def _with_memory(order: Order, config: Config) -> Order:
    if order.method != "ctmc":
        return replace(order, mem_mb=_MEM_MB * math.ceil(order.threads / 2))
    states = max(_chain_states(model_of(key), config) for key in order.cases)
    return replace(order, mem_mb=_MEM_MB + round(states / 1000))


def _seconds(model: Model, method: str, config: Config) -> float:
    """Rough fits to measured times. A poor guess costs balance between jobs, never a result."""
    if method == "series":
        return 0.007 + 2e-4 * min(sum(model.s.as_integer_ratio()), _MAX_SERIES_ROOTS)
    if method == "ctmc":
        return 0.007 + 5e-6 * _chain_states(model, config)
    try:
        return 0.01 + config.simulation.seconds(model, method)
    except (MethodLimitError, ParameterError):  # the job will record the refusal
        return 0.01


def _chain_states(model: Model, config: Config) -> float:
    if fixed := config.ctmc.truncation:
        states = float(min(fixed**2 if isinstance(fixed, int) else math.prod(fixed), 10**9))
    else:
        states = (3000 if model.policy == "jsq" else 1300) * float(model.rho / (1 - model.rho))
    return min(states, _MAX_CHAIN_STATES)
