"""Positive sequences that are listed up to a point and a sum of geometric terms from there on."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sed.arrays import Array
from sed.series.arithmetic import Arithmetic, in_chunks, rough

_BLOCK = 32


class Sequence(NamedTuple):
    """For each case, f(n) = exp(log_head[n]). At m places beyond the head it is

        exp(log_scale) * sum over the terms of pattern[m % period] * ratio**m.

    The first ratio is real and the largest.
    """

    arithmetic: Arithmetic
    log_head: Array
    log_scale: Array
    pattern: Array
    """By case, term and place in the period."""
    log_ratio: Array

    @property
    def log_decay(self) -> Array:
        """The first log ratio, as a column."""
        column: Array = self.arithmetic.real(self.log_ratio[:, :1])
        return column

    def divided(self, divisor: Array) -> "Sequence":
        logs = self.arithmetic.log(divisor)
        return self._replace(
            log_head=self.log_head - logs[:, None], log_scale=self.log_scale - logs
        )

    def log(self, n: Array) -> Array:
        """By case and n."""
        beyond = np.maximum(n - self.log_head.shape[1], 0)
        logs: Array = self._detrended(n) + beyond * self.log_decay
        return logs

    def log_step(self, n: Array) -> Array:
        """log(f(n + 1) / f(n)), without the rounding of two huge logarithms."""
        trend = (n >= self.log_head.shape[1]) * self.log_decay
        logs: Array = self._detrended(n + 1) - self._detrended(n) + trend
        return logs

    def tail_sums(self) -> "Sequence":
        """The sequence of the sums of f(m) over m >= n."""
        arithmetic, period = self.arithmetic, self.pattern.shape[2]
        places = np.arange(period)
        weights = arithmetic.exp(self.log_ratio[..., None] * places)
        weights /= -arithmetic.expm1(self.log_ratio * period)[..., None]
        rotations = self.pattern.take(np.add.outer(places, places) % period, axis=2)
        pattern = (rotations * weights[:, :, None]).sum(axis=3)
        first = arithmetic.log(abs(arithmetic.real(pattern[..., 0].sum(axis=1)))) + self.log_scale
        # Summed from the far end, so that a tiny tail is not a difference of large numbers.
        parts = np.concatenate([first[:, None], self.log_head[:, ::-1]], axis=1)
        return self._replace(log_head=arithmetic.log_cumsum(parts)[:, :0:-1], pattern=pattern)

    def moments(self) -> Array:
        """The sums of f(n) against 1, n > 0, n and n*n, a row for each case."""
        arithmetic, period = self.arithmetic, self.pattern.shape[2]
        places, in_head, in_tail = _powers(self.log_head.shape[1], period)
        logs = self.log_ratio[..., None]
        first = self.pattern * arithmetic.exp(logs * places + self.log_scale[:, None, None])
        # The sums of 1, m and m*m over the periods m that follow.
        log_period = logs * period
        plain = -1 / arithmetic.expm1(log_period)
        mean = arithmetic.exp(log_period) * plain
        linear = plain * mean
        over_periods = np.concatenate([plain, linear, linear * (plain + mean)], axis=2)
        products = arithmetic.real(over_periods.swapaxes(1, 2) @ first)
        tail = products.reshape(len(first), 1, -1) @ in_tail
        sums: Array = (arithmetic.exp(self.log_head)[:, None] @ in_head + tail)[:, 0]
        return sums

    def _detrended(self, n: Array) -> Array:
        """log f(n), less the first ratio's part beyond the head."""
        length = self.log_head.shape[1]
        logs: Array = self.log_head.take(np.minimum(n, length - 1), axis=1)
        if np.count_nonzero(beyond := n >= length):
            size = self.log_ratio.size
            logs[:, beyond] = in_chunks(self._detrended_tail, size, n[beyond] - length)
        return logs

    def _detrended_tail(self, m: Array) -> Array:
        arithmetic, places = self.arithmetic, m % self.pattern.shape[2]
        sums = arithmetic.real(self.pattern[:, 0]).take(places, axis=1)
        if self.pattern.shape[1] > 1:
            lags = (self.log_ratio[:, 1:] - self.log_ratio[:, :1])[:, None]
            others = self.pattern[:, 1:].swapaxes(1, 2).take(places, axis=1)
            sums = sums + arithmetic.real((others * arithmetic.exp(m[:, None] * lags)).sum(axis=2))
        logs: Array = arithmetic.log(abs(sums)) + self.log_scale[:, None]
        return logs


@lru_cache(maxsize=256)
def _powers(length: int, period: int) -> tuple[Array, Array, Array]:
    """The places of a period, and 1, n > 0, n and n*n in the head and beyond it.

    There they are polynomials in the number of whole periods, with a row for each power and place.
    """
    n = np.arange(length + period, dtype=float)
    plain = np.column_stack([n >= 0, n > 0, n, n * n])
    linear = np.column_stack([n * 0, n * 0, n * 0 + period, 2 * period * n])
    square = np.column_stack([n * 0, n * 0, n * 0, n * 0 + period**2])
    beyond = np.concatenate([part[length:] for part in (plain, linear, square)])
    return np.arange(period), plain[:length], beyond


class PoissonMixture:
    """The log of the mean of f(N + shift), for N Poisson with a given mean tau.

    The summands peak near n = tau * ratio. While that is close to the head they are added one by
    one, all positive. Further out the head has no weight, and ratio**n averages to
    exp(-tau * (1 - ratio)).
    """

    def __init__(self, sequence: Sequence, shift: int) -> None:
        self._sequence, self._shift = sequence, shift
        self._arithmetic = sequence.arithmetic
        self._length = length = sequence.log_head.shape[1]
        log_decay = rough(sequence.log_decay).real
        self._decay = np.exp(log_decay[:, 0])
        n = np.arange(min(shift, length), length + 1)
        detrended = rough(sequence.log(n)).real - n * log_decay
        # How far the Poisson weights must fall, and that with room for a head above f's trend.
        self._least_fall = 15 - self._arithmetic.log_epsilon
        self._fall = self._least_fall + detrended.max(axis=1) - detrended[:, -1]
        self._log_weights: Array = np.empty((len(log_decay), 0))

    def log_mean(self, cases: Array, tau: Array) -> Array:
        """For each of these cases at its tau."""
        rough_tau, fall = tau.astype(float), self._fall[cases]
        peak = rough_tau * self._decay[cases]
        far = peak - np.sqrt(2 * peak * fall) > self._length
        near = ~far & (tau > 0)
        logs = np.empty_like(tau)
        if np.count_nonzero(near):
            # In the head, f may fall more slowly than its trend, but it does not rise.
            peak = np.maximum(peak, np.minimum(rough_tau, self._length))[near]
            count = peak + np.sqrt(2 * peak * fall[near]) + self._least_fall
            blocks = (count // _BLOCK).astype(int) + 1
            size = int(blocks.max()) * _BLOCK
            logs[near] = in_chunks(self._summed, size, cases[near], tau[near], blocks)
        if np.count_nonzero(far):
            size = self._sequence.pattern[0].size
            logs[far] = in_chunks(self._in_closed_form, size, cases[far], tau[far])
        if np.count_nonzero(zero := ~(near | far)):
            logs[zero] = self._weights(1)[cases[zero], 0]
        return logs

    def _summed(self, cases: Array, tau: Array, blocks: Array) -> Array:
        """A sum takes its own number of blocks, so that it is the same in any batch."""
        arithmetic, count = self._arithmetic, int(blocks.max()) * _BLOCK
        logs = np.arange(count) * arithmetic.log(tau)[:, None]
        logs += self._weights(count)[cases]
        peak = logs.max(axis=1)
        logs -= peak[:, None]
        sums = arithmetic.exp(logs).reshape(len(tau), -1, _BLOCK).sum(axis=2).cumsum(axis=1)
        result: Array = arithmetic.log(sums[np.arange(len(tau)), blocks - 1]) + (peak - tau)
        return result

    def _in_closed_form(self, cases: Array, tau: Array) -> Array:
        arithmetic = self._arithmetic
        c, start, excess, log_leading, rate = (each[cases] for each in self._harmonics)
        total = arithmetic.real((arithmetic.exp(start + excess * tau[:, None]) * c).sum(axis=1))
        logs: Array = log_leading + rate * tau + arithmetic.log(abs(total))
        return logs

    @cached_property
    def _harmonics(self) -> tuple[Array, ...]:
        """The pattern as a sum of powers of roots of unity, which make it geometric too."""
        sequence, arithmetic = self._sequence, self._arithmetic
        cases, _, period = sequence.pattern.shape
        places = np.arange(period)
        angles = arithmetic.angle(places, period)
        c = sequence.pattern @ arithmetic.exp(-angles)[np.outer(places, places) % period] / period
        logs = (sequence.log_ratio[..., None] + angles).reshape(cases, -1)
        back, excess = self._shift - self._length, arithmetic.expm1(logs)
        return (
            c.reshape(cases, -1),
            (logs - logs[:, :1]) * back,
            excess - excess[:, :1],
            sequence.log_scale + sequence.log_decay[:, 0] * back,
            arithmetic.real(excess[:, 0]),
        )

    def _weights(self, count: int) -> Array:
        """log(f(n + shift) / n!) for n < count."""
        if count > (known := self._log_weights.shape[1]):
            n = np.arange(known, count + _BLOCK)
            logs = self._sequence.log(n + self._shift) - self._arithmetic.log_factorial(n)
            self._log_weights = np.concatenate([self._log_weights, logs], axis=1)
        return self._log_weights[:, :count]
