"""Positive sequences that are listed up to a point and a sum of geometric terms from there on."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sed.series.arithmetic import Arithmetic, Array, in_chunks


@dataclass(frozen=True)
class Sequence:
    """f(n) = exp(log_head[n]), and beyond the head the sum of c * ratio**n.

    A ratio is exp(log_ratio + 2*pi*1j * turn/period); the angle is kept in whole numbers so that
    it is still exact at n = 1e9. The first ratio is real and the largest.
    """

    arithmetic: Arithmetic
    log_head: Array
    c: Array
    log_ratio: Array
    turn: Array
    period: int

    def log(self, n: Array) -> Array:
        logs: Array = self._detrended(n) + n * self.log_ratio[0].real
        return logs

    def log_step(self, n: Array) -> Array:
        """log(f(n + 1) / f(n)), without the rounding of two huge logarithms."""
        logs: Array = self._detrended(n + 1) - self._detrended(n) + self.log_ratio[0].real
        return logs

    def tail_sums(self) -> "Sequence":
        """The sequence of the sums of f(m) over m >= n."""
        arithmetic = self.arithmetic
        beyond = replace(self, c=-self.c / arithmetic.expm1(self.log_ratio + self.angles(1)))
        # Summed from the far end, so that a tiny tail is not a difference of large numbers.
        parts = np.concatenate([beyond.log(np.array([len(self.log_head)])), self.log_head[::-1]])
        return replace(beyond, log_head=arithmetic.log_cumsum(parts)[:0:-1])

    def angles(self, n: int | Array) -> Array:
        return self.arithmetic.angle(n % self.period * self.turn, self.period)

    def _detrended(self, n: Array) -> Array:
        """log f(n) less the first ratio's part."""
        logs = np.empty(len(n), self.arithmetic.dtype)
        listed = n < len(self.log_head)
        logs[listed] = self.log_head[n[listed]] - n[listed] * self.log_ratio[0].real
        if not listed.all():
            logs[~listed] = in_chunks(self._detrended_tail, len(self.c), n[~listed])
        return logs

    def _detrended_tail(self, n: Array) -> Array:
        arithmetic, column = self.arithmetic, n[:, None]
        exponents = column * (self.log_ratio - self.log_ratio[:1]) + self.angles(column)
        logs: Array = arithmetic.log(abs(arithmetic.real(arithmetic.exp(exponents) @ self.c)))
        return logs


class PoissonMixture:
    """The log of the mean of f(N + shift), for N Poisson with a given mean tau.

    The summands peak near n = tau * ratio. While that is close to the head they are added one by
    one, all positive. Further out the head has no weight, and ratio**n averages to
    exp(-tau * (1 - ratio)).
    """

    def __init__(self, sequence: Sequence, shift: int) -> None:
        self._sequence, self._shift = sequence, shift
        self._arithmetic = arithmetic = sequence.arithmetic
        logs = sequence.log_ratio + sequence.angles(1)
        self._c = sequence.c * arithmetic.exp((logs - logs[:1]) * shift)
        self._log_ratio = logs[0].real
        self._excess = arithmetic.expm1(logs) - arithmetic.expm1(logs[:1])
        # How far the Poisson weights must fall, with room for f's swing around its trend.
        self._fall = 25 - arithmetic.log_epsilon
        self._log_weights: Array = np.empty(0)

    def log_mean(self, tau: Any) -> Any:
        arithmetic = self._arithmetic
        if tau == 0:
            return self._sequence.log(np.array([self._shift]))[0]
        peak = float(tau) * math.exp(self._log_ratio)
        spread = math.sqrt(2 * peak * self._fall)
        if peak - spread > len(self._sequence.log_head):
            total = arithmetic.real(arithmetic.exp(self._excess * tau) @ self._c)
            leading = tau * arithmetic.expm1(self._log_ratio) + self._shift * self._log_ratio
            return leading + arithmetic.log(abs(total))
        count = math.ceil(peak + spread + self._fall)
        logs = self._weights(count) + np.arange(count) * arithmetic.log(tau)
        return arithmetic.log_sum(logs) - tau

    def _weights(self, count: int) -> Array:
        """log(f(n + shift) / n!) for n < count."""
        if count > (known := len(self._log_weights)):
            n = np.arange(known, count + count // 4)
            logs = self._sequence.log(n + self._shift) - self._arithmetic.log_factorial(n)
            self._log_weights = np.concatenate([self._log_weights, logs])
        return self._log_weights[:count]
