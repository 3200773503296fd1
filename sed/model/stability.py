"""Whether a system's queues stay finite.

Patience keeps a queue finite at any load, and so does a limit. The other servers form
*bottlenecks*: groups that get at least some share of the arrivals, and must be able to serve it.
These conditions are necessary. With limits on only some of the servers they need not suffice.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sed.errors import ParameterError
from sed.model.distributions import Exponential
from sed.model.fields import as_argument
from sed.model.servers import UNLIMITED, Server
from sed.rational import written

if TYPE_CHECKING:
    from sed.model.system import System


class Bottleneck(NamedTuple):
    share: Fraction
    capacity: Fraction
    servers: Sequence[int]
    """Their places in the list."""


def bottlenecks(system: "System", arrival: Fraction | None = None) -> list[Bottleneck]:
    """At the system's own arrival rate, or at another. There are none if every load is stable."""
    servers = system._servers
    unlimited = [k for k, server in enumerate(servers) if server.limit is None]
    if any(server.patience for server in servers):
        return []
    if not unlimited and (system.backlog != UNLIMITED or system.patience):
        return []
    rule, count = system.rule, len(servers)
    found = [Bottleneck(Fraction(1), capacity_of(servers), range(count))]
    if rule.blind:
        weights, total = system.proportions, sum(system.proportions)
        found += [Bottleneck(weights[k] / total, servers[k].capacity, [k]) for k in unlimited]
    elif not rule.sees_all(count):
        # An arrival who draws none but of the m slowest must join one of them.
        unlimited.sort(key=lambda k: servers[k].capacity)
        for m, capacity in enumerate(accumulate(servers[k].capacity for k in unlimited), start=1):
            if share := rule.drawn_within(m, count):
                found.append(Bottleneck(share, capacity, unlimited[:m]))
    limited = [server for server in servers if server.limit is not None]
    if limited and unlimited:
        rate = arrival or system.arrival_rate
        overflow = max(1 - capacity_of(limited) / rate, Fraction(0))
        if _is_memoryless(system, limited):
            overflow = Fraction(_least_overflow(float(rate), limited))
            found.append(
                Bottleneck(overflow, capacity_of([servers[k] for k in unlimited]), unlimited)
            )
        if rule.blind and overflow:  # it shares out what overflows by the weights too
            total = sum(weights[k] for k in unlimited)
            found += [
                Bottleneck(overflow * weights[k] / total, servers[k].capacity, [k])
                for k in unlimited
            ]
    return found


def capacity_of(servers: Sequence[Server]) -> Fraction:
    return sum((server.capacity for server in servers), Fraction(0))


def _is_memoryless(system: "System", servers: Sequence[Server]) -> bool:
    times = system.arrival, *(server.service for server in servers)
    return all(isinstance(time, Exponential) for time in times)


def _least_overflow(arrival: float, servers: Sequence[Server]) -> float:
    """The share of all arrivals that find these servers full, even if they are always preferred.

    No rule does better than one queue with all their places, whose customers have the fastest
    workers. For one server this is exact.
    """
    rates = [float(server.service.rate) for server in servers]
    served = np.sort(np.repeat(rates, [server.workers for server in servers]))[::-1].cumsum()
    places = sum(server.limit or 0 for server in servers) - len(served)
    with np.errstate(over="ignore"):
        # Each term is the chance of one customer fewer, over that of a full queue.
        ratio = served[-1] / arrival
        waiting = places if ratio == 1 else np.expm1(places * np.log(ratio)) / (ratio - 1)
        working = 1 + np.cumprod(served[::-1] / arrival).sum()
        return float(1 / (waiting + ratio**places * working))


def ceiling(system: "System") -> float:
    """The arrival rate from which some bottleneck is overloaded; infinite if there is none."""

    def bound(rate: float) -> float:
        groups = bottlenecks(system, Fraction(rate))
        return float(min(one.capacity / one.share for one in groups if one.share))

    if not (groups := bottlenecks(system)):
        return math.inf
    high = float(groups[0].capacity)
    if not system.limits:
        return bound(high)
    low = 0.0  # an overflow's share rises with the arrival rate
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if middle < bound(middle) else (low, middle)
    return high


def check_stable(system: "System") -> None:
    arrival = system.arrival_rate
    if not (found := [one for one in bottlenecks(system) if one.share * arrival >= one.capacity]):
        return
    if len(found[0].servers) == system.servers:
        raise overloaded(arrival, found[0].capacity, _no_help(system))
    share, capacity, servers = min(found, key=lambda one: one.capacity / one.share)
    remedy = "take a policy that sees every queue"
    if system.rule.sees_all(system.servers):
        remedy = "give every server a limit"
    elif system.rule.blind:
        remedy = f"give it less weight than {_weights(system)}"
    shown = str(share) if share.denominator <= 10**4 else f"{float(share):.4g}"
    raise ParameterError(
        f"{system.policy} is unstable at arrival rate = {_shown(arrival)}: at least {shown} of "
        f"the arrivals go to {_named(servers)}, with a capacity of only {_shown(capacity)}: keep "
        f"the arrival rate below {ceiling(system):.6g}, or {remedy}"
    )


def _shown(rate: Fraction) -> str:
    """The rates of measured times are long fractions."""
    return (
        f"{float(rate):.6g}" if rate.denominator > 10**4 and "/" in written(rate) else written(rate)
    )


def _named(servers: Sequence[int]) -> str:
    *others, last = [str(k + 1) for k in sorted(servers)]
    if len(others) > 10:
        others[10:], last = [], f"{len(others) - 9} more"
    return f"servers {', '.join(others)} and {last}" if others else f"server {last}"


def _weights(system: "System") -> str:
    return f"in weights = {as_argument(system.weights)[:60]}"


def overloaded(arrival: Fraction, capacity: Fraction, hint: str = "") -> ParameterError:
    return ParameterError(
        f"arrival rate = {_shown(arrival)} is not below the total service rate, so the "
        f"queues grow without end: allowed is 0 < arrival rate < {_shown(capacity)}{hint}"
    )


def _no_help(system: "System") -> str:
    """Why the limits or the patience that were given do not keep the system stable."""
    if system.backlog == UNLIMITED:
        return "; for more, give the backlog a size or the customers a patience"
    return "; for more, give every server a limit" if system.limits or system.patience else ""
