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
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from sed.errors import MethodLimitError
from sed.model import Model
from sed.series.arithmetic import DOUBLE, Array
from sed.series.expansion import Expansion
from sed.series.rates import Rates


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


class _Grid(NamedTuple):
    """The box and its rim, flattened with the short side running fastest, for a narrow band."""

    strides: tuple[int, int]
    total: Array
    e: Array
    inside: Array
    """The places of the box's states, indexed [q1, q2]."""
    rim: Array
    """1 on the rim and 0 inside."""
    unknown: Array
    """1 at the states that keep their balance equation: the box without the origin."""
    routing: Array
    """Where an arrival goes: 0 to queue 2, 1 at a tie, 2 to queue 1; 3 marks the rim."""


def solve_box(expansion: Expansion, log_tolerance: float) -> Box:
    rates, arithmetic = expansion.rates, expansion.rates.arithmetic
    grid = _grid(rates.a, rates.b, *expansion.box)
    exponent = _exponents(expansion, grid)
    mantissa = np.zeros(len(exponent), arithmetic.dtype)
    for queue, (i_stride, j_stride) in ((1, grid.strides), (2, grid.strides[::-1])):
        side, _, width, height = expansion.frame(queue)
        i = np.arange(width)
        edge = slice(height * j_stride, height * j_stride + width * i_stride, i_stride)
        scale = arithmetic.exp(side.log_leading(i, height) - exponent[edge] * arithmetic.log_2)
        mantissa[edge] = arithmetic.real(side.relative(i, height).sum(axis=1)) * scale
    mantissa, log_error = _refine(expansion, grid, exponent, mantissa, log_tolerance)
    return Box(mantissa[grid.inside], exponent[grid.inside], log_error)


@lru_cache(maxsize=4)
def _grid(a: int, b: int, n1: int, n2: int) -> _Grid:
    strides = (1, n1 + 1) if n1 <= n2 else (n2 + 1, 1)
    index = np.arange((n1 + 1) * (n2 + 1))
    q1, q2 = index // strides[0] % (n1 + 1), index // strides[1] % (n2 + 1)
    rim = (q1 == n1) | (q2 == n2)
    inside = np.arange(n1)[:, None] * strides[0] + np.arange(n2) * strides[1]
    # The rule depends on s alone.
    routing = np.where(rim, 3, Model(Fraction(b, a), Fraction(1, 2)).preference(q1, q2) + 1)
    unknown = ~rim & (index > 0)
    return _Grid(strides, q1 + q2, b * q1 - a * q2, inside, rim * 1.0, unknown * 1.0, routing)


def _exponents(expansion: Expansion, grid: _Grid) -> Array:
    """The leading term's size at each state, as a power of 2."""
    upper, lower = expansion.upper.terms, expansion.lower.terms
    t, w_upper, w_lower = (
        float(logs[0].real) / math.log(2) for logs in (upper.log_t, upper.log_w, lower.log_w)
    )
    bits: Array = grid.total * t + np.minimum(grid.e * -w_upper, grid.e * w_lower)
    return bits.astype(np.intc)


def _edges(rates: Rates, grid: _Grid, exponent: Array) -> list[_Edges]:
    a, b, lam, ldexp = rates.a, rates.b, rates.lam, rates.arithmetic.ldexp
    # The rates up and down, by `routing` of the lower state. No edge leads up from the rim.
    by_queue = np.array(
        [[[0, lam * rates.q, lam, 0], [a, a, a, 0]], [[lam, lam * rates.not_q, 0, 0], [b, b, b, 0]]]
    ).take(grid.routing, axis=2)
    edges = []
    for stride, table in zip(grid.strides, by_queue, strict=True):
        up, down = table[:, :-stride]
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

    def __init__(self, grid: _Grid, edges: list[_Edges], rim_scale: Array) -> None:
        self._width = width = max(grid.strides)
        self._unknown = unknown = grid.unknown
        band = np.zeros((3 * width + 1, len(unknown)), order="F")
        outflow, self._leak, origin = np.zeros((3, len(unknown)))
        for stride, *rates in edges:
            up, down, scaled_up, scaled_down = (np.asarray(rate, float) for rate in rates)
            band[2 * width - stride, stride:] = scaled_down * unknown[:-stride]
            band[2 * width + stride, :-stride] = scaled_up * unknown[stride:]
            outflow[:-stride] += up
            outflow[stride:] += down
            self._leak[:-stride] += scaled_up * rim_scale[stride:]
        band[2 * width] = np.where(unknown, -outflow, 1)
        self._lu, self._pivots, _ = dgbtrf(band, width, width, overwrite_ab=True)
        origin[0] = 1
        self._from_origin = self._solve(origin)

    def __call__(self, residual: Array, net_leak: float) -> Array:
        correction = self._solve(-residual * self._unknown)
        origin = -(net_leak + self._leak @ correction) / (self._leak @ self._from_origin)
        result: Array = correction + origin * self._from_origin
        return result

    def _solve(self, vector: Array) -> Array:
        solution: Array = dgbtrs(self._lu, self._width, self._width, vector, self._pivots)[0]
        return solution


def _refine(
    expansion: Expansion, grid: _Grid, exponent: Array, mantissa: Array, log_tolerance: float
) -> tuple[Array, float]:
    arithmetic, inside = expansion.rates.arithmetic, grid.inside
    edges = _edges(expansion.rates, grid, exponent)
    rim = grid.rim.nonzero()
    rim_scale = arithmetic.ldexp(grid.rim, exponent - exponent[rim].max())
    correct = _Corrector(grid, edges, np.asarray(rim_scale, float))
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
        "use the method ctmc"
    )
