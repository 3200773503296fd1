"""The job that solves a batch of cases by the series or by the chain."""

import warnings
from contextlib import suppress
from pathlib import Path

import sed
from sedq.batches.isolate import each
from sedq.batches.lengths import marginal_lengths, window
from sedq.batches.setup import accepted
from sedq.batches.store import Detail, Order, Record, write_batch
from sedq.cases.keys import model_of
from sedq.comparison import Result, exact_result


def solve(order: Path, batch: Path) -> None:
    wanted = accepted(order)
    write_batch(batch, wanted, each(list(wanted.cases), lambda key: _record(wanted, key)))


def _record(order: Order, key: str) -> Record:
    detail = order.cases[key]
    try:
        solution = sed.solve(model_of(key), order.method, **order.settings)
        record = {"result": vars(exact_result(solution, states=detail >= Detail.STATES))}
    except sed.MethodLimitError as limit:
        return {"result": vars(Result(order.method, refusal=str(limit)))}
    return record | _for_figures(solution) if detail >= Detail.FIGURES else record


def _for_figures(solution: sed.Solution) -> Record:
    states = window(solution.model)
    with warnings.catch_warnings(action="ignore", category=sed.AccuracyWarning):
        record: Record = {"window": [solution.pmf(*states), solution.pmf_error(*states)]}
    # A tail that the method cannot vouch for stays out of the figure.
    with (
        warnings.catch_warnings(action="error", category=sed.AccuracyWarning),
        suppress(sed.MethodLimitError, sed.AccuracyWarning),
    ):
        record["marginals"] = [
            {"value": solution.marginal_pmf(queue, marginal_lengths(solution.model, queue))}
            for queue in (1, 2)
        ]
    return record
