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
from functools import lru_cache
from typing import Any

import numpy as np

from sed.series.arithmetic import Arithmetic, Array, rough
from sed.series.rates import Rates

_UPPER, _LOWER, _LINE = range(3)
_ARRIVAL, _SERVICE = range(2)

# Whether it goes with lam/t or with t; the part of g; the argument e; the weight.
_Summand = tuple[int, int, int, Any]


def initial_coefficients(rates: Rates, log_t: Array, log_w: Array) -> Array:
    """The a + b coefficients k, followed by h, for t = rho.

    At this t one equation follows from the rest, and gives way to a choice of scale.
    """
    matrices = _matrices(rates, log_t, log_w)
    vectors = np.zeros(matrices.shape[:2], int)
    matrices[:, -1] = 0
    matrices[:, -1, rates.b] = vectors[:, -1] = 1
    return _solve(rates.arithmetic, matrices, vectors)


def compensating_coefficients(
    rates: Rates, log_t: Array, log_w: Array, partner_side: Array, partner_log_w: Array
) -> Array:
    """The same for a whole level: what cancels the error of partners with coefficient 1."""
    error = _columns(rates, log_t, partner_log_w, partner_side[:, None])[:, 0]
    return _solve(rates.arithmetic, _matrices(rates, log_t, log_w), -error)


def _matrices(rates: Rates, log_t: Array, log_w: Array) -> Array:
    unknowns = np.concatenate([log_w, log_t], axis=1)  # the line's w is never raised to a power
    columns = _columns(rates, log_t, unknowns, np.concatenate([rates.branches.side, [_LINE]]))
    columns[:, -1, 0] -= rates.lam + rates.a + rates.b
    return columns.transpose(0, 2, 1)


def _columns(rates: Rates, log_t: Array, log_w: Array, parts: Array) -> Array:
    """What each term adds to each equation, by node, term and equation."""
    exp = rates.arithmetic.exp
    distances, weights = _stencil(rates.a, rates.b, rates.q, rates.not_q, rates.arithmetic)
    values = exp(log_w[..., None, None] * distances.take(parts, 0)) * weights.take(parts, 0)
    t = exp(log_t)[..., None]
    columns: Array = values[:, :, _ARRIVAL] * np.divide(rates.lam, t) + values[:, :, _SERVICE] * t
    return columns


def _solve(arithmetic: Arithmetic, matrices: Array, vectors: Array) -> Array:
    # The rows differ by powers of t, which would mislead the pivoting.
    scale = 1 / abs(rough(matrices)).max(axis=2)
    return arithmetic.solve(matrices * scale[..., None], vectors * scale)


@lru_cache(maxsize=16)
def _stencil(a: int, b: int, q: Any, not_q: Any, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """A term adds weight * w**distance; both by part of g, kind of summand and equation."""
    distances = np.zeros((3, 2, a + b + 1), int)
    weights = np.zeros(distances.shape, arithmetic.dtype)
    for row, equation in enumerate(_equations(a, b, q, not_q)):
        for kind, part, e, weight in equation:
            distances[part, kind, row] = -e if part == _UPPER else e
            weights[part, kind, row] = weight
    return distances, weights


def _equations(a: int, b: int, q: Any, not_q: Any) -> Iterator[list[_Summand]]:
    def arrival(e: int) -> _Summand:
        return _ARRIVAL, _UPPER if e < 0 else _LOWER if e > 0 else _LINE, e, 1

    def service(e: int, upper: Any, lower: Any, line: Any = 0) -> list[_Summand]:
        return [
            (_SERVICE, _UPPER, e, upper),
            (_SERVICE, _LOWER, e, lower),
            (_SERVICE, _LINE, 0, line),
        ]

    yield [arrival(-b), arrival(a), (_SERVICE, _UPPER, -a, b), (_SERVICE, _LOWER, b, a)]
    for e in range(1 - b, 0):
        yield [arrival(e + a), *service(e + b, -a, a)]
    for e in range(1, a):
        yield [arrival(e - b), *service(e - a, b, -b)]
    yield service(0, -q * a, not_q * b, q * a - not_q * b)
    yield [arrival(a - b), *service(0, -a, -b, a + b)]
