"""Sums over a table of probabilities.

Each is linear in the probabilities, with weights that are not negative. The same sum of the bounds
on their errors therefore bounds its own error.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammaincc

from sed.ctmc.stationary import SMALLEST, Table
from sed.model import Model
from sed.solution import Counts, Floats


def metrics(model: Model, table: Table) -> dict[str, float]:
    values = {name: float(weight @ table.p) for name, weight in _weights(model, table).items()}
    return {name: value**0.5 if "std" in name else value for name, value in values.items()}


def metrics_error(model: Model, table: Table, doubt: Floats) -> float:
    """The largest relative error of a metric, if each probability is off by at most `doubt`."""
    weights = np.array(list(_weights(model, table).values()))
    return float(relative(weights @ doubt, weights @ table.p).max())


def _weights(model: Model, table: Table) -> dict[str, Floats]:
    """What each metric averages. A standard deviation is still squared here."""
    q1, q2 = table.q1.astype(float), table.q2.astype(float)
    return {
        "mean_q1": q1,
        "mean_q2": q2,
        "std_q1": (q1 - q1 @ table.p) ** 2,
        "std_q2": (q2 - q2 @ table.p) ** 2,
        "p_empty": (q1 + q2 == 0).astype(float),
        "share_to_1": model.chance_to_1(table.q1, table.q2),
        "mean_sojourn": (q1 + q2) / float(model.arrival_rate),
    }


def relative(doubt: Floats, value: Floats) -> Floats:
    """The error relative to a truth that may be as low as `value` - `doubt`; 1 for a value of 0."""
    least = value - doubt
    error = np.divide(doubt, least, out=np.full_like(value, np.inf), where=least > SMALLEST)
    return np.where(value == 0, 1.0, error)


def lengths(table: Table, queue: int | None) -> Counts:
    """The length of a queue in each state, or with None the total."""
    return {1: table.q1, 2: table.q2, None: table.q1 + table.q2}[queue]


def joining(model: Model, table: Table, queue: int) -> Floats:
    """The chance in each state that an arrival joins the queue."""
    return (model.chance_to_1 if queue == 1 else model.chance_to_2)(table.q1, table.q2)


def equal_to(k: Counts, length: Counts, p: Floats) -> Floats:
    return _looked_up(np.bincount(length, p), k)


def more_than(k: Counts, length: Counts, p: Floats) -> Floats:
    # Adding from the far end keeps the relative accuracy of a tiny tail.
    return _looked_up(np.cumsum(np.bincount(length, p)[::-1])[::-1], k + 1)


def _looked_up(values: NDArray[Any], k: Counts) -> Floats:
    return np.append(values, 0.0)[np.minimum(k, len(values))]


class Delay:
    """An arrival's delay: a mixture of Erlang times, one for each queue and length it may join."""

    def __init__(self, model: Model, table: Table, p: Floats, with_service: bool) -> None:
        shares = [np.bincount(lengths(table, i), p * joining(model, table, i)) for i in (1, 2)]
        stages = np.concatenate([np.arange(len(share)) + with_service for share in shares])
        rates = np.repeat(np.array(model.service_rates, float), [len(share) for share in shares])
        share, delayed = np.concatenate(shares), stages > 0
        self._undelayed = float(share[~delayed].sum())
        self._share, self._stages, self._rates = share[delayed], stages[delayed], rates[delayed]

    def sf(self, t: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.array([self._share @ gammaincc(self._stages, self._rates * one) for one in t])

    def quantile(self, p: Fraction) -> float:
        from scipy.optimize import brentq

        head, tail = float(p), float(1 - p)

        def excess(log_t: float) -> float:
            # Work on the side where the chance is small, since 1 minus it would lose its digits.
            t = np.exp(log_t)
            if head > 0.5:
                return float(tail - self.sf(np.array([t]))[0])
            return float(
                self._undelayed + self._share @ gammainc(self._stages, self._rates * t) - head
            )

        longest = np.log(np.max((2 * self._stages + 2000) / self._rates))
        shortest = np.log(np.finfo(float).tiny)
        if excess(shortest) >= 0:
            return 0.0
        return float(np.exp(brentq(excess, shortest, longest, xtol=1e-15, maxiter=500)))
