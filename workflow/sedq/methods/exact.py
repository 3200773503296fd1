"""The series and the chain, as methods of a study."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby, islice
from typing import Any

import sed
from sed.errors import AccuracyWarning, MethodLimitError
from sed.many import Answer, answers
from sed.model import System
from sed.model.metrics import PERCENTILES
from sed.solution import Solution
from sedq.methods.probes import marginal_lengths, probe_states, window
from sedq.methods.results import Detail, Record, Result

_LARGEST_BLOCK = 16_384
_LEVELS = list(PERCENTILES.values())


def run(
    method: str, cases: Iterable[tuple[System, Detail]], settings: dict[str, Any], threads: int
) -> Iterator[Record]:
    for detail, group in groupby(cases, key=lambda case: case[1]):
        systems = (system for system, _ in group)
        if detail >= Detail.WAITS:  # these need the solution itself
            yield from (_in_full(method, system, detail, settings) for system in systems)
        else:
            yield from _in_blocks(method, systems, detail, settings)


def exact_result(solution: Solution, states: bool = True, waits: bool | None = None) -> Result:
    """The `states` serve the check against an exact method, and the `waits` that of a simulation.

    Unless told otherwise, the waits go with the states.
    """
    value = {name: float(value) for name, value in solution.metrics().items()}
    percentiles, note = _percentiles(solution)
    value |= dict(zip(PERCENTILES, percentiles, strict=True))
    if states if waits is None else waits:
        # No table shows the waits, so one that the method cannot vouch for is just not checked.
        with _if_vouched_for():
            value["p_wait"] = float(solution.p_wait())
            value["waiting_p99"] = float(solution.waiting_quantile(0.99))
    pmf, pmf_error = _probed(solution) if states and solution.model.servers == 2 else ([], [])
    note, error = "; ".join(filter(None, [solution.note, note])), float(solution.error)
    return Result(solution.method, "", note, value, error, pmf, pmf_error)


def _in_blocks(
    method: str, systems: Iterator[System], detail: Detail, settings: dict[str, Any]
) -> Iterator[Record]:
    """Solve many cases at once, yet fail on none but the case that is at fault.

    Blocks start at one case and grow, and after an error they start at one again. So they do in the
    process that takes over after a crash, which closes in on a case that kills it.
    """
    states = probe_states if detail >= Detail.STATES else None
    waiting: list[System] = []
    size = 1
    while waiting := [*waiting, *islice(systems, max(0, size - len(waiting)))]:
        done = 0
        try:
            for answer in answers(waiting[:size], method, _LEVELS, states, **settings):
                yield _result(answer).as_record()
                done += 1
            size = min(16 * size, _LARGEST_BLOCK)
        except Exception:
            if size == 1:
                raise
            size = 1
        del waiting[:done]


def _result(answer: Answer) -> Result:
    if answer.metrics is None:
        return Result(answer.method, refusal=answer.note)
    value = answer.metrics | dict(zip(PERCENTILES, answer.quantiles, strict=True))
    states = list(answer.pmf), list(answer.pmf_error)
    return Result(answer.method, "", answer.note, value, answer.error, *states)


def _in_full(method: str, system: System, detail: Detail, settings: dict[str, Any]) -> Record:
    try:
        solution = sed.solve(system, method, **settings)
        record = exact_result(solution).as_record()
        return record | _for_figures(solution) if detail >= Detail.FIGURES else record
    except MethodLimitError as limit:
        return Result(method, refusal=str(limit)).as_record()


def _percentiles(solution: Solution) -> tuple[list[float], str]:
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        try:
            return [float(t) for t in solution.sojourn_quantile(_LEVELS)], ""
        except (AccuracyWarning, MethodLimitError) as refusal:
            return [math.nan] * len(PERCENTILES), f"no percentiles: {refusal}"


def _probed(solution: Solution) -> tuple[list[float], list[float]]:
    q1, q2 = probe_states(solution.model)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # errors go along
        pmf = solution.pmf(q1, q2)
    return pmf.astype(float).tolist(), solution.pmf_error(q1, q2).astype(float).tolist()


def _for_figures(solution: Solution) -> Record:
    record: Record = {}
    if solution.model.servers == 2:
        states = window(solution.model)
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            record["window"] = [solution.pmf(*states), solution.pmf_error(*states)]
    with _if_vouched_for():
        record["marginals"] = [
            {"value": solution.marginal_pmf(queue, lengths)}
            for queue, lengths in marginal_lengths(solution.model).items()
        ]
    return record


@contextmanager
def _if_vouched_for() -> Iterator[None]:
    """Leave the block at the first number that the method cannot vouch for."""
    with (
        warnings.catch_warnings(action="error", category=AccuracyWarning),
        suppress(MethodLimitError, AccuracyWarning),
    ):
        yield
