"""The routing rule and the weights that explain a log's choices.

Each rule gives each choice a chance, by the model's own definition. The likeliest rule is taken, so
one that allows every choice does not win by that.

explained  the share of the choices that the rule allows. Of a rule that draws servers at random, it
           is the share that fall as often on the shortest, the longest and the last one's queue
           as the rule says.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sed.model.rules import CHOICES, POLICIES, IndexRule, RoundRobin, as_rule
from sed.model.servers import read_weights, tie_chance
from sed.search.weights import nearest
from sedq.logs.choices import FEW_CHOICES, Choices, choices_of
from sedq.logs.requests import Requests
from sedq.logs.turns import round_of
from sedq.logs.weights import weights_for

FITS = 0.97
"""The least share that a rule must explain."""

_ALIKE = 4.0  # a difference in the logarithm of the likelihood that decides nothing
_PASSED_OVER = 12  # times that the rule would have chosen a server at its top
_MOST_DRAWS = 5


@dataclass(frozen=True)
class Routing:
    fields: dict[str, Any]
    """The policy, the weights and the ties, as a `System` takes them."""
    explained: float
    likelihood: float
    """Its logarithm."""
    order: list[int] | None = None
    """Of the servers, if the rule goes by one."""
    choices: int = 0
    gain: float = 0.0
    """The likelihood, beyond that of a rule that shares the arrivals out blindly."""
    are_clear: bool = True
    alike: list[str] = field(default_factory=list)
    """Other policies that explain as much, though they would route differently at another load."""
    passed_over: list[int] = field(default_factory=list)
    """The servers that got nothing at their tops, though the rule would often have chosen them."""

    @property
    def fits(self) -> bool:
        if POLICIES[self.fields["policy"]].sees_all(3):
            return self.explained >= FITS
        return bool(self.explained >= min(FITS, 1 - 2 / max(self.choices, 1) ** 0.5))  # by chance


def rule_of(requests: Requests, tops: Counts, given: Mapping[str, Any], preferred: str) -> Routing:
    """A server at its top counts as full. The fields that are `given` are kept."""
    servers, choices = len(requests.names), choices_of(requests, tops)
    if servers == 1 or not len(choices):
        fields = {"policy": preferred or "sed", "weights": (1,) * servers, **given}
        return Routing(fields, math.nan if servers > 1 else 1.0, 0.0)
    policies = [given["policy"]] if "policy" in given else [preferred or "jsq", *POLICIES]
    if given.get("choices", CHOICES) != CHOICES:
        policies = ["random-choices"]
    elif "policy" not in given and int(given.get("routers", 1)) > 1:
        policies = [preferred or "sed"]  # each router saw lengths that the log does not show
    elif "weights" in given and "policy" not in given:
        policies = [policy for policy in policies if POLICIES[policy].weighted]
    found = [
        one
        for policy in dict.fromkeys(policies)
        for one in _guesses(policy, requests.served, choices, tops, given)
    ]
    # Idle servers are often taken in turn, so turns win only if they explain more.
    by_lengths = [one.explained for one in found if POLICIES[one.fields["policy"]].sees_all(3)]
    found = [
        one for one in found if not _takes_turns(one) or one.explained > max([-1, *by_lengths])
    ]
    most = max(one.likelihood for one in found)
    best, *others = [one for one in found if one.likelihood > most - _ALIKE]
    shares = np.bincount(choices.chosen) / len(choices)
    is_even = len(set(best.fields["weights"])) == 1
    alike = [
        one.fields["policy"]
        for one in others
        if one.fields["policy"] != best.fields["policy"] and not (is_even and _is_jsq(one, servers))
    ]
    return replace(
        best,
        choices=len(choices),
        gain=most - float(np.log(shares[choices.chosen]).sum()),
        are_clear=choices.are_clear,
        alike=list(dict.fromkeys(alike)),
        passed_over=_passed_over(best, choices, tops),
    )


def _takes_turns(routing: Routing) -> bool:
    return isinstance(POLICIES[routing.fields["policy"]], RoundRobin)


def _is_jsq(routing: Routing, servers: int) -> bool:
    rule = POLICIES[routing.fields["policy"]]
    return rule.sees_all(servers) and len(set(routing.fields["weights"])) == 1


def _guesses(
    policy: str, served: Requests, choices: Choices, tops: Counts, given: Mapping[str, Any]
) -> Iterator[Routing]:
    rule, servers = POLICIES[policy], len(tops)
    if isinstance(rule, RoundRobin):
        yield _of_turns(policy, served, choices, tops, given)
        return
    if rule.two_at_random and servers == 2 and "policy" not in given:
        return
    draws = range(CHOICES, _MOST_DRAWS + 1) if rule.choices and "choices" not in given else [None]
    for weights in [given["weights"]] if "weights" in given else _weights(policy, choices, tops):
        for count in draws:
            fields = {"policy": policy, "weights": weights, **given}
            yield from _with_ties(fields | ({"choices": count} if count else {}), choices, tops)


def _weights(policy: str, choices: Choices, tops: Counts) -> list[tuple[int, ...]]:
    rule, even = POLICIES[policy], (1,) * len(tops)
    has_room = (tops > choices.lengths.T).T
    if not isinstance(rule, IndexRule):
        free = has_room.all(axis=0) if has_room.all(axis=0).sum() > FEW_CHOICES else slice(None)
        return [_by_shares(np.bincount(choices.chosen[free], minlength=len(tops)))]
    if not rule.weighted:
        return [even]
    sizes = np.where(has_room, choices.lengths + rule.offset, np.inf)
    used = choices.of_chosen(choices.lengths) >= int(rule.fills_idle_servers)
    found = (weights_for(sizes[:, used], choices.chosen[used], ties) for ties in (False, True))
    return list(dict.fromkeys([even, *found]))


def _by_shares(counts: Counts) -> tuple[int, ...]:
    """The smallest weights that the counts do not contradict."""
    from scipy.special import chdtri

    for most in (*range(1, 21), 50, 100, 256):
        weights = nearest((counts + 0.5).tolist(), most)
        expected = counts.sum() * np.array(weights) / sum(weights)
        if ((counts - expected) ** 2 / expected).sum() < chdtri(counts.size - 1, 0.002):
            break
    return weights


def _with_ties(fields: dict[str, Any], choices: Choices, tops: Counts) -> Iterator[Routing]:
    """Ties split evenly, and as the log shows them: by a chance, or by an order of the servers."""
    yield _judged(fields, choices, tops)
    rule = POLICIES[fields["policy"]]
    if rule.blind or fields.keys() & {"q", "ties"}:
        return
    if len(tops) == 2 and rule.sees_all(2):
        tied = _chances(fields, choices.lengths, tops)[0] == 0.5
        if tied.any():
            q = Fraction(round(100 * np.mean(choices.chosen[tied] == 0)), 100)
            yield _judged(fields | {"q": q}, choices, tops)
    elif len(tops) > 2:
        idle = choices.lengths == 0
        taken = np.bincount(choices.chosen[choices.of_chosen(idle)], minlength=len(tops))
        order = np.argsort(-taken / np.maximum(idle.sum(axis=1), 1), kind="stable").tolist()
        weights, places = [fields["weights"][k] for k in order], np.argsort(order)
        listed = replace(choices, lengths=choices.lengths[order], chosen=places[choices.chosen])
        listed = replace(listed, previous=places[choices.previous])
        found = _judged(fields | {"weights": weights, "ties": "first"}, listed, tops[order])
        if found.explained >= FITS:
            yield replace(found, fields=fields | {"ties": "first"}, order=order)


def _chances(fields: Mapping[str, Any], lengths: Counts, limits: Counts) -> Floats:
    rule, servers = as_rule(fields["policy"], int(fields.get("choices", CHOICES))), len(lengths)
    weights = read_weights(fields["weights"] if rule.weighted else [1] * servers, servers)
    assert weights is not None
    ties = fields.get("ties", "even")
    q = tie_chance(fields.get("q"), servers, ties)
    return rule.router(weights, q, ties == "first", tuple(limits.tolist()))(lengths)


def _judged(fields: dict[str, Any], choices: Choices, tops: Counts) -> Routing:
    chances = _chances(fields, choices.lengths, tops)
    own = choices.of_chosen(chances)
    explained = float(np.mean(own > 0))
    if not POLICIES[fields["policy"]].sees_all(len(tops)):
        explained = min(explained, _calibration(chances, choices))
    return Routing(fields, explained, _likelihood(own, len(tops)))


def _likelihood(chances: Floats, servers: int) -> float:
    """A choice that the rule does not allow counts as a slip, to any server."""
    slips = float(np.clip(np.mean(chances == 0), 0.002, 0.5))
    return float(np.log((1 - slips) * chances + slips / servers).sum())


def _calibration(chances: Floats, choices: Choices) -> float:
    lengths = choices.lengths
    # Beside its own mean, a server's queue is short or long whatever its speed.
    relative = (lengths + 0.5) / (lengths.mean(axis=1, keepdims=True) + 0.5)
    kinds: list[Mask] = [
        one == end(one, 0) for one in (lengths, relative) for end in (np.min, np.max)
    ]
    kinds.append(np.arange(len(lengths))[:, None] == choices.previous)
    gaps = (abs(choices.of_chosen(one).sum() - chances[one].sum()) for one in kinds)
    return 1 - float(max(gaps)) / len(choices)


def _of_turns(
    policy: str, served: Requests, choices: Choices, tops: Counts, given: Mapping[str, Any]
) -> Routing:
    servers, (turns, explained) = len(tops), round_of(served, tops)
    weights = nearest(turns.round().clip(1).tolist(), round(turns.sum()))
    if "weights" in given:
        own = np.array([*map(float, read_weights(given["weights"], servers) or ())])
        explained = min(explained, float(np.minimum(own / own.sum(), turns / turns.sum()).sum()))
    allowed = np.arange(len(choices)) < explained * len(choices)
    fields = {"policy": policy, "weights": weights, **given}
    return Routing(fields, explained, _likelihood(allowed.astype(float), servers))


def _passed_over(routing: Routing, choices: Choices, tops: Counts) -> list[int]:
    found, order = [], routing.order or list(range(len(tops)))
    fields = routing.fields | {"weights": [routing.fields["weights"][k] for k in order]}
    if _takes_turns(routing):
        fields["policy"] = "random"  # which gives each server the same share
    for server, top in enumerate(tops):
        there, limits = choices.lengths[server] >= top, tops.copy()
        if there.any():
            limits[server] = choices.lengths[server].max() + 1
            chances = _chances(fields, choices.lengths[order][:, there], limits[order])
            taken = (choices.chosen[there] == server).sum()
            if chances[order.index(server)].sum() > _PASSED_OVER + 10 * taken:
                found.append(server)
    return found
