"""Error against cost, for each method, on one case."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd

import sed
import sim
from sedq.output.tables import write_csv
from sedq.targets.validation.config import Convergence

T = TypeVar("T")

_CUSTOMERS = {"simpy": (20_000, 80_000, 320_000), "numba": (20_000, 200_000, 2_000_000, 20_000_000)}
_DEPTHS = range(12)
_DECADES = (1, 2, 4, 6, 9, 12, 15)  # by which the probabilities have fallen at the truncation
_ROUNDING = 1e-13  # an exact method has converged here
_PATIENCE = 2.0  # seconds; an exact method that took so long is not asked for more


class Point(NamedTuple):
    method: str
    setting: str
    seconds: float
    error: float
    stated_error: float
    too_short: bool = False


def write_table(table: Path, settings: Convergence, seed: int) -> None:
    model = sed.Model(settings.s, settings.rho, settings.q)
    rows = pd.DataFrame(points(model, seed))
    write_csv(table, rows.assign(model=repr(model)))


def points(model: sed.Model, seed: int) -> Iterator[Point]:
    truth = _truth(model)
    yield from _exact_points(model, truth, "series", [{"depth": depth} for depth in _DEPTHS])
    truncations = [{"truncation": _truncation(model, decades)} for decades in _DECADES]
    yield from _exact_points(model, truth, "ctmc", truncations)
    for engine, lengths in _CUSTOMERS.items():
        sim.simulate(model, 100, engine=engine)  # imports and compiles
        yield from (_simulated_point(model, truth, engine, length, seed) for length in lengths)


def _truth(model: sed.Model) -> dict[str, float]:
    try:
        solution = sed.solve(model, digits=20)
    except sed.MethodLimitError:
        solution = sed.solve(model)
    return {name: float(value) for name, value in solution.metrics().items() if float(value)}


def _truncation(model: sed.Model, decades: int) -> tuple[int, int]:
    total = decades / -math.log10(model.rho)
    return math.ceil(total / (1 + model.s)) + 1, math.ceil(total * model.s / (1 + model.s)) + 1


def _exact_points(
    model: sed.Model, truth: dict[str, float], method: str, options: list[dict[str, Any]]
) -> Iterator[Point]:
    """The method with each of the options in turn, and then left to itself."""
    with suppress(sed.MethodLimitError):
        sed.solve(model, method, **options[0]).metrics()  # imports and compiles
        for option in options:
            yield (point := _exact_point(model, truth, method, option))
            if point.error < _ROUNDING or point.seconds > _PATIENCE:
                break
    with suppress(sed.MethodLimitError):
        yield _exact_point(model, truth, method, {})


def _exact_point(
    model: sed.Model, truth: dict[str, float], method: str, option: dict[str, Any]
) -> Point:
    def solved() -> tuple[sed.Solution, dict[str, float]]:
        solution = sed.solve(model, method, **option)
        return solution, solution.metrics()

    (solution, metrics), seconds = _timed(solved)
    if seconds < _PATIENCE / 4:  # a short time is noisy
        seconds = min(_timed(solved)[1] for _ in range(3))
    setting = " ".join(f"{key} {value}" for key, value in option.items()) or "default"
    return Point(method, setting, seconds, _error(metrics, truth), solution.error)


def _simulated_point(
    model: sed.Model, truth: dict[str, float], engine: str, customers: int, seed: int
) -> Point:
    run, seconds = _timed(lambda: sim.simulate(model, customers, seed=seed, engine=engine))
    error = _error({name: found.value for name, found in run.metrics().items()}, truth)
    stated = max(found.relative_half_width for found in run.metrics().values())
    return Point(engine, f"customers {customers}", seconds, error, stated, run.too_short)


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _error(metrics: dict[str, float], truth: dict[str, float]) -> float:
    return max(abs(metrics[name] / value - 1) for name, value in truth.items())
