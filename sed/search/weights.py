"""Searches for the whole weights of least cost.

A rule compares indices such as (n + 1)/w, so only the weights' ratios count, and the rule changes
only where a ratio passes a fraction at which two queues tie. The cost is therefore a step function,
with a step at each fraction. A fraction of small numbers is a tie of short queues, which are the
likely ones, so it has a high step. Steps of both signs are mixed, and the cost is not convex.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, product

import numpy as np

from sed.errors import ParameterError
from sed.model.checks import whole

Whole = tuple[int, ...]
Cost = Callable[[Whole], float]
"""Infinite for weights that cannot be solved. It remembers, so a second call is free."""

MOST = 256
RESOLUTION = 1e-10
"""Costs that differ by a smaller share count as equal."""
ROUGH = 1e-6
"""The relative error that is good enough to guide `search_nearby`."""

_CAUTION = 2
_FACTORS = 1.5, 1.2, 1.08, 1.03, 1.01
_POWERS = 1, 0.85, 0.7
_SMALL = 24


class OutOfTriesError(Exception):
    """A cost ends a search by raising this."""


def read_limits(most: int, tries: int) -> tuple[int, int]:
    return whole(most, "most", 1, 65_535), whole(tries, "tries", 1, 10**7)


def simplest(candidates: Iterable[Whole]) -> Whole:
    return min(candidates, key=lambda one: (max(one), sum(one), one))


def all_overload(policy: str, tried: int) -> ParameterError:
    return ParameterError(
        f"under {policy} all {tried:,} sets of weights that were tried overload a server: raise "
        "`most`, or lower the load"
    )


def all_if_few(servers: int, most: int, tries: int) -> list[Whole]:
    """Every set of weights, or none if they are more than `tries`."""
    # At least half of all sets are in lowest terms, which bounds the work of counting them.
    if most**servers > 2 * tries:
        return []
    every = [*islice(all_weights(servers, most), tries + 1)]
    return every if len(every) <= tries else []


def all_weights(servers: int, most: int) -> Iterator[Whole]:
    """Every set of weights in lowest terms, the simplest first."""
    for top in range(1, most + 1):
        for weights in product(range(1, top + 1), repeat=servers):
            if top in weights and math.gcd(*weights) == 1:
                yield weights


def search_ratios(cost: Cost, speeds: Sequence[float], most: int) -> None:
    """Two servers: go down the tree of all fractions (Stern and Brocot's), best branch first.

    A branch is the fractions between two neighbours, and its simplest is their sum, weight by
    weight. That one and the two next simplest show how high the branch's steps are. The branch is
    dropped if steps of `_CAUTION` times that height would not lead below the best cost so far.
    """
    own = nearest(speeds, most)
    best = cost(own)
    branches: list[tuple[float, Whole, Whole]] = []

    def tried(*candidates: Whole) -> list[float]:
        costs = (cost(one) for one in candidates if min(one) >= 1 and max(one) <= most)
        return [value for value in costs if value < math.inf]

    def add(left: Whole, right: Whole) -> None:
        nonlocal best
        middle = _sum(left, right)
        if max(middle) > most:
            return
        inner = tried(middle, _sum(left, middle), _sum(middle, right))
        low = min(inner + tried(left, right), default=math.inf)
        best = min(best, low)
        height = max(inner) - min(inner) if inner else 0
        heapq.heappush(branches, (low - _CAUTION * height, left, right))

    add((1, 0), (0, 1))
    while branches:
        hope, left, right = heapq.heappop(branches)
        # However flat a branch looks, the way to the speeds' own ratio is followed.
        if hope < best * (1 - RESOLUTION) or _slope(left) < _slope(own) < _slope(right):
            add(left, _sum(left, right))
            add(_sum(left, right), right)


def search_nearby(cost: Cost, speeds: Sequence[float], most: int) -> None:
    """More servers, or a noisy cost: scale a group's weights up or down, while that gains.

    Long steps come first. The best weights lie closer together than the speeds, so it starts from
    powers of the speeds.
    """
    best = min((nearest([speed**power for speed in speeds], most) for power in _POWERS), key=cost)
    groups = _groups(speeds)
    while True:
        before = best
        for factor, group in product(_FACTORS, groups):
            for change in (factor, 1 / factor):
                while _gains(cost, moved := _scaled(best, group, change, most), best):
                    best = moved
        if best == before:
            rounded = min(_roundings(best, most), key=cost)
            if not _gains(cost, rounded, best):
                return
            best = rounded


def _roundings(weights: Whole, most: int) -> Iterator[Whole]:
    """Small weights near these. They have ties, which a change by a factor all but never hits."""
    for top in range(1, min(most, _SMALL) + 1):
        yield _lowest_terms([max(1, round(top * w / max(weights))) for w in weights])
    if most <= _SMALL:  # then the factors are finer than the weights, and a step of 1 counts
        for k, step in product(range(len(weights)), (-1, 1)):
            if 1 <= weights[k] + step <= most:
                yield _lowest_terms([*weights[:k], weights[k] + step, *weights[k + 1 :]])


def nearest(weights: Sequence[float], most: int) -> Whole:
    """The whole weights up to `most` whose ratios are nearest to these."""
    shares = np.array(weights) / max(weights)
    rounded = np.maximum(np.rint(np.outer(np.arange(1, most + 1), shares)), 1)
    distortion = np.ptp(np.log(rounded / shares), axis=1).round(12)
    return _lowest_terms([int(weight) for weight in rounded[distortion.argmin()]])


def _groups(speeds: Sequence[float]) -> list[frozenset[int]]:
    """The servers from each speed up, those of each speed, and each server alone."""
    servers = frozenset(range(len(speeds)))
    found = [frozenset(k for k in servers if speeds[k] >= speed) for speed in sorted(speeds)]
    found += [frozenset(k for k in servers if speeds[k] == speed) for speed in sorted(speeds)]
    found += [frozenset([k]) for k in sorted(servers)]
    # To scale a group is to scale the others the other way.
    return [*dict.fromkeys(servers - g if 0 in g else g for g in found if g != servers)]


def _scaled(weights: Whole, group: frozenset[int], factor: float, most: int) -> Whole:
    return nearest([w * (factor if k in group else 1) for k, w in enumerate(weights)], most)


def _gains(cost: Cost, weights: Whole, over: Whole) -> bool:
    return cost(weights) < cost(over) * (1 - ROUGH)


def _lowest_terms(weights: Sequence[int]) -> Whole:
    return tuple(weight // math.gcd(*weights) for weight in weights)


def _sum(left: Whole, right: Whole) -> Whole:
    return left[0] + right[0], left[1] + right[1]


def _slope(weights: Whole) -> float:
    return weights[1] / weights[0] if weights[0] else math.inf
