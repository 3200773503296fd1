"""The number system in which the series is summed.

The algorithm is written once, on numpy arrays, against `Arithmetic`. This base class is double
precision; `sed.series.multiprecision` overrides it for arrays of mpmath numbers.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from sed.arrays import Array, Complexes

_CHUNK = 200_000


class Arithmetic:
    """Double precision. Functions work element by element, on numbers and arrays alike."""

    dtype: Any = float
    gives_floats = True
    """Whether `export` rounds to double precision."""
    log_epsilon = -52 * math.log(2)
    """The log of the rounding unit; the unit itself can be too small for a float."""
    slowness = 1.0
    """The cost of an operation on one array element, relative to double precision."""
    pi: Any = math.pi

    exp: Any = np.exp
    expm1: Any = np.expm1
    log: Any = np.log
    sqrt: Any = np.sqrt
    log1p: Any = np.log1p
    log_add: Any = np.logaddexp

    def ratio(self, top: int, bottom: int) -> Any:
        return top / bottom

    def number(self, value: Fraction) -> Any:
        return self.ratio(*value.as_integer_ratio())

    def log_of(self, value: Fraction) -> Any:
        """log(value), with a small relative error even where the value is next to 1."""
        top, bottom = value.as_integer_ratio()
        return math.log1p((top - bottom) / bottom) if 2 * top > bottom else math.log(top / bottom)

    def angle(self, turns: Array, per_circle: Array | int) -> Array:
        """2*pi*1j * turns/per_circle, less the whole circles, which would only add rounding."""
        half = per_circle // 2
        angles: Array = ((turns + half) % per_circle - half) * (2j * self.pi) / per_circle
        return angles

    def real(self, values: Any) -> Any:
        return values.real

    def log_factorial(self, n: Array) -> Array:
        return np.array([math.lgamma(each + 1) for each in n.tolist()])

    def log_cumsum(self, logs: Array) -> Array:
        """The logs of the running sums of exp(logs) along the last axis."""
        return np.logaddexp.accumulate(logs, axis=-1)

    def solve(self, matrices: Array, vectors: Array) -> Array:
        """Solve a stack of complex linear systems."""
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]

    def log_sum(self, logs: Array) -> Any:
        """The log of the sum of exp(logs) along the last axis, without underflow."""
        peak = logs.max(axis=-1, keepdims=True)
        return self.log(self.exp(logs - peak).sum(axis=-1)) + peak[..., 0]

    def export(self, values: Any) -> Any:
        """Results in the form in which the user gets them."""
        return values if isinstance(values, np.ndarray) else float(values)


class _Extended(Arithmetic):
    """The platform's long double: three more digits on x86, and none on some other machines."""

    dtype = np.longdouble
    log_epsilon = math.log(np.finfo(np.longdouble).eps)
    slowness = 4.0
    pi = np.arccos(np.longdouble(-1))

    def ratio(self, top: int, bottom: int) -> Any:
        near_top, near_bottom = (top / bottom).as_integer_ratio()
        rest = (top * near_bottom - near_top * bottom) / (bottom * near_bottom)
        return np.longdouble(top / bottom) + rest

    def log_of(self, value: Fraction) -> Any:
        return np.log1p(self.number(value - 1)) if value > 0.5 else np.log(self.number(value))

    def solve(self, matrices: Array, vectors: Array) -> Array:
        """LAPACK has no long double, so refine its answer once."""
        first = super().solve(rough(matrices), rough(vectors))
        residual = vectors - (matrices @ first[..., None])[..., 0]
        return np.add(first, super().solve(rough(matrices), rough(residual)), dtype=residual.dtype)


DOUBLE, EXTENDED = Arithmetic(), _Extended()


def rough(values: Any) -> Complexes:
    """The values in double precision, for decisions that need no more."""
    return np.asarray(values, dtype=complex)


def in_chunks(function: Callable[..., Array], terms: int, *states: Array) -> Array:
    """Apply a function that tabulates states against terms, in pieces of bounded memory.

    The states are the last axis of its result.
    """
    size = max(1, _CHUNK // terms)
    starts = range(0, len(states[0]), size)
    if len(starts) == 1:
        return function(*states)
    pieces = [function(*(each[n : n + size] for each in states)) for n in starts]
    return np.concatenate(pieces, axis=-1)
