"""The relaxation time of servers that have workers, limits or patience, at any load.

load    the arrival rate over the servers' capacity
crowd   of a load: the number of customers at which the servers, as a fluid, keep up with it. Up to
        1 the crowd fills the workers. Above 1 it waits so long that the excess gives up, or until
        it meets the limits. Those who will give up are not counted, as they delay nobody.
margin  a factor above 1, by which the load is lowered and raised

Between the crowds of the lowered and the raised load, the number present moves no slower than a
free random walk. Outside them it is pulled back as one server's queue is at the load 1 / margin.
So every margin gives a time that errs on the long side, and the least of them is taken. That is
the pooled server's time in light traffic, the square of the room at the load 1, and a few mean
times of service or of patience where those set the crowd.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sed.arrays import Floats
from sed.model import System
from sed.model.distributions import Distribution
from sed.model.servers import UNLIMITED

_ENDLESS = 1e15  # customers
_MARGINS = 1 + np.geomspace(1e-7, 1e3, 200)
_SAMPLE = 4096


@dataclass(frozen=True)
class Group:
    """Some of a system's servers. Times count the arrivals of the whole system."""

    workers: Floats
    capacities: Floats
    weights: Floats
    limits: Floats
    backlog: float
    patience: Floats | None
    """A sorted sample of it."""
    shares: bool
    """Whether the servers share their processors, so that nobody gives up there."""
    dispersal: Floats
    """For each server, the rate at which its service times put its workers out of step."""
    irregularity: float
    """The squared coefficient of variation of the time between arrivals."""

    @classmethod
    def of(cls, system: System, members: Sequence[int]) -> "Group":
        servers, rate = [system._servers[k] for k in members], system.arrival_rate
        weights, patience = system.proportions, None
        heaviest = max(weights[k] for k in members)
        if system.patience and system._abandons:
            # A distribution has no quantiles to ask for. The plan may not vary, hence the seed.
            patience = np.sort(system.patience.draw(np.random.default_rng(0), _SAMPLE))
            patience = patience / system.patience.mean * float(rate / system.patience.rate)
        return cls(
            workers=np.array([server.workers for server in servers], float),
            capacities=np.array([float(server.capacity / rate) for server in servers]),
            weights=np.array([max(float(weights[k] / heaviest), 1 / _ENDLESS) for k in members]),
            limits=np.array([server.limit or _ENDLESS for server in servers], float),
            backlog=_ENDLESS if system.backlog == UNLIMITED else float(system.backlog),
            patience=patience,
            shares=system.shares_processors,
            dispersal=np.array([_dispersal(server.service) for server in servers]),
            irregularity=system.arrival.moment(2) - 1,
        )

    @property
    def is_bounded(self) -> bool:
        return self.patience is not None or self._room < _ENDLESS

    def relaxation(self, load: float) -> float:
        """If the group has this load. The time to fill it counts half, as it passes only once."""
        # The crowd may jump at the load 1, so one margin stops just short of it.
        margins = np.append(_MARGINS, max(load, 1 / load) * (1 - 1e-12))
        margins = np.sort(margins[margins > 1])[::-1]
        lowered = load / margins
        least, most = self._crowd(lowered), self._crowd(load * margins)
        returning = (np.sqrt(margins) + 1) ** 2 / (margins - 1) ** 2
        wandering = 2 * ((most - least) / math.pi) ** 2
        drift = (load - lowered) / np.maximum(lowered, 1)
        filling = np.cumsum(np.diff(least, prepend=0) / drift)
        # Their unit is the time in which all the workers together serve one customer.
        moving = ((returning + wandering) / min(load, 1) + filling / 2) / self.capacities.sum()
        waiting = 2 * self._longest_wait(most + 1 / (margins - 1))
        serving = np.max(self.workers / self.capacities) * self.waves(load)
        return float(np.min(moving + waiting) + serving)

    def waves(self, load: float) -> float:
        """The service times that it takes the workers to fall out of step; at least 1.

        In overload they all start at about the same time. If service times hardly vary, they then
        finish in waves, which only their idle times disperse. Those are short, and as rare as it
        is for the whole crowd of waiting customers to drain.
        """
        in_step = self.workers[self.dispersal < 1].sum()
        if load <= 1 or in_step < 2 or self.irregularity <= 0:  # a clockwork keeps its own cycle
            return 1.0
        waiting = max(self._crowd(np.array([load]))[0] - self.workers.sum(), 0)
        idling = load ** (-2 * waiting / self.irregularity) / (1 + in_step * min(load - 1, 1))
        return max(1 / float(self.dispersal.min() + idling + 1 / _ENDLESS), 1.0)

    @property
    def _room(self) -> float:
        return float(self.limits.sum() + self.backlog)

    def _crowd(self, loads: Floats) -> Floats:
        working = np.interp(loads, *self._filling_of_workers)
        waiting = np.full(loads.size, _ENDLESS)
        if self.patience is not None:
            patience = np.interp(1 - 1 / loads, np.linspace(0, 1, _SAMPLE), self.patience)
            waiting = patience * self.capacities.sum() + self.shares * self.limits.sum()
        return np.asarray(np.minimum(working + waiting * (loads > 1), self._room))

    @cached_property
    def _filling_of_workers(self) -> tuple[Floats, Floats]:
        """Loads up to 1, and their crowds. The rule keeps the lengths as the weights are."""
        lengths = self._lengths(np.append(0, np.unique(self.workers / self.weights)))
        loads = np.minimum(lengths / self.workers, 1) @ self.capacities / self.capacities.sum()
        if self.patience is not None and not self.shares:
            lengths = np.minimum(lengths, self.workers + self.patience.mean())
        return loads, lengths.sum(axis=1)

    def _lengths(self, levels: Floats) -> Floats:
        return np.asarray(np.minimum(np.outer(levels, self.weights), self.limits))

    def _longest_wait(self, crowds: Floats) -> Floats:
        """At any server. Customers who arrive within a wait of each other fare alike."""
        levels = np.append(0, np.unique(self.limits / self.weights))
        lengths = self._lengths(np.interp(crowds, self._lengths(levels).sum(axis=1), levels))
        at_server = np.max((lengths - self.workers).clip(0) / self.capacities, axis=1)
        in_backlog = (crowds - self.limits.sum()).clip(0, self.backlog) / self.capacities.sum()
        longest = math.inf if self.patience is None else self.patience[-1]
        if self.shares:
            return np.asarray(at_server + np.minimum(in_backlog, longest))
        return np.asarray(np.minimum(at_server + in_backlog, longest))


def _dispersal(service: Distribution) -> float:
    """For each service, the decay of a wave whose period is the mean, or else a coarse tick."""
    if service.tick and 4 * service.tick * service.rate > 1:
        return 0.0
    return 2 * math.pi**2 * max(service.moment(2) - 1, 0)
