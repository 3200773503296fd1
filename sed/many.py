"""Many systems at once."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, islice, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Array, Counts
from sed.errors import AccuracyWarning, ImbalanceError, MethodLimitError, ParameterError
from sed.methods import read_options, solve
from sed.model import System
from sed.model.metrics import metric_names, metrics_of
from sed.model.system import as_system
from sed.progress import progress
from sed.questions import levels
from sed.rational import as_given
from sed.solution import Solution

if TYPE_CHECKING:
    from sed.series.batch import Batch
    from sed.series.shape import Shape

States = Callable[[System], tuple[Counts, Counts]]

_WINDOW = 20_000  # systems that are sorted into batches at a time


class Answer(NamedTuple):
    """The numbers of one system. If it was refused, it has none, and the `note` says why."""

    method: str
    note: str
    metrics: dict[str, float] | None = None
    quantiles: Sequence[float] = ()
    """Of the sojourn time. NaN if the method cannot vouch for them, and the `note` says why."""
    error: float = math.nan
    pmf: Sequence[float] = ()
    pmf_error: Sequence[float] = ()
    size: tuple[int, ...] = ()
    """Of the series: its box, levels and terms."""
    last_share: float = math.nan
    """Of the arrivals, at the last server. The metrics of one or two servers leave it out."""
    faulty: bool = False
    """Whether it was refused for failing its own check."""

    @classmethod
    def of_refusal(cls, method: str, refusal: MethodLimitError) -> "Answer":
        return cls(method, str(refusal), faulty=isinstance(refusal, ImbalanceError))


def solve_many(
    systems: Iterable[System], method: str = "auto", quantiles: ArrayLike = (0.95, 0.99)
) -> dict[str, Array]:
    """Solve many systems exactly. By the series, that is much faster than a loop over `solve`.

    A terminal shows the progress.

    Parameters
    ----------
    systems : iterable of Model or System
        Any mix of them.
    method : {"auto", "series", "ctmc"}
        As in `solve`.
    quantiles : array_like
        Of the sojourn time. 0.99 gives the column "sojourn_p99".

    Returns
    -------
    dict of arrays
        An entry for each system, ready for `pandas.DataFrame`: the metrics, the quantiles, the
        relative "error" of the metrics, the "method" and a "note". A number that is refused is NaN,
        and the note says why. So is a metric that the system lacks.

    Raises
    ------
    ParameterError
        If an argument is not allowed. The message gives the range.

    Examples
    --------
    >>> import sed
    >>> found = sed.solve_many([sed.Model(s=3, rho=rho) for rho in (0.5, 0.9)])
    >>> found["sojourn_p99"].round(3), found["method"].tolist()
    (array([ 3.199, 12.333]), ['series', 'series'])
    """
    read_options(method)
    given, asked = _systems(systems), _levels(quantiles)
    counts = sorted({system.servers for system in given} or {2}, reverse=True)
    metrics = dict.fromkeys(name for count in counts for name in metric_names(count))
    metrics |= dict.fromkeys(name for one in given if not one._is_plain for name in metrics_of(one))
    table = np.full((len(metrics) + len(asked) + 1, len(given)), math.nan)
    methods, notes = np.empty((2, len(given)), object)
    with progress(f"{len(given):,} cases") as tell:
        for n, answer in enumerate(answers(given, method, list(asked.values()))):
            methods[n], notes[n] = answer.method, answer.note
            if answer.metrics:
                own = {f"share_to_{given[n].servers}": answer.last_share} | answer.metrics
                values = [own.get(name, math.nan) for name in metrics]
                table[:, n] = *values, *answer.quantiles, answer.error
            tell(n + 1, len(given))
    columns = dict(zip([*metrics, *asked, "error"], table, strict=True))
    return columns | {"method": methods, "note": notes}


def _systems(systems: Iterable[System]) -> list[System]:
    if isinstance(systems, str) or not isinstance(systems, Iterable):
        raise ParameterError(
            f"systems = {systems!r:.60} is not a list: give a list of sed.Model or sed.System, "
            "or use sed.solve for one"
        )
    given = list(systems)
    for n, system in enumerate(given):
        if not isinstance(system, System):
            raise ParameterError(
                f"systems[{n}] = {system!r:.60} is not a system: give a "
                "sed.Model(s=..., rho=...) or a sed.System"
            )
    return given


def _levels(quantiles: ArrayLike) -> dict[str, float]:
    """The quantiles, by the names of their columns."""
    shares = levels(quantiles, "quantiles").ravel().tolist()
    return {f"sojourn_p{(Decimal(repr(p)) * 100).normalize():f}": p for p in shares}


def answers(
    systems: Iterable[System],
    method: str,
    quantiles: Sequence[float],
    states: States | None = None,
    window: int = _WINDOW,
    **options: Any,
) -> Iterator[Answer]:
    """An answer for each system, in their order. `options` are those of `solve`.

    `states` gives the states (q1, q2) of a two-server system whose probabilities are wanted.
    A system's numbers are those of `solve`, whatever else is in the list, and an error is raised
    at the system that causes it. The first `window` systems are solved together, then ever more.
    """
    _, wants_chain, tolerance, digits, depth = read_options(method, **options)
    remaining = iter(systems)
    while some := [as_system(system) for system in islice(remaining, window)]:
        found: Iterable[Answer | None] = [None] * len(some)
        if not wants_chain and digits is None:
            found = _by_series(some, quantiles, states, tolerance, depth)
        for system, answer in zip(some, found, strict=True):
            yield answer or _alone(system, method, quantiles, states, options)
        window = min(16 * window, _WINDOW)


def _by_series(
    systems: list[System],
    quantiles: Sequence[float],
    states: States | None,
    tolerance: float | None,
    depth: int | None,
) -> Iterator[Answer | None]:
    """The series' answers in order, each batch solved when its first is due. None is a refusal."""
    from sed import series

    levels = [as_given(p) for p in quantiles]
    found: dict[int, Answer] = {}

    def solve_batch(shape: "Shape", places: list[int]) -> None:
        try:
            for cases, batch in series.batches(
                shape, [systems[n] for n in places], tolerance, depth
            ):
                if (good := series.accurate(batch, tolerance, depth)).all():
                    own = [places[case] for case in cases.tolist()]
                    wanted = [states(systems[n]) for n in own] if states else None
                    found.update(zip(own, _of_batch(batch, levels, wanted), strict=True))
                elif good.any():
                    solve_batch(shape, [places[case] for case in cases[good].tolist()])
        except Exception:
            # Find the cases to blame, so that the others keep their speed. Alone, they fail again.
            if len(places := [n for n in places if n not in found]) > 1:
                solve_batch(shape, places[: len(places) // 2])
                solve_batch(shape, places[len(places) // 2 :])

    groups = series.groups(systems) if all(0 < p < 1 for p in levels) else {}
    for n in range(len(systems)):
        if n in groups:
            solve_batch(*groups[n])
        yield found.pop(n, None)


def _of_batch(
    batch: "Batch", levels: list[Fraction], states: list[tuple[Counts, Counts]] | None
) -> Iterator[Answer]:
    metrics = batch.metrics()
    rows = np.transpose(list(metrics.values())).tolist()
    last_shares = batch.shares[1].tolist()
    times = batch.quantiles(levels, with_service=True).tolist()
    probed: list[tuple[Sequence[float], Sequence[float]]] = [((), ())] * len(rows)
    if states:
        counts = [len(q1) for q1, _ in states]
        q1, q2 = map(np.concatenate, zip(*states, strict=True))
        logs, errors = batch.states(np.arange(len(rows)).repeat(counts), q1, q2, judged=True)
        pmf, pmf_error = np.exp(logs).tolist(), errors.tolist()
        ends = pairwise(accumulate(counts, initial=0))
        probed = [(pmf[start:end], pmf_error[start:end]) for start, end in ends]
    for n, (note, error) in enumerate(zip(batch.notes(), batch.error.tolist(), strict=True)):
        values = dict(zip(metrics, rows[n], strict=True))
        yield Answer(
            "series", note, values, times[n], error, *probed[n], batch.size, last_shares[n]
        )


def _alone(
    system: System,
    method: str,
    quantiles: Sequence[float],
    states: States | None,
    options: dict[str, Any],
) -> Answer:
    try:
        return answer_of(solve(system, method, **options), quantiles, states)
    except MethodLimitError as refusal:
        return Answer.of_refusal(method, refusal)


def answer_of(solution: Solution, quantiles: Sequence[float], states: States | None) -> Answer:
    notes, times = [solution.note], [math.nan] * len(quantiles)
    for n, p in enumerate(quantiles):
        with if_vouched_for(lambda doubt: notes.append(f"no percentile: {doubt}")):
            times[n] = float(solution.sojourn_quantile(p))
    pmf = errors = []
    if states and solution.model.servers == 2:
        wanted = states(solution.model)
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # errors go along
            pmf = solution.pmf(*wanted).astype(float).tolist()
        errors = solution.pmf_error(*wanted).astype(float).tolist()
    metrics = {name: float(value) for name, value in solution.metrics().items()}
    note, error = "; ".join(filter(None, dict.fromkeys(notes))), float(solution.error)
    system = solution.model
    last = float(solution.utilisation()[-1]) * float(
        system._servers[-1].capacity / system.arrival_rate
    )
    return Answer(solution.method, note, metrics, times, error, pmf, errors, solution._size, last)


@contextmanager
def if_vouched_for(otherwise: Callable[[Exception], object] = str) -> Iterator[None]:
    """Leave the block at the first number that a method cannot vouch for, and tell `otherwise`."""
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        try:
            yield
        except ImbalanceError:
            raise
        except (MethodLimitError, AccuracyWarning) as doubt:
            otherwise(doubt)
