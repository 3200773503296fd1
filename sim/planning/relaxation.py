"""How long a system remembers its state, which sets the warm-up and the least length of a run."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sed.arrays import Floats
from sed.model.distributions import Distribution, Exponential
from sed.model.replay import Replay
from sed.model.rules import IndexRule
from sed.model.stability import bottlenecks
from sed.model.system import System
from sim.planning.bursts import bursts_of
from sim.planning.crowding import Group

_LONGEST = 1e30
_LIGHT = 0.2  # a load at which no queue of note forms
_LEVELS = np.arange(2000)


def relaxation(system: System) -> float:
    """The relaxation time, counted in arrivals. It errs on the long side."""
    longest = _of_plain_servers(system) if system._is_plain else _of_any_servers(system)
    longest += _of_routers(system)
    longest = 1 + _variability(system) * longest + long_jobs(system)
    return min(longest + longest_burst(system), _LONGEST)


def longest_burst(system: System) -> float:
    """The arrivals that it takes to work off a replayed burst. A full system forgets sooner."""
    if not isinstance(system.arrival, Replay):
        return 0
    everyone = Group.of(system, range(system.servers))
    return min(
        bursts_of(system).longest, everyone.relaxation(1) if everyone.is_bounded else _LONGEST
    )


def has_control(system: System, memory: float) -> bool:
    """Whether the pooled server can be the control of a system with this relaxation time.

    It keeps all its customers, so it may settle later than the system does, or never. Of one worker
    it would be the system itself, and nothing would be simulated.
    """
    if isinstance(system.arrival, Replay):  # no formula gives its mean
        return False
    pooled = min(_variability(system) * _of_one_server(system.rho), _LONGEST)
    return (system.servers > 1 or system.workers != 1) and system.rho < 1 and pooled <= memory


def works_in_step(system: System) -> bool:
    """Whether it is the waves in which its workers finish that make a system slow to settle."""
    return system.rho > 1 and Group.of(system, range(system.servers)).waves(float(system.rho)) > 100


def _of_plain_servers(system: System) -> float:
    """Of servers that have one worker each and keep all their customers, for exponential times.

    The total number moves like the queue of one pooled server, whose relaxation time for
    exponential times is rho / (1 - sqrt(rho))² arrivals. In heavy traffic it grows in step with
    the variability of the input. A slow server adds the time that it needs to follow the others,
    and weights that are not the speeds add the time to fill the queues that they overrate. It is
    at least the time to fill the fast queues, where slow servers are passed over until then.
    """
    idle = float(1 - system.rho)
    pooled, balanced = _of_one_server(system.rho), system.follows_speeds
    if not system.rule.sees_all(system.servers):
        groups = bottlenecks(system)
        load, share = max((share * system.arrival_rate / own, share) for share, own, _ in groups)
        pooled, balanced = max(pooled, _of_one_server(load) / float(share)), False
        idle = min(idle, float(1 - load))
    slowest = float(system.arrival.rate / min(system._capacities))
    lag = slowest if balanced else slowest / max(idle, 1 / _LONGEST)
    return max(pooled + (lag + _filling(system)), _passing_over(system))


def _of_any_servers(system: System) -> float:
    """The longest time of all the servers together, and of any group that the rule may overload."""
    everyone, load = Group.of(system, range(system.servers)), float(system.rho)
    longest = everyone.relaxation(load)
    for members, own_load, _, burstiness in _loaded_groups(system):
        if own_load >= 1 and not Group.of(system, members).is_bounded:
            # The estimate is wrong, or the limited servers fill up and are then passed over.
            members = [k for k in members if system._servers[k].limit]
        if members:
            longest = max(longest, burstiness * Group.of(system, members).relaxation(own_load))
    if system.rho >= 1:  # all the queues fill, whatever the weights are
        return longest
    # No queue takes longer to fill than it does at the load 1.
    most = everyone.relaxation(1) if everyone.is_bounded else _LONGEST
    filling, passing = (min(time(system), most) for time in (_filling, _passing_over))
    return max(longest + filling, passing)


def _of_routers(system: System) -> float:
    """What several routers add. Each evens out its own customers alone.

    So the queues drift apart as if they were separate, but only by a customer for each router.
    """
    if system.routers == 1 or system.rule.blind:
        return 0.0
    share = float(min(system._capacities) / sum(system._capacities))
    apart = _of_one_server(system.rho) if system.rho < 1 else _LONGEST
    return min(apart, 4 * system.routers) / max(share, 1 / _LONGEST)


class _Loaded(NamedTuple):
    members: list[int]
    load: float
    share: float
    burstiness: float
    """The variance of their arrivals, over that of Poisson arrivals."""


def _loaded_groups(system: System) -> list[_Loaded]:
    """The bottleneck with the highest load, that nearest to 1, and the slowest for its share.

    Limits and patience make a bottleneck stable, but no quicker, so they are left out in turn. The
    overflow of limited servers is taken to be that of exponential times. It comes in bursts, of
    about their places at most, and varies no more than all the arrivals do.
    """
    arrival, *service = map(Exponential.unchecked, (system.arrival_rate, *system.service_rates))
    weights = system.proportions if system.rule.blind else [1] * system.servers
    own = {"policy": system.rule, "choices": system.choices, "workers": system.workers}
    found = []
    for limits in dict.fromkeys([None, system.limits]):
        bare = object.__new__(System)  # which may be unstable
        bare._define(arrival, tuple(service), weights=weights, limits=limits, **own)
        places = sum(filter(None, limits or [1]))
        for share, capacity, members in bottlenecks(bare)[1:]:
            if (load := float(share * arrival.rate / capacity)) > _LIGHT:
                found.append(_Loaded([*members], load, float(share), min(places, 1 / float(share))))
    if not found:
        return []
    return [
        max(found, key=lambda one: one.load),
        min(found, key=lambda one: abs(one.load - 1)),
        min(found, key=lambda one: one.share * (abs(one.load - 1) + 0.01) ** 2),
    ]


def least_relaxation(system: System, deviation: float) -> float:
    """Half the relaxation time of a queue in heavy traffic with this standard deviation."""
    if isinstance(system.arrival, Replay):
        deviation = max(deviation - 2 * bursts_of(system).spread, 0)
    return 2 * deviation**2 / _variability(system)


def long_jobs(system: System) -> float:
    """The arrivals that it takes to meet the rare long services that hold up a whole queue."""
    return max(map(rarity, system.service)) if system._has_waits else 0


def rarity(service: Distribution) -> float:
    """How rare the long services are that make up a wait.

    A wait depends on the square of the service time S, whose own relative variance is about
    E[S⁴] / E[S²]². For an exponential time that is 6, which the pooled server already counts.
    """
    return max(0, service.moment(4) / service.moment(2) ** 2 - 6)


def _of_one_server(load: Fraction) -> float:
    rho, idle = float(load), float(1 - load)
    return rho * ((1 + math.sqrt(rho)) / idle) ** 2 if idle > 1 / _LONGEST else _LONGEST


def _passing_over(system: System) -> float:
    """The time to fill the heavier servers' queues so far that the lighter ones are passed no more.

    Before the next lighter server is chosen, the heavier queues gain `room` customers. They get
    all the arrivals, or under a rule that fills idle servers, those who find the lighter ones busy.
    Their total then moves like Brownian motion, with a drift d and a variance v for each arrival,
    which relaxes at the rate d² / 2v + v (pi / room)² / 2. The second term is halved, so that the
    time is no less than `least_relaxation` makes of so wide a spread.

    First the total must rise through each room with d > 0. That happens once, so it counts half:
    even the least warm-up is two relaxation times.
    """
    rule = system.rule
    if not isinstance(rule, IndexRule):
        return 0.0
    fills_idle = rule.fills_idle_servers or not rule.offset
    pairs = sorted(zip(system.proportions, system._capacities, strict=True), reverse=True)
    weights = np.array([max(float(w / pairs[0][0]), 1 / _LONGEST) for w, _ in pairs])
    speeds = np.array([min(float(mu / system.arrival_rate), _LONGEST) for _, mu in pairs])
    relaxing = rising = 0.0
    for split in 1 + np.flatnonzero(weights[1:] < weights[:-1]):
        step = 1 / weights[split] - 1 / weights[split - 1]
        room = system.routers * (rule.offset + fills_idle) * weights[:split].sum() * step
        inflow, outflow = _all_busy(speeds[split:]) if fills_idle else 1, speeds[:split].sum()
        drift, variance = inflow - outflow, inflow + outflow
        diffusing = 2 * (room / math.pi) ** 2 / variance
        relaxing = max(relaxing, 2 * diffusing / (1 + diffusing * drift**2 / variance))
        if drift > 0:
            rising += min(room / drift, diffusing)
    return float(relaxing + rising / 2)


def _all_busy(speeds: Floats) -> float:
    """Erlang's loss formula, for servers of the mean of these speeds and the arrival rate 1."""
    with np.errstate(over="ignore"):
        return float(1 / (1 + np.cumprod(np.arange(speeds.size, 0, -1) * speeds.mean()).sum()))


def _filling(system: System) -> float:
    """The arrivals that it takes to fill the queues of servers whose weights are too heavy.

    Split the servers into the heavy and the light. For each customer that the light ones hold, the
    heavy ones must first hold `depth` more. With room for m, the light ones turn away what an
    M/M/1/m queue does, and the heavy queues rise through one more depth as long as they cannot
    serve that. A depth takes its length over the drift, or its square where there is no drift.
    """
    if system.follows_speeds or not system.rule.weighted or system.rule.blind:
        return 0.0
    pairs = sorted(zip(system.proportions, system._capacities, strict=True), reverse=True)
    weights = np.array([float(w / pairs[0][0]) for w, _ in pairs])
    speeds = np.array([float(mu / system.arrival_rate) for _, mu in pairs])
    longest = 0.0
    for split in 1 + np.flatnonzero(weights[1:] < weights[:-1]):
        depth = min(system.routers * weights[:split].sum() / weights[split:].sum(), _LONGEST)
        with np.errstate(over="ignore"):
            turned_away = 1 / np.cumsum(speeds[split:].sum() ** _LEVELS)
        drift = turned_away - speeds[:split].sum()
        rising, last = drift[drift > 0], np.abs(drift).min() + 1 / _LONGEST
        crossing = np.minimum(depth / rising, depth**2).sum()
        longest = max(longest, float(crossing + min(4 / last**2, depth**2)))
    return longest


def _variability(system: System) -> float:
    """The mean of the squared coefficients of variation, but no less than for exponential times."""
    service = max(server.moment(2) for server in system.service)
    return max((system.arrival.moment(2) + service - 2) / 2, 1)
