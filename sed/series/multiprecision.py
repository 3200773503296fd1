"""The series' arithmetic at any number of digits, on object arrays of mpmath numbers."""

import math
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from sed.arrays import Array
from sed.errors import MethodLimitError
from sed.series.arithmetic import Arithmetic, rough

# Sums over the roots cancel up to 6 digits, and a state far out multiplies a logarithm by 1e12.
GUARD_DIGITS = 25
_LARGEST_ELIMINATION = 100


class Multiprecision(Arithmetic):
    """Works in a context of its own, so that mpmath's global precision plays no part."""

    dtype = object

    def __init__(self, digits: int, gives_floats: bool = False) -> None:
        self.gives_floats = gives_floats
        self._context = context = mpmath.MPContext()
        context.dps = digits + GUARD_DIGITS
        self.log_epsilon = -(context.prec - 1) * math.log(2)
        self.slowness = 500 * (1 + (digits / 400) ** 1.5)
        self.pi = +context.pi
        self.exp = np.frompyfunc(context.exp, 1, 1)
        self.expm1 = np.frompyfunc(context.expm1, 1, 1)
        self.log = np.frompyfunc(context.ln, 1, 1)
        self.sqrt = np.frompyfunc(context.sqrt, 1, 1)
        self.log1p = np.frompyfunc(context.log1p, 1, 1)
        self.log_add = lambda one, other: self.log(self.exp(one) + self.exp(other))

    def ratio(self, top: int, bottom: int) -> Any:
        return self._context.mpf(top) / bottom

    def log_of(self, value: Fraction) -> Any:
        return self._context.log1p(self.number(value - 1))

    def real(self, values: Any) -> Any:
        return np.frompyfunc(self._context.re, 1, 1)(values)

    def log_factorial(self, n: Array) -> Array:
        return np.array([self._context.loggamma(each + 1) for each in n.tolist()])

    def log_cumsum(self, logs: Array) -> Array:
        sums: Array = self.log(self.exp(logs).cumsum(axis=-1))
        return sums

    def solve(self, matrices: Array, vectors: Array) -> Array:
        """Iterative refinement: double precision proposes, full precision checks.

        A pass gains about ten digits for n^2 slow operations; elimination would cost n^3.
        """
        size = vectors.shape[-1]
        solutions = map(self._refine, matrices.reshape(-1, size, size), vectors.reshape(-1, size))
        return np.array(list(solutions)).reshape(vectors.shape)

    def export(self, values: Any) -> Any:
        """`mpmath.mpf` numbers that keep all their digits, unless floats are wanted."""
        if self.gives_floats:
            return np.asarray(values, float) if isinstance(values, np.ndarray) else float(values)
        return np.frompyfunc(_unrounded, 2, 1)(values, self._context.prec)

    def _log_size(self, values: Array) -> float:
        """The log of the largest modulus."""
        bits = max(map(self._context.mag, values.flat))
        return float(max(bits, -4 * self._context.prec)) * math.log(2)

    def _refine(self, matrix: Array, vector: Array) -> Array:
        context, inverse = self._context, np.linalg.inv(rough(matrix))
        solution, residual, before = vector * 0, vector, math.inf
        enough = self._log_size(vector) + self.log_epsilon + math.log(1e8)
        while (size := self._log_size(residual)) > enough:
            if size > before - 2:  # too ill-conditioned for doubles to propose anything
                if len(vector) > _LARGEST_ELIMINATION:
                    raise MethodLimitError("a step of the series is too ill-conditioned")
                return np.array(list(context.lu_solve(matrix.tolist(), vector.tolist())))
            unit, before = self.exp(size), size
            solution = solution + (inverse @ rough(residual / unit)).astype(object) * unit
            residual = vector - np.array([context.fdot(row, solution) for row in matrix])
        return solution


class _Unrounded(mpmath.mpf):  # type: ignore[misc]
    """A plain mpf is rounded to mpmath's global precision when it is unpickled or copied."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        sign, mantissa, exponent, bits = self._mpf_
        return _unrounded, ((sign, int(mantissa), exponent, bits), max(bits, 1))


def _unrounded(value: Any, precision: int) -> Any:
    return _Unrounded(value, prec=precision)
