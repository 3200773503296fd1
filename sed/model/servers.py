"""A server, and the reading and checking of what a `System` is given for its servers."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sed.errors import ParameterError, warn
from sed.model.checks import chance, positive
from sed.model.distributions import Distribution, as_distribution
from sed.model.rules import Weights
from sed.rational import Number, exact, written

MOST_SERVERS = 1000

_SIMPLE = 1000  # the largest denominator of a simple fraction
# A ratio is taken for a rounded b/a if it is off by less than this share of 1/(ab). That happens to
# about one measured pair in 100,000 by chance. Several pairs share that allowance.
_ROUNDING = Fraction(1, 10**6)


class Server(NamedTuple):
    """What a server does with its queue. Stability, relaxation, cuts and utilisation ask it."""

    service: Distribution

    @property
    def capacity(self) -> Fraction:
        """The most customers that it serves in a unit of time."""
        return self.service.rate

    def busy(self, lengths: Counts) -> Floats:
        """The share of its capacity that is in use at each of these lengths."""
        return np.asarray(lengths > 0, float)

    def departure_rate(self, lengths: Counts) -> Floats:
        return float(self.capacity) * self.busy(lengths)

    def admits(self, lengths: Counts) -> Mask:
        return np.ones(np.shape(lengths), bool)


def check_stable(arrival: Fraction, servers: Sequence[Server]) -> None:
    if arrival >= (capacity := sum((server.capacity for server in servers), Fraction(0))):
        raise ParameterError(
            f"arrival rate = {written(arrival)} is not below the total service rate, so the "
            f"queues grow without end: allowed is 0 < arrival rate < {written(capacity)}"
        )


def read_service(service: Sequence[Any]) -> tuple[Distribution, ...]:
    if isinstance(service, str) or not hasattr(service, "__len__"):
        raise ParameterError(
            f"service = {str(service)[:60]} is not a list: give one entry for each server, "
            "such as [50, 100]"
        )
    if not 1 <= len(service) <= MOST_SERVERS:
        raise ParameterError(f"service has {len(service)} entries: allowed are 1 to {MOST_SERVERS}")
    return tuple(as_distribution(server, "service") for server in service)


def slowest_groups(servers: Sequence[Server]) -> list[tuple[Fraction, Fraction]]:
    """For the 2, 3, ... slowest servers: the share of the arrivals who draw two of them, and their
    capacity. Under two-choices such an arrival must join one of them.
    """
    pairs, groups = math.comb(len(servers), 2), accumulate(sorted(one.capacity for one in servers))
    return [(Fraction(math.comb(m, 2), pairs), own) for m, own in enumerate(groups, 1) if m > 1]


def check_pairs(arrival: Fraction, servers: Sequence[Server]) -> None:
    for m, (share, capacity) in enumerate(slowest_groups(servers), start=2):
        if share * arrival >= capacity:
            raise ParameterError(
                f"two-choices is unstable at arrival rate = {written(arrival)}: the {m} slowest "
                f"servers get at least {share} of the arrivals, but serve only {written(capacity)} "
                "together: lower the arrival rate, or take a policy that sees every queue"
            )


def read_weights(weights: Sequence[Number] | None, servers: int) -> Weights | None:
    if weights is None:
        return None
    if (
        isinstance(weights, str | dict | set)
        or not hasattr(weights, "__len__")
        or len(weights) != servers
    ):
        raise ParameterError(
            f"weights = {str(weights)[:60]} does not fit {servers} servers: give a list with one "
            "weight for each"
        )
    for server, weight in enumerate(weights, start=1):
        if exact(weight, "weight", "weight > 0") == 0:
            raise ParameterError(
                f"weight = 0 would keep all traffic from server {server}: leave that server out"
            )
    return tuple(positive(weight, "weight") for weight in weights)


def tie_chance(q: Number | None, servers: int, ties: str) -> Fraction | None:
    if servers == 2 and ties == "first":
        if q is not None and chance(q) != 1:
            raise ParameterError(f"q = {q} contradicts ties = 'first', which is q = 1: give one")
        return Fraction(1)
    if servers == 2:
        return Fraction(1, 2) if q is None else chance(q)
    if q is not None:
        raise ParameterError(
            f"q = {q} breaks ties between two servers, but service has {servers}: leave it out, "
            "and ties are split evenly"
        )
    return None


def warn_of_lost_ties(weights: Weights) -> None:
    """A speed is never rounded, so the float 1/3 has no ties where a third has many."""
    if all(weight.numerator * weight.denominator < _SIMPLE for weight in weights):
        return
    ordered = sorted(set(weights))
    for low, high in [*pairwise(ordered), *((ordered[0], high) for high in ordered[2:])]:
        ratio = high / low
        if ratio.denominator <= _SIMPLE:
            continue
        b, a = (simple := ratio.limit_denominator(_SIMPLE)).as_integer_ratio()
        if abs(ratio / simple - 1) * a * b < _ROUNDING / math.comb(len(ordered), 2):
            warn(
                f"the speeds {_shown(low)} and {_shown(high)} are within rounding of {a}:{b}, "
                "but are taken as given, so the router sees no ties between them: if that ratio is "
                "meant, write them as fractions such as '100/3', or give mean times, or whole "
                "weights"
            )
            return


def _shown(speed: Fraction) -> str:
    return text if len(text := written(speed)) < 40 else repr(float(speed))
