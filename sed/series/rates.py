"""The rates of a batch of systems of one `Shape`, and the symbols of this package.

Every array has the systems, or cases, along its first axis. One system is a batch of one.

    a, b    the weights that the rule goes by, as coprime whole numbers
    r       the number of phases between two arrivals; 1 for Poisson arrivals
    mu      the service rates, in the unit of time in which they add up to a + b
    nu      the rate of a phase in that unit: r times the arrival rate
    m1, m2  the shifted lengths q1 + lift and q2 + lift, on which the rule is SED
    e       b*m1 - a*m2. The line is e = 0, the upper side e < 0, the lower side e > 0.

The two sides are mirror images, so each is written in coordinates of its own:

    i       the shifted length of the queue that arrivals join: m1 above the line, m2 below it
    j       that of the other queue
    own     the weight of i's server; `other` is the weight of j's
    d       own*j - other*i = |e|, the distance from the line

A term of the series is k * x**i * y**j in the last phase, which is also k * t**(i+j) * w**d. Each
phase before that divides it by u, where u**r = x. It balances the states of its side if

    nu/u + mu_own*x + mu_other*y = nu + a + b.

One period along the line, a step of (a, b), multiplies it by alpha = t**(a+b). Factors are kept
as logarithms, since alpha can be 1e-1200.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sed.arrays import Array
from sed.model import System
from sed.series.arithmetic import DOUBLE, Arithmetic
from sed.series.shape import Shape

T = TypeVar("T")


class BatchRates(NamedTuple):
    """Pairs, for queues 1 and 2, lie along the last axis."""

    shape: Shape
    arithmetic: Arithmetic
    mu: Array
    tie: Array
    """The chances q and 1 - q."""
    nu: Array
    log_rho: Array
    unit: Array
    """What a rate of 1 here is in the system's own unit of time."""

    @property
    def lam(self) -> Array:
        """The arrival rate."""
        return self.nu / self.shape.phases

    @property
    def branches(self) -> "Branches":
        return _branches(self.shape, self.arithmetic)


def rates_of(
    shape: Shape, systems: Sequence[System], arithmetic: Arithmetic = DOUBLE
) -> BatchRates:
    table = np.array([_row(shape, system, arithmetic) for system in systems], arithmetic.dtype)
    return BatchRates(shape, arithmetic, table[:, :2], table[:, 2:4], *table[:, 4:].T)


def _row(shape: Shape, system: System, arithmetic: Arithmetic) -> list[Any]:
    """Each number is rounded once. Whole numbers do that ten times as fast as fractions."""
    assert system.q is not None
    ratio, total = arithmetic.ratio, shape.a + shape.b
    (top1, bottom1), (top2, bottom2) = (one.rate.as_integer_ratio() for one in system.service)
    mu1, mu2 = top1 * bottom2, top2 * bottom1
    q, whole = system.q.as_integer_ratio()
    return [
        ratio(total * mu1, mu1 + mu2),
        ratio(total * mu2, mu1 + mu2),
        ratio(q, whole),
        ratio(whole - q, whole),
        ratio(shape.width * system.rho.numerator, system.rho.denominator),
        arithmetic.log_of(system.rho),
        ratio(mu1 + mu2, total * bottom1 * bottom2),
    ]


def of_cases(batch: T, cases: Array | int | None) -> T:
    """Some cases of an array, or of all the arrays in nested tuples. It indexes as numpy does."""
    picked: Any = batch
    if isinstance(batch, np.ndarray):
        picked = batch[cases]
    elif isinstance(batch, tuple):
        picked = getattr(batch, "_make", tuple)(of_cases(part, cases) for part in batch)
    return picked  # type: ignore[no-any-return]


class Branches(NamedTuple):
    """What tells apart the terms of a horizontal step: r*b upper ones, then r*a lower ones.

    A branch turns w by n/other of a circle and u by m/r. Each side starts with n = m = 0.
    """

    side: Array
    leader: Array
    """The first branch of the same side."""
    rates: Array
    """The places of nu, mu_own and mu_other in (mu1, mu2, nu)."""
    own: Array
    other: Array
    slope: Array
    """own/other."""
    angle_w: Array
    angle_y: Array
    angle_u: Array


@lru_cache(maxsize=64)
def _branches(shape: Shape, arithmetic: Arithmetic) -> Branches:
    a, b, r = shape.a, shape.b, shape.phases
    side = np.repeat([0, 1], [r * b, r * a])
    own, other = np.array([[a, b], [b, a]])[:, side]
    leader = side * r * b
    m, n = np.divmod(np.arange(shape.width) - leader, other)
    # Complex from the start: numpy takes twice as long over small arrays of mixed types.
    one, angle = arithmetic.number(Fraction(1)) + 0j, arithmetic.angle
    places = np.array([side * 0 + 2, side, 1 - side])[:, None]
    angles = angle(n, other), angle(n * own, other), angle(m, r)
    # With the axes of a case and a node, since numpy is quickest where shapes agree.
    numbers = np.array([own * one, other * one, own * one / other, *angles])[:, None, None]
    return Branches(side, leader, places, *numbers)
