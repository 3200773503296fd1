"""The total mass and the moments, in closed form. The symbols are those of `rates`.

Outside the box a side falls into columns of fixed i that run on for ever in j. Those above the
box stand alone; each of the next `own` columns repeats with every period along the line. Within
such a set of states a term is its value at the foot times y**m * alpha**n, so m and n behave as
independent geometric variables, whatever the load.
"""

from typing import Any, NamedTuple

import numpy as np

from sed.series.arithmetic import Array
from sed.series.box import Box
from sed.series.expansion import Expansion, Side


class Moments(NamedTuple):
    """Sums over all states on the scale of the expansion; pairs are (queue 1, queue 2)."""

    mass: Any
    busy: tuple[Any, Any]
    first: tuple[Any, Any]
    second: tuple[Any, Any]
    product: Any


def moments(expansion: Expansion, box: Box) -> Moments:
    """Sums of v * v.T over the states, for v = (1, q1 > 0, q2 > 0, q1, q2), hold them all."""
    arithmetic, (n1, n2) = expansion.rates.arithmetic, expansion.box
    values = arithmetic.ldexp(box.mantissa, box.exponent)
    rows, columns = _powers(n1), _powers(n2)
    inner = rows @ values @ columns.T
    sums = inner[[0, 1, 0, 2, 0, 3, 0, 2], [0, 0, 1, 0, 2, 0, 3, 2]]
    sums = sums + _side_sums(expansion.upper, n1, n2)
    sums = sums + _side_sums(expansion.lower, n2, n1)[[0, 2, 1, 4, 3, 6, 5, 7]]
    sums = sums + _line_sums(expansion.line, n1)
    mass, busy1, busy2, first1, first2, second1, second2, product = arithmetic.real(sums)
    return Moments(mass, (busy1, busy2), (first1, first2), (second1, second2), product)


def _powers(count: int) -> Array:
    n = np.arange(count)
    return np.array([n >= 0, n > 0, n, n * n])


def _side_sums(side: Side, width: int, height: int) -> Array:
    i = np.arange(width + side.own)
    j = np.maximum(height, side.other * i // side.own + 1)
    return _sums(side, i, j, _geometric_mean(side, side.terms.log_y), i >= width)


def _line_sums(line: Side, width: int) -> Array:
    periods = np.array([-(-width // line.own)])
    return _sums(line, periods * line.own, periods * line.other, 0, periods > 0)


def _geometric_mean(side: Side, log_ratio: Array) -> Array:
    """ratio / (1 - ratio), which stays accurate as the ratio nears 1."""
    mean: Array = -side.arithmetic.exp(log_ratio) / side.arithmetic.expm1(log_ratio)
    return mean


def _sums(side: Side, i: Array, j: Array, m: Any, repeats: Array) -> Array:
    """Sums of 1, i > 0, j > 0, i, j, i*i, j*j and i*j over the columns with these feet."""
    own, other = side.own, side.other
    n = repeats[:, None] * _geometric_mean(side, side.terms.log_t * (own + other))
    mass = side.relative(i, j) * (n + 1) * (m + 1)
    # Sums over the terms, weighted by the first two moments of m and n.
    total, m1, n1, m2, n2, mn = np.array(
        [mass, mass * m, mass * n, mass * (m * (2 * m + 1)), mass * n * (2 * n + 1), mass * n * m]
    ).sum(axis=2)
    di, dj = own * n1, m1 + other * n1
    by_column = [
        total,
        total * (i > 0),
        total,
        i * total + di,
        j * total + dj,
        i * (i * total + 2 * di) + own * own * n2,
        j * (j * total + 2 * dj) + m2 + other * (2 * mn + other * n2),
        i * (j * total + dj) + j * di + own * (mn + other * n2),
    ]
    sums: Array = np.array(by_column) @ side.arithmetic.exp(side.log_leading(i, j))
    return sums
