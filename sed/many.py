"""Many systems at once."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sed.errors import AccuracyWarning, MethodLimitError
from sed.methods import solve
from sed.model import System
from sed.solution import Counts

States = Callable[[System], tuple[Counts, Counts]]


class Answer(NamedTuple):
    """The numbers of one system. If it was refused, it has none, and the `note` says why."""

    method: str
    note: str
    refused: bool = False
    metrics: dict[str, float] | None = None
    quantiles: Sequence[float] = ()
    """Of the sojourn time. NaN if the method cannot vouch for them, and the `note` says why."""
    error: float = math.nan
    pmf: Sequence[float] = ()
    pmf_error: Sequence[float] = ()


def answers(
    systems: Iterable[System],
    method: str,
    quantiles: Sequence[float],
    states: States | None = None,
    **options: Any,
) -> Iterator[Answer]:
    """An answer for each system, in their order. `options` are those of `solve`.

    `states` gives the states (q1, q2) of a two-server system whose probabilities are wanted.
    """
    for system in systems:
        try:
            solution = solve(system, method, **options)
        except MethodLimitError as refusal:
            yield Answer(method, str(refusal), refused=True)
            continue
        notes, times = [solution.note], [math.nan] * len(quantiles)
        with warnings.catch_warnings(action="error", category=AccuracyWarning):
            try:
                times = [float(t) for t in solution.sojourn_quantile(list(quantiles))]
            except (AccuracyWarning, MethodLimitError) as refusal:
                notes.append(f"no percentiles: {refusal}")
        probed = []
        if states and system.servers == 2:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                probed = [f(*states(system)).tolist() for f in (solution.pmf, solution.pmf_error)]
        metrics = {name: float(value) for name, value in solution.metrics().items()}
        note = "; ".join(filter(None, notes))
        yield Answer(solution.method, note, False, metrics, times, float(solution.error), *probed)
