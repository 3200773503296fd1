"""Waiting and sojourn times, from the two queue lengths' distributions.

Customers join a queue that holds n as often as it falls from n + 1 to n, which is mu * P(n + 1)
for a server of rate mu. That holds for any arrivals, so it gives what they see. Such a customer is
still there at time t if at most n services have ended, and their number N is Poisson with mean
mu * t. Summing over n,

    P(sojourn > t) = sum over the queues of mu/lam * E[P(length >= N + 1)],

and for the waiting time N + 2 takes the place of N + 1. The symbols are those of `rates`.
"""

import math

import numpy as np

from sed.arrays import Array
from sed.errors import MethodLimitError
from sed.series.rates import BatchRates
from sed.series.sequence import PoissonMixture, Sequence

_MOST_ITERATIONS = 200


class Delay:
    """The distribution of the sojourn time, or without service of the waiting time.

    Times are in the systems' own units. Each question names the case that it is for.
    """

    def __init__(self, rates: BatchRates, tails: list[Sequence], with_service: bool) -> None:
        self._arithmetic = arithmetic = rates.arithmetic
        self._with_service = with_service
        self._mixtures = [PoissonMixture(tail, 1 if with_service else 2) for tail in tails]
        self._speeds = rates.mu * rates.unit[:, None]
        self._log_shares = arithmetic.log(rates.mu / rates.lam[:, None])
        # Far out, the log of the tail falls at this rate: the scale on which to seek a quantile.
        self._rate = -self._speeds[:, 0] * arithmetic.expm1(tails[0].log_decay[:, 0])
        other = -self._speeds[:, 1] * arithmetic.expm1(tails[1].log_decay[:, 0])
        self._rate = np.maximum(self._rate, other)

    def log_sf(self, cases: Array, t: Array) -> Array:
        tau, log_shares = self._speeds[cases] * t[:, None], self._log_shares[cases]
        first, second = (
            mixture.log_mean(cases, tau[:, n]) + log_shares[:, n]
            for n, mixture in enumerate(self._mixtures)
        )
        logs: Array = np.minimum(self._arithmetic.log_add(first, second), 0 * t)
        return logs

    def quantile(self, cases: Array, log_sf: Array) -> Array:
        """The least t at which `log_sf` has fallen to the given value.

        Secant steps, kept inside a bracket: a log tail is so nearly straight that few are needed.
        scipy's root finders are bound to double precision.
        """
        found = abs(log_sf) * 0
        gap = (found if self._with_service else self.log_sf(cases, found)) - log_sf
        tolerance = self._arithmetic.exp(self._arithmetic.log_epsilon + math.log(100))
        rows = np.flatnonzero(gap > 0)
        low = before = found[rows]
        high, value_before, t = low + math.inf, gap[rows], gap[rows] / self._rate[cases[rows]]
        for iteration in range(_MOST_ITERATIONS):
            if not len(rows):
                return found
            value = self.log_sf(cases[rows], t) - log_sf[rows]
            low, high = np.where(value > 0, t, low), np.where(value > 0, high, t)
            slope = (value - value_before) / (t - before)
            step = np.where(slope < 0, value / np.where(slope < 0, -slope, 1), math.inf)
            # A secant step leaves an error of the order of its product with the step before.
            close = (abs(step * (t - before)) <= tolerance * t * t) & (abs(step) < 1e-6 * t)
            following = t + step
            found[rows] = np.where(close, following, t)
            going = ~close & (high - low > tolerance * t)
            # At a knee in the tail the steps can crawl, so late on every other one halves.
            inside = (low < following) & (following < high) & (iteration < 30 or iteration % 2 == 0)
            following = np.where(inside, following, np.minimum(2 * t, (low + high) / 2))
            rows, low, high, before, value_before, t = (
                each[going] for each in (rows, low, high, t, value, following)
            )
        raise MethodLimitError("the search for the quantile did not converge: use the method ctmc")
