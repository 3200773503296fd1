"""The paper's equations, typed as printed and evaluated on the solver's terms.

The solver works in other coordinates and with other equations, so these are independent checks.
Each function returns a largest error. For an equation that is its residual, entry by entry,
relative to the sizes of its summands.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sed import Model, solve
from sed.arrays import Array, Complexes
from sed.paper import Matrices, matrices
from sed.paper.notation import speed, unfold
from sed.paper.steps import Step

Summand = tuple[Any, Array, Array]
"""A factor, a matrix and a vector. Factors and vectors may have leading axes, one entry a term."""


class Forms(NamedTuple):
    """Product forms k * alpha**m * beta**|n| * i, where i is the eigenvector."""

    k: Complexes
    alpha: Complexes
    beta: Complexes
    i: Complexes

    @classmethod
    def of(cls, step: Step) -> "Forms":
        i = np.exp(step.log_y[..., None] * np.arange(step.s))
        return cls(step.k, np.exp(step.log_alpha), np.exp(step.log_beta), i)

    def column(self, j: int | slice) -> "Forms":
        return Forms(*(values[:, j] for values in self))


def printed_matrices(model: Model) -> Matrices:
    s, rho, q = speed(model), float(model.rho), float(model.q)
    lam, identity, L = (1 + s) * rho, np.eye(s), np.eye(s, k=-1)
    A00 = -(1 + s) * (rho + 1) * identity + s * L.T
    return Matrices(
        A={
            (1, -1): lam * identity,
            (0, 1): lam * (1 - q) * _M(s, 0, -1),
            (-1, 1): identity,
            (0, -1): s * _M(s, -1, 0),
            (0, 0): A00,
        },
        B={
            (0, 1): identity,
            (1, 1): lam * _M(s, 0, -1),
            (-1, -1): s * _M(s, -1, 0),
            (0, -1): lam * q * _M(s, -1, -1),
            (0, 0): A00 + lam * L,
        },
    )


def transition_matrices(model: Model) -> float:
    printed, ours = printed_matrices(model), matrices(model)
    pairs = [(printed.A, ours.A), (printed.B, ours.B)]
    return largest(a[step] - b[step] for a, b in pairs for step in a.keys() | b.keys())


def equilibrium(model: Model) -> float:
    """(2.2) to (2.11), on the normalised solution."""
    s, exact, rates = speed(model), solve(model, "series"), printed_matrices(model)
    A, B, identity, corner = rates.A, rates.B, np.eye(s), s * _M(s, 0, 0)
    A00, B00 = A[0, 0], B[0, 0]
    # Each equation: its state, its matrix for that state, and the steps A and B that lead in.
    equations = [
        ((2, 3), A00, [(1, -1), (0, -1), (-1, 1)], []),
        ((2, -3), B00, [], [(1, 1), (0, 1), (-1, -1)]),
        ((2, 1), A00, [(1, -1), (0, -1), (-1, 1), (0, 1)], []),
        ((2, -1), B00, [], [(1, 1), (0, 1), (-1, -1), (0, -1)]),
        ((2, 0), B00, [(1, -1), (0, -1)], [(1, 1), (0, 1)]),
        ((0, 2), A00 + identity, [(0, -1), (-1, 1)], []),
        ((0, -2), B00 + corner, [], [(0, 1), (-1, -1)]),
        ((0, 1), A00 + identity, [(0, -1), (-1, 1), (0, 1)], []),
        ((0, -1), B00 + corner, [], [(0, 1), (-1, -1), (0, -1)]),
        ((0, 0), B00 + identity + corner, [(0, -1)], [(0, 1)]),
    ]

    def p(m: int, n: int) -> Array:
        return np.asarray(exact.pmf(*unfold(s, m, n, np.arange(s))))

    return largest(
        _residual(
            (1, own, p(m, n)),
            *((1, A[x, y], p(m - x, n - y)) for x, y in by_A),
            *((1, B[x, y], p(m - x, n - y)) for x, y in by_B),
        )
        for (m, n), own, by_A, by_B in equations
    )


def inner(model: Model, steps: Sequence[Step]) -> float:
    """(5.12) and (5.15): D(alpha, beta) i = 0 in each quadrant."""
    rates = printed_matrices(model)
    A, B = rates.A, rates.B
    kernels = [A[0, 0], A[0, -1], A[-1, 1], A[1, -1]], [B[0, 0], B[0, 1], B[-1, -1], B[1, 1]]
    return largest(
        _residual(*zip((a * b, a * b**2, a**2, b**2), kernel, [i] * 4, strict=True))
        for step in steps
        for (_, a, b, i), kernel in zip(_quadrants(step), kernels, strict=True)
    )


def eigenvectors(model: Model, steps: Sequence[Step]) -> float:
    """(5.14) and (5.17), relative to the largest entry."""
    return largest(
        _difference(formula(model, forms.alpha, forms.beta), forms.i)
        for step in steps
        for formula, forms in zip((i_plus, i_minus), _quadrants(step), strict=True)
    )


def printed_index(model: Model, steps: Sequence[Step]) -> float:
    """(5.14) at alpha_{l+1,i} and beta_{l,d(i)+j}, as (3.3a) has it, for l = 0."""
    positive, _ = _quadrants(steps[1])
    return largest([_difference(i_plus(model, positive.alpha[0, 0], positive.beta), positive.i)])


def branches(model: Model, steps: Sequence[Step]) -> float:
    """(5.25): root j of each alpha lies on the branch of u_j, so no two roots coincide."""
    s = speed(model)
    units = np.exp(2j * np.pi * np.arange(s) / s)
    return largest(
        _ratio_plus(model, alpha, beta) - units * beta ** (1 / s)
        for _, alpha, beta, _ in (_quadrants(step)[0] for step in steps)
    )


def initial(model: Model, steps: Sequence[Step]) -> float:
    """(5.44) and (5.45)."""
    rates, forms, h = printed_matrices(model), Forms.of(steps[0]), steps[0].h()
    A, B, s, alpha = rates.A, rates.B, speed(model), forms.alpha[0, 0]
    inverse = np.linalg.inv(A[0, 1] + alpha * A[-1, 1])
    roots, last = [forms.column(j) for j in range(s)], forms.column(s)
    return largest(
        [
            _residual((-1, np.eye(s), h), *((alpha * f.k, inverse, f.i) for f in roots)),
            _residual(
                *((f.k * f.beta, A[1, -1] + alpha * A[0, -1], f.i) for f in roots),
                *((f.k * alpha**2, B[0, 0] @ inverse, f.i) for f in roots),
                (last.beta, B[1, 1] + alpha * B[0, 1], last.i),
            ),
        ]
    )


def vertical(model: Model, steps: Sequence[Step]) -> float:
    """(5.52) and (5.54), as nu times its denominator plus eta times its numerator."""
    s = speed(model)
    lam, one = (1 + s) * float(model.rho), np.eye(1)
    errors = []
    for pair in zip(steps[::2], steps[1::2], strict=False):
        positive, negative = zip(*map(_quadrants, pair), strict=True)
        for both, rate, r in ((positive, 1, 0), (negative, s, s - 1)):
            constant = [(rate * f.k, one, f.i[..., :1]) for f in both]
            ratio = [(-f.k * f.beta / f.alpha * lam, one, f.i[..., r : r + 1]) for f in both]
            errors.append(_residual(*constant, *ratio))
    return largest(errors)


def horizontal(model: Model, steps: Sequence[Step]) -> float:
    """(5.58) to (5.60) for a parent in the positive quadrant, (5.62) to (5.64) in the negative."""
    pairs = zip(steps[1::2], steps[2::2], strict=False)
    return largest(error for pair in pairs for error in _horizontal(model, *pair))


def _horizontal(model: Model, previous: Step, step: Step) -> Iterator[Array]:
    assert step.parents is not None
    rates, s, forms, h = printed_matrices(model), speed(model), Forms.of(step), step.h()
    A, B, identity, alpha = rates.A, rates.B, np.eye(s), forms.alpha[:, 0]
    # The two cases differ only in the parent's side, so it joins both sides, once with k = 0.
    rows, columns = np.divmod(step.parents, s + 1)
    parent = Forms(*(values[rows, columns] for values in Forms.of(previous)))
    positive = [*map(forms.column, range(s)), parent._replace(k=parent.k * (columns < s))]
    negative = [forms.column(s), parent._replace(k=parent.k * (columns == s))]
    yield _residual(
        (1, A[0, 1], h), (alpha, A[-1, 1], h), *((-alpha * f.k, identity, f.i) for f in positive)
    )
    yield _residual(
        (alpha, B[0, 0], h),
        *((f.k * f.beta, A[1, -1], f.i) for f in positive),
        *((f.k * f.beta * alpha, A[0, -1], f.i) for f in positive),
        *((f.k * f.beta, B[1, 1], f.i) for f in negative),
        *((f.k * f.beta * alpha, B[0, 1], f.i) for f in negative),
    )
    yield _residual(
        *((-f.k * alpha * s, identity[:1], f.i) for f in negative),
        (alpha * s, identity[:1], h),
        ((1 + s) * float(model.rho * model.q), identity[-1:], h),
    )


def psi(model: Model, beta: Any) -> tuple[Array, Array]:
    """psi-(beta) and psi+(beta) of (5.18)."""
    s, rho = speed(model), float(model.rho)
    middle = (1 + s) * (rho + 1) - beta
    root = np.sqrt(middle**2 - 4 * s * (1 + s) * rho)
    return (middle - root) / (2 * s), (middle + root) / (2 * s)


def _ratio_plus(model: Model, alpha: Array, beta: Array) -> Array:
    s, rho, z = speed(model), float(model.rho), beta / alpha
    return np.asarray((z * (1 + s) * (rho + 1) - z**2 * (1 + s) * rho - 1) / (z * s))


def i_plus(model: Model, alpha: Array, beta: Array) -> Array:
    return _ratio_plus(model, alpha, beta)[..., None] ** np.arange(speed(model))


def i_minus(model: Model, alpha: Array, beta: Array) -> Array:
    s, r = speed(model), np.arange(speed(model))
    minus, plus = psi(model, beta[..., None])
    at_minus, at_plus = (((beta / alpha)[..., None] * x**s - 1) / x for x in (minus, plus))
    return np.asarray((at_minus * plus**r - at_plus * minus**r) / (at_minus - at_plus))


def _quadrants(step: Step) -> tuple[Forms, Forms]:
    forms = Forms.of(step)
    return forms.column(slice(-1)), forms.column(slice(-1, None))


def _M(s: int, row: int, column: int) -> Array:
    return np.outer(np.eye(s)[row], np.eye(s)[column])


def _residual(*summands: Summand) -> Array:
    total = sum(np.asarray(c)[..., None] * (v @ matrix.T) for c, matrix, v in summands)
    size = sum(np.abs(c)[..., None] * (abs(v) @ abs(matrix.T)) for c, matrix, v in summands)
    return np.asarray(abs(total) / np.where(size == 0, 1, size))


def _difference(vectors: Array, true: Array) -> Array:
    return np.asarray(abs(vectors - true) / abs(true).max(axis=-1, keepdims=True))


def largest(errors: Any) -> float:
    """The largest modulus in a series of arrays; NaN if there is one."""
    return float(np.max([np.abs(error).max() for error in errors]))
