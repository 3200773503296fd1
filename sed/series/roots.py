"""The factors w, x and y that go with a given t. The symbols are those of `rates`.

For |t| < 1 a side has `other` roots with |x| > 1, one for each branch of
w = (t/x)**(1/other) (Selen et al., section 5.2, for a = 1). On a fixed branch the balance
condition is smooth in u = log x, and Halley's method finds all roots of a level at once.
"""

import math

import numpy as np

from sed.errors import MethodLimitError
from sed.series.arithmetic import Array
from sed.series.rates import Rates

_MOST_ITERATIONS = 40


def find_roots(rates: Rates, log_t: Array) -> tuple[Array, Array, Array]:
    """log w, log x and log y of the a + b roots: a row for each entry of the column `log_t`."""
    arithmetic, lam, branches = rates.arithmetic, rates.lam, rates.branches
    own, other, total = branches.own, branches.other, lam + rates.a + rates.b
    slope = own / other
    offset = log_t * (slope + 1) + branches.angle_y
    # The larger root for y = 0 lies beyond the real root, on the side from which it is safe.
    u = arithmetic.log((arithmetic.sqrt(own * (-4 * lam) + total**2) + total) / (own + own))
    for _ in range(_MOST_ITERATIONS):
        excess, y = arithmetic.expm1(u), arithmetic.exp(offset - slope * u)
        x = excess + 1
        inflow = np.divide(lam, x)
        # Written in x - 1, since a fast server's x is next to 1.
        value = excess * (own - inflow) + other * y - other
        first = own * (x - y) - inflow
        second = own * (x + slope * y) + inflow
        step = value / (first - value * second / (first + first))
        u = u - step
        if 3 * arithmetic.log_size(step) < arithmetic.log_epsilon - math.log(1e4):
            return (log_t - u) / other + branches.angle_w, u, offset - slope * u
    raise MethodLimitError(
        f"the roots of the series did not converge for {rates.model}: use the method ctmc"
    )
