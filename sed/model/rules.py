"""Routing rules. Each is defined here once, and every method reads that definition.

n   a queue's length, with its customer in service
w   a server's weight: its speed, as the router believes it to be
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Counts, Floats, Mask
from sed.errors import MethodLimitError, ParameterError
from sed.model.checks import one_of

CHOICES = 2

Weights = tuple[Fraction, ...]
Limits = tuple[int | None, ...] | None
Router = Callable[[Counts], Floats]
"""From the queue lengths to the chance of each queue. The servers are the first axis of both."""


class Rule(ABC):
    """Where an arrival goes, given the queue lengths that it sees."""

    name: str
    two_at_random: bool = False
    """Whether the rule sees only two different servers, drawn among those that are not full."""
    choices: int | None = None
    """Or it sees the servers of so many such draws, with replacement."""
    blind: bool = False
    """Whether it sees no lengths at all, and shares the arrivals out by the weights."""
    weighted: bool = True
    """A rule that is not weighted takes every w as 1."""

    @abstractmethod
    def router(
        self, weights: Weights, q: Fraction | None, first: bool = False, limits: Limits = None
    ) -> Router:
        """The rule for these servers. With two, `q` is the chance that a tie goes to queue 1.

        With any other number a tie is split evenly, or goes to the `first` in the list. A
        server at its limit is passed over, so all chances are 0 where all servers are full.
        """

    @property
    def fills_idle_servers(self) -> bool:
        """Whether an idle server gets the next arrival, however slow it is."""
        return False

    def sees_all(self, servers: int) -> bool:
        """Whether every arrival sees the length of every queue."""
        return servers == 1 or not (
            self.blind or self.choices or (self.two_at_random and servers > 2)
        )

    def drawn_within(self, some: int, servers: int) -> Fraction:
        """The chance that an arrival draws none but of `some` given servers."""
        if self.choices:
            return Fraction(some, servers) ** self.choices
        if self.two_at_random and servers > 2:
            return Fraction(math.comb(some, 2), math.comb(servers, 2))
        return Fraction(some == servers)


@dataclass(frozen=True)
class IndexRule(Rule):
    """Join the server with the least index, which is (n + offset) / w.

    With `idle`, idle servers come before all others: first the one with the least
    `idle(position, w)`, where positions count from 0.
    """

    name: str
    offset: int = 1
    weighted: bool = True
    idle: Callable[[int, Fraction], Fraction | int] | None = None
    two_at_random: bool = False
    choices: int | None = None

    @property
    def fills_idle_servers(self) -> bool:
        return self.idle is not None

    def whole_numbers(self, weights: Weights) -> tuple[list[int], list[int]]:
        """Each server's index per customer, and its index when idle.

        Their unit makes them whole, so that rounding can neither make nor break a tie.
        """
        unit = math.lcm(*(w.numerator for w in weights))
        steps = [int(unit / w) for w in weights]
        if self.idle is None:
            return steps, [self.offset * step for step in steps]
        keys = [self.idle(position, w) for position, w in enumerate(weights)]
        ranks = {key: rank - len(keys) for rank, key in enumerate(sorted(keys))}
        return steps, [ranks[key] for key in keys]

    def router(
        self, weights: Weights, q: Fraction | None, first: bool = False, limits: Limits = None
    ) -> Router:
        steps, idle = map(_array, self.whole_numbers(weights))
        return partial(self._chances, steps, idle, q, first, limits)

    def _chances(
        self,
        steps: Counts,
        idle: Counts,
        q: Fraction | None,
        first: bool,
        limits: Limits,
        lengths: Counts,
    ) -> Floats:
        n = lengths.T  # with the servers last, it broadcasts against their numbers
        if int(steps.max()) * (int(n.max(initial=0)) + self.offset) >= 2**62:
            steps = steps.astype(object)
        index = np.where(n == 0, idle, (n + self.offset) * steps).T
        if limits is None:
            return self._to_least(index, q, first, None)
        has_room = _has_room(limits, lengths)
        index = np.where(has_room, index, index.max(initial=0) + 1)
        return self._to_least(index, q, first, has_room) * has_room

    def _to_least(
        self, index: Counts, q: Fraction | None, first: bool, has_room: Mask | None
    ) -> Floats:
        if not self.sees_all(len(index)):
            has_room = np.ones(index.shape, bool) if has_room is None else has_room
            if self.choices:
                return _best_of_draws(index, self.choices, q, first, has_room)
            return _best_of_a_pair(index, first, has_room)
        if q is None:
            best = index == index.min(axis=0)
            if first:
                best &= best.cumsum(axis=0) == 1
            return np.asarray(best / best.sum(axis=0))
        # Taken from 1 in doubles, the second chance would lose its digits where q is next to 1.
        outcomes = np.array([[1, float(q), 0], [0, float(1 - q), 1]])
        return np.take(outcomes, 1 + np.asarray(np.sign(index[0] - index[1]), np.int8), axis=1)


def _has_room(limits: tuple[int | None, ...], lengths: Counts) -> Mask:
    return np.less(lengths.T, [limit or np.inf for limit in limits]).T


def _best_of_a_pair(index: Counts, first: bool, has_room: Mask) -> Floats:
    wins, drawn = np.zeros(index.shape), has_room.sum(axis=0)
    for k, own in enumerate(index):
        ties = (
            (own == index[k + 1 :]).sum(axis=0) if first else ((own == index).sum(axis=0) - 1) / 2
        )
        wins[k] = ((own < index) & has_room).sum(axis=0) + ties
    return np.where(drawn > 1, wins / np.maximum(drawn * (drawn - 1) // 2, 1), 1.0)


def _best_of_draws(
    index: Counts, draws: int, q: Fraction | None, first: bool, has_room: Mask
) -> Floats:
    among = np.maximum(has_room.sum(axis=0), 1)

    def best_is(some: Counts | int, worse: Counts) -> Floats:
        """The chance that the best draw is one of `some`, which only so many are `worse` than."""
        with np.errstate(divide="ignore"):
            hit = -np.expm1(draws * np.log1p(-some / np.maximum(some + worse, 1)))
        return np.asarray(hit * ((some + worse) / among) ** draws)

    chances = np.empty(index.shape)
    for k, own in enumerate(index):
        worse, tied = ((own < index) & has_room).sum(axis=0), own == index
        if q is not None:  # a tie needs both to be drawn
            alone, share = 0.5**draws, float(1 - q if k else q)
            chances[k] = np.where(
                tied.all(axis=0), alone + share * (1 - 2 * alone), best_is(1, worse)
            )
        elif first:
            chances[k] = best_is(1, worse + tied[k + 1 :].sum(axis=0))
        else:
            chances[k] = best_is(tied.sum(axis=0), worse) / tied.sum(axis=0)
    return chances


def _array(whole_numbers: list[int]) -> Counts:
    return np.array(whole_numbers, np.int64 if max(whole_numbers) < 2**62 else object)


@dataclass(frozen=True)
class RandomRule(Rule):
    """Join a server that is drawn by its weight."""

    name: str
    blind: bool = True

    def router(
        self, weights: Weights, q: Fraction | None, first: bool = False, limits: Limits = None
    ) -> Router:
        return partial(self._chances, np.array([float(w / max(weights)) for w in weights]), limits)

    def _chances(self, weights: Floats, limits: Limits, lengths: Counts) -> Floats:
        own = (_has_room(limits or (None,) * len(weights), lengths).T * weights).T
        total = own.sum(axis=0)
        return np.asarray(own / np.where(total, total, 1))


@dataclass(frozen=True)
class RoundRobin(Rule):
    """Each server has turns at even intervals, as often as its weight. The next turn wins.

    Of turns that fall together, the first server in the list has the first. A full server misses
    the turns that pass meanwhile.
    """

    name: str
    blind: bool = True

    def turns(self, weights: Weights) -> list[tuple[int, int, int]]:
        """For each server a, b and c, such that its turn m = 0, 1, ... falls at (a + b m) / c.

        Servers of one weight are staggered, so that they do not all come at once.
        """
        unit = math.lcm(*(w.denominator for w in weights))
        whole = [int(w * unit) for w in weights]
        common, alike, seen, found = math.gcd(*whole), Counter(whole), Counter[int](), []
        for w in whole:
            found.append((2 * seen[w] + 1, 2 * alike[w], 2 * alike[w] * w // common))
            seen[w] += 1
        return found

    def router(
        self, weights: Weights, q: Fraction | None, first: bool = False, limits: Limits = None
    ) -> Router:
        raise MethodLimitError(
            f"under {self.name} the choice depends on whose turn it is, and not on the lengths: "
            "simulate it"
        )


class RoutingRule(Protocol):
    """Anything that routes on two queue lengths, as a `Model` and an `OptimalRouting` do."""

    def chance_to_1(self, q1: ArrayLike, q2: ArrayLike) -> Floats: ...


@dataclass(frozen=True)
class GivenRule(Rule):
    """Any rule for two servers, given by its chance of queue 1."""

    name: str
    routing: RoutingRule

    def router(
        self, weights: Weights, q: Fraction | None, first: bool = False, limits: Limits = None
    ) -> Router:
        return partial(self._chances, limits)

    def _chances(self, limits: Limits, lengths: Counts) -> Floats:
        to_1 = np.empty(lengths.shape[1:])
        to_1[...] = self.routing.chance_to_1(*lengths)
        if (wrong := ~((to_1 >= 0) & (to_1 <= 1))).any():
            raise ParameterError(
                f"routing gives {to_1[wrong][0]:g} at (q1, q2) = ({lengths[0][wrong][0]}, "
                f"{lengths[1][wrong][0]}), which is not a chance: allowed is 0 <= chance_to_1 <= 1"
            )
        chances = np.array([to_1, 1 - to_1])
        if limits is None:
            return chances
        has_room = _has_room(limits, lengths)
        return np.where(has_room.all(axis=0), chances, has_room)


def _heaviest(position: int, weight: Fraction) -> Fraction:
    return -weight


def _first(position: int, weight: Fraction) -> int:
    return position


def _any(position: int, weight: Fraction) -> int:
    return 0


SED = IndexRule("sed")
JSQ = IndexRule("jsq", weighted=False)
POLICIES: dict[str, Rule] = {
    rule.name: rule
    for rule in (
        SED,
        JSQ,
        IndexRule("least-connections", offset=0),
        IndexRule("never-queue", idle=_heaviest),
        IndexRule("first-idle", idle=_first),
        IndexRule("any-idle", idle=_any),
        IndexRule("two-choices", two_at_random=True),
        IndexRule("random-choices", choices=CHOICES),
        RoundRobin("round-robin"),
        RandomRule("random"),
    )
}
"""The rules that a user can name."""


def as_rule(policy: str | Rule, choices: int = CHOICES) -> Rule:
    rule = policy if isinstance(policy, Rule) else POLICIES[one_of(policy, "policy", POLICIES)]
    if isinstance(rule, IndexRule) and rule.choices:
        return replace(rule, choices=choices)
    if choices != CHOICES:
        raise ParameterError(
            f"choices = {choices} is the number of draws under random-choices, but the policy is "
            f"{rule.name}: take that policy, or leave choices out"
        )
    return rule
