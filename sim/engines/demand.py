"""What the customers bring: times of arrival, work and patience, in the unit of the clock.

unit  the time that the clock counts in. Where times are discrete it is a tick that they share, so
      they are whole numbers, and events that coincide do so exactly. Otherwise it is the mean time
      between arrivals. Either way no number in an engine depends on the user's unit of time.
work  a customer's service time over the mean service time of the server that it joins
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sed.model import System
from sed.model.distributions import Distribution, Exponential
from sed.model.measured import common_divisor
from sed.model.replay import Replay

ROUNDING = 2.0**-46
"""A departure within this share of the clock's time from an arrival coincides with it.

Whole numbers need no such margin. It is for the times that processor sharing divides, and for
those that share no tick.
"""
BLOCK = 512
"""Work that is not of the first shape is drawn in blocks of this size, as it is needed."""

_MOST_TICKS = 2**24  # in the mean time between arrivals


@dataclass(frozen=True)
class Timing:
    """A system's distributions, as the engines need them."""

    arrival: Distribution
    unit: Fraction
    means: Floats
    """Each server's mean service time."""
    workers: Counts
    whole: Mask
    """For each server, whether its service times are whole numbers."""
    shapes: tuple[Distribution, ...]
    """A distribution of each shape of service. Every customer brings work of the first."""
    shape_of: Counts
    """For each server, its place in `shapes`."""
    patience: Distribution | None
    """None if nobody can give up."""
    atomic: bool
    """Whether some service times are discrete, so that delays can have atoms."""
    constant: bool
    """Whether no arrival and no service is random."""

    @classmethod
    def of(cls, system: System) -> "Timing":
        unit, shapes = _unit(system), _shapes(system)
        places = {one.shape: place for place, one in enumerate(shapes)}
        return cls(
            arrival=system.arrival,
            unit=unit,
            means=np.array([float(1 / (rate * unit)) for rate in system.service_rates]),
            workers=np.array([server.workers for server in system._servers]),
            whole=np.array([_is_whole(one, unit) for one in system.service]),
            shapes=shapes,
            shape_of=np.array([places[one.shape] for one in system.service]),
            patience=system.patience if system._abandons else None,
            atomic=any(one.tick is not None for one in shapes),
            constant=all(
                isinstance(one, Replay) or one.moment(2) <= 1 for one in (system.arrival, *shapes)
            ),
        )

    @property
    def gap(self) -> float:
        """The mean time between arrivals."""
        return float(1 / (self.arrival.rate * self.unit))


class Arrivals(NamedTuple):
    """A stretch of customers."""

    times: Floats
    """From 0, which is the first one's. The last is that of the first of the next stretch."""
    work: Floats
    coins: Floats
    """Uniform numbers, for the router."""
    patience: Floats
    """Empty if nobody can give up."""


class Demand:
    """The random numbers of one of so many replications.

    If they are to be `common` to systems that route differently, each shape of work has a stream of
    its own. Else a block that one system needs sooner would shift all that follows.
    """

    def __init__(
        self,
        timing: Timing,
        rng: np.random.Generator,
        part: int = 0,
        parts: int = 1,
        common: bool = False,
    ) -> None:
        self._timing, self._rng = timing, rng
        self._gaps = timing.arrival.stream(rng, part, parts)
        self._of_work = rng.spawn(len(timing.shapes)) if common else [rng] * len(timing.shapes)

    def arrivals(self, size: int) -> Arrivals:
        timing, times, patience = self._timing, np.zeros(size + 1), np.empty(0)
        np.cumsum(self._on_the_clock(self._gaps(size), timing.arrival), out=times[1:])
        work, coins = self.work(0, size), self._rng.random(size)
        if timing.patience:
            patience = self._on_the_clock(timing.patience.draw(self._rng, size), timing.patience)
        return Arrivals(times, work, coins, patience)

    def last(self) -> Arrivals:
        """One customer without work, after whom nobody comes."""
        patience = np.zeros(1 if self._timing.patience else 0)
        return Arrivals(np.array([0, 1e300]), np.zeros(1), np.zeros(1), patience)

    def work(self, shape: int, size: int = BLOCK) -> Floats:
        service = self._timing.shapes[shape]
        times = service.draw(self._of_work[shape], size)
        return np.multiply(times, 1 / service.mean, out=times)

    def draws(self, size: int = BLOCK) -> Floats:
        """Uniform numbers for the choices that need more than a coin: the router, then servers.

        Their stream is their own, so it does not matter how many are taken at a time.
        """
        return self._second_rng.random(size)

    @cached_property
    def _second_rng(self) -> np.random.Generator:
        return self._rng.spawn(1)[0]

    def _on_the_clock(self, times: Floats, distribution: Distribution) -> Floats:
        unit = self._timing.unit
        times *= 1 / float(unit)
        return times.round() if _is_whole(distribution, unit) else times


def _unit(system: System) -> Fraction:
    """The tick that as many distributions as possible share: arrivals, servers, then patience."""
    gap = 1 / system.arrival_rate
    of_service = {one.tick for one in system.service if one.tick}
    ticks = [system.arrival.tick, *sorted(of_service, key=lambda t: ((t / gap).denominator, t))]
    if system.patience:
        ticks.append(system.patience.tick)
    unit = Fraction(0)
    for tick in ticks:
        if tick and (finer := common_divisor(unit, tick)) * _MOST_TICKS >= gap:
            unit = finer
    return unit or gap


def _is_whole(times: Distribution, unit: Fraction) -> bool:
    return bool(times.tick and times.tick % unit == 0)


def _shapes(system: System) -> tuple[Distribution, ...]:
    """First comes the shape that makes the best control: a known mean, then the most capacity."""
    capacity: dict[object, Fraction] = defaultdict(Fraction)
    for server in system._servers:
        capacity[server.service.shape] += server.capacity
    poisson = isinstance(system.arrival, Exponential)

    def merit(one: Distribution) -> tuple[bool, Fraction]:
        return poisson or isinstance(one, Exponential), capacity[one.shape]

    distinct = {one.shape: one for one in system.service}.values()
    return tuple(sorted(distinct, key=merit, reverse=True))
