"""A queueing system, and its case with two exponential servers.

s       speed of server 2 relative to server 1
rho     load: the arrival rate over the servers' capacity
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

from sed.arrays import Counts, Floats
from sed.errors import MethodLimitError, ParameterError, warn
from sed.model.checks import load, one_of, positive, whole
from sed.model.distributions import Distribution, Exponential, as_distribution
from sed.model.fields import (
    BUILD,
    DISCIPLINES,
    FIELDS,
    added_to,
    as_argument,
    literal,
    settings_of,
    unhandled,
)
from sed.model.rules import CHOICES, Router, Rule, Weights, as_rule
from sed.model.servers import (
    UNLIMITED,
    Server,
    read_backlog,
    read_limits,
    read_patience,
    read_service,
    read_weights,
    read_workers,
    tie_chance,
    warn_of_lost_ties,
)
from sed.model.stability import check_stable, overloaded
from sed.rational import Number

MODEL_FIELDS = frozenset({"q", "policy", "weights", "ties"})
"""The fields that a `Model` may set."""

BURSTS = (
    "the measured gaps between arrivals are plainly correlated, and independent draws of them may "
    "give delays that are far off: give the times of arrival to sed.Replay, or in a config as "
    "`distribution: replay`"
)

_MOST_ROUTERS, _MOST_CHOICES = 256, 100


@dataclass(frozen=True, init=False, repr=False, eq=False)
class System:
    """Servers with a queue each, behind a router that sees the queue lengths.

    `sed.solve` and `sim.simulate` take a system. Systems with the same values are equal. The rule
    sees each queue's length n and each server's weight w. An arrival joins:

        sed                the least (n + 1)/w
        jsq                the least n
        least-connections  the least n/w
        never-queue        the heaviest idle server, or else as under sed
        first-idle         the first idle server in the list, or else as under sed
        any-idle           any idle server, all of which tie, or else as under sed
        two-choices        as under sed, between two different servers drawn at random
        random-choices     as under sed, among `choices` servers drawn with replacement
        round-robin        each server in turn, as often as its weight, spread evenly
        random             a server drawn by its weight

    A rule passes over full servers. If all are full, the arrival joins the backlog, or is rejected
    if that is full too. The head of the backlog takes the first place that comes free.

    Parameters
    ----------
    arrival : distribution or number
        The time between arrivals: a distribution of this package, a frozen one of scipy.stats, or
        the rate of an exponential.
    service : sequence of distributions or numbers
        Likewise the service time at one worker of each server.
    q : number, optional
        With two servers, the chance that a tie goes to queue 1.
    policy : str
        The routing rule.
    discipline : {"fcfs", "ps"}
        First come, first served, or processor sharing.
    weights : sequence of numbers, optional
        Each server's speed as the router believes it to be. By default, workers times rate.
    ties : {"even", "first"}
        A tie is split evenly, or goes to the first server in the list.
    workers : int or sequence of int
        The customers that each server serves at once, or one number for all. Under processor
        sharing all its customers share the workers, and none gets more than one.
    limits : int or sequence of int or None, optional
        The most customers that each server holds, with those in service. None is no limit.
    backlog : int or "unlimited"
        The places in the router's own queue.
    patience : distribution, optional
        A customer whose service has not begun by then leaves. `Deterministic` is a timeout.
    routers : int
        Each arrival meets one at random, which counts only the customers that it sent. A limit
        still counts all, and the routers share the backlog.
    choices : int
        The draws under random-choices.

    Raises
    ------
    ParameterError
        If a value is not allowed, or the queues would grow without end.

    Examples
    --------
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
    workers: tuple[int, ...] | int
    limits: tuple[int | None, ...] | None
    backlog: int | str
    patience: Distribution | None
    routers: int
    choices: int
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
        *,
        workers: int | Sequence[int] = 1,
        limits: int | Sequence[int | None] | None = None,
        backlog: int | str = 0,
        patience: Any = None,
        routers: int = 1,
        choices: int = CHOICES,
    ) -> None:
        arrivals, times = as_distribution(arrival, "arrival"), read_service(service)
        workers = read_workers(workers, len(times))
        most = read_limits(limits, _for_each(workers, len(times)))
        fields = {
            "q": q,
            "policy": policy,
            "discipline": discipline,
            "weights": weights,
            "ties": ties,
            "workers": workers,
            "limits": most,
            "backlog": read_backlog(backlog, most),
            "patience": read_patience(patience),
            "routers": _count(routers, "routers", _MOST_ROUTERS),
            "choices": _count(choices, "choices", _MOST_CHOICES),
        }
        self._define(arrivals, times, **fields)
        check_stable(self)
        if self._doubt:
            warn(self._doubt)
        if self.patience and not self._has_waits:
            warn(
                f"patience = {self.patience} has no effect, as no customer ever waits here: add a "
                "backlog, or leave it out"
            )

    def _define(
        self, arrival: Distribution, service: tuple[Distribution, ...], **given: Any
    ) -> None:
        own = {name: field.default for name, field in FIELDS.items()} | given
        rule = as_rule(own["policy"], own["choices"])
        one_of(own["discipline"], "discipline", DISCIPLINES)
        own["q"] = tie_chance(
            own["q"], len(service), one_of(own["ties"], "ties", FIELDS["ties"].choices)
        )
        own["weights"] = read_weights(own["weights"], len(service))
        vars(self).update(own, arrival=arrival, service=service, rule=rule, policy=rule.name)
        warn_of_lost_ties(self.proportions)

    @cached_property
    def _servers(self) -> tuple[Server, ...]:
        workers, limits = (_for_each(own, self.servers) for own in (self.workers, self.limits))
        patience = _for_each(None if self.shares_processors else self.patience, self.servers)
        return tuple(map(Server, self.service, workers, limits, patience))

    @property
    def _capacities(self) -> tuple[Fraction, ...]:
        if self.workers == 1:  # a sweep asks this a million times
            return self.service_rates
        return tuple(server.capacity for server in self._servers)

    @property
    def _is_plain(self) -> bool:
        """Whether each server has one worker and no limit, and all customers stay."""
        return all(getattr(self, name) == FIELDS[name].default for name in BUILD)

    @property
    def _has_waits(self) -> bool:
        queues = any(server.limit != server.workers for server in self._servers)
        return bool(self.backlog) or (queues and not self.shares_processors)

    @property
    def _doubt(self) -> str:
        return BURSTS if getattr(self.arrival, "_in_bursts", False) else ""

    @property
    def _rejects(self) -> bool:
        return bool(self.limits and all(self.limits)) and self.backlog != UNLIMITED

    @property
    def _abandons(self) -> bool:
        return self.patience is not None and self._has_waits

    @property
    def servers(self) -> int:
        return len(self.service)

    @property
    def arrival_rate(self) -> Fraction:
        return self.arrival.rate

    @property
    def service_rates(self) -> tuple[Fraction, ...]:
        """Of one worker of each server."""
        return tuple(server.rate for server in self.service)

    @cached_property
    def rho(self) -> Fraction:
        """The load: the arrival rate over the sum of the rates of all workers."""
        return self.arrival_rate / sum(self._capacities)

    @property
    def proportions(self) -> Weights:
        """The weights that the rule goes by: the proportions in which it keeps long queues."""
        believed = self.weights or self._capacities
        return believed if self.rule.weighted else (Fraction(1),) * self.servers

    @property
    def follows_speeds(self) -> bool:
        """Whether the router goes by the servers' true speeds."""
        pairs = zip(self.weights or (), self._capacities, strict=False)
        return self.rule.weighted and len({w / mu for w, mu in pairs}) <= 1

    @cached_property
    def router(self) -> Router:
        """`chances` for an array of whole numbers, with the servers along its first axis."""
        return self.rule.router(self.proportions, self.q, self.ties == "first", self.limits)

    def chances(self, *lengths: int) -> list[float]:
        """The chance of each queue, for an arrival who sees these lengths; 0 if all are full."""
        return [*self.router(np.array(lengths, np.int64)).tolist()]

    @property
    def features(self) -> list[str]:
        """What sets the system apart from a `Model`, in words. A method's refusal names these."""
        times = [(self.arrival, "arrivals"), *((server, "service") for server in self.service)]
        found = (
            []
            if self.servers == 2
            else ["1 server" if self.servers == 1 else f"{self.servers} servers"]
        )
        found += [f"{one.family} {use}" for one, use in times if not isinstance(one, Exponential)]
        return [*dict.fromkeys(found), *unhandled(self, MODEL_FIELDS)]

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
        own = {name: getattr(self, name) for name in ("arrival", "service", *FIELDS)}
        if "policy" in arguments and not as_rule(arguments["policy"]).choices:
            del own["choices"]
        own |= {"policy": self.rule, **arguments}
        made = System(**own)
        vars(made).update(added_to(self))
        return made.simplest()

    @property
    def ties_go_first(self) -> bool:
        """Whether `ties` says something that `q` does not."""
        return self.ties == "first" and self.servers > 2

    @property
    def _values(self) -> tuple[object, ...]:
        return self.arrival, self.service, self.rule, *settings_of(self).items()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._values == other._values

    def __hash__(self) -> int:
        return hash(self._values[:3])

    def __repr__(self) -> str:
        shown = [f"arrival={self.arrival}", f"service={list(self.service)}"]
        shown += [f"{name}={as_argument(value)}" for name, value in settings_of(self).items()]
        return f"System({', '.join(shown)})"


class Transition(NamedTuple):
    """A step of the queue lengths, with its rate in each of the states asked for."""

    dq1: int
    dq2: int
    rate: Floats


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Model(System):
    """The `System` with Poisson arrivals and two exponential servers, first come, first served.

    Numbers are kept as exact fractions: 1.1 means 11/10, and a third is written "1/3".

    Parameters
    ----------
    s : number
        The speed of server 2 relative to server 1.
    rho : number
        The load: the arrival rate over the sum of the service rates; 0 < rho < 1.
    q : number, optional
        The chance that a tie goes to queue 1, by default 0.5.
    policy, weights, ties
        As in `System`.
    rate : number
        The rate of server 1, which sets the unit of time.

    Raises
    ------
    ParameterError
        If an argument is not allowed. The message gives the range.

    Examples
    --------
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
    workers: int = field(init=False)
    limits: None = field(init=False)
    backlog: int = field(init=False)
    patience: None = field(init=False)
    routers: int = field(init=False)
    choices: int = field(init=False)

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
        self._define(arrival, tuple(service), q=q, policy=policy, weights=weights, ties=ties)
        if not self.rule.sees_all(2):
            check_stable(self)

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
        if lam >= mu1 + mu2:
            raise overloaded(lam, mu1 + mu2)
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
        first, second = self._servers
        return (
            Transition(1, 0, to_1),
            Transition(0, 1, to_2),
            Transition(-1, 0, first.departure_rate(states[0])),
            Transition(0, -1, second.departure_rate(states[1])),
        )

    def __repr__(self) -> str:
        shown = [f"{name}={literal(getattr(self, name))}" for name in ("s", "rho", "q")]
        shown += [f"{k}={as_argument(value)}" for k, value in settings_of(self).items() if k != "q"]
        if self.rate != 1:
            shown.append(f"rate={literal(self.rate)}")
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
    if not isinstance(system := as_system(given), Model) or system.features:
        raise MethodLimitError(
            f"{user} covers two exponential servers, not {' and '.join(system.features)}: "
            "simulate it"
        )
    return system


def _count(given: int, name: str, most: int) -> int:
    return given if type(given) is int and 1 <= given <= most else whole(given, name, 1, most)


def _for_each(value: Any, servers: int) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,) * servers


def _rate(given: Number | Exponential, name: str) -> Fraction:
    return given.rate if isinstance(given, Exponential) else positive(given, name)


def _states(q1: ArrayLike, q2: ArrayLike) -> Counts:
    return np.array(np.broadcast_arrays(q1, q2), np.int64)
