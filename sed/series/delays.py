"""Waiting and sojourn times, from the two queue lengths' distributions.

Customers join a queue that holds n as often as it falls from n + 1 to n, which is mu * P(n + 1)
for a server of rate mu. Such a customer is still there at time t if at most n services have
ended, and their number N is Poisson with mean mu * t. Summing over n,

    P(sojourn > t) = sum over the queues of mu/lam * E[P(length >= N + 1)],

and for the waiting time N + 2 takes the place of N + 1.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from sed.errors import MethodLimitError
from sed.series.rates import Rates
from sed.series.sequence import PoissonMixture, Sequence

_MOST_ITERATIONS = 200


class Delay:
    """The distribution of the sojourn time, or without service of the waiting time."""

    def __init__(self, rates: Rates, tails: Iterable[Sequence], with_service: bool) -> None:
        self._arithmetic = arithmetic = rates.arithmetic
        self._with_service, model = with_service, rates.model
        self._mixtures = [PoissonMixture(tail, 1 if with_service else 2) for tail in tails]
        self._speeds = [arithmetic.number(mu) for mu in model.service_rates]
        self._log_shares = np.array(
            [arithmetic.log_of(mu / model.arrival_rate) for mu in model.service_rates]
        )
        # The mean delay at one pooled server: the scale on which to look for a quantile.
        self._scale = arithmetic.number(1 / (sum(model.service_rates) - model.arrival_rate))

    def log_sf(self, t: Any) -> Any:
        pairs = zip(self._mixtures, self._speeds, strict=True)
        logs = np.array([mixture.log_mean(mu * t) for mixture, mu in pairs]) + self._log_shares
        return min(self._arithmetic.log_sum(logs), 0 * t)

    def quantile(self, log_sf: Any) -> Any:
        """The least t at which `log_sf` has fallen to the given value."""
        zero = 0 * self._scale
        gap = (zero if self._with_service else self.log_sf(zero)) - log_sf
        if gap <= 0:
            return zero
        tolerance = self._arithmetic.exp(zero + self._arithmetic.log_epsilon + math.log(100))
        return _root(lambda t: self.log_sf(t) - log_sf, gap, gap * self._scale, tolerance)


def _root(falling: Callable[[Any], Any], at_zero: Any, guess: Any, tolerance: Any) -> Any:
    """Secant steps, kept inside a bracket; a log tail is so nearly straight that few are needed.

    scipy's root finders are bound to double precision.
    """
    low, high = 0, math.inf
    previous, previous_value, t = 0, at_zero, guess
    for _ in range(_MOST_ITERATIONS):
        value = falling(t)
        low, high = (t, high) if value > 0 else (low, t)
        slope = (value - previous_value) / (t - previous)
        step = -value / slope if slope < 0 else math.inf
        # A secant step leaves an error of the order of its product with the step before.
        if abs(step * (t - previous)) <= tolerance * t * t and abs(step) < 1e-6 * t:
            return t + step
        if high - low <= tolerance * t:
            return t
        previous, previous_value = t, value
        t = t + step if low < t + step < high else min(2 * t, (low + high) / 2)
    raise MethodLimitError("the search for the quantile did not converge: use the method ctmc")
