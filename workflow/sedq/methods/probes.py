"""The lengths and times at which the methods are compared. They depend on the system alone.

The store keeps values without their lengths, so a change here is a change of its format.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sed import Solution, System
from sed.arrays import Array, Counts

_SMALLEST_TAIL = 1e-7
_POINTS = 30
_WINDOW = 60
_MOST_QUEUES = 5
_CUTS = np.geomspace(0.25, 14, 8)
_HEAVIEST_LISTED = 0.95
_REACH = 5  # the questions go out to where the total's chance has fallen by e^5


class Question(NamedTuple):
    points: list[str]
    """Where it is asked, in words."""
    ask: Callable[[Solution], Iterable[Any]]


def has_two_methods(system: System) -> bool:
    """Whether it is of a kind that two exact methods may solve, which are then compared."""
    return system.servers == 2 and system._is_plain


def questions(system: System) -> dict[str, Question]:
    """What else exact solutions are asked, by the name of their function."""
    product = {"covariance": Question(["as the mean of q1 * q2"], _mean_product)}
    if not has_two_methods(system):  # there is nothing to compare with, but this checks itself
        return product if system.servers > 1 else {}
    far = _REACH / max(-math.log(system.rho), 1e-8)
    totals = _lengths(far)
    lengths = {queue: _lengths(far * _share(system, queue)) for queue in (1, 2)}
    times = np.append(0, 1 + far) / float(sum(system.service_rates))
    times = np.insert(times, 1, 0.1 * times[1])
    corner = np.array([[0, 1, 0, 1], [0, 0, 1, 2]])

    def by_queue(name: str) -> Question:
        points = [f"queue {queue} at {k}" for queue in lengths for k in lengths[queue]]
        return Question(
            points, lambda one: (v for at in lengths.items() for v in _of(one, name, at))
        )

    def at_each(name: str, where: Array) -> Question:
        return Question([f"at {x:.4g}" for x in where], lambda one: _of(one, name, [where]))

    asked = {
        **{name: by_queue(name) for name in ("marginal_pmf", "marginal_sf", "arrival_rate_given")},
        **{name: at_each(name, totals) for name in ("total_pmf", "total_sf")},
        **{name: at_each(name, times) for name in ("sojourn_sf", "waiting_sf")},
        "logpmf": Question(
            [f"as exp, at ({q1}, {q2})" for q1, q2 in corner.T],
            lambda one: np.exp(one.logpmf(*corner)),
        ),
        "utilisation": Question(["server 1", "server 2"], lambda one: one.utilisation()),
        **product,
    }
    if system.rho <= _HEAVIEST_LISTED:
        asked["distribution"] = Question(["its mass, up to 0.5", "its likeliest state"], _listed)
    return asked


def _lengths(far: float) -> Counts:
    return np.unique(
        (np.array([0, 1, 2, 3, 4, 5]) + far * np.array([0, 0, 0, 0.1, 0.4, 1])).astype(np.int64)
    )


def _of(solution: Solution, name: str, arguments: Iterable[Any]) -> Any:
    return getattr(solution, name)(*arguments)


def _listed(solution: Solution) -> list[float]:
    """A method may list more than the mass that is asked for."""
    p = solution.distribution(0.5)["p"]
    return [min(p.sum(), 0.5), p.max()]


def _mean_product(solution: Solution) -> list[float]:
    """The covariance itself may be 0, so it has no relative error."""
    metrics = solution.metrics()
    return [solution.covariance() + metrics["mean_q1"] * metrics["mean_q2"]]


def marginal_lengths(system: System) -> dict[int, Counts]:
    """By queue, for the first few."""
    queues = range(1, min(system.servers, _MOST_QUEUES) + 1)
    longest = [_longest(system, k) for k in queues] if system._is_plain else _far_lengths(system)
    return {
        k: np.arange(0, n + 1, math.ceil(n / _POINTS))
        for k, n in zip(queues, longest, strict=False)
    }


def window(system: System) -> tuple[Counts, Counts]:
    """The states near the origin, as a column of q1 and a row of q2."""
    longest = _longest(system, 1), _longest(system, 2)
    shrink = min(1, _WINDOW / max(longest))
    q1, q2 = (np.arange(max(6, round(shrink * length))) for length in longest)
    return q1[:, None], q2[None, :]


def probe_states(system: System) -> tuple[Counts, Counts]:
    """Up to 100 states (q1, q2) at which exact methods are compared.

    They are the corner at the origin, and eight cuts across the line of ties, out to where the
    probabilities have fallen a millionfold.
    """
    if not system._is_plain:
        return np.zeros(1, np.int64), np.zeros(1, np.int64)
    return _probe_states(math.log(system.rho), _share(system, 1))


@lru_cache(10_000)  # a sweep asks for the same states many times
def _probe_states(log_rho: float, share: float) -> tuple[Counts, Counts]:
    decay = max(-log_rho, 1e-8)
    totals = (6 + np.arange(8) + _CUTS / decay).astype(np.int64)[:, np.newaxis]
    across = ((totals * share).astype(np.int64) + np.arange(-3, 5)).clip(0, totals)
    q1, q2 = np.divmod(np.arange(36), 6)
    keys = np.unique(np.append(q1, across) << 31 | np.append(q2, totals - across))
    states = np.array([keys >> 31, keys & (2**31 - 1)])
    states.flags.writeable = False
    return states[0], states[1]


def _longest(system: System, queue: int) -> int:
    """The total falls off as rho^k, and the routing rule shares it out between the queues."""
    total = math.log(_SMALLEST_TAIL) / math.log(min(max(float(system.rho), 1e-9), 1 - 1e-9))
    return max(4, round(total * _share(system, queue)))


def _far_lengths(system: System) -> list[int]:
    """As `_longest`, for each queue of a system with workers, limits or patience.

    The total is taken for a birth-and-death chain, along the line on which the queues keep the
    router's proportions as far as their limits allow.
    """
    servers, arrival = system._servers, float(system.arrival_rate)
    shares = np.array([float(weight) for weight in system.proportions])
    limits = np.array([[server.limit or np.inf] for server in servers])
    line = np.outer(shares / shares.sum(), np.geomspace(1, 1e9, 400))
    lengths = np.ceil(np.minimum(line, limits)).astype(np.int64)
    leaving = sum(one.departure_rate(own) for one, own in zip(servers, lengths, strict=True))
    log_p = np.cumsum(np.diff(lengths.sum(0), prepend=0) * np.log(arrival / leaving))
    is_rare = log_p < np.maximum.accumulate(log_p).clip(0) + math.log(_SMALLEST_TAIL)
    far = lengths[:, is_rare.argmax() if is_rare.any() else -1]
    if system.patience and system.rho > 1:  # under a timeout, all who arrive within it are waiting
        far = far + shares / shares.sum() * float(sum(system._capacities)) * system.patience.mean
    return [*np.minimum(np.maximum(far, 4), limits[:, 0]).astype(np.int64).tolist()]


def _share(system: System, queue: int) -> float:
    weights = system.proportions
    return float(weights[queue - 1] / sum(weights[1:], weights[0]))
