"""The states near the origin, from their balance equations and the series' values on the rim.

Three things keep every probability right in relative terms:

- Each is held as mantissa * 2**exponent, with the exponent taken from the series' leading term,
  so nothing underflows and the scaling itself is exact.
- In light traffic the box hardly ever leaks and its equations are all but singular. So the
  origin's equation gives way to the equivalent one that the net flow over the rim is zero.
- Banded LU is followed by iterative refinement, with the residual summed from the net flow on
  each edge. Rounding then acts like a tiny change of the rates and never like a leak, which is
  what makes GTH elimination accurate. The same loop reaches any number of digits.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from sed.errors import MethodLimitError
from sed.series.arithmetic import DOUBLE, Array
from sed.series.expansion import Expansion


@dataclass(frozen=True)
class Box:
    """The values mantissa * 2**exponent, indexed [q1, q2], on the scale of the expansion."""

    mantissa: Array
    exponent: Array
    log_error: float
    """The log of the relative error that the solve left."""


class _Edges(NamedTuple):
    """The edges between each state and the one `stride` further, which has one more customer."""

    stride: int
    up: Array
    down: Array
    scaled_up: Array
    """The rate up, times the scale of the state left over that of the state entered."""
    scaled_down: Array


def solve_box(expansion: Expansion, log_tolerance: float) -> Box:
    n1, n2 = expansion.box
    # The box and its rim are flattened with the short side running fastest, for a narrow band.
    strides = (1, n1 + 1) if n1 <= n2 else (n2 + 1, 1)
    index = np.arange((n1 + 1) * (n2 + 1))
    q1, q2 = (index // strides[0] % (n1 + 1), index // strides[1] % (n2 + 1))
    inside = (q1 < n1) & (q2 < n2)
    exponent = _exponents(expansion, q1, q2)
    mantissa = np.zeros(len(index), expansion.rates.arithmetic.dtype)
    for queue, (i_stride, j_stride) in ((1, strides), (2, strides[::-1])):
        side, _, width, height = expansion.frame(queue)
        i, j = np.arange(width), np.array([height])
        rim = i * i_stride + height * j_stride
        mantissa[rim] = side.arithmetic.real(side.relative(i, j).sum(axis=1)) * side.arithmetic.exp(
            side.log_leading(i, j) - exponent[rim] * side.arithmetic.log_2
        )
    edges = _edges(expansion, q1, q2, inside, exponent, strides)
    mantissa, log_error = _refine(expansion, edges, inside, exponent, mantissa, log_tolerance)
    grid = np.arange(n1)[:, None] * strides[0] + np.arange(n2) * strides[1]
    return Box(mantissa[grid], exponent[grid], log_error)


def _exponents(expansion: Expansion, q1: Array, q2: Array) -> Array:
    upper, lower = expansion.upper.terms, expansion.lower.terms
    log_t, log_w_upper, log_w_lower = (
        float(value.real) / math.log(2)
        for value in (upper.log_t[0], upper.log_w[0], lower.log_w[0])
    )
    e = expansion.rates.b * q1 - expansion.rates.a * q2
    exponent: Array = ((q1 + q2) * log_t + np.minimum(e * -log_w_upper, e * log_w_lower)).astype(
        np.intc
    )
    return exponent


def _edges(
    expansion: Expansion,
    q1: Array,
    q2: Array,
    inside: Array,
    exponent: Array,
    strides: tuple[int, int],
) -> list[_Edges]:
    rates = expansion.rates
    lam, ldexp = rates.lam, rates.arithmetic.ldexp
    # Rows: joining queue 2, a tie, joining queue 1, and the rim, from which no edge leads up.
    table = np.array(
        [
            [0, lam * rates.q, lam, 0],
            [lam, lam * rates.not_q, 0, 0],
            [rates.own[0]] * 3 + [0],
            [rates.other[0]] * 3 + [0],
        ]
    )
    kind = np.where(inside, rates.model.preference(q1, q2) + 1, 3)
    edges = []
    for axis, stride in enumerate(strides):
        up, down = table[axis::2].take(kind[:-stride], axis=1)
        rise = exponent[stride:] - exponent[:-stride]
        edges.append(_Edges(stride, up, down, ldexp(up, -rise), ldexp(down, rise)))
    return edges


def _residual(edges: list[_Edges], mantissa: Array) -> Array:
    """The net flow into each state, in that state's own scale."""
    residual = mantissa * 0
    for stride, up, down, scaled_up, scaled_down in edges:
        low, high = mantissa[:-stride], mantissa[stride:]
        residual[:-stride] += scaled_down * high - up * low
        residual[stride:] += scaled_up * low - down * high
    return residual


class _Corrector:
    """Solves the box's equations in double precision, for any residual."""

    def __init__(self, edges: list[_Edges], inside: Array, rim_scale: Array) -> None:
        self._width = width = max(edge.stride for edge in edges)
        self._free = inside.copy()
        self._free[0] = False
        band = np.zeros((3 * width + 1, len(inside)), order="F")
        outflow = np.zeros(len(inside))
        self._leak = np.zeros(len(inside))
        for stride, *rates in edges:
            up, down, scaled_up, scaled_down = np.array(rates, float)
            band[2 * width - stride, stride:] = -scaled_down * self._free[:-stride]
            band[2 * width + stride, :-stride] = -scaled_up * self._free[stride:]
            outflow[:-stride] += up
            outflow[stride:] += down
            self._leak[:-stride] += scaled_up * rim_scale[stride:]
        band[2 * width] = np.where(self._free, outflow, 1)
        self._lu, self._pivots, _ = dgbtrf(band, width, width, overwrite_ab=True)
        origin = np.zeros(len(inside))
        origin[0] = 1
        self._from_origin = self._solve(origin)

    def __call__(self, residual: Array, net_leak: float) -> Array:
        correction = self._solve(residual * self._free)
        origin = -(net_leak + self._leak @ correction) / (self._leak @ self._from_origin)
        result: Array = correction + origin * self._from_origin
        return result

    def _solve(self, vector: Array) -> Array:
        solution: Array = dgbtrs(self._lu, self._width, self._width, vector, self._pivots)[0]
        return solution


def _refine(
    expansion: Expansion,
    edges: list[_Edges],
    inside: Array,
    exponent: Array,
    mantissa: Array,
    log_tolerance: float,
) -> tuple[Array, float]:
    arithmetic = expansion.rates.arithmetic
    rim = ~inside
    rim_scale = arithmetic.ldexp(rim * 1.0, exponent - exponent[rim].max())
    correct = _Corrector(edges, inside, np.asarray(rim_scale, float))
    # In heavy traffic a walk takes about length**2 steps to cross the box, each with its rounding.
    log_gain = DOUBLE.log_epsilon + 2 * math.log(sum(expansion.box))
    for _ in range(math.ceil(log_tolerance / -10)):
        residual = _residual(edges, mantissa)
        unit = arithmetic.exp(arithmetic.log_size(residual))
        net_leak = float(residual[rim] @ rim_scale[rim] / unit)
        correction = correct(np.asarray(residual / unit, float), net_leak)[inside] * unit
        mantissa[inside] += correction
        log_error = arithmetic.log_size(correction / mantissa[inside]) + log_gain
        if log_error < log_tolerance:
            return mantissa, log_error
    raise MethodLimitError(
        f"the states near the origin did not converge for {expansion.rates.model}: "
        "use method='ctmc'"
    )
