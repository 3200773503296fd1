"""A queueing system, and its case with two exponential servers.

s       speed of server 2 relative to server 1
rho     load: the arrival rate over the sum of the service rates
q       chance that a tie goes to queue 1
q1, q2  queue lengths, each with its customer in service
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sed.errors import MethodLimitError, ParameterError
from sed.model.checks import load, one_of, positive
from sed.model.distributions import Distribution, Exponential, as_distribution
from sed.model.rules import SED, Floats, Router, Rule, Weights, as_rule
from sed.model.servers import (
    check_pairs,
    check_stable,
    read_service,
    read_weights,
    tie_chance,
    warn_of_lost_ties,
)
from sed.rational import Number, as_given, written

DISCIPLINES = {"fcfs": "first come, first served", "ps": "processor sharing"}
TIES = ("even", "first")


@dataclass(frozen=True, init=False, repr=False, eq=False)
class System:
    """Servers with a queue each, behind a router that sees the queue lengths.

    `arrival` gives the time between arrivals, and `service` the service time at each server. Each
    is a distribution of this package, a frozen one of scipy.stats, or a number: the rate of an
    exponential. The `discipline` of every server is "fcfs" (first come, first served) or "ps"
    (processor sharing).

    `policy` names the routing rule. It sees each queue's length n and each server's weight w,
    which is its service rate unless `weights` says otherwise. An arrival joins:

        sed                the least (n + 1)/w
        jsq                the least n
        least-connections  the least n/w
        never-queue        the heaviest idle server, or else as under sed
        first-idle         the first idle server in the list, or else as under sed
        two-choices        as under sed, between two different servers drawn at random

    A tie is split evenly, or goes to the first in the list with `ties="first"`. With two servers,
    `q` may give the chance of queue 1.

    `sed.solve` and `sim.simulate` take a system. Systems with the same values are equal.

    >>> import sed
    >>> system = sed.System(arrival=5.4, service=[1, 2, sed.Erlang(rate=3, phases=2)])
    >>> system.rho
    Fraction(9, 10)
    >>> system.chances(0, 1, 5)
    [0.5, 0.5, 0.0]
    """

    arrival: Distribution
    service: tuple[Distribution, ...]
    q: Fraction | None
    policy: str
    discipline: str
    weights: Weights | None
    ties: str
    rule: Rule = field(init=False)

    def __init__(
        self,
        arrival: Any,
        service: Sequence[Any],
        q: Number | None = None,
        policy: str | Rule = "sed",
        discipline: str = "fcfs",
        weights: Sequence[Number] | None = None,
        ties: str = "even",
    ) -> None:
        self._define(
            as_distribution(arrival, "arrival"),
            read_service(service),
            q,
            policy,
            discipline,
            weights,
            ties,
        )
        check_stable(self.arrival_rate, sum(self.service_rates, Fraction(0)))
        if self.rule.two_at_random:
            check_pairs(self.arrival_rate, self.service_rates)

    def _define(
        self,
        arrival: Distribution,
        service: tuple[Distribution, ...],
        q: Number | None,
        policy: str | Rule,
        discipline: str,
        weights: Sequence[Number] | None,
        ties: str,
    ) -> None:
        q, rule = tie_chance(q, len(service), one_of(ties, "ties", TIES)), as_rule(policy)
        vars(self).update(arrival=arrival, service=service, q=q, rule=rule, policy=rule.name)
        vars(self).update(discipline=one_of(discipline, "discipline", DISCIPLINES))
        vars(self).update(weights=read_weights(weights, len(service)), ties=ties)
        warn_of_lost_ties(self.proportions)

    @property
    def servers(self) -> int:
        return len(self.service)

    @property
    def arrival_rate(self) -> Fraction:
        return self.arrival.rate

    @property
    def service_rates(self) -> tuple[Fraction, ...]:
        return tuple(server.rate for server in self.service)

    @cached_property
    def rho(self) -> Fraction:
        """The load: the arrival rate over the sum of the service rates."""
        return self.arrival_rate / sum(self.service_rates)

    @property
    def proportions(self) -> Weights:
        """The weights that the rule goes by: the proportions in which it keeps long queues."""
        believed = self.weights or self.service_rates
        return believed if self.rule.weighted else (Fraction(1),) * self.servers

    @property
    def follows_speeds(self) -> bool:
        """Whether the router goes by the servers' true speeds."""
        pairs = zip(self.weights or (), self.service_rates, strict=False)
        return self.rule.weighted and len({w / mu for w, mu in pairs}) <= 1

    @cached_property
    def router(self) -> Router:
        """`chances` for an array of whole numbers, with the servers along its first axis."""
        return self.rule.router(self.proportions, self.q, self.ties == "first")

    def chances(self, *lengths: int) -> list[float]:
        """The chance of each queue, for an arrival who sees these lengths."""
        return [*self.router(np.array(lengths, np.int64)).tolist()]

    @property
    def features(self) -> list[str]:
        """What sets the system apart from a `Model`, in words. A method's refusal names these."""
        times = [(self.arrival, "arrivals"), *((server, "service") for server in self.service)]
        found = [f"{self.servers} server{'s' * (self.servers > 1)}"] * (self.servers != 2)
        found += [f"{one.family} {use}" for one, use in times if not isinstance(one, Exponential)]
        return [*dict.fromkeys(found), *[DISCIPLINES[self.discipline]] * self.shares_processors]

    @property
    def shares_processors(self) -> bool:
        return self.discipline == "ps"

    def simplest(self) -> "System":
        """The same system, as a `Model` if it is one."""
        if isinstance(self, Model) or self.features:
            return self
        model, (mu1, mu2) = object.__new__(Model), self.service_rates
        vars(model).update(vars(self), s=mu2 / mu1, rho=self.rho, rate=mu1)
        return model

    def under(self, rule: str | Rule) -> "System":
        """The same arrivals and servers under another rule."""
        return self.changed(policy=rule)

    def changed(self, **arguments: Any) -> "System":
        """The same system, but for these arguments of `System`."""
        kept = ("arrival", "service", "q", "discipline", "weights", "ties")
        own: dict[str, Any] = {"policy": self.rule} | {name: getattr(self, name) for name in kept}
        return System(**own | arguments).simplest()

    @property
    def ties_go_first(self) -> bool:
        """Whether `ties` says something that `q` does not."""
        return self.ties == "first" and self.servers > 2

    @property
    def _values(self) -> tuple[object, ...]:
        return (
            self.arrival,
            self.service,
            self.q,
            self.rule,
            self.discipline,
            self.weights,
            self.ties_go_first,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._values == other._values

    def __hash__(self) -> int:
        return hash(self._values)

    def __repr__(self) -> str:
        shown = [f"arrival={self.arrival}", f"service={list(self.service)}"]
        if self.q is not None and self.q != Fraction(1, 2):
            shown.append(f"q={written(self.q)}")
        return f"System({', '.join(shown + self._options())})"

    def _options(self) -> list[str]:
        shown = [f"policy={self.policy!r}"] * (self.rule != SED)
        shown += [f"discipline={self.discipline!r}"] * self.shares_processors
        if self.weights:
            shown.append(f"weights=[{', '.join(map(_literal, self.weights))}]")
        return shown + ["ties='first'"] * self.ties_go_first


class Transition(NamedTuple):
    """A step of the queue lengths, with its rate in each of the states asked for."""

    dq1: int
    dq2: int
    rate: Floats


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Model(System):
    """The `System` with Poisson arrivals and two exponential servers, first come, first served.

    Server 1 works at `rate`, which sets the unit of time, and server 2 at `s * rate`. The load
    `rho` is the arrival rate over their sum. `policy` names the routing rule, and `q` is the
    chance that a tie goes to queue 1, by default 0.5. `weights` and `ties` are as in `System`.
    Numbers are kept as exact fractions: 1.1 means 11/10, and
    a third is written "1/3".

    >>> import sed
    >>> model = sed.Model(s=2, rho=0.8)
    >>> model.arrival_rate
    Fraction(12, 5)
    >>> model.chance_to_1(1, [2, 3, 4])
    array([0. , 0.5, 1. ])
    """

    s: Fraction
    rho: Fraction = field()
    q: Fraction
    rate: Fraction
    # These follow from the others, so `dataclasses.replace` must not pass them on.
    arrival: Distribution = field(init=False)
    service: tuple[Distribution, ...] = field(init=False)
    discipline: str = field(init=False)

    def __init__(
        self,
        s: Number,
        rho: Number,
        q: Number | None = None,
        policy: str | Rule = "sed",
        *,
        rate: Number = 1,
        weights: Sequence[Number] | None = None,
        ties: str = "even",
    ) -> None:
        vars(self).update(s=positive(s, "s"), rho=load(rho), rate=positive(rate, "rate"))
        mu1, mu2 = self.rate, self.s * self.rate
        arrival, *service = map(Exponential.unchecked, (self.rho * (mu1 + mu2), mu1, mu2))
        self._define(arrival, tuple(service), q, policy, "fcfs", weights, ties)

    @classmethod
    def from_rates(
        cls,
        arrival: Number | Exponential,
        service: Sequence[Number | Exponential],
        q: Number | None = None,
        policy: str | Rule = "sed",
        weights: Sequence[Number] | None = None,
        ties: str = "even",
    ) -> "Model":
        """The model with these rates. Times then come back in the rates' own unit.

        >>> Model.from_rates(arrival=120, service=(50, 100))
        Model(s=2, rho=0.8, q=0.5, rate=50)

        For a mean time in place of a rate, give an `Exponential`. That keeps the ratio exact:

        >>> Model.from_rates(60, [Exponential(mean=0.03), Exponential(mean=0.01)])
        Model(s=3, rho=0.45, q=0.5, rate='100/3')
        """
        if isinstance(service, str) or not hasattr(service, "__len__") or len(service) != 2:
            raise ParameterError(
                f"service = {service!r} is not a pair: give one rate for each of the two "
                "servers, such as (50, 100)"
            )
        lam = _rate(arrival, "arrival rate")
        mu1, mu2 = (_rate(mu, "service rate") for mu in service)
        check_stable(lam, mu1 + mu2)
        return cls(mu2 / mu1, lam / (mu1 + mu2), q, policy, rate=mu1, weights=weights, ties=ties)

    def preference(self, q1: ArrayLike, q2: ArrayLike) -> NDArray[np.int8]:
        """The routing rule: +1 where an arrival joins queue 1, -1 for queue 2, 0 for a tie."""
        to_1, to_2 = self.rule.router(self.proportions, Fraction(1, 2))(_states(q1, q2))
        return np.asarray(np.sign(to_1 - to_2), np.int8)

    def chance_to_1(self, q1: ArrayLike, q2: ArrayLike) -> Floats:
        """The chance that an arrival who sees (q1, q2) joins queue 1."""
        return np.asarray(self.router(_states(q1, q2))[0])

    def chance_to_2(self, q1: ArrayLike, q2: ArrayLike) -> Floats:
        """The chance that an arrival who sees (q1, q2) joins queue 2."""
        return np.asarray(self.router(_states(q1, q2))[1])

    def transitions(self, q1: ArrayLike, q2: ArrayLike) -> tuple[Transition, ...]:
        """The four steps out of (q1, q2): an arrival to each queue, a departure from each."""
        states = _states(q1, q2)
        to_1, to_2 = float(self.arrival_rate) * self.router(states)
        mu1, mu2 = map(float, self.service_rates)
        return (
            Transition(1, 0, to_1),
            Transition(0, 1, to_2),
            Transition(-1, 0, np.where(states[0] > 0, mu1, 0.0)),
            Transition(0, -1, np.where(states[1] > 0, mu2, 0.0)),
        )

    def __repr__(self) -> str:
        shown = [f"{name}={_literal(getattr(self, name))}" for name in ("s", "rho", "q")]
        shown += self._options() + [f"rate={_literal(self.rate)}"] * (self.rate != 1)
        return f"Model({', '.join(shown)})"


def as_system(given: object) -> System:
    """A method's first argument, as a `Model` if it is one."""
    if not isinstance(given, System):
        raise ParameterError(
            f"model = {given!r:.60} is not a model: give a sed.Model(s=..., rho=...) or a "
            "sed.System"
        )
    return given.simplest()


def as_model(given: object, user: str) -> Model:
    """The first argument of `user`, which covers two exponential servers alone."""
    if not isinstance(system := as_system(given), Model):
        raise MethodLimitError(
            f"{user} covers two exponential servers, not {' and '.join(system.features)}: "
            "simulate it"
        )
    return system


def _rate(given: Number | Exponential, name: str) -> Fraction:
    return given.rate if isinstance(given, Exponential) else positive(given, name)


def _states(q1: ArrayLike, q2: ArrayLike) -> NDArray[np.int64]:
    return np.array(np.broadcast_arrays(q1, q2), np.int64)


def _literal(number: Fraction) -> str:
    text = written(number)
    return text if as_given(float(number)) == number else repr(text)
