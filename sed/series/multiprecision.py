"""The series' arithmetic at any number of digits, on object arrays of mpmath numbers."""

import math
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from sed.errors import MethodLimitError
from sed.series.arithmetic import Arithmetic, Array, rough

# Sums over the roots cancel up to 6 digits, and a state far out multiplies a logarithm by 1e12.
GUARD_DIGITS = 25


class Multiprecision(Arithmetic):
    """Works in a context of its own, so that mpmath's global precision plays no part."""

    dtype = object

    def __init__(self, digits: int) -> None:
        self._context = context = mpmath.MPContext()
        context.dps = digits + GUARD_DIGITS
        self.log_epsilon = -(context.prec - 1) * math.log(2)
        self.slowness = 500 * (1 + (digits / 400) ** 1.5)
        self.pi = +context.pi
        self.log_2 = +context.ln2
        self.exp = np.frompyfunc(context.exp, 1, 1)
        self.expm1 = np.frompyfunc(context.expm1, 1, 1)
        self.log = np.frompyfunc(context.ln, 1, 1)
        self.sqrt = np.frompyfunc(context.sqrt, 1, 1)
        self.ldexp = np.frompyfunc(context.ldexp, 2, 1)

    def number(self, value: Fraction) -> Any:
        return self._context.mpf(value.numerator) / value.denominator

    def log_of(self, value: Fraction) -> Any:
        return self._context.log1p(self.number(value - 1))

    def real(self, values: Any) -> Any:
        return np.frompyfunc(self._context.re, 1, 1)(values)

    def log_size(self, values: Array) -> float:
        bits = max(map(self._context.mag, values.flat))
        return float(max(bits, -4 * self._context.prec)) * math.log(2)

    def log_factorial(self, n: Array) -> Array:
        return np.array([self._context.loggamma(each + 1) for each in n.tolist()])

    def log_cumsum(self, logs: Array) -> Array:
        sums: Array = self.log(self.exp(logs).cumsum())
        return sums

    def solve(self, matrices: Array, vectors: Array) -> Array:
        """Iterative refinement: double precision proposes, full precision checks.

        A pass gains about ten digits for n^2 slow operations; elimination would cost n^3.
        """
        inverses = np.linalg.inv(rough(matrices))
        return np.array(list(map(self._refine, matrices, inverses, vectors)))

    def export(self, values: Any) -> Any:
        """Plain `mpmath.mpf` numbers that keep all their digits."""
        precision = self._context.prec
        return np.frompyfunc(lambda value: mpmath.mpf(value, prec=precision), 1, 1)(values)

    def _refine(self, matrix: Array, inverse: Array, vector: Array) -> Array:
        solution = vector * 0
        residual = vector
        enough = self.log_size(vector) + self.log_epsilon + math.log(1e8)
        for _ in range(self._context.dps):
            size = self.log_size(residual)
            if size < enough:
                return solution
            unit = self.exp(size)
            solution = solution + (inverse @ rough(residual / unit)).astype(object) * unit
            residual = vector - np.array([self._context.fdot(row, solution) for row in matrix])
        raise MethodLimitError(
            "a horizontal step of the series is too ill-conditioned to refine: ask for fewer digits"
        )
