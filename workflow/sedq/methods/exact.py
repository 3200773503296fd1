"""The series and the chain, as methods of a study."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import sed
from sed.errors import AccuracyWarning, MethodLimitError
from sed.model import System
from sed.model.metrics import PERCENTILES
from sed.solution import Solution
from sedq.methods.probes import marginal_lengths, probe_states, window
from sedq.methods.results import Detail, Record, Result


def run(
    method: str, cases: Iterable[tuple[System, Detail]], settings: dict[str, Any], threads: int
) -> Iterator[Record]:
    for system, detail in cases:
        try:
            solution = sed.solve(system, method, **settings)
            record = {"result": vars(exact_result(solution, states=detail >= Detail.STATES))}
            yield record | _for_figures(solution) if detail >= Detail.FIGURES else record
        except MethodLimitError as limit:
            yield {"result": vars(Result(method, refusal=str(limit)))}


def exact_result(solution: Solution, states: bool = True) -> Result:
    """Leave out the `states` if there is no second exact method to compare them with."""
    percentiles, note = _percentiles(solution)
    pmf, pmf_error = _probed(solution) if states and solution.model.servers == 2 else ([], [])
    return Result(
        solution.method,
        note="; ".join(filter(None, [solution.note, note])),
        value={name: float(value) for name, value in solution.metrics().items()}
        | dict(zip(PERCENTILES, percentiles, strict=True)),
        error=float(solution.error),
        pmf=pmf,
        pmf_error=pmf_error,
    )


def _percentiles(solution: Solution) -> tuple[list[float], str]:
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        try:
            return [float(t) for t in solution.sojourn_quantile(list(PERCENTILES.values()))], ""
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
    # A tail that the method cannot vouch for stays out of the figure.
    with (
        warnings.catch_warnings(action="error", category=AccuracyWarning),
        suppress(MethodLimitError, AccuracyWarning),
    ):
        record["marginals"] = [
            {"value": solution.marginal_pmf(queue, lengths)}
            for queue, lengths in marginal_lengths(solution.model).items()
        ]
    return record
