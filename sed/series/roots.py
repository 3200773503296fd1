"""The factors x, y and w that go with a given t. The symbols are those of `rates`.

For |t| < 1 a side has `other` roots with |x| > 1, one for each branch of
w = (t/x)**(1/other) (Selen et al., section 5.2, for a = 1). On a fixed branch the balance
condition is smooth in u = log x, and Newton's method finds all roots of a level at once.
"""

import math

import numpy as np

from sed.errors import MethodLimitError
from sed.series.arithmetic import Array
from sed.series.rates import Rates

_MOST_ITERATIONS = 40


class Roots:
    """Finds the a + b roots of each t. Each side starts with its principal branch."""

    def __init__(self, rates: Rates) -> None:
        self._rates = rates
        a, b, lam, own, other = rates.a, rates.b, rates.lam, rates.own, rates.other
        arithmetic = rates.arithmetic
        # Branch n turns w by n/other of a circle, and y by `own` times that. Whole circles are
        # removed in integers, because a large angle carries a large rounding error.
        turns = [
            (_centred(n, count), _centred(n * step, count))
            for count, step in ((b, a), (a, b))
            for n in range(count)
        ]
        self._angle_w, self._angle_y = np.array(turns).T / other * (2j * arithmetic.pi)
        self._slope = own / other
        # The root for y = 0 lies beyond the real root, so Newton descends without overshooting.
        total = lam + a + b
        self._start = arithmetic.log(
            (arithmetic.sqrt(own * (-4 * lam) + total**2) + total) / 2 / own
        )

    def __call__(self, log_t: Array) -> tuple[Array, Array, Array]:
        """log w, log x and log y, each with a row for every entry of the column `log_t`."""
        arithmetic, lam, own = self._rates.arithmetic, self._rates.lam, self._rates.own
        other, slope = self._rates.other, self._slope
        offset = log_t * (slope + 1) + self._angle_y
        u = self._start
        for _ in range(_MOST_ITERATIONS):
            # Written in x - 1, since a fast server's x is next to 1.
            excess, y = arithmetic.expm1(u), arithmetic.exp(offset - slope * u)
            x = excess + 1
            inflow = x**-1 * lam
            step = (excess * (own - inflow) + other * (y - 1)) / (own * (x - y) - inflow)
            u = u - step
            if 2 * arithmetic.log_size(step) < arithmetic.log_epsilon - math.log(1e3):
                return (log_t - u) / other + self._angle_w, u, offset - slope * u
        raise MethodLimitError(
            f"the roots of the series did not converge for {self._rates.model}: use method='ctmc'"
        )


def _centred(n: int, count: int) -> int:
    return (n + count // 2) % count - count // 2
