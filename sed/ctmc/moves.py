"""The chain written out move by move.

A state is a cell and a phase for each time that is under way: of the arrivals, then of each
server. Its number is cell * phases + phase. An idle server waits in the first phase of its next
service.

An arrival that would leave the cut is dropped. Such a departure is taken from the highest queue
instead, so that the total falls as fast as it should and the narrow top is not overloaded.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sed.ctmc.rates import Phases, Rates
from sed.solution import Counts, Floats

if TYPE_CHECKING:
    from sed.ctmc.cells import Cells


class Moves(NamedTuple):
    """A row for each kind of move, a column for each state. One that goes nowhere has rate 0."""

    target: NDArray[np.int32]
    rate: Floats


class Clock(NamedTuple):
    """One of the times, in each combination of phases."""

    phase: Counts
    rate: Floats
    ends: NDArray[np.bool_]
    """Whether the time is over when its phase is."""
    branches: list[tuple[float, Counts]]
    """The chance of each branch, and the combination that then follows."""


def clocks(rates: Rates) -> Iterator[Clock]:
    """Of the arrivals, then of each server."""
    combination, stride = np.arange(rates.phases), rates.phases
    for time in (rates.arrival, *rates.service):
        stride //= time.size
        yield _clock(time, combination, stride)


def _clock(time: Phases, combination: Counts, stride: int) -> Clock:
    phase = combination // stride % time.size
    ends = (phase + 1) % time.stages == 0
    branches = [
        (chance, combination + stride * np.where(ends, branch * time.stages - phase, 1))
        for branch, chance in enumerate(time.chances)
    ]
    return Clock(phase, np.take(time.rates, phase // time.stages), ends, branches)


def written_out(rates: Rates, cells: "Cells", routing: Floats, kept: Counts) -> Moves:
    """The moves among the `kept` cells, in that order. `routing` has each queue's chance."""
    own = np.arange(len(kept), dtype=np.int32)
    place = np.full(len(cells) + 1, -1, np.int32)  # the extra one takes -1 to -1
    place[kept] = own
    arrivals, *servers = clocks(rates)
    diverted = place[cells.down[kept, cells.highest[kept]]].clip(0)
    count = rates.servers * len(arrivals.branches) + sum(len(each.branches) for each in servers)
    shape = count, len(kept), rates.phases
    target, rate = np.empty(shape, np.int32), np.empty(shape)
    rows = zip(target, rate, strict=True)
    for queue, server in enumerate(servers):
        for clock, after, instead, active in (
            (arrivals, place[cells.up[kept, queue]], own, routing[queue, kept]),
            (server, place[cells.down[kept, queue]], diverted, cells.lengths[kept, queue] > 0),
        ):
            cell = np.where(clock.ends, np.where(after < 0, instead, after)[:, None], own[:, None])
            for chance, following in clock.branches:
                to, how_often = next(rows)
                to[:] = cell * rates.phases + following.astype(np.int32)
                np.multiply(active[:, None], chance * clock.rate, out=how_often)
    moves = Moves(target.reshape(count, -1), rate.reshape(count, -1))
    moves.rate[moves.target == np.arange(moves.target.shape[1], dtype=np.int32)] = 0
    return moves
