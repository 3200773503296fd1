"""A server, and the reading and checking of what a `System` is given for its servers."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sed.errors import ParameterError, warn
from sed.model.checks import chance, positive, whole
from sed.model.distributions import Distribution, as_distribution
from sed.model.rules import Weights
from sed.rational import Number, exact, written

MOST_SERVERS, MOST_WORKERS, MOST_PLACES = 1000, 10_000, 1_000_000
UNLIMITED = "unlimited"

_SIMPLE = 1000  # the largest denominator of a simple fraction
# A ratio is taken for a rounded b/a if it is off by less than this share of 1/(ab). That happens to
# about one measured pair in 100,000 by chance. Several pairs share that allowance.
_ROUNDING = Fraction(1, 10**6)


class Server(NamedTuple):
    """What a server does with its queue. Stability, relaxation, cuts and utilisation ask it."""

    service: Distribution
    """The time that a customer takes at one worker."""
    workers: int = 1
    limit: int | None = None
    """The most customers that it holds, with those in service."""
    patience: Distribution | None = None
    """Of those who wait for a worker. Under processor sharing none does."""

    @property
    def capacity(self) -> Fraction:
        """The most customers that it serves in a unit of time."""
        return self.service.rate if self.workers == 1 else self.workers * self.service.rate

    def busy(self, lengths: Counts) -> Floats:
        """The share of its workers that are busy at each of these lengths."""
        return np.asarray(np.minimum(lengths, self.workers) / self.workers)

    def waiting(self, lengths: Counts) -> Counts:
        """The customers beyond one for each worker."""
        return np.asarray(np.maximum(lengths - self.workers, 0))

    def departure_rate(self, lengths: Counts) -> Floats:
        """Of the customers who are served or give up, if the times are exponential."""
        served = float(self.capacity) * self.busy(lengths)
        return (
            served + float(self.patience.rate) * self.waiting(lengths) if self.patience else served
        )

    def admits(self, lengths: Counts) -> Mask:
        return np.asarray(np.less(lengths, self.limit or np.inf))


def read_service(service: Sequence[Any]) -> tuple[Distribution, ...]:
    if isinstance(service, str) or not hasattr(service, "__len__"):
        raise ParameterError(
            f"service = {str(service)[:60]} is not a list: give one entry for each server, "
            "such as [50, 100]"
        )
    if not 1 <= len(service) <= MOST_SERVERS:
        raise ParameterError(f"service has {len(service)} entries: allowed are 1 to {MOST_SERVERS}")
    return tuple(as_distribution(server, "service") for server in service)


def read_workers(workers: Any, servers: int) -> tuple[int, ...] | int:
    """One for each server, or 1 if that is what all have."""
    if type(workers) is int and workers == 1:
        return 1
    found = tuple(whole(n, "workers", 1, MOST_WORKERS) for n in _each(workers, "workers", servers))
    return found if max(found) > 1 else 1


def read_limits(limits: Any, workers: Sequence[int]) -> tuple[int | None, ...] | None:
    """One for each server, or None if no server has any."""
    if limits is None:
        return None
    found = []
    for server, (given, least) in enumerate(
        zip(_each(limits, "limits", len(workers)), workers, strict=True), start=1
    ):
        found.append(limit := None if _is_no_limit(given) else whole(given, "limit"))
        if limit is not None and not least <= limit <= MOST_PLACES:
            raise ParameterError(
                f"limit = {given} does not fit server {server}, whose limit counts the customers "
                f"at its {least} worker{'s' if least > 1 else ''} too: allowed is {least} <= limit "
                f"<= {MOST_PLACES}, or none"
            )
    return tuple(found) if any(found) else None


def read_backlog(backlog: Any, limits: Sequence[int | None] | None) -> int | str:
    if type(backlog) is int and not backlog:
        return 0
    if backlog is None:
        raise ParameterError(f"backlog = None may mean none or any: give 0, or {UNLIMITED!r}")
    if _is_unlimited(backlog):
        places: int | str = UNLIMITED
    else:
        try:
            places = whole(backlog, "backlog", 0, MOST_PLACES)
        except ParameterError as refusal:
            raise ParameterError(f"{refusal}, or {UNLIMITED!r}") from None
    if places and not (limits and all(limits)):
        raise ParameterError(
            f"backlog = {places} is used only when all servers are full, but server "
            f"{limits.index(None) + 1 if limits else 1} has no limit: give every server a limit, "
            "or leave the backlog out"
        )
    return places


def read_patience(patience: Any) -> Distribution | None:
    if isinstance(patience, Real | str | Decimal):
        raise ParameterError(
            f"patience = {str(patience)[:60]} is not a distribution: give "
            "sed.Deterministic(mean=...) for a timeout, or sed.Exponential(mean=...)"
        )
    return None if patience is None else as_distribution(patience, "patience")


def _each(given: Any, name: str, servers: int) -> list[Any]:
    """From a value for each server, or one for all."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str) or not hasattr(given, "__len__"):
        return [given] * servers
    if isinstance(given, dict | set) or len(given) != servers:
        raise ParameterError(
            f"{name} = {str(given)[:60]} does not fit the number of servers, {servers}: give a "
            "list with one for each, or one number for all"
        )
    return list(given)


def _is_unlimited(given: Any) -> bool:
    return (
        given == UNLIMITED
        if isinstance(given, str)
        else isinstance(given, float) and given == math.inf
    )


def _is_no_limit(given: Any) -> bool:
    return (
        given is None
        or _is_unlimited(given)
        or (isinstance(given, str) and given.lower() == "none")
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
