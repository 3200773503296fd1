"""A system in doubles, as the chain sees it. The servers together work at rate 1.

A *phase* is an exponential part of a time. A server's *share* is its part of the sum of the
weights. Its *height* is the rule's index, (n + offset) / share for a queue of n, so that about h
customers in all bring every queue to the height h.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from sed.arrays import Counts, Floats
from sed.errors import MethodLimitError
from sed.model import System
from sed.model.distributions import Distribution, Erlang, Exponential, Hyperexponential
from sed.model.fields import BUILD, unhandled
from sed.model.rules import IndexRule, RoundRobin
from sed.model.servers import UNLIMITED, Server

_HANDLED = "q", "policy", "discipline", "weights", "ties", "choices", *BUILD


class Phases(NamedTuple):
    """A time that takes one or two branches by chance, each of `stages` phases in a row."""

    chances: tuple[float, ...]
    rates: tuple[float, ...]
    """Of a phase, by branch."""
    stages: int = 1

    @classmethod
    def of(cls, time: Distribution, unit: Fraction) -> "Phases":
        rate = _ratio(time.rate, unit)
        if isinstance(time, Exponential):
            return cls((1.0,), (rate,))
        if isinstance(time, Erlang):
            return cls((1.0,), (rate * time.phases,), time.phases)
        if isinstance(time, Hyperexponential):
            # This is (1 - root) / 2, without the cancellation where cv is large.
            root = math.sqrt((time.cv**2 - 1) / (time.cv**2 + 1))
            long = 1 / (float(time.cv**2 + 1) * (1 + root))
            return cls((long, 1 - long), (2 * long * rate, 2 * (1 - long) * rate))
        raise MethodLimitError(
            f"it covers exponential, Erlang and hyperexponential times, not {time.family} ones: "
            "simulate it"
        )

    @property
    def size(self) -> int:
        return len(self.rates) * self.stages

    @property
    def variability(self) -> float:
        """The mean of 1 and the squared coefficient of variation."""
        pairs = list(zip(self.chances, self.rates, strict=True))
        square = sum(p / rate**2 for p, rate in pairs) / sum(p / rate for p, rate in pairs) ** 2
        return square * (1 + 1 / self.stages) / 2

    def growth(self, log_z: float) -> float:
        """How fast log E[z^N] grows with time, where N counts such times, one after another."""
        if len(self.rates) == 1:
            return self.rates[0] * math.expm1(log_z / self.stages)
        (slow, fast), (long, short) = self.rates, self.chances
        half = (slow + fast - math.exp(log_z) * (long * slow + short * fast)) / 2
        product = slow * fast * math.expm1(log_z)
        root = math.sqrt(max(half * half + product, 0))
        return root - half if half <= 0 else product / (root + half)


@dataclass(frozen=True)
class ChainRates:
    """The times, and what the choice of states must know of the rule."""

    unit: float
    """The capacity of all servers, in the user's unit of time."""
    rho: float
    arrival: Phases
    service: tuple[Phases, ...]
    """Between the services that a server ends while all its workers are busy."""
    speeds: tuple[float, ...]
    shares: tuple[float, ...]
    offset: int
    idle_first: bool
    """Whether an idle server has the height 0."""
    drawn: tuple[float, ...]
    """Unless an arrival sees all queues: the chance that it sees none but 0, 1, ... given ones."""
    blind: bool
    """Whether it sees none, and joins each with the chance of its share."""
    climbs: bool
    """Whether arrivals leave a level from its corner alone; see `sed.ctmc.general.levels`."""
    kinds: tuple[int, ...]
    """For each server, the first that can change places with it unnoticed."""
    queues: tuple[Server, ...]
    backlog: float
    """Its places, which may be infinitely many."""
    impatience: float
    """The rate at which a waiting customer gives up."""
    shared: bool
    """Whether the discipline is processor sharing."""
    plain: bool
    """Whether each server has one worker and no limit, and all customers stay."""

    @classmethod
    def of(cls, system: System) -> "ChainRates":
        if fields := unhandled(system, _HANDLED):
            remedy = "simulate it" if system.routers > 1 else "leave that out"
            raise MethodLimitError(f"it does not model {' or '.join(fields)}: {remedy}")
        if isinstance(system.rule, RoundRobin):
            raise MethodLimitError(f"it does not keep the turns of {system.policy}: simulate it")
        weights, rule = system.proportions, system.rule
        unit, whole = (
            reduce(add, (server.capacity for server in system._servers)),
            reduce(add, weights),
        )
        _check_memoryless(system)
        arrival = Phases.of(system.arrival, unit)
        service = [
            Phases.of(one.service, unit if one.workers == 1 else unit / one.workers)
            for one in system._servers
        ]
        if system.shares_processors and any(server.size > 1 for server in service):
            raise MethodLimitError(
                "it covers processor sharing for exponential service times alone: simulate it"
            )
        if (rho := float(system.rho)) == 1 and system._is_plain:
            raise MethodLimitError("double precision cannot tell its load from 1: lower the load")
        count = system.servers
        sees_all, some = rule.sees_all(count), range(count + 1)
        return cls(
            float(unit),
            rho,
            arrival,
            tuple(service),
            tuple(_ratio(server.capacity, unit) for server in system._servers),
            tuple(_ratio(weight, whole) for weight in weights),
            rule.offset if isinstance(rule, IndexRule) else 1,
            rule.fills_idle_servers,
            () if sees_all else tuple(float(rule.drawn_within(m, count)) for m in some),
            rule.blind,
            isinstance(rule, IndexRule) and sees_all,
            _kinds(system),
            system._servers,
            math.inf if system.backlog == UNLIMITED else float(system.backlog),
            _ratio(system.patience.rate, unit) if system.patience and system._has_waits else 0.0,
            system.shares_processors,
            system._is_plain,
        )

    @property
    def servers(self) -> int:
        return len(self.service)

    @property
    def phases(self) -> int:
        """The states that have the same queue lengths."""
        return self.arrival.size * math.prod(server.size for server in self.service)

    @property
    def all_busy(self) -> float:
        """The height at which the last server gets its first customer."""
        return 0.0 if self.idle_first else self.offset / min(self.shares)

    def leaving(self, queue: int, lengths: Counts) -> Floats:
        """The rate at which customers leave a queue of these lengths, served or not."""
        server = self.queues[queue]
        served = self.speeds[queue] * server.busy(lengths)
        return served + self.impatience * server.waiting(lengths) if server.patience else served

    @cached_property
    def freeing(self) -> Floats:
        """The rate at which each server frees a place, while it is full."""
        limits = (np.array(queue.limit or 1) for queue in self.queues)
        return np.array([self.leaving(k, limit) for k, limit in enumerate(limits)])

    def at_load(self, rho: float) -> "ChainRates":
        rates = tuple(rate * rho / self.rho for rate in self.arrival.rates)
        return replace(self, rho=rho, arrival=self.arrival._replace(rates=rates))


def _check_memoryless(system: System) -> None:
    if system._is_plain:
        return
    times = [*((time, "service") for time in system.service)]
    if system._abandons and system.patience:
        times.append((system.patience, "patience"))
    for time, use in times:
        if not isinstance(time, Exponential):
            raise MethodLimitError(
                "it covers workers, limits and patience for exponential service and patience "
                f"alone, not {time.family} {use}: simulate it"
            )


def _ratio(top: Fraction, bottom: Fraction) -> float:
    """Rounded once, and much sooner than by way of a `Fraction`."""
    (a, b), (c, d) = top.as_integer_ratio(), bottom.as_integer_ratio()
    return a * d / (b * c)


def _kinds(system: System) -> tuple[int, ...]:
    if system.servers < 3 or system.ties_go_first or not isinstance(system.rule, IndexRule):
        return tuple(range(system.servers))
    first: dict[object, int] = {}
    traits = zip(system._servers, *system.rule.whole_numbers(system.proportions), strict=True)
    return tuple(
        first.setdefault(own, k) if isinstance(own[0].service, Exponential) else k
        for k, own in enumerate(traits)
    )
