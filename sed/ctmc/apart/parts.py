"""A system's queues as systems of one server, under a rule that sees no lengths.

Poisson arrivals that are split at random are independent Poisson streams. Dealt in turn to k
servers, they are Erlang streams of k phases. Those depend on each other, so they give each queue's
length and delays, but nothing of the queues together.
"""

from fractions import Fraction

from sed.model import System
from sed.model.distributions import Distribution, Erlang, Exponential
from sed.model.fields import unhandled
from sed.model.rules import RandomRule, RoundRobin

_HANDLED = "q", "policy", "discipline", "weights", "ties", "workers", "patience"
_MOST_PHASES = 50


def is_independent(system: System) -> bool:
    """Routers that see no lengths are as one."""
    if not (isinstance(system.rule, RandomRule) and isinstance(system.arrival, Exponential)):
        return False
    return system.servers > 1 and not unhandled(system, (*_HANDLED, "routers"))


def is_dealt_evenly(system: System) -> bool:
    if not (
        isinstance(system.rule, RoundRobin) and isinstance(system.arrival, Exponential | Erlang)
    ):
        return False
    is_even = len({*system.proportions}) == 1 and _phases(system) <= _MOST_PHASES
    return is_even and not unhandled(system, _HANDLED)


def shares_of(system: System) -> list[Fraction]:
    total = sum(weights := system.proportions)
    return [weight / total for weight in weights]


def parts_of(system: System) -> list[System]:
    """Of a system that `is_independent`, or `is_dealt_evenly`."""

    def arrivals(rate: Fraction) -> Distribution:
        if isinstance(system.rule, RandomRule):
            return Exponential(rate=rate)
        return Erlang(rate=rate, phases=_phases(system))

    return [
        System(
            arrivals(share * system.arrival_rate),
            [server.service],
            discipline=system.discipline,
            workers=server.workers,
            patience=server.patience,
        )
        for share, server in zip(shares_of(system), system._servers, strict=True)
    ]


def _phases(system: System) -> int:
    return system.servers * (system.arrival.phases if isinstance(system.arrival, Erlang) else 1)
