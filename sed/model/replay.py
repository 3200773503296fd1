"""Measured arrivals, kept in their order.

gap    the time from one arrival to the next
cycle  all the gaps, once. The last arrival of one cycle is the first of the next.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Floats
from sed.errors import ParameterError
from sed.model.checks import positive
from sed.model.distributions import Distribution
from sed.model.measured import common_tick, digest_of
from sed.rational import Number, as_given


@dataclass(frozen=True, init=False, repr=False)
class Replay(Distribution):
    """Times of arrival, replayed in order and in a cycle, so that their bursts are kept.

    It serves as a `System`'s `arrival`. A simulation then answers for this very traffic: its
    intervals do not cover what another day's would do.

    Parameters
    ----------
    times : array_like
        When each customer came, in rising order: numbers, or dates, which count in seconds. The
        attribute `times` holds them from 0.
    rate : number, optional
        Stretch or compress the times to this arrival rate.

    Raises
    ------
    ParameterError
        If the times are not finite, go back, or do not span any time.

    Examples
    --------
    >>> import sed
    >>> sed.Replay([10, 10.1, 10.2, 16]).rate
    Fraction(1, 2)
    >>> sed.Replay([10, 10.1, 10.2, 16], rate=4).mean
    0.25
    """

    digest: str
    """A hash of the times, by which two lists of them are told apart."""

    def __init__(self, times: ArrayLike, rate: Number | None = None) -> None:
        given = _checked(times)
        stamps = without_rounding(given - given[0], float(np.abs(given).max()))
        if not stamps[-1]:
            raise ParameterError("the times are all the same: give arrivals at two times or more")
        stamps.flags.writeable = False
        gaps = without_rounding(np.diff(stamps), stamps[-1])
        own = gaps.size / positive(as_given(float(stamps[-1])), "the span of the times")
        vars(self).update(_times=stamps, _gaps=gaps, _own_rate=own, digest=digest_of(stamps))
        vars(self)["rate"] = own if rate is None else positive(rate, "rate")

    @property
    def times(self) -> Floats:
        return np.asarray(vars(self)["_times"])

    @cached_property
    def gaps(self) -> Floats:
        """At the `rate`."""
        return np.asarray(vars(self)["_gaps"] * float(self._stretch))

    @property
    def _stretch(self) -> Fraction:
        return Fraction(vars(self)["_own_rate"] / self.rate)

    @cached_property
    def tick(self) -> Fraction:
        return common_tick(np.unique(vars(self)["_gaps"])) * self._stretch

    @cached_property
    def shape(self) -> tuple[object, ...]:
        return self.family, digest_of(np.round(self.times / self.times[-1], 12))

    def at_rate(self, rate: Fraction) -> "Replay":
        made = copy.copy(self)
        for name in "mean", "gaps", "tick":
            vars(made).pop(name, None)
        vars(made)["rate"] = rate
        return made

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.stream(rng, 0, 1)(size)

    def stream(self, rng: np.random.Generator, part: int, parts: int) -> Callable[[int], Floats]:
        """Each part starts in its own share of the cycle, so that short ones cover it together."""
        place = int((part + rng.random()) / parts * self.gaps.size)

        def following(size: int) -> Floats:
            nonlocal place
            place += size
            return self.gaps[np.arange(place - size, place) % self.gaps.size]

        return following

    def moment(self, k: int) -> float:
        return float(np.mean((self.gaps / self.mean) ** k))

    def __repr__(self) -> str:
        return f"Replay({self.times.size:,} times at rate {float(self.rate):.6g})"


def _checked(times: ArrayLike) -> Floats:
    try:
        found = _in_numbers(np.asarray(times))
    except (TypeError, ValueError, OverflowError):
        found = np.empty(0)
    if found.ndim != 1 or found.size < 2 or np.ma.is_masked(times):
        raise ParameterError(
            f"times = {' '.join(str(times).split())[:60]} is not a list of numbers or dates: give "
            "two times of arrival or more, such as [0, 0.2, 2.6], and parse dates that are text"
        )
    if (wrong := np.flatnonzero(~np.isfinite(found))).size:
        raise ParameterError(
            f"time number {wrong[0] + 1} is {found[wrong[0]]:g}: each must be finite, so correct "
            "it or leave it out"
        )
    if (wrong := np.flatnonzero(np.diff(found) < 0)).size:
        raise ParameterError(
            f"time number {wrong[0] + 2} is before the one ahead of it: sort the times of arrival, "
            "or if these are the gaps between arrivals, give numpy.cumsum of them"
        )
    return found


def _in_numbers(times: Any) -> Floats:
    """Dates and whole numbers count from the first, as a double may not hold all their digits."""
    if times.ndim != 1 or not times.size:
        return np.empty(0)
    if isinstance(times[0], datetime):
        return np.array([(one - times[0]).total_seconds() for one in times])
    if times.dtype.kind in "mM":
        return np.asarray((times - times[0]) / np.timedelta64(1, "s"))
    if times.dtype.kind in "iu":
        return np.asarray((times - times.min()).astype(float))
    return np.asarray(times.astype(float)) if times.dtype.kind in "fO" else np.empty(0)


def without_rounding(differences: Floats, largest: float) -> Floats:
    """Differences of decimals up to `largest` keep only the digits that doubles hold of those."""
    places = math.floor(-math.log10(4 * math.ulp(largest)))
    return differences.round(places) if 0 <= places <= 22 else differences
