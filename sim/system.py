"""Systems beyond the exact model: any number of servers, any distributions, two disciplines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from sed.errors import ParameterError
from sed.model import POLICIES, Model
from sed.rational import Number, written
from sim.checks import one_of
from sim.distributions import Distribution, as_distribution

DISCIPLINES = ("fcfs", "ps")

_MOST_SERVERS = 1000


@dataclass(frozen=True, init=False, repr=False)
class System:
    """Servers with a queue each, behind a router that sees the queue lengths.

    `arrival` gives the time between arrivals, and `service` the service time at each server. Each
    is a frozen scipy.stats distribution, one of this package, or a number: the rate of an
    exponential. A server works first come, first served ("fcfs") or by processor sharing ("ps").
    Ties are split evenly, but with two servers `q` may give the chance of queue 1.
    """

    arrival: Distribution
    service: tuple[Distribution, ...]
    q: Fraction | None
    policy: str
    discipline: str

    def __init__(
        self,
        arrival: Any,
        service: Sequence[Any],
        q: Number | None = None,
        policy: str = "sed",
        discipline: str = "fcfs",
    ) -> None:
        object.__setattr__(self, "arrival", as_distribution(arrival, "arrival"))
        object.__setattr__(self, "service", _servers(service))
        object.__setattr__(self, "q", _tie_chance(q, len(self.service)))
        object.__setattr__(self, "policy", one_of(policy, "policy", POLICIES))
        object.__setattr__(self, "discipline", one_of(discipline, "discipline", DISCIPLINES))
        if self.rho >= 1:
            raise ParameterError(
                f"arrival rate = {written(self.arrival.rate)} is not below the total service rate, "
                "so the queues grow without end: allowed is 0 < arrival rate < "
                + written(self.arrival.rate / self.rho)
            )

    @cached_property
    def rho(self) -> Fraction:
        """The load: the arrival rate over the sum of the service rates."""
        return self.arrival.rate / sum(server.rate for server in self.service)

    def chances(self, *lengths: int) -> list[float]:
        """The routing rule: the chance of each queue, for an arrival who sees these lengths."""
        delays = {k: (n + 1) * self._delay_per_customer[k] for k, n in enumerate(lengths)}
        if self.policy == "never-queue" and 0 in lengths:
            delays = {k: delay for k, delay in delays.items() if lengths[k] == 0}
        least = min(delays.values())
        best = {k for k, delay in delays.items() if delay == least}
        if self.q is not None and len(best) == 2:
            return [float(self.q), float(1 - self.q)]
        return [(k in best) / len(best) for k in range(len(lengths))]

    def __repr__(self) -> str:
        shown = [f"arrival={self.arrival}", f"service={list(self.service)}"]
        if self.q is not None and self.q != Fraction(1, 2):
            shown.append(f"q={written(self.q)}")
        if self.policy != "sed":
            shown.append(f"policy={self.policy!r}")
        if self.discipline != "fcfs":
            shown.append(f"discipline={self.discipline!r}")
        return f"System({', '.join(shown)})"

    @cached_property
    def _delay_per_customer(self) -> list[int]:
        """The mean service times as the router sees them, in a unit that makes them all whole."""
        if self.policy == "jsq":
            return [1] * len(self.service)
        ticks = math.lcm(*(server.rate.numerator for server in self.service))
        return [int(ticks / server.rate) for server in self.service]


def as_system(model: Model | System) -> System:
    if isinstance(model, System):
        return model
    if not isinstance(model, Model):
        raise ParameterError(
            f"model = {str(model)[:60]} cannot be simulated: give a sed.Model or a sim.System"
        )
    return System(model.arrival_rate, model.service_rates, model.q, model.policy)


def _servers(service: Sequence[Any]) -> tuple[Distribution, ...]:
    if isinstance(service, str) or not hasattr(service, "__len__"):
        raise ParameterError(
            f"service = {str(service)[:60]} is not a list: give one entry for each server, "
            "such as [50, 100]"
        )
    if not 1 <= len(service) <= _MOST_SERVERS:
        raise ParameterError(
            f"service has {len(service)} entries: allowed are 1 to {_MOST_SERVERS}"
        )
    return tuple(as_distribution(server, "service") for server in service)


def _tie_chance(q: Number | None, servers: int) -> Fraction | None:
    if servers == 2:
        return Model(1, 0.5, 0.5 if q is None else q).q  # the model words the refusal
    if q is not None:
        raise ParameterError(
            f"q = {q} breaks ties between two servers, but service has {servers}: leave it out, "
            "and ties are split evenly"
        )
    return None
