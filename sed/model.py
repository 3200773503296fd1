"""The queueing model: its parameters, the routing rule and the transition rates.

    s       speed of server 2 relative to server 1
    rho     load: the arrival rate over the sum of the two service rates
    q       chance that a tie goes to queue 1
    q1, q2  queue lengths, each with its customer in service

This is all that the series, the chain and the simulation have in common.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sed.errors import ParameterError
from sed.rational import Number, as_given, exact, written

POLICIES = ("sed", "jsq", "never-queue")

METRICS = ("mean_q1", "mean_q2", "std_q1", "std_q2", "p_empty", "share_to_1", "mean_sojourn")


class RoutingRule(Protocol):
    """Anything that routes on the two queue lengths, as a `Model` does."""

    def chance_to_1(self, q1: ArrayLike, q2: ArrayLike) -> NDArray[np.float64]: ...


class Transition(NamedTuple):
    """A step of the queue lengths, with its rate in each of the states asked for."""

    dq1: int
    dq2: int
    rate: NDArray[np.float64]


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """Two exponential servers with a queue each, Poisson arrivals, and a routing policy.

    Numbers are kept as exact fractions: 1.1 means 11/10. Server 1 works at `rate`, which sets
    the unit of time, and server 2 at `s * rate`.
    """

    s: Fraction
    rho: Fraction
    q: Fraction
    policy: str
    rate: Fraction

    def __init__(
        self, s: Number, rho: Number, q: Number = 0.5, policy: str = "sed", *, rate: Number = 1
    ) -> None:
        object.__setattr__(self, "s", _positive(s, "s"))
        object.__setattr__(self, "rho", _load(rho))
        object.__setattr__(self, "q", _chance(q))
        object.__setattr__(self, "policy", _policy(policy))
        object.__setattr__(self, "rate", _positive(rate, "rate"))

    @classmethod
    def from_rates(
        cls, arrival: Number, service: Sequence[Number], q: Number = 0.5, policy: str = "sed"
    ) -> "Model":
        """The model with these rates. Times then come back in the rates' own unit."""
        if isinstance(service, str) or not hasattr(service, "__len__") or len(service) != 2:
            raise ParameterError(
                f"service = {service!r} is not a pair: give one rate for each of the two "
                "servers, such as (50, 100)"
            )
        lam = _positive(arrival, "arrival rate")
        mu1, mu2 = (_positive(mu, "service rate") for mu in service)
        if lam >= mu1 + mu2:
            raise ParameterError(
                f"arrival rate = {written(lam)} is not below the total service rate, so the "
                f"queues grow without end: allowed is 0 < arrival rate < {written(mu1 + mu2)}"
            )
        return cls(mu2 / mu1, lam / (mu1 + mu2), q, policy, rate=mu1)

    @property
    def service_rates(self) -> tuple[Fraction, Fraction]:
        return self.rate, self.s * self.rate

    @property
    def arrival_rate(self) -> Fraction:
        return self.rho * (1 + self.s) * self.rate

    def preference(self, q1: ArrayLike, q2: ArrayLike) -> NDArray[np.int8]:
        """The routing rule: +1 where an arrival joins queue 1, -1 for queue 2, 0 for a tie."""
        q1, q2 = np.asarray(q1, np.int64), np.asarray(q2, np.int64)
        # Queue 1 promises the delay q1 + 1 and queue 2 promises (q2 + 1) / s. With s = b/a both
        # are compared in whole numbers, so that rounding can neither make nor break a tie.
        b, a = (1, 1) if self.policy == "jsq" else self.s.as_integer_ratio()
        longest = int(max(q1.max(initial=0), q2.max(initial=0))) + 1
        whole = np.int64 if max(a, b) * longest < 2**62 else object
        gain = a * (q2.astype(whole) + 1) - b * (q1.astype(whole) + 1)
        choice = np.asarray(np.sign(gain), np.int8)
        if self.policy == "never-queue":
            # With both servers idle the shorter delay is already the faster server's.
            idle = (q1 == 0).astype(np.int8) - (q2 == 0)
            choice = np.where(idle == 0, choice, idle)
        return choice

    def chance_to_1(self, q1: ArrayLike, q2: ArrayLike) -> NDArray[np.float64]:
        """The chance that an arrival who sees (q1, q2) joins queue 1."""
        return np.asarray(np.array([0, float(self.q), 1])[self.preference(q1, q2) + 1])

    def chance_to_2(self, q1: ArrayLike, q2: ArrayLike) -> NDArray[np.float64]:
        """Likewise for queue 2. Taken from 1, it would lose its digits where q is next to 1."""
        return np.asarray(np.array([1, float(1 - self.q), 0])[self.preference(q1, q2) + 1])

    def transitions(self, q1: ArrayLike, q2: ArrayLike) -> tuple[Transition, ...]:
        """The four steps out of (q1, q2): an arrival to each queue, a departure from each."""
        q1, q2 = np.broadcast_arrays(q1, q2)
        lam = float(self.arrival_rate)
        mu1, mu2 = map(float, self.service_rates)
        return (
            Transition(1, 0, lam * self.chance_to_1(q1, q2)),
            Transition(0, 1, lam * self.chance_to_2(q1, q2)),
            Transition(-1, 0, np.where(q1 > 0, mu1, 0.0)),
            Transition(0, -1, np.where(q2 > 0, mu2, 0.0)),
        )

    def __repr__(self) -> str:
        shown = [f"{name}={_literal(getattr(self, name))}" for name in ("s", "rho", "q")]
        if self.policy != "sed":
            shown.append(f"policy={self.policy!r}")
        if self.rate != 1:
            shown.append(f"rate={_literal(self.rate)}")
        return f"Model({', '.join(shown)})"


def _literal(number: Fraction) -> str:
    text = written(number)
    return text if as_given(float(number)) == number else repr(text)


def _positive(value: Number, name: str) -> Fraction:
    number = exact(value, name, f"{name} > 0")
    if number <= 0:
        raise ParameterError(f"{name} = {value} is not positive: allowed is {name} > 0")
    return number


def _load(value: Number) -> Fraction:
    rho = exact(value, "rho", "0 < rho < 1")
    if rho <= 0:
        raise ParameterError(f"rho = {value} is not a positive load: allowed is 0 < rho < 1")
    if rho >= 1:
        raise ParameterError(
            f"rho = {value} makes the queues grow without end: allowed is 0 < rho < 1"
            + _percentage_hint(rho)
        )
    return rho


def _chance(value: Number) -> Fraction:
    q = exact(value, "q", "0 <= q <= 1")
    if not 0 <= q <= 1:
        raise ParameterError(
            f"q = {value} is not a chance: allowed is 0 <= q <= 1" + _percentage_hint(q)
        )
    return q


def _percentage_hint(number: Fraction) -> str:
    return f" (for {written(number)}%, write {written(number / 100)})" if 2 <= number < 100 else ""


def _policy(value: str) -> str:
    if value not in POLICIES:
        raise ParameterError(f"policy = {value!r} is unknown: choose from {', '.join(POLICIES)}")
    return value
