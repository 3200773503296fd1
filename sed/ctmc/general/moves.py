"""The chain written out move by move.

A state is a cell and a phase for each time that is under way: of the arrivals, then of each
server. States are numbered by cell, and within a cell by their combination of phases.

An idle server has the phase 0, and draws its branch only when a service starts. If it kept a branch
while idle, a server that is seldom used would all but split the chain in two.

An arrival that would leave the cut is dropped, as a rejected one is. Such a departure is taken
from the highest queue instead, so that the total falls as fast as it should and the narrow top is
not overloaded.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sed.compiled import compiled
from sed.ctmc.general.cells import Cells, Places
from sed.ctmc.rates import ChainRates, Phases


class Moves(NamedTuple):
    """A row for each kind of move, a column for each state. One that goes nowhere has rate 0."""

    target: Places
    rate: Floats


class Clock(NamedTuple):
    """One of the times, in each combination of phases."""

    phase: Counts
    rate: Floats
    ends: Mask
    """Whether the time is over when its phase is."""
    branches: list[tuple[float, Counts]]
    """The chance of each branch, and the combination that then follows."""
    stride: int
    """What one more phase adds to the number of a combination."""


def clocks(rates: ChainRates) -> list[Clock]:
    """Of the arrivals, then of each server."""
    combination, stride, found = np.arange(rates.phases), rates.phases, []
    for time in (rates.arrival, *rates.service):
        stride //= time.size
        found.append(_clock(time, combination, stride))
    return found


def _clock(time: Phases, combination: Counts, stride: int) -> Clock:
    phase = combination // stride % time.size
    ends = (phase + 1) % time.stages == 0
    branches = [
        (chance, combination + stride * np.where(ends, branch * time.stages - phase, 1))
        for branch, chance in enumerate(time.chances)
    ]
    return Clock(phase, np.take(time.rates, phase // time.stages), ends, branches, stride)


def possible(rates: ChainRates, lengths: Places) -> Mask:
    """By cell and combination of phases, whether that is a state."""
    return np.asarray(_at_rest(rates, lengths) == np.arange(rates.phases))


def _at_rest(rates: ChainRates, lengths: Places) -> Counts:
    """By cell and combination of phases, that combination with the idle servers in phase 0."""
    combination = np.tile(np.arange(rates.phases), (len(lengths), 1))
    for queue, server in enumerate(clocks(rates)[1:]):
        if server.phase.any():
            combination[lengths[:, queue] == 0] -= server.phase * server.stride
    return combination


def _merged(cells: Cells, lengths: Places, shares: Floats) -> Floats:
    """Lumped queues of one length make the same move, so the first takes the shares of all."""
    for members in cells.lumps:
        for queue, before in pairwise(reversed(members)):
            alike = lengths[:, queue] == lengths[:, before]
            shares[:, before] += shares[:, queue] * alike
            shares[:, queue] *= ~alike
    return shares


def written_out(rates: ChainRates, cells: Cells, routing: Floats, kept: Counts) -> Moves:
    """The moves among the `kept` cells, in that order.

    By queue and cell, `routing` has the chance that an arrival joins.
    """
    own, lengths = np.arange(len(kept), dtype=np.int32), cells.lengths[kept]
    place = np.full(len(cells) + 1, -1, np.int32)  # the extra one takes -1 to -1
    place[kept] = own
    diverted = place[cells.down[kept, cells.highest[kept]]].clip(0)
    arrivals, *servers = clocks(rates)
    busy = [rates.leaving(k, n) / rates.speeds[k] for k, n in enumerate(lengths.T)]
    shares = np.array([routing[:, kept], busy])
    # Where all are full, a move in any queue is one of the backlog, so the first stands for it.
    shares[0, 0] += cells.full[kept]
    shares[1, 0] += cells.backlog[kept] * (rates.impatience / rates.speeds[0])
    joins, serves = _merged(cells, lengths, shares)

    def kinds() -> Iterator[tuple[Clock, Places, Floats, Counts | int]]:
        """The clock that runs out, the cell after that, its share in each cell, a phase to add."""
        for queue, (server, service) in enumerate(zip(servers, rates.service, strict=True)):
            up, down = place[cells.up[kept, queue]], place[cells.down[kept, queue]]
            joined, idle = np.where(up < 0, own, up), lengths[:, queue] == 0
            if len(service.chances) == 1:
                yield arrivals, joined, joins[queue], 0
            else:
                for branch, chance in enumerate(service.chances):
                    share = joins[queue] * np.where(idle, chance, branch == 0)
                    started = idle[:, None] & arrivals.ends
                    yield arrivals, joined, share, started * (branch * server.stride)
            yield server, np.where(down < 0, diverted, down), serves[queue], 0

    is_state = possible(rates, lengths)
    states = np.flatnonzero(is_state) if not is_state.all() else slice(None)
    first = own[:, None] * rates.phases
    number = (is_state.cumsum(dtype=np.int32) - 1)[first + _at_rest(rates, lengths)].ravel()
    count = sum(len(one.branches) for one in servers) * (1 + len(arrivals.branches))
    target = np.empty((count, number[states].size), np.int32)
    rate: Floats = np.empty(target.shape)
    rows = zip(target, rate, strict=True)
    for clock, after, share, started in kinds():
        start = np.where(clock.ends, after[:, None] * rates.phases, first) + started
        for chance, following in clock.branches:
            to, how_often = next(rows)
            to[:] = number[(start + following).ravel()[states]]
            how_often[:] = np.outer(share, chance * clock.rate).ravel()[states]
    rate[target == np.arange(target.shape[1], dtype=np.int32)] = 0
    return Moves(target, rate)


@compiled
def imbalance(target: Places, rate: Floats, weights: Floats) -> Floats:
    """Inflow minus outflow in each state.

    The sum is compensated (Knuth's two-sum), so rounding neither makes nor destroys probability.
    """
    total, lost = np.zeros(len(weights)), np.zeros(len(weights))
    for move in range(len(target)):
        for state in range(len(weights)):
            moved = weights[state] * rate[move, state]
            for place, flow in ((state, -moved), (np.int64(target[move, state]), moved)):
                before = total[place]
                total[place] += flow
                taken = total[place] - before
                lost[place] += (before - (total[place] - taken)) + (flow - taken)
    return total + lost
