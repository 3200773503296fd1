"""The series and the chain, as methods of a study."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import sed
from sed.errors import AccuracyWarning, ImbalanceError, MethodLimitError
from sed.many import Answer, answer_of, answers
from sed.model import System
from sed.model.metrics import PERCENTILES
from sed.solution import Solution
from sedq.methods.probes import marginal_lengths, probe_states, questions, window
from sedq.methods.results import Detail, Record, Result

_LARGEST_BLOCK = 16_384
_LEVELS = list(PERCENTILES.values())


def run(
    method: str, cases: Iterable[tuple[System, Detail]], settings: dict[str, Any], threads: int
) -> Iterator[Record]:
    cases = list(cases)

    def of_detail(wanted: Detail) -> Iterator[Record]:
        systems = (system for system, detail in cases if detail == wanted)
        if wanted >= Detail.WAITS:  # these need the solution itself
            return (in_full(method, system, settings, wanted) for system in systems)
        return _in_blocks(method, systems, wanted, settings)

    streams = {detail: of_detail(detail) for detail in Detail}
    for _, detail in cases:
        yield next(streams[detail])


def in_full(
    method: str, system: System, settings: dict[str, Any], detail: Detail = Detail.THOROUGH
) -> Record:
    """The record of one case, with the waits at least."""
    try:
        solution, effect = sed.solve(system, method, **settings), 0.0
        if detail >= Detail.THOROUGH and method == "series" and settings.get("depth") is None:
            from sed.series.thorough import thorough

            solution, effect = thorough(solution, settings.get("tolerance"))
        answered = _answered(solution) if detail >= Detail.THOROUGH else {}
        record = replace(exact_result(solution), answers=answered, compensation=effect).as_record()
        return record | _for_figures(solution) if detail >= Detail.FIGURES else record
    except MethodLimitError as limit:
        return _result(Answer.of_refusal(method, limit)).as_record()


def exact_result(solution: Solution, states: bool = True, waits: bool | None = None) -> Result:
    """The `states` serve the check against an exact method, and the `waits` that of any method.

    Unless told otherwise, the waits go with the states.
    """
    result = _result(answer_of(solution, _LEVELS, probe_states if states else None))
    if states if waits is None else waits:
        # No table shows the waits, so one that the method cannot vouch for is just not checked.
        with _if_vouched_for():
            result.value["p_wait"] = float(solution.p_wait())
            result.value["waiting_p99"] = float(solution.waiting_quantile(0.99))
    return result


def _answered(solution: Solution) -> dict[str, list[float]]:
    found = {}
    for name, (_, ask) in questions(solution.model).items():
        with _if_vouched_for():
            found[name] = [float(value) for value in ask(solution)]
    return found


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
        return Result(answer.method, refusal=answer.note, faulty=answer.faulty)
    value = answer.metrics | dict(zip(PERCENTILES, answer.quantiles, strict=True))
    states = list(answer.pmf), list(answer.pmf_error)
    return Result(answer.method, "", answer.note, value, answer.error, *states, size=[*answer.size])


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
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        try:
            yield
        except (MethodLimitError, AccuracyWarning) as doubt:
            if isinstance(doubt, ImbalanceError):
                raise
