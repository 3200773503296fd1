"""The sojourn time under processor sharing, by following a tagged customer tick by tick.

Its tail is long, so the ticks go only as far as the questions need.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from sed.arrays import Floats
from sed.compiled import compiled
from sed.ctmc.answers.delays import MOST_WORK, Delay, Ticks
from sed.ctmc.answers.sums import SMALLEST
from sed.ctmc.answers.table import Table
from sed.errors import MethodLimitError
from sed.progress import progress

_STRETCH = 2e8  # moves between two looks at what is left


class SharedDelay:
    """It answers as a `Delay` does."""

    def __init__(self, table: Table) -> None:
        rates = table.rates
        mean = table.metrics.values["mean_sojourn"] * rates.unit
        _check_work(5 * mean * (1 + rates.rho), table.states * rates.servers**2 * 2)
        tagged = table.tagged()
        self._clock = clock = float(tagged.outflow.max())
        inflow = tagged.inflow
        self._moves = inflow.indptr.astype(np.uint32), inflow.indices.astype(np.uint32)
        self._chances = inflow.data / clock, (clock - tagged.outflow) / clock
        self._exits = np.array([tagged.done, tagged.lost]) / clock
        self._left = np.ascontiguousarray(tagged.start.T)
        self._done, self._lost = np.zeros((2, 1)), 0.0
        self._mean, self._work = mean, inflow.nnz + 4 * len(self._left) + 100

    def sf(self, times: list[float]) -> Floats:
        return self._until(max(times, default=0)).sf(times)

    def quantile(self, p: Fraction) -> tuple[float, float, float]:
        reach = self._mean
        while (found := self._until(reach).quantile(p))[0] > reach:
            reach = min(found[0] * 1.01, 1.5 * reach)
        return found

    def _until(self, time: float) -> Delay:
        """A delay that holds up to this time. Those who are left are put at its last tick."""
        likeliest = self._clock * time
        needed = likeliest + 10 * math.sqrt(likeliest) + 50
        with progress("the sojourn time under processor sharing") as tell:
            while (ticks := self._done.shape[1]) < needed and self._left.sum() > SMALLEST:
                if ticks * self._work > _STRETCH:  # a light load may be over well before that
                    _check_work(needed, self._work)
                count = math.ceil(min(needed - ticks, _STRETCH / self._work, 1000 + ticks))
                done, lost = _ticked(*self._moves, *self._chances, self._exits, self._left, count)
                self._done, self._lost = np.hstack([self._done, done]), self._lost + lost
                tell(ticks + count, math.ceil(needed))
        rest = self._left.sum(axis=0) + np.array([0, self._lost])
        return Delay([Ticks(self._clock, np.column_stack([self._done, rest]))])


def _check_work(ticks: float, moves: float) -> None:
    if ticks * moves > MOST_WORK:
        raise MethodLimitError(
            "under processor sharing the chain cannot follow a customer for so long at this load: "
            "simulate it, or ask for a shorter time"
        )


@compiled(fastmath={"contract"})
def _ticked(
    first: NDArray[np.uint32],
    source: NDArray[np.uint32],
    chance: Floats,
    stays: Floats,
    exits: Floats,
    left: Floats,
    count: int,
) -> tuple[Floats, float]:
    """Move those who are `left` on. Returns who is done at each tick, and all that was lost."""
    done, lost = np.zeros((2, count)), 0.0
    before, after = left.copy(), np.empty_like(left)
    for tick in range(count):
        value = doubt = 0.0
        for i in range(len(stays)):
            x, y = before[i, 0], before[i, 1]
            value, doubt = value + exits[0, i] * x, doubt + exits[0, i] * y
            lost += exits[1, i] * x
            x, y = stays[i] * x, stays[i] * y
            for m in range(first[i], first[i + 1]):
                x += chance[m] * before[source[m], 0]
                y += chance[m] * before[source[m], 1]
            # Numbers next to underflow are very slow to multiply.
            after[i, 0], after[i, 1] = x if x > 1e-300 else 0.0, y if y > 1e-300 else 0.0
        done[0, tick], done[1, tick] = value, doubt
        before, after = after, before
    left[:] = before
    return done, lost
