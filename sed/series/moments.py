"""The total mass and the moments, in closed form. The symbols are those of `rates`.

Outside the box a side falls into columns of fixed i that run on for ever in j. Those above the
box stand alone; each of the next `own` columns repeats with every period along the line. Within
such a set of states a term is its value at the foot times y**m * alpha**n, so m and n behave as
independent geometric variables, whatever the load.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sed.series.arithmetic import Array
from sed.series.box import Box
from sed.series.expansion import Expansion, Side

# The power of m and of n in each product of two of (1, m, n).
_M_POWER = np.add.outer([0, 1, 0], [0, 1, 0]).ravel()
_N_POWER = np.add.outer([0, 0, 1], [0, 0, 1]).ravel()
# The summands of `Moments`, each a product of two of the `_features`.
_LEFT, _RIGHT = np.array([[0, 0, 0, 0, 0, 3, 4, 3], [0, 1, 2, 3, 4, 3, 4, 4]])


class Moments(NamedTuple):
    """Sums over all states on the scale of the expansion; pairs are (queue 1, queue 2)."""

    mass: Any
    busy: tuple[Any, ...]
    first: tuple[Any, ...]
    second: tuple[Any, ...]
    product: Any


class _Columns(NamedTuple):
    """The columns of one part of the series, a row each."""

    powers: Array
    """The powers of t and w at the foot."""
    alone: int
    """How many, at the start, do not repeat."""
    summands: Array
    """The summands of `Moments` as polynomials: a weight for each product of two of (1, m, n)."""


def moments(expansion: Expansion, box: Box) -> Moments:
    rates = expansion.rates
    in_box, upper, lower, line = _layout(rates.a, rates.b, *expansion.box)
    outside = (
        _sums(expansion.upper, upper, climbs=True)
        + _sums(expansion.lower, lower, climbs=True)
        + _sums(expansion.line, line, climbs=False)
    )
    inside = rates.arithmetic.ldexp(box.mantissa, box.exponent).ravel() @ in_box
    sums = tuple(inside + rates.arithmetic.real(outside))
    return Moments(sums[0], sums[1:3], sums[3:5], sums[5:7], sums[7])


def _sums(side: Side, columns: _Columns, climbs: bool) -> Array:
    arithmetic, terms = side.arithmetic, side.terms
    feet = arithmetic.exp(columns.powers @ np.array([terms.log_t, terms.log_w])) * terms.k
    # The sums of 1, m and m*m against y**m, and of 1, n and n*n against alpha**n.
    logs = np.array([terms.log_y, terms.log_t * (side.own + side.other)])
    plain = -1 / arithmetic.expm1(logs)
    mean = arithmetic.exp(logs) * plain
    linear = plain * mean
    over_m, over_n = np.array([plain, linear, linear * (plain + mean)]).transpose(1, 2, 0)
    along = over_m.take(_M_POWER, axis=1) if climbs else _M_POWER == 0
    sums = feet[columns.alone :] @ (along * over_n.take(_N_POWER, axis=1))
    if columns.alone:
        sums = np.concatenate([feet[: columns.alone] @ (along * (_N_POWER == 0)), sums])
    result: Array = sums.ravel() @ columns.summands
    return result


@lru_cache(maxsize=4)
def _layout(a: int, b: int, n1: int, n2: int) -> tuple[Array, _Columns, _Columns, _Columns]:
    """The summands at the box's states, and the columns of both sides and of the line."""

    def columns(q1: Array, q2: Array, step: tuple[int, int], alone: int) -> _Columns:
        powers = np.array([q1 + q2, abs(b * q1 - a * q2)]).T
        # v = (1, q1 > 0, q2 > 0, q1, q2) is its value at the foot + m * step + n * (a, b).
        foot = _features(q1, q2)
        slopes = np.array([[0, 0, 0, *step], [0, 0, 0, a, b]]).T
        v = np.dstack([foot, np.broadcast_to(slopes[:, None], (*foot.shape, 2))])
        summands = v[_LEFT, :, :, None] * v[_RIGHT, :, None, :]
        return _Columns(powers, alone, summands.reshape(len(_LEFT), -1).T)

    q1, q2, periods = np.arange(n1 + a), np.arange(n2 + b), np.array([-(-n1 // a)])
    v = _features(*np.divmod(np.arange(n1 * n2), n2))
    return (
        (v[_LEFT] * v[_RIGHT]).T,
        columns(q1, np.maximum(n2, b * q1 // a + 1), (0, 1), n1),
        columns(np.maximum(n1, a * q2 // b + 1), q2, (1, 0), n2),
        columns(periods * a, periods * b, (0, 0), 0),
    )


def _features(q1: Array, q2: Array) -> Array:
    return np.array([q1 >= 0, q1 > 0, q2 > 0, q1, q2], float)
