"""What every exact method returns: the stationary distribution and the questions one asks of it.

This class checks and broadcasts the arguments. Each method does all its own sums, in the
private hooks, which take and return flat arrays.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Array, Counts, Mask
from sed.errors import MethodLimitError, ParameterError
from sed.model import System
from sed.model.checks import numbers
from sed.questions import filled, floor, lattice, levels, notebook_table, queue_number, state
from sed.rational import as_given, exact

MOST_ROWS = 10**7
"""The most states that `distribution` goes through."""

_LARGEST_COUNT = 10**12
_LARGEST_LEVEL = 1 - Fraction(1, 10**200)


class Solution(ABC):
    """The stationary behaviour of a system. `sed.solve` makes one.

    Functions broadcast as in scipy.stats: a number gives a number, an array an array, and a length
    that is negative or not whole has probability 0. Queues are numbered from 1. Delays are those of
    the customers who are served, from their arrival.

    Attributes
    ----------
    model : Model or System
        What was solved.
    method : {"series", "ctmc"}
        How it was solved.
    error : float
        The estimated relative error of `metrics()`.
    note : str
        Anything to know about the answer, such as why the chain was taken.

    Examples
    --------
    >>> import sed
    >>> solution = sed.solve(sed.Model(s=3, rho=0.9, q=0.4))
    >>> print(f"{solution.sojourn_quantile(0.99):.6f} {solution.total_sf(1000):.4g}")
    12.340472 1.782e-46
    """

    model: System
    method: str
    note: str = ""
    _size: tuple[int, ...] = ()

    @property
    @abstractmethod
    def error(self) -> float:
        """The estimated relative error of the metrics."""

    @abstractmethod
    def metrics(self) -> dict[str, Any]:
        """The summary figures, by name."""

    def covariance(self, queue: int = 1, other: int = 2) -> Any:
        """The covariance of two queue lengths, by default of the first two."""
        queue, other = (queue_number(one, self.model.servers) for one in (queue, other))
        if queue == other:
            return self.metrics()[f"std_q{queue}"] ** 2
        return self._covariance(queue, other)

    @abstractmethod
    def utilisation(self) -> tuple[Any, ...]:
        """The share of the time that each worker of each server is busy."""

    @abstractmethod
    def p_wait(self) -> Any:
        """The chance of finding no worker free, for a customer who is served."""

    def pmf(self, *lengths: ArrayLike, **named: ArrayLike) -> Any:
        """The probability of a state: give a length for each queue, in order or as q1=, q2=, ..."""
        return _on_lattice(self._pmf, 0.0, **state(self.model.servers, lengths, named))

    def logpmf(self, *lengths: ArrayLike, **named: ArrayLike) -> Any:
        """The natural logarithm of `pmf`."""
        return _on_lattice(self._logpmf, -np.inf, **state(self.model.servers, lengths, named))

    def pmf_error(self, *lengths: ArrayLike, **named: ArrayLike) -> Any:
        """The estimated relative error of `pmf`, state by state."""
        return _on_lattice(self._pmf_error, 0.0, **state(self.model.servers, lengths, named))

    def distribution(self, mass: float = 1 - 1e-12) -> dict[str, Array]:
        """The likeliest states that together hold `mass`, as columns for a DataFrame.

        The columns are "q1", "q2", ... and "p", in order of q1, then of q2, and so on. `pmf_error`
        gives the error of each p. More than ten million states are refused.

        >>> import sed
        >>> found = sed.solve(sed.Model(s=3, rho=0.3)).distribution(mass=0.9)
        >>> found["q1"].tolist(), found["q2"].tolist(), found["p"].round(3).tolist()
        ([0, 0, 0], [0, 1, 2], [0.602, 0.234, 0.081])
        """
        allowed = "0 < mass <= 1 - 1e-15"
        if not 0 < exact(mass, "mass", allowed) <= 1 - Fraction(1, 10**15):
            raise ParameterError(
                f"mass = {mass} is not a share that finitely many states hold: allowed is {allowed}"
            )
        spare = float(1 - exact(mass, "mass", allowed))
        lengths, p, missing = self._likely_states(spare)
        # Add up the rarest, since a sum next to 1 has too few digits to tell what it lacks. A
        # little more than `mass` is kept, so that the sum shows it despite its own rounding.
        order = np.argsort(p)
        room = spare - missing - min(spare / 2, 1e-14 + float(self.error))
        kept = order[np.searchsorted(np.cumsum(p[order][:-1].astype(float)), room) :]
        kept = kept[np.lexsort(lengths[::-1, kept])]
        return {f"q{k}": row[kept] for k, row in enumerate(lengths, 1)} | {"p": p[kept]}

    def marginal_pmf(self, queue: int, k: ArrayLike) -> Any:
        """The chance that the queue holds k customers."""
        return self._of_queue(self._marginal_pmf, queue, k, 0.0)

    def marginal_sf(self, queue: int, k: ArrayLike) -> Any:
        """The chance that the queue holds more than k customers."""
        return self._of_queue(self._marginal_sf, queue, floor(k), 1.0)

    def total_pmf(self, k: ArrayLike) -> Any:
        """The chance that all the queues together hold k customers, with the backlog."""
        return _on_lattice(self._total_pmf, 0.0, k=k)

    def total_sf(self, k: ArrayLike) -> Any:
        """The chance that all the queues together hold more than k customers, with the backlog."""
        return _on_lattice(self._total_sf, 1.0, k=floor(k))

    def arrival_rate_given(self, queue: int, k: ArrayLike) -> Any:
        """The rate at which customers join the queue while it holds k."""
        return self._of_queue(self._arrival_rate_given, queue, k, np.nan)

    def sojourn_sf(self, t: ArrayLike) -> Any:
        """The chance that waiting plus service takes longer than t."""
        return self._survival(t, with_service=True)

    def waiting_sf(self, t: ArrayLike) -> Any:
        """The chance of waiting longer than t before service starts."""
        return self._survival(t, with_service=False)

    def sojourn_quantile(self, p: ArrayLike) -> Any:
        """The time within which a share p of the customers has left."""
        return self._quantiles(p, with_service=True)

    def waiting_quantile(self, p: ArrayLike) -> Any:
        """The time within which a share p has started service; 0 if so many never wait."""
        return self._quantiles(p, with_service=False)

    def __repr__(self) -> str:
        return f"<Solution of {self.model} by {self.method}, error {float(self.error):.0e}>"

    def _repr_html_(self) -> str:
        """The metrics as a table, for a notebook."""
        caption = "; ".join(filter(None, [repr(self)[1:-1], self.note]))
        shown = {name: f"{float(value):.10g}" for name, value in self.metrics().items()}
        return notebook_table(caption, "value", shown)

    @abstractmethod
    def _covariance(self, queue: int, other: int) -> Any:
        """Of two different queues."""

    # These three take an array of lengths for each queue, as many as the method has queues.
    @abstractmethod
    def _pmf(self, *lengths: Any, **_: Any) -> Array: ...

    @abstractmethod
    def _logpmf(self, *lengths: Any, **_: Any) -> Array: ...

    @abstractmethod
    def _pmf_error(self, *lengths: Any, **_: Any) -> Array: ...

    @abstractmethod
    def _marginal_pmf(self, queue: int, k: Counts) -> Array: ...

    @abstractmethod
    def _marginal_sf(self, queue: int, k: Counts) -> Array: ...

    @abstractmethod
    def _total_pmf(self, k: Counts) -> Array: ...

    @abstractmethod
    def _total_sf(self, k: Counts) -> Array: ...

    @abstractmethod
    def _arrival_rate_given(self, queue: int, k: Counts) -> Array: ...

    @abstractmethod
    def _delay_sf(self, t: list[Fraction], with_service: bool) -> Array:
        """P(delay > t) for finite t >= 0, in the model's unit of time."""

    @abstractmethod
    def _delay_quantile(self, p: Fraction, with_service: bool) -> Any:
        """The least t with P(delay <= t) >= p, for 0 < p < 1."""

    def _likely_states(self, spare: float) -> tuple[Counts, Array, float]:
        """States that miss well under `spare`: their lengths, their `pmf`, and the mass missed.

        This is for two queues. It widens a band around the line that the rule steers to.
        """
        longest = 1
        while (beyond := float(self.total_sf(longest))) > spare / 8:
            longest += 1 + longest // 4
            check_rows(longest, spare)
        totals = np.arange(longest + 1)[:, np.newaxis]
        share = float(self.model.proportions[0] / sum(self.model.proportions))
        line = (totals * share).astype(np.int64)
        lengths, p, reach = [], [], 0
        while True:
            wider = reach + 2 + reach // 2
            check_rows(int(np.minimum(totals + 1, 2 * wider).sum()), spare)
            q1 = line + np.r_[-wider:-reach, reach:wider]
            lengths.append(np.array([q1, totals - q1])[:, (q1 >= 0) & (q1 <= totals)])
            p.append(self.pmf(*lengths[-1]))
            reach, added = wider, float(p[-1].sum())
            lacking = 1 - sum(float(part.sum()) for part in p) - beyond
            if added < spare / 8 and lacking < spare / 8 + 1e-14 + float(self.error):
                return np.concatenate(lengths, axis=1), np.concatenate(p), beyond + added

    def _of_queue(
        self, function: Callable[[int, Counts], Array], queue: int, k: ArrayLike, elsewhere: float
    ) -> Any:
        return _on_lattice(
            partial(function, queue_number(queue, self.model.servers)), elsewhere, k=k
        )

    def _survival(self, t: ArrayLike, with_service: bool) -> Any:
        times = numbers(t, "t")
        inside = (times >= 0) & (times < np.inf)
        values = self._delay_sf(_unrounded(t, inside), with_service)
        return filled(values, inside, np.where(times < 0, 1.0, 0.0))[()]

    def _quantiles(self, p: ArrayLike, with_service: bool) -> Any:
        inside = levels(p, with_ends=True) > 0
        values = [self._quantile(level, with_service) for level in _unrounded(p, inside)]
        return filled(np.array(values), inside, 0.0)[()]

    def _quantile(self, p: Fraction, with_service: bool) -> Any:
        if p == 1:
            return np.inf
        if p > _LARGEST_LEVEL:
            raise ParameterError("p is next to 1: allowed is 0 <= p <= 1 - 1e-200, or exactly 1")
        return self._delay_quantile(p, with_service)


def check_rows(rows: float, spare: float) -> None:
    if rows > MOST_ROWS:
        raise MethodLimitError(
            f"the distribution with all but {spare:g} of the mass takes more than {MOST_ROWS:,} "
            "states: ask for a smaller mass, or for marginal_pmf and total_pmf"
        )


def _unrounded(values: ArrayLike, where: Mask) -> list[Fraction]:
    """Some of the finite `numbers`, with all the digits that they came with."""
    return [as_given(value) for value in np.asarray(values, dtype=object)[where]]


def _on_lattice(function: Callable[..., Array], elsewhere: float, **named: ArrayLike) -> Any:
    """Apply `function` where all the arguments are whole and not negative."""
    counts, inside = lattice(named)
    if counts.max(initial=0) > _LARGEST_COUNT:
        name = list(named)[int(counts.argmax()) // counts[0].size]
        raise ParameterError(
            f"{name} = {counts.max():g} is too large: allowed is {name} <= {_LARGEST_COUNT:g}"
        )
    values = (
        function(*counts[:, inside].astype(np.int64, order="C")) if inside.any() else np.empty(0)
    )
    return filled(values, inside, elsewhere)[()]
