"""Routing rules. Each is defined here once, and every method reads that definition.

n   a queue's length, with its customer in service
w   a server's weight: its speed, as the router believes it to be
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Counts, Floats, Mask
from sed.errors import ParameterError
from sed.model.checks import one_of

Weights = tuple[Fraction, ...]
Limits = tuple[int | None, ...] | None
Router = Callable[[Counts], Floats]
"""From the queue lengths to the chance of each queue. The servers are the first axis of both."""


class Rule(ABC):
    """Where an arrival goes, given the queue lengths that it sees."""

    name: str
    two_at_random: bool = False
    """Whether the rule sees only two different servers, drawn among those that are not full."""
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
        if q is None:
            if self.two_at_random and len(index) > 2:
                return _best_of_a_pair(
                    index, first, np.ones(index.shape, bool) if has_room is None else has_room
                )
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


def _array(whole_numbers: list[int]) -> Counts:
    return np.array(whole_numbers, np.int64 if max(whole_numbers) < 2**62 else object)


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
    )
}
"""The rules that a user can name."""


def as_rule(policy: str | Rule) -> Rule:
    return policy if isinstance(policy, Rule) else POLICIES[one_of(policy, "policy", POLICIES)]
