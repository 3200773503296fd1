"""Two exponential servers under an index rule, solved a row at a time.

From the empty system, arrivals alone climb a *staircase* of states, its *corners*. The states
that are nowhere longer than a corner make a box, and each step adds a *row* to the box. Arrivals
leave a box from its corner alone. So a row follows from the rows above it, by one tridiagonal
solve, and what falls out of it gives the corner below. Nothing is subtracted, and each row has a
scale of its own, so even the rarest states keep their digits.

A row is cut where the other queue lags far behind the corner. A departure past there is dropped.
"""

import inspect
import math
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from sed.arrays import Counts, Floats
from sed.balance import Balance
from sed.ctmc.answers.audit import Flows
from sed.ctmc.answers.sums import ROUNDING, SAFETY, SMALLEST, Sums
from sed.ctmc.answers.table import Table
from sed.ctmc.cut.plan import Cut
from sed.ctmc.staircase import rows as stairs
from sed.model import System
from sed.model.rules import IndexRule
from sed.model.servers import Server
from sed.solution import check_rows

if TYPE_CHECKING:
    from sed.ctmc.general.tagged import Tagged

_LOG_2 = math.log(2)
_LOG_NOTHING = -1500.0  # even the root of such a chance is 0 in doubles


class Staircase(Table):
    def __init__(self, system: System, cut: Cut) -> None:
        self.system, self.rates, self._cut = system, cut.decay.rates, cut
        self.spare = cut.decay.spare
        (steps, wider_steps), (lags, wider_lags) = cut.steps, cut.lags
        turn, tied = _climbed(system, wider_steps + 1)
        # A cut ends with a whole level.
        steps, wider_steps = (n + int(tied[n + 1]) for n in (steps, wider_steps))
        self._turn, self._steps = turn[: wider_steps + 1], steps
        self._first, self._start = stairs.layout(self._turn, wider_lags)
        self.states = int(self._start[-1])

        assert system.q is not None
        first, either = system.q.as_integer_ratio()
        lam, q = self.rates.rho, (first / either, (either - first) / either)
        top = int(self._first[-1]), wider_steps - int(self._first[-1])
        lengths, queues = np.arange(max(top) + 2), self.rates.queues
        mu = np.array([self.rates.leaving(0, lengths), self.rates.leaving(1, lengths)])
        steady = _steady(queues[0]), _steady(queues[1])
        descend = partial(stairs.descend, self._turn, tied, self._first, self._start)
        self._weights = np.zeros((2, self.states))
        self._rows = [
            descend(wider_steps, wider_lags, lam, mu, steady, q, self._weights[0]),
            descend(steps, lags, lam, mu, steady, q, self._weights[1]),
        ]
        self._norms = [stairs.normalised(*rows) for rows in self._rows]
        self._scales = self._norms[0][2], self._norms[1][2]

        one, two, total, self._everywhere = self._tally(self._scales)
        # A queue rises from a length as often as it falls back to it.
        down = [one[:, 1:] * mu[0, 1 : top[0] + 1], two[:, 1:] * mu[1, 1 : top[1] + 1]]
        self._is_whole = top == (queues[0].limit, queues[1].limit)
        full = total[:, -1:] if self._is_whole else total[:, :0]
        self.sums = Sums([one, two], total, [rows[:, :, None] / lam for rows in down], full, full)

        # The check asks the rule itself where arrivals go from each corner.
        routing = system.router(np.array([self._first, np.arange(len(self._turn)) - self._first]))
        masses, powers = self._rows[0]
        stored = self._turn, self._first, self._start, self._weights[0], powers, self._scales[0]
        miss, up, barred = stairs.balanced(*stored, lam * routing, lam, mu, SMALLEST)
        self.balance = Balance("its states' balance", miss, 16 * ROUNDING, masses * self._scales[0])
        self._everywhere = max(self._everywhere, float(miss.max()))
        self.flows = [
            Flows(up[k, : n + 1], np.append(down[k][0], 0), barred[k, : n + 1])
            for k, n in enumerate(top)
        ]

    @cached_property
    def missing(self) -> float:  # type: ignore[override]
        outer = np.add.reduceat(self._weights[0] * (self._weights[1] == 0), self._start[:-1])
        return float(outer @ self._scales[0])

    def at(self, lengths: Counts) -> tuple[Floats, Floats]:
        decay, stored = self._cut.decay, (self._turn, self._first, self._start, self._weights)
        top = (math.inf, 1.0) if self._is_whole else (float(self._steps), decay.along)
        edges = *top, self._cut.width, decay.log_x[1], decay.log_x[2]
        bounds = SAFETY, ROUNDING, self._everywhere
        p, doubt = stairs.looked_up(*stored, self._scales, lengths, bounds, edges)
        return p, doubt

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
        return float((one * two * self._rows[0][0] - lagging) @ self._scales[0])

    def rarely_busy(self, queue: int) -> tuple[float, float, float]:
        (masses, powers), (total, top, _) = self._rows[0], self._norms[0]
        (joins,) = np.nonzero(self._turn[1 : self._steps + 1] == queue)
        if not len(joins):
            log_top = math.log(masses[self._steps] / total) + (powers[self._steps] - top) * _LOG_2
            return -math.inf, 0.0 if log_top < _LOG_NOTHING else math.inf, 0.0
        # Sum again from the queue's first row on, in that row's scale.
        row = joins[0] + 1
        shift, scales = int(powers[row] - top), np.zeros((2, len(powers)))
        for scale, rows, norm in zip(scales, self._rows, self._norms, strict=True):
            scale[row:] = np.ldexp(1 / norm[0], np.minimum(rows[1][row:] - norm[1] - shift, 500))
        sums = self._tally((scales[0], scales[1]))[:2][queue]
        value, cut, rounding = sums[:, 1:].sum(axis=1).tolist()
        log = math.log(value) + shift * _LOG_2
        return log, cut / value, rounding / value - ROUNDING * log

    def tagged(self) -> "Tagged":
        from sed.ctmc.general.table import on_cut

        return on_cut(self.system, self._cut).tagged()

    def _tally(self, scales: tuple[Floats, Floats]) -> tuple[Floats, Floats, Floats, float]:
        stored = self._turn, self._first, self._start, self._weights
        return stairs.tally(*stored, scales, (SAFETY, ROUNDING))


def _steady(server: Server) -> int:
    """The length from which its rate of departures stays the same."""
    return 2**62 if server.patience else server.workers


def _climbed(system: System, steps: int) -> tuple[stairs.Flags, stairs.Flags]:
    rule = system.rule
    assert isinstance(rule, IndexRule)
    step, idle = rule.whole_numbers(system.proportions)
    one, two = ((1 + rule.offset) * each - own for each, own in zip(step, idle, strict=True))
    turn, tied = np.zeros(steps + 1, np.int8), np.zeros(steps + 2, np.int8)
    first, second = (server.limit or steps for server in system._servers)
    room = first, second
    # Indices too long for the compiled loop are left to Python's whole numbers.
    climb = stairs.climb if max(step) < 2**60 else inspect.unwrap(stairs.climb)
    climb(idle[0] - idle[1], (one, two), (step[0], step[1]), room, turn, tied)
    return turn, tied
