"""What every exact method returns: the stationary distribution and the questions one asks of it.

This class checks and broadcasts the arguments. Each method does all its own sums, in the
private hooks, which take and return flat arrays.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sed.errors import ParameterError
from sed.model import Model
from sed.model.checks import numbers
from sed.rational import as_given

Counts = NDArray[np.int64]
Floats = NDArray[np.float64]

_LARGEST_COUNT = 10**12
_SMALLEST_TAIL = Fraction(1, 10**200)


class Solution(ABC):
    """The stationary behaviour of a model.

    Functions broadcast as in scipy.stats: a number gives a number, an array an array, and a
    length that is negative or not whole has probability 0. Queues are numbered 1 and 2.

    `sed.solve` makes one. `error` is the estimated relative error of `metrics()`, `method` says how
    the `model` was solved, and `note` anything to know about that.

    >>> import sed
    >>> solution = sed.solve(sed.Model(s=3, rho=0.9, q=0.4))
    >>> print(f"{solution.sojourn_quantile(0.99):.6f} {solution.total_sf(1000):.4g}")
    12.340472 1.782e-46
    """

    model: Model
    method: str
    """The method that solved the model: "series" or "ctmc"."""
    note: str = ""
    """Why this method was taken, where that needs saying."""

    @property
    @abstractmethod
    def error(self) -> float:
        """The estimated relative error of the metrics."""

    @abstractmethod
    def metrics(self) -> dict[str, Any]:
        """The summary figures, by name."""

    @abstractmethod
    def covariance(self) -> Any:
        """The covariance of the two queue lengths."""

    @abstractmethod
    def utilisation(self) -> tuple[Any, Any]:
        """The share of the time that each server is busy."""

    @abstractmethod
    def p_wait(self) -> Any:
        """The chance that an arrival finds its chosen server busy."""

    def pmf(self, q1: ArrayLike, q2: ArrayLike) -> Any:
        """The probability of the state (q1, q2)."""
        return _on_lattice(self._pmf, 0.0, q1=q1, q2=q2)

    def logpmf(self, q1: ArrayLike, q2: ArrayLike) -> Any:
        """The natural logarithm of `pmf`."""
        return _on_lattice(self._logpmf, -np.inf, q1=q1, q2=q2)

    def pmf_error(self, q1: ArrayLike, q2: ArrayLike) -> Any:
        """The estimated relative error of `pmf`, state by state."""
        return _on_lattice(self._pmf_error, 0.0, q1=q1, q2=q2)

    def marginal_pmf(self, queue: int, k: ArrayLike) -> Any:
        """The chance that the queue holds k customers."""
        _check_queue(queue)
        return _on_lattice(lambda n: self._marginal_pmf(queue, n), 0.0, k=k)

    def marginal_sf(self, queue: int, k: ArrayLike) -> Any:
        """The chance that the queue holds more than k customers."""
        _check_queue(queue)
        return _on_lattice(lambda n: self._marginal_sf(queue, n), 1.0, k=_floor(k))

    def total_pmf(self, k: ArrayLike) -> Any:
        """P(q1 + q2 = k)."""
        return _on_lattice(self._total_pmf, 0.0, k=k)

    def total_sf(self, k: ArrayLike) -> Any:
        """P(q1 + q2 > k)."""
        return _on_lattice(self._total_sf, 1.0, k=_floor(k))

    def arrival_rate_given(self, queue: int, k: ArrayLike) -> Any:
        """The rate at which customers join the queue while it holds k."""
        _check_queue(queue)
        return _on_lattice(lambda n: self._arrival_rate_given(queue, n), np.nan, k=k)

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

    @abstractmethod
    def _pmf(self, q1: Counts, q2: Counts) -> NDArray[Any]: ...

    @abstractmethod
    def _logpmf(self, q1: Counts, q2: Counts) -> NDArray[Any]: ...

    @abstractmethod
    def _pmf_error(self, q1: Counts, q2: Counts) -> NDArray[Any]: ...

    @abstractmethod
    def _marginal_pmf(self, queue: int, k: Counts) -> NDArray[Any]: ...

    @abstractmethod
    def _marginal_sf(self, queue: int, k: Counts) -> NDArray[Any]: ...

    @abstractmethod
    def _total_pmf(self, k: Counts) -> NDArray[Any]: ...

    @abstractmethod
    def _total_sf(self, k: Counts) -> NDArray[Any]: ...

    @abstractmethod
    def _arrival_rate_given(self, queue: int, k: Counts) -> NDArray[Any]: ...

    @abstractmethod
    def _delay_sf(self, t: list[Fraction], with_service: bool) -> NDArray[Any]:
        """P(delay > t) for finite t >= 0, in the model's unit of time."""

    @abstractmethod
    def _delay_quantile(self, p: Fraction, with_service: bool) -> Any:
        """The least t with P(delay <= t) >= p, for 0 < p < 1."""

    def _survival(self, t: ArrayLike, with_service: bool) -> Any:
        times = numbers(t, "t")
        inside = (times >= 0) & (times < np.inf)
        values = self._delay_sf(_unrounded(t, inside), with_service)
        return _filled(values, inside, np.where(times < 0, 1.0, 0.0))

    def _quantiles(self, p: ArrayLike, with_service: bool) -> Any:
        levels = numbers(p, "p")
        if (outside := (levels < 0) | (levels > 1)).any():
            raise ParameterError(
                f"p = {levels[outside][0]:g} is not a chance: allowed is 0 <= p <= 1 "
                "(the 99th percentile is p = 0.99)"
            )
        values = [self._quantile(level, with_service) for level in _unrounded(p, levels > 0)]
        return _filled(np.array(values), levels > 0, 0.0)

    def _quantile(self, p: Fraction, with_service: bool) -> Any:
        if p == 1:
            return np.inf
        if 1 - p < _SMALLEST_TAIL:
            raise ParameterError("p is next to 1: allowed is 0 <= p <= 1 - 1e-200, or exactly 1")
        return self._delay_quantile(p, with_service)


def _check_queue(queue: int) -> None:
    if queue not in (1, 2):
        raise ParameterError(f"queue = {queue!r} does not exist: choose 1 or 2")


def _unrounded(values: ArrayLike, where: NDArray[np.bool_]) -> list[Fraction]:
    """Some of the finite `numbers`, with all the digits that they came with."""
    return [as_given(value) for value in np.asarray(values, dtype=object)[where]]


def _floor(k: ArrayLike) -> Floats:
    return np.floor(numbers(k, "k"))


def _on_lattice(function: Callable[..., NDArray[Any]], elsewhere: float, **named: ArrayLike) -> Any:
    """Apply `function` where all the arguments are whole and not negative."""
    counts = np.broadcast_arrays(*(numbers(values, name) for name, values in named.items()))
    for name, count in zip(named, counts, strict=True):
        if (count > _LARGEST_COUNT).any():
            raise ParameterError(
                f"{name} = {count.max():g} is too large: allowed is {name} <= {_LARGEST_COUNT:g}"
            )
    inside = np.all([(count >= 0) & (count == np.floor(count)) for count in counts], axis=0)
    if not inside.any():
        return np.full(inside.shape, elsewhere)[()]
    values = function(*(count[inside].astype(np.int64) for count in counts))
    return _filled(values, inside, elsewhere)


def _filled(values: NDArray[Any], inside: NDArray[np.bool_], elsewhere: ArrayLike) -> Any:
    result = np.full(np.shape(inside), elsewhere, dtype=values.dtype)
    result[inside] = values
    return result[()]
