"""The factors that satisfy a side's balance condition. The symbols are those of `rates`.

For |t| < 1 a side has r * other roots with |x| > 1, one for each branch of w = (t/x)**(1/other)
and of u = x**(1/r) (Selen et al., section 5.2, for a = r = 1). On a fixed branch the condition is
smooth in log x, and Halley's method finds all roots of a level at once.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sed.arrays import Array
from sed.errors import MethodLimitError
from sed.series.arithmetic import Arithmetic
from sed.series.rates import BatchRates

Columns = tuple[Array, Array, Array]

_MOST_ITERATIONS = 60


def first_log_t(rates: BatchRates) -> Array:
    """The rate at which the total count decays, as at one pooled server: rho if r = 1.

    It is z**r, where rho is the mean of z, z**2, ..., z**r. In this form nothing cancels.
    """
    arithmetic, r = rates.arithmetic, rates.shape.phases
    if r == 1:
        return rates.log_rho
    powers = np.arange(r)

    def step(log_z: Array) -> Array:
        excess = arithmetic.expm1(log_z[:, None] * powers)
        mean = excess.sum(axis=1) / r
        weights = (excess + 1) / ((mean[:, None] + 1) * r)
        centre = (weights * powers).sum(axis=1)
        spread = (weights * powers**2).sum(axis=1) - centre**2
        return _halley(log_z + arithmetic.log1p(mean) - rates.log_rho, centre + 1, spread)

    return _converged(arithmetic, step, rates.log_rho * 2 / (r + 1)) * r


def find_roots(
    rates: BatchRates, columns: Columns, log_t: Array
) -> tuple[Array, Array, Array, Array]:
    """The logs of w, x, y and u, by case, node and branch. `log_t` has a last axis of length 1."""
    arithmetic, branches, r = rates.arithmetic, rates.branches, rates.shape.phases
    nu, mu, _ = columns
    total = nu + (rates.shape.a + rates.shape.b)
    # The root for y = 0 lies beyond the real root, on the side from which it is safe.
    if r == 1:
        log_x = arithmetic.log((arithmetic.sqrt(total * total - 4 * mu * nu) + total) / (mu + mu))
    else:
        log_x = arithmetic.log(total / mu)
        for _ in range(3):
            log_u = log_x / r + branches.angle_u
            log_x = arithmetic.log((total - nu * arithmetic.exp(-log_u)) / mu)
    slope = branches.slope
    offset = log_t * (slope + 1) + branches.angle_y
    log_x = _balanced(rates, columns, log_x, offset, slope, branches.angle_u)
    if np.count_nonzero(arithmetic.real(log_x) > 0) < log_x.size:
        raise MethodLimitError("the search for the series' roots went astray")
    log_w = (log_t - log_x) / branches.other + branches.angle_w
    return log_w, log_x, offset - slope * log_x, log_x / r + branches.angle_u


def partner_log_x(rates: BatchRates, columns: Columns, log_x: Array, log_y: Array) -> Array:
    """For the same y the condition has one root with |x| < 1. Its u is exp(log_x / r)."""
    arithmetic, r = rates.arithmetic, rates.shape.phases
    nu, mu, mu_other = columns
    if r == 1:
        result: Array = arithmetic.log(nu / mu) - log_x
        return result
    # The root for x = 0 lies before the real one, on the side from which it is safe.
    start = arithmetic.log(nu / (nu + mu - mu_other * arithmetic.expm1(log_y))) * r
    return _balanced(rates, columns, start, log_y, 0, 0)


def by_branch(rates: BatchRates) -> Columns:
    """nu, mu_own and mu_other."""
    # All complex and of one shape, which numpy takes a shorter way with.
    table = np.concatenate([rates.mu, rates.nu[:, None]], axis=1) + 0j
    nu, mu, mu_other = table.take(rates.branches.rates, axis=1).swapaxes(0, 1)
    return nu, mu, mu_other


def _balanced(
    rates: BatchRates, columns: Columns, start: Array, offset: Array, slope: Any, angle: Any
) -> Array:
    """The log x that balances, where log y = offset - slope * log x."""
    arithmetic, r = rates.arithmetic, rates.shape.phases
    nu, mu, mu_other = columns

    def step(log_x: Array) -> Array:
        # Written in x - 1 and 1/u - 1, since a fast server's x is next to 1.
        excess = arithmetic.expm1(log_x)
        served, passed = mu * excess, mu_other * arithmetic.exp(offset - slope * log_x)
        if r == 1:
            inflow = curve = nu / (excess + 1)
            value = served - inflow * excess
        else:
            lack = nu * arithmetic.expm1(-log_x / r - angle)
            inflow, value = (lack + nu) / r, served + lack
            curve = inflow / r
        served, sloped = served + mu, passed * slope
        return _halley(
            value + (passed - mu_other), served - inflow - sloped, served + curve + sloped * slope
        )

    return _converged(arithmetic, step, start)


def _halley(value: Array, first: Array, second: Array) -> Array:
    step: Array = value / (first - value * second / (first + first))
    return step


def _converged(arithmetic: Arithmetic, step: Callable[[Array], Array], values: Array) -> Array:
    """Each entry stops on its own, so that it is the same whatever else is in the batch."""
    # A step of Halley's leaves an error of the order of its cube.
    small = arithmetic.exp(arithmetic.log_epsilon / 3 - math.log(20))
    moving: Any = True
    for _ in range(_MOST_ITERATIONS):
        change = step(values) * moving
        values = values - change
        moving = abs(change) > abs(values) * small
        if not np.count_nonzero(moving):
            return np.asarray(values)
    raise MethodLimitError("the roots of the series did not converge")
