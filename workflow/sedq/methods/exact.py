"""The series and the chain, as methods of a study."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import sed
from sed import AccuracyWarning, MethodLimitError, Solution, System
from sed.many import Answer, answer_of, answers, if_vouched_for
from sed.model.metrics import PERCENTILES
from sedq.methods.probes import has_two_methods, marginal_lengths, probe_states, questions, window
from sedq.methods.results import Detail, Record, Result

_LEVELS = list(PERCENTILES.values())


def run(
    method: str, cases: Iterable[tuple[System, Detail]], settings: dict[str, Any], threads: int
) -> Iterator[Record]:
    cases = list(cases)

    def of_detail(wanted: Detail) -> Iterator[Record]:
        systems = (system for system, detail in cases if detail == wanted)
        if wanted >= Detail.WAITS:  # these need the solution itself
            return (in_full(method, system, settings, wanted) for system in systems)
        # The process that takes over after a crash starts at one case too, and so closes in on it.
        states = probe_states if wanted >= Detail.STATES else None
        found = answers(systems, method, _LEVELS, states, window=1, **settings)
        return (_result(answer).as_record() for answer in found)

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
    if (states if waits is None else waits) and solution.model._has_waits:
        # No table shows the waits, so one that the method cannot vouch for is just not checked.
        with if_vouched_for():
            result.value["p_wait"] = float(solution.p_wait())
            result.value["waiting_p99"] = float(solution.waiting_quantile(0.99))
    return result


def _answered(solution: Solution) -> dict[str, list[float]]:
    found = {}
    for name, (_, ask) in questions(solution.model).items():
        with if_vouched_for():
            found[name] = [float(value) for value in ask(solution)]
    return found


def _result(answer: Answer) -> Result:
    if answer.metrics is None:
        return Result(answer.method, refusal=answer.note, faulty=answer.faulty)
    value = answer.metrics | dict(zip(PERCENTILES, answer.quantiles, strict=True))
    states = list(answer.pmf), list(answer.pmf_error)
    return Result(answer.method, "", answer.note, value, answer.error, *states, size=[*answer.size])


def _for_figures(solution: Solution) -> Record:
    record: Record = {}
    if has_two_methods(solution.model):
        states = window(solution.model)
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            record["window"] = [solution.pmf(*states), solution.pmf_error(*states)]
    with if_vouched_for():
        record["marginals"] = [
            {"value": solution.marginal_pmf(queue, lengths)}
            for queue, lengths in marginal_lengths(solution.model).items()
        ]
    return record
