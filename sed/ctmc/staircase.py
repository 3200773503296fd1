"""Two exponential servers under an index rule, solved a row at a time.

From the empty system, arrivals alone climb a *staircase* of states, its *corners*. The states
that are nowhere longer than a corner make a box, and each step adds a *row* to the box. Arrivals
leave a box from its corner alone. So a row follows from the rows above it, by one tridiagonal
solve, and what falls out of it gives the corner below. Nothing is subtracted, and each row has a
scale of its own, so even the rarest states keep their digits.

A row is cut where the other queue lags far behind the corner. A departure past there is dropped.
"""

import math
from functools import cached_property

import numpy as np

from sed.ctmc import stairs
from sed.ctmc.plan import Cut
from sed.ctmc.table import ROUNDING, SAFETY, Sums, Table, spread
from sed.model import System
from sed.model.rules import IndexRule
from sed.solution import Counts, Floats, check_rows

_LOG_2 = math.log(2)
_LOG_NOTHING = -1500.0  # even the root of such a chance is 0 in doubles


class Staircase(Table):
    def __init__(self, system: System, cut: Cut) -> None:
        self.rates, self._cut = cut.decay.rates, cut
        (steps, wider_steps), (lags, wider_lags) = cut.steps, cut.lags
        turn, tied = _climbed(system, wider_steps + 1)
        # A cut ends with a whole level.
        steps, wider_steps = (n + int(tied[n + 1]) for n in (steps, wider_steps))
        self._turn, self._steps = turn[: wider_steps + 1], steps
        self._first, self._start = stairs.layout(self._turn, wider_lags)
        self.states = int(self._start[-1])

        assert system.q is not None
        lam, q = self.rates.rho, (float(system.q), float(1 - system.q))
        mu = tuple(server.rates[0] for server in self.rates.service)
        wide, narrow = (
            stairs.descend(self._turn, tied, self._first, self._start, n, lag, lam, mu, q)
            for n, lag in ((wider_steps, wider_lags), (steps, lags))
        )
        self._weights, self._masses = (wide[0], narrow[0]), wide[1]
        self._norms = _normalised(*wide[1:]), _normalised(*narrow[1:])
        self._scales = tuple(np.ldexp(*norm) for norm in self._norms)

        *lengths, total = self._tally(self._scales)
        self._whole = total.sum(axis=1)
        for rows in (*lengths, total):
            spread(rows, self._whole)
        # A queue rises from a length as often as it falls back to it.
        joining = [rows[:, 1:, None] * (rate / lam) for rows, rate in zip(lengths, mu, strict=True)]
        self.sums = Sums(lengths, total, joining)

    @cached_property
    def missing(self) -> float:  # type: ignore[override]
        outer = np.add.reduceat(self._weights[0] * (self._weights[1] == 0), self._start[:-1])
        return float(outer @ self._scales[0])

    def at(self, lengths: Counts) -> tuple[Floats, Floats]:
        one, two = self._row_of
        rows = np.maximum(one.take(lengths[0], mode="clip"), two.take(lengths[1], mode="clip"))
        n = np.minimum(rows, len(self._turn) - 1)
        lag = n - lengths[0] - lengths[1]
        inside = (rows == n) & (self._start[n] + lag < self._start[n + 1])
        place = (self._start[n] + lag) * inside
        p, narrow = (
            w[place] * s[n] * inside for w, s in zip(self._weights, self._scales, strict=True)
        )
        # Two cuts may agree in a state by chance, so its distance from their edges counts too.
        decay = self._cut.decay
        side = lag * np.take(decay.log_x[1:3], self._turn[n]) - self._cut.width
        edges = np.exp(np.minimum(np.maximum(side, (n - self._steps) * decay.along), 0))
        rounding = ROUNDING * (8 + 2 * n) + self._whole[1] + self._whole[2]
        return p, SAFETY * abs(p - narrow) + p * (edges + rounding)

    def listed(self, spare: float) -> tuple[Counts, Floats]:
        p = np.repeat(self._scales[0], np.diff(self._start))
        p *= self._weights[0]
        kept = p > spare / (8 * self.states)
        check_rows(int(kept.sum()), spare)
        (place,) = np.nonzero(kept)
        n = np.searchsorted(self._start, place, "right") - 1
        lag, turn, first = place - self._start[n], self._turn[n], self._first[n]
        return np.array([first - lag * turn, n - first - lag * (1 - turn)]), p[place]

    def covariance(self, queue: int, other: int) -> float:
        lag = np.arange(self.states, dtype=float)
        lag -= np.repeat(self._start[:-1], np.diff(self._start))
        lag *= self._weights[0]
        one, two = (
            self._first - self.mean(0),
            np.arange(len(self._turn)) - self._first - self.mean(1),
        )
        lagging = np.add.reduceat(lag, self._start[:-1]) * np.where(self._turn, two, one)
        return float((one * two * self._masses - lagging) @ self._scales[0])

    def rarely_busy(self, queue: int) -> tuple[float, float, float]:
        mantissa, powers = self._norms[0]
        row = int(self._row_of[queue][1])
        if row > self._steps:
            log_top = math.log(mantissa * self._masses[self._steps]) + powers[self._steps] * _LOG_2
            return -math.inf, 0.0 if log_top < _LOG_NOTHING else math.inf, 0.0
        # Sum again from the queue's first row on, in that row's scale.
        scales = [np.zeros(len(powers)), np.zeros(len(powers))]
        for scale, (own, own_powers) in zip(scales, self._norms, strict=True):
            scale[row:] = np.ldexp(own, np.minimum(own_powers[row:] - powers[row], 500))
        value, cut, rounding = self._tally(tuple(scales))[queue][:, 1:].sum(axis=1).tolist()
        log = math.log(value) + int(powers[row]) * _LOG_2
        return log, cut / value, rounding / value - ROUNDING * log

    def _tally(self, scales: tuple[Floats, ...]) -> tuple[Floats, ...]:
        rows = self._turn, self._first, self._start
        return tuple(stairs.tally(*rows, self._weights, scales, SAFETY, ROUNDING))

    @cached_property
    def _row_of(self) -> list[Counts]:
        """For each queue, the first row in which it has each length. Then one beyond the cut."""
        n, turn = np.arange(len(self._turn)), self._turn[1:]
        return [np.concatenate([[0], n[1:][turn == queue], [len(n)]]) for queue in (0, 1)]


def _climbed(system: System, steps: int) -> tuple[stairs.Flags, stairs.Flags]:
    rule = system.rule
    assert isinstance(rule, IndexRule)
    step, idle = rule.whole_numbers(system.proportions)
    opening = tuple((1 + rule.offset) * each - own for each, own in zip(step, idle, strict=True))
    turn, tied = np.zeros(steps + 1, np.int8), np.zeros(steps + 2, np.int8)
    # Indices too long for the compiled loop are left to Python's whole numbers.
    climb = stairs.climb if max(step) < 2**60 else stairs.climb.py_func
    climb(idle[0] - idle[1], opening, tuple(step), turn, tied)
    return turn, tied


def _normalised(masses: Floats, powers: Counts) -> tuple[float, Counts]:
    """A factor and a power of 2 for each row that turn its weights into probabilities."""
    powers = powers - (np.frexp(masses)[1] + powers)[masses > 0].max()
    powers[masses == 0] = 10 * _LOG_NOTHING
    return 1 / float(np.ldexp(masses, powers).sum()), powers
