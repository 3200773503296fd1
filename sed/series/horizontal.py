"""The linear system of a horizontal step. The symbols are those of `rates`.

All terms of one step share t, so in each phase they add up to t**(m1+m2) * g(e). Here g is U, the
sum of the upper terms, for e < 0; D, the sum of the lower terms, for e > 0; and h on the line.
Only the states with -b <= e <= a have a neighbour across the line or at a tie. Subtracting from
their balance equations what U or D satisfies anyway leaves a + b + 1 short equations a phase:

    -b < e < 0   A[g(e+a)] + t*mu1 * (D(e+b) - U(e+b)) = 0
    0 < e < a    A[g(e-b)] + t*mu2 * (U(e-a) - D(e-a)) = 0
    e = 0        A[U(-b) + D(a)] + nu * (h a phase earlier) + t * (mu1*D(b) + mu2*U(-a))
                     = (nu + a + b) * h
    ties split   q*mu1 * (h - U(0)) = (1-q)*mu2 * (h - D(0))
    ties sum     A[g(a-b)] + t * (mu1*(h - U(0)) + mu2*(h - D(0))) = 0

A[...] stands for arrivals: in the first phase it is nu/t times the bracket in the last phase, and
in the others it is 0. The last two equations combine e = -b and e = a so that the large nu/t
stands in one of them only. In the arrays, phases run from the last to the first.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sed.arrays import Array
from sed.errors import MethodLimitError
from sed.series.arithmetic import rough
from sed.series.rates import BatchRates

_UPPER, _LOWER, _LINE = range(3)
_ARRIVAL, _SERVICE = range(2)
_POWERS_OF_T = np.array([-1, 1])

# A weight is a sum of multiples of nu, mu1, mu2, q*mu1 and (1-q)*mu2.
_NU, _MU1, _MU2, _TIE1, _TIE2 = np.eye(5, dtype=int)
# Whether it goes with 1/t or with t; the part of g; the argument e; the weight.
_Summand = tuple[int, int, int, Array]


def initial_coefficients(rates: BatchRates, log_t: Array, log_w: Array, log_u: Array) -> Array:
    """The coefficients k, followed by h in each phase, for the first t.

    At this t one equation follows from the rest, and gives way to a choice of scale.
    """
    matrices = _matrices(rates, log_t, log_w, log_u, rates.branches.side[None])
    vectors = np.zeros(matrices.shape[:-1], int)
    matrices[..., -1, :] = 0
    matrices[..., -1, rates.shape.phases * rates.shape.b] = vectors[..., -1] = 1
    return _solve(rates, matrices, vectors)


def compensating_coefficients(
    rates: BatchRates, log_t: Array, log_w: Array, log_u: Array, partner_side: Array
) -> Array:
    """The same for a whole level: what cancels the error of partners with coefficient 1.

    Each node's partner stands before its roots in `log_w` and `log_u`.
    """
    sides = np.column_stack([partner_side, np.tile(rates.branches.side, (len(partner_side), 1))])
    matrices = _matrices(rates, log_t, log_w, log_u, sides)
    return _solve(rates, matrices[..., 1:], -matrices[..., 0])


def _matrices(rates: BatchRates, log_t: Array, log_w: Array, log_u: Array, sides: Array) -> Array:
    """By case, node, equation and unknown: first the terms, then h in each phase."""
    shape, exp = rates.shape, rates.arithmetic.exp
    r, (cases, nodes, terms) = shape.phases, log_w.shape
    distances, multiples = _stencil(shape.a, shape.b)
    nu = rates.nu[:, None, None]
    bases = np.concatenate([nu[:, 0], rates.mu, rates.tie * rates.mu], axis=1)
    weights = (bases[:, None] @ multiples).reshape(cases, *distances.shape)
    factors = exp(log_t * _POWERS_OF_T)[:, :, None, :, None]
    parts = np.concatenate([sides, [[_LINE] * r] * nodes], axis=1)
    values = weights.take(parts, axis=1) * factors
    values[:, :, :terms] *= exp(log_w[..., None, None] * distances.take(sides, axis=0))

    # By case, node, unknown, equation and phase.
    columns = values[:, :, :, _SERVICE, :, None]
    if r > 1:
        same = np.broadcast_to(np.eye(r, dtype=int), (cases, nodes, r, r))
        profiles = np.concatenate([exp(log_u[..., None] * -np.arange(r)), same], axis=2)
        columns = columns * profiles[:, :, :, None]
        columns[:, :, terms:, 0] += nu[..., None] * np.eye(r, k=-1, dtype=int)
    columns[:, :, : terms + 1, :, -1] += values[:, :, : terms + 1, _ARRIVAL]
    for phase in range(r):
        columns[:, :, terms + phase, 0, phase] -= nu[..., 0] + (shape.a + shape.b)
    matrices: Array = columns.reshape(cases, nodes, terms + r, -1).swapaxes(2, 3)
    return matrices


def _solve(rates: BatchRates, matrices: Array, vectors: Array) -> Array:
    # The rows differ by powers of t, which would mislead the pivoting.
    scale = 1 / abs(rough(matrices)).max(axis=-1)
    try:
        return rates.arithmetic.solve(matrices * scale[..., None], vectors * scale)
    except (np.linalg.LinAlgError, ZeroDivisionError):
        raise MethodLimitError("a step of the series is singular at this precision") from None


@lru_cache(maxsize=64)
def _stencil(a: int, b: int) -> tuple[Array, Array]:
    """A term adds weight * w**distance; both by part of g, kind of summand and equation.

    The weights are flattened, with a row for each of their five multiples.
    """
    distances = np.zeros((3, 2, a + b + 1), int)
    multiples = np.zeros((*distances.shape, len(_NU)), int)
    for row, equation in enumerate(_equations(a, b)):
        for kind, part, e, weight in equation:
            distances[part, kind, row] = -e if part == _UPPER else e
            multiples[part, kind, row] = weight
    return distances, multiples.reshape(-1, len(_NU)).T.astype(float)


def _equations(a: int, b: int) -> Iterator[list[_Summand]]:
    def arrival(e: int) -> _Summand:
        return _ARRIVAL, _UPPER if e < 0 else _LOWER if e > 0 else _LINE, e, _NU

    def service(e: int, upper: Array, lower: Array) -> list[_Summand]:
        return [
            (_SERVICE, _UPPER, e, upper),
            (_SERVICE, _LOWER, e, lower),
            (_SERVICE, _LINE, 0, -upper - lower),
        ]

    yield [arrival(-b), arrival(a), (_SERVICE, _UPPER, -a, _MU2), (_SERVICE, _LOWER, b, _MU1)]
    for e in range(1 - b, 0):
        yield [arrival(e + a), *service(e + b, -_MU1, _MU1)]
    for e in range(1, a):
        yield [arrival(e - b), *service(e - a, _MU2, -_MU2)]
    yield service(0, -_TIE1, _TIE2)
    yield [arrival(a - b), *service(0, -_MU1, -_MU2)]
