"""The linear system of a horizontal step. The symbols are those of `rates`.

All terms of one step share t, so together they are t**(q1+q2) * g(e). Here g is U, the sum of
the upper terms, for e < 0; D, the sum of the lower terms, for e > 0; and h on the line. Only
the states with -b <= e <= a have a neighbour across the line or at a tie. Subtracting from
their balance equations what U or D satisfies anyway leaves a + b + 1 short equations:

    -b < e < 0   lam/t * g(e+a) + t*a * (D(e+b) - U(e+b)) = 0
    0 < e < a    lam/t * g(e-b) + t*b * (U(e-a) - D(e-a)) = 0
    e = 0        lam/t * (U(-b) + D(a)) + t * (a*D(b) + b*U(-a)) = (lam + a + b) * h
    ties split   q*a * (h - U(0)) = (1-q)*b * (h - D(0))
    ties sum     lam/t * g(a-b) + t * (a*(h - U(0)) + b*(h - D(0))) = 0

The last two combine e = -b and e = a so that the large lam/t stands in one of them only.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sed.series.arithmetic import Array, rough
from sed.series.rates import Rates

UPPER, LOWER, LINE = range(3)
_ARRIVAL, _SERVICE = range(2)

# Whether it goes with lam/t or with t; the part of g; the argument e; the weight.
_Summand = tuple[int, int, int, Any]


class HorizontalSystem:
    """Gives the a + b coefficients k, followed by h, for a whole level of the tree at once."""

    def __init__(self, rates: Rates) -> None:
        self._rates = rates
        shape = (3, 2, rates.a + rates.b + 1)
        self._distances = np.zeros(shape, int)
        self._weights = np.zeros(shape, rates.arithmetic.dtype)
        for row, equation in enumerate(_equations(rates)):
            for kind, part, e, weight in equation:
                self._distances[part, kind, row] = -e if part == UPPER else e
                self._weights[part, kind, row] = weight
        self._parts = np.append(rates.side, LINE)

    def initial(self, log_t: Array, log_w: Array) -> Array:
        """At t = rho one equation follows from the rest. It gives way to a choice of scale."""
        matrices = self._matrices(log_t, log_w)
        matrices[:, -1] *= 0
        matrices[:, -1, self._rates.b] += 1
        vectors = matrices[:, -1] * 0
        vectors[:, -1] += 1
        return self._solve(matrices, vectors)

    def compensate(
        self, log_t: Array, log_w: Array, partner_side: Array, partner_log_w: Array
    ) -> Array:
        """The coefficients that cancel the error of a partner whose own coefficient is 1."""
        error = self._columns(log_t, partner_log_w, partner_side[:, None])[:, 0]
        return self._solve(self._matrices(log_t, log_w), -error)

    def _matrices(self, log_t: Array, log_w: Array) -> Array:
        rates = self._rates
        columns = self._columns(log_t, np.concatenate([log_w, log_t * 0], axis=1), self._parts)
        columns[:, -1, 0] -= rates.lam + rates.a + rates.b
        return columns.transpose(0, 2, 1)

    def _columns(self, log_t: Array, log_w: Array, parts: Array) -> Array:
        """What each term adds to each equation, by node, term and equation."""
        exp = self._rates.arithmetic.exp
        values = exp(log_w[..., None, None] * self._distances[parts]) * self._weights[parts]
        t = exp(log_t)[..., None]
        columns: Array = values[:, :, _ARRIVAL] / t * self._rates.lam + values[:, :, _SERVICE] * t
        return columns

    def _solve(self, matrices: Array, vectors: Array) -> Array:
        # The rows differ by powers of t, which would mislead the pivoting.
        scale = 1 / abs(rough(matrices)).max(axis=2)
        return self._rates.arithmetic.solve(matrices * scale[..., None], vectors * scale)


def _equations(rates: Rates) -> Iterator[list[_Summand]]:
    a, b, q, not_q = rates.a, rates.b, rates.q, rates.not_q

    def arrival(e: int) -> _Summand:
        return _ARRIVAL, UPPER if e < 0 else LOWER if e > 0 else LINE, e, 1

    def service(e: int, upper: Any, lower: Any, line: Any = 0) -> list[_Summand]:
        return [(_SERVICE, UPPER, e, upper), (_SERVICE, LOWER, e, lower), (_SERVICE, LINE, 0, line)]

    yield [arrival(-b), arrival(a), (_SERVICE, UPPER, -a, b), (_SERVICE, LOWER, b, a)]
    for e in range(1 - b, 0):
        yield [arrival(e + a), *service(e + b, -a, a)]
    for e in range(1, a):
        yield [arrival(e - b), *service(e - a, b, -b)]
    yield service(0, -q * a, not_q * b, q * a - not_q * b)
    yield [arrival(a - b), *service(0, -a, -b, a + b)]
