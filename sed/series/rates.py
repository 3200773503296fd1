"""The model in the unit of time that suits the series, and the symbols of this package.

    a, b    the service rates, scaled to coprime whole numbers: s = b/a
    lam     the arrival rate in that unit
    e       b*q1 - a*q2. The line is e = 0, the upper side e < 0, the lower side e > 0.

The two sides are mirror images, so each is written in coordinates of its own:

    i       the length of the queue with less work: q1 on the upper side, q2 on the lower
    j       the length of the other queue
    own     the rate of i's server; `other` is the rate of j's
    d       own*j - other*i = |e|, the distance from the line

A term of the series is k * x**i * y**j, which is also k * t**(i+j) * w**d. It balances the
states of its side if lam/x + own*x + other*y = lam + a + b. One period along the line, a step
of (a, b), multiplies it by alpha = t**(a+b). Factors are kept as logarithms, since alpha can
be 1e-1200.
"""

from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sed.model import Model
from sed.series.arithmetic import DOUBLE, Arithmetic, Array


class Rates:
    """A model's numbers in a given arithmetic."""

    def __init__(self, model: Model, arithmetic: Arithmetic = DOUBLE) -> None:
        self.model = model
        self.arithmetic = arithmetic
        self.b, self.a = b, a = model.s.as_integer_ratio()
        self.lam: Any = arithmetic.number(model.rho) * (a + b)
        self.q: Any = arithmetic.number(model.q)
        self.not_q: Any = arithmetic.number(1 - model.q)
        self.log_rho: Any = arithmetic.log_of(model.rho)
        self.branches = _branches(a, b, arithmetic)


class Branches(NamedTuple):
    """What tells apart the a + b terms of a horizontal step: b upper ones, then a lower ones."""

    side: Array
    own: Array
    other: Array
    angle_w: Array
    """Branch n turns w by n/other of a circle. Each side starts with n = 0."""
    angle_y: Array


@lru_cache(maxsize=16)
def _branches(a: int, b: int, arithmetic: Arithmetic) -> Branches:
    side = np.repeat([0, 1], [b, a])
    own, other = np.array([[a, b], [b, a]])[:, side]
    turn = np.arange(a + b) - side * b
    # Complex from the start: numpy takes twice as long over small arrays of mixed types.
    one = arithmetic.number(Fraction(1)) + 0j
    angle_w, angle_y = arithmetic.angle(turn, other), arithmetic.angle(turn * own, other)
    return Branches(side, own * one, other * one, angle_w, angle_y)
