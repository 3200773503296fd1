"""The search for the arrival rates that meet a target. It solves nothing itself.

miss  the logarithm of the factor by which a rate misses the target; 0 or less where it meets it.
      The factor is that of the mean sojourn time, or of the share of the customers who are late.
x     the load rho as log(rho / (1 - rho)), where rho is the rate over the `ceiling`
gap   the loads between two neighbours among those tried

The miss need not rise with the load. But the number of customers present does, and so does the rate
of late ones, and these are the arrival rate times exp(miss), but for a constant. So a rate that
misses rules out all up to exp(miss) times itself, and one that meets the target vouches for all
down to exp(miss) times itself. A gap that this leaves open is halved until it is narrow, and until
the curvature around it is too small to hide a crossing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from sed.errors import MethodLimitError

LIGHTEST, HEAVIEST = -27.0, 27.0  # within 2e-12 of the loads 0 and 1
STEP = 0.25

_NARROWEST_GAP = 1e-4
_SHALLOWEST_DIP = 1e-9
_CURVATURE_MARGIN = 4
_FAR = 1e-2  # a miss from which the next try is unlikely to be the last
_PRECISION = 1e-11  # of x
_HALVINGS = 8  # towards a load that is refused


class Miss(NamedTuple):
    value: float
    error: float


class OutOfReachError(MethodLimitError):
    """The answer lies beyond the rate `solved`, where the rate `refused` could not be judged."""

    def __init__(self, cause: object, solved: float, refused: float) -> None:
        super().__init__(str(cause))
        self.solved, self.refused = solved, refused


def rate_at(x: float, ceiling: float) -> float:
    return ceiling / (1 + math.exp(-x))


def x_at(rate: float, ceiling: float) -> float:
    return math.log(rate / (ceiling - rate)) if rate < ceiling else math.inf


@dataclass
class Search:
    ceiling: float
    """The rate at which the system turns unstable, or another that no answer exceeds."""
    miss: Callable[[float, bool], Miss]
    """Of a rate, and whether a rough value with the right sign will do.

    It may raise a `MethodLimitError`, but not at the load `lightest`.
    """
    leap: Callable[[float], float]
    """The rate to try next, if this one meets the target and no higher one has been judged."""
    is_worth: Callable[[float], bool]
    """Whether to try this rate only to rule out that a rising miss falls again."""
    step: float = STEP
    """The widest gap that is left open."""
    narrowest: float = _NARROWEST_GAP
    """The gap that is not halved for its curvature. Noise would ask for that without end."""
    lightest: float = LIGHTEST
    heaviest: float = HEAVIEST
    examined: float = math.inf
    """Set by `highest`: the rates beyond this were neither tried nor ruled out."""
    _tried: dict[float, Miss] = field(default_factory=dict)
    _refused: dict[float, MethodLimitError] = field(default_factory=dict)

    def highest(self, start: float) -> float | None:
        """The highest rate that meets the target, if any does. The x `start` is not refused."""
        self._try(self.lightest)
        self._try(start)
        top = self._climb(max(self._tried))
        if self._meets(top):
            return self._rate(top)
        gap = self._first_change(top)
        return None if gap is None else self._crossing(*gap)

    def lowest(self, highest: float) -> float:
        """The rate from which all up to the `highest` meet the target; 0 if all lower ones do."""
        top = max(x for x in self._tried if self._meets(x) and self._rate(x) <= highest)
        if (gap := self._first_change(top)) is None:
            return 0.0
        try:
            return self._crossing(*reversed(gap))
        except OutOfReachError as limit:
            return limit.solved

    def _climb(self, top: float) -> float:
        """Go up to a load that rules out all heavier ones, or as far as can be."""
        halvings = 0
        while top < self.heaviest and self._ruled_out_to(top) < math.inf:
            rising = self._tried[top].value >= self._tried[self._below(top)].value
            settled = rising and not self._meets(top)
            if self._meets(top):
                x = x_at(self.leap(self._rate(top)), self.ceiling)
            else:
                x = min(max(self._ruled_out_to(top), top + self.step), top + 4 * self.step)
            x = min(x, self.heaviest)
            wall = min((x for x in self._refused if x > top), default=math.inf)
            if settled and (wall <= x or not self.is_worth(self._rate(x))):
                self.examined = self._rate(self._ruled_out_to(top))
                break
            if wall <= x:
                if halvings == _HALVINGS:
                    raise self._out_of_reach(top, wall)
                x, halvings = (top + wall) / 2, halvings + 1
            if self._try(x):
                top = x
        return top

    def _first_change(self, high: float) -> tuple[float, float] | None:
        """Going down from `high`, the first gap of which one end alone meets the target."""
        while high > self.lightest:
            low = self._below(high)
            if (x := self._doubtful_load(low, high)) is not None:
                self._try(x)
            elif self._meets(low) != self._meets(high):
                return low, high
            else:
                high = low
        return None

    def _doubtful_load(self, low: float, high: float) -> float | None:
        """A load in this gap that must be tried, if there is one."""
        # A refusal ends the scan downwards.
        refused = [x for x in self._refused if low < x < high]
        start, end = max([self._ruled_out_to(low), *refused]), self._vouched_down_to(high)
        if end - start > (step := max(self.step, -high / 4)):
            middle = (start + end) / 2
            return max(middle, end - 0.9 * step) if self._meets(high) else middle
        if refused or end <= start or high - low < self.narrowest:
            return None
        # The miss may sag below its chord by a parabola, 4 sag s (1 - s) at the share s of the gap.
        sag = _CURVATURE_MARGIN * self._curvature(low, high) * (high - low) ** 2 / 8
        a, b = abs(self._tried[low].value), abs(self._tried[high].value)
        if self._meets(low) == self._meets(high):
            hides = (math.sqrt(a) + math.sqrt(b)) ** 2 < 4 * sag  # the parabola reaches 0
        else:
            hides = a + b < 4 * sag  # it turns, so it may cross more than once
        return (low + high) / 2 if hides and sag > _SHALLOWEST_DIP else None

    def _curvature(self, low: float, high: float) -> float:
        """The larger second derivative of the parabolas through the gap and a third load."""
        loads = sorted(self._tried)
        place = loads.index(low)
        near = loads[max(place - 1, 0) : place + 3]

        def slope(x: float, y: float) -> float:
            return (self._tried[y].value - self._tried[x].value) / (y - x)

        triples = zip(near, near[1:], near[2:], strict=False)
        return max((2 * abs(slope(y, z) - slope(x, y)) / (z - x) for x, y, z in triples), default=0)

    def _crossing(self, met: float, missed: float) -> float:
        """The rate between these two loads that just meets the target.

        A try can take a minute, so this interpolates in all that is known, and stops as soon as
        the miss is within its error of 0. Its tries stay apart, as they would blur the curvature.
        """
        known, halvings = dict(self._tried), 0
        stalled, aim, wall = False, 0.0, None
        while abs(missed - met) > _PRECISION and known[met].value < -4 * known[met].error:
            x = _interpolated(known, met, missed, aim)
            if stalled or not min(met, missed) < x < max(met, missed):
                x = (met + missed) / 2
            if wall is not None and min(met, missed) < wall < max(met, missed):
                # Refusals are those of light traffic, so stay above them.
                if halvings == _HALVINGS:
                    raise self._out_of_reach(max(met, missed), wall)
                x, halvings = (wall + max(met, missed)) / 2, halvings + 1
            nearest = min(abs(known[end].value) for end in (met, missed))
            try:
                known[x] = found = self.miss(self._rate(x), nearest > _FAR)
            except MethodLimitError as refusal:
                self._refused[x], wall = refusal, x
                continue
            stalled = not stalled and abs(found.value) > nearest / 2
            aim = 0.0 if nearest > _FAR else -2 * found.error
            met, missed = (x, missed) if found.value <= 0 else (met, x)
        return self._rate(met)

    def _try(self, x: float) -> bool:
        try:
            self._tried[x] = self.miss(self._rate(x), True)
        except MethodLimitError as refusal:
            self._refused[x] = refusal
        return x in self._tried

    def _ruled_out_to(self, x: float) -> float:
        if self._meets(x):
            return x
        return x_at(self._rate(x) * math.exp(min(self._tried[x].value, 100)), self.ceiling)

    def _vouched_down_to(self, x: float) -> float:
        if not self._meets(x):
            return x
        return x_at(self._rate(x) * math.exp(max(self._tried[x].value, -100)), self.ceiling)

    def _out_of_reach(self, solved: float, refused: float) -> OutOfReachError:
        return OutOfReachError(self._refused[refused], self._rate(solved), self._rate(refused))

    def _meets(self, x: float) -> bool:
        return self._tried[x].value <= 0

    def _below(self, x: float) -> float:
        return max(other for other in self._tried if other < x)

    def _rate(self, x: float) -> float:
        return rate_at(x, self.ceiling)


def _interpolated(known: dict[float, Miss], one: float, other: float, aim: float) -> float:
    """Where the miss is `aim`, by Lagrange's formula for x in terms of the miss."""
    best = min(one, other, key=lambda x: abs(known[x].value))
    near = [x for x in known if abs(x - best) <= max(abs(one - other), 2 * STEP)]
    nearest = {known[x].value: x for x in sorted(near, key=lambda x: abs(x - best))[:4]}
    return best + sum(
        (x - best) * math.prod((aim - m) / (miss - m) for m in nearest if m != miss)
        for miss, x in nearest.items()
    )
