"""From an engine's trace to histograms, so that both engines have the very same statistics.

An engine hands over its trace in short pieces, and each is dropped once it is tallied. Memory
thus depends on the states visited, not on the length of the run. A tally holds, by name:

    joint        the time spent in each state, where there are few servers
    queues       the time that each queue spent at each length; of two servers `joint` tells it
    total        likewise for the total number, with those in the backlog
    backlog      likewise for the backlog, if there is one
    products     the integral of the product of two lengths, for each pair of the first few queues
    joined       the customers who joined each queue, and then those who reached none
    lost         the customers who were rejected, and those who gave up
    sojourn      the customers in each bin of the sojourn time, and `sojourn_atoms` at its atoms
    wait         likewise for those who waited, with `wait_atoms`
    sojourn_sum  the sum of the sojourn times
    control      the sums that the control keeps
    rise         how many more the last arrivals found than the first, by window (`settling`)
"""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sed.errors import MethodLimitError
from sim.statistics.delays import binned
from sim.statistics.histogram import Histogram

Tally = dict[str, Histogram]

LONGEST_QUEUE = 100_000
"""A queue that nothing bounds is taken for overloaded beyond this length."""
MOST_PRESENT = 5_000_000
"""The most customers that an engine holds at once."""
REJECTED, ABANDONED = range(2)
FEW = 6
"""The most servers with a joint distribution, and the queues whose covariances are kept."""
BASE = 2**32
"""Of two servers, the state has the key q1 * BASE + q2. In `queues` it is k * BASE + length."""

_MOST_STATES = 2**18
_TWO_STEPS = np.array([BASE, 1, 0, 0, -1, -BASE])


class Trace(NamedTuple):
    """A stretch of a replication: from an arrival to just before a later one.

    The backlog counts as one more queue, after the servers'. A customer who is rejected joins it
    and leaves at once.
    """

    lengths: Counts
    """The queue lengths before its first event."""
    times: Floats
    """The time of each event, and then that of the stretch's end."""
    moves: Counts
    """Each event: k for one who joins queue k, counted from 0, and ~k for one who leaves it."""
    sojourns: Floats
    """Of counted customers who were served, and may have arrived in an earlier stretch."""
    waits: Floats
    """Of those among them who had to wait."""
    found: Counts
    """The customers that each arrival found in the system."""
    joined: Counts
    """The counted customers who reached each server, and then those who left without."""
    lost: Counts
    """The counted customers who were REJECTED, and those who ABANDONED."""

    @property
    def servers(self) -> int:
        return self.lengths.size - 1


def side(servers: int) -> int:
    """The base in which `joint` spells a state. It keeps no state with a queue so long."""
    return BASE if servers <= 2 else int(_MOST_STATES ** (1 / servers) + 1e-9)


def check_lengths(trace: Trace, unbounded: Mask) -> None:
    """`unbounded` marks the queues that neither a limit nor patience keeps finite."""
    lengths = trace.lengths * unbounded
    if lengths[-1] > LONGEST_QUEUE:
        raise MethodLimitError(
            f"the backlog grew past {LONGEST_QUEUE:,} customers, so the servers are overloaded: "
            "lower the load, or give the backlog a size"
        )
    if lengths.max() > LONGEST_QUEUE:
        raise MethodLimitError(
            f"queue {lengths.argmax() + 1} grew past {LONGEST_QUEUE:,} customers, so its "
            "server is overloaded: lower the load, or route less to it"
        )
    if trace.lengths.sum() > MOST_PRESENT:
        raise MethodLimitError(
            f"the system grew past {MOST_PRESENT:,} customers, which is more than a simulation "
            "holds: lower the load, the limits or the patience"
        )


def fates_of(trace: Trace, atomic: bool) -> Tally:
    """What became of the counted customers."""
    tally = {
        "joined": Histogram.row(trace.joined),
        "lost": Histogram.row(trace.lost),
        "sojourn_sum": Histogram.row([trace.sojourns.sum()]),
    }
    for name, times in {"sojourn": trace.sojourns, "wait": trace.waits}.items():
        tally[name], tally[f"{name}_atoms"] = binned(times, atomic)
    return tally


def queues_of(trace: Trace) -> Tally:
    servers, moves = trace.servers, trace.moves
    durations = np.diff(trace.times)
    if servers == 2:
        return {"joint": _of_two(trace, durations)}
    arriving = moves >= 0
    server, step = np.where(arriving, moves, ~moves), np.where(arriving, 1, -1)
    few = np.array([(step * (server == k)).cumsum() for k in range(min(servers, FEW))])
    few += trace.lengths[: len(few), np.newaxis]
    total = Histogram.of(trace.lengths.sum() + step.cumsum(), durations)
    each = _each_queue(trace, server, step)
    return {"queues": each, "total": total} | of_the_first_few(few * 1.0, durations, servers)


def of_the_first_few(few: Floats, durations: Floats, servers: int) -> Tally:
    """From the lengths of the first FEW queues, each a row, after each event."""
    tally = {"products": Histogram.row(np.einsum("ie,je->ij", few * durations, few).ravel())}
    if servers <= FEW:
        states = np.zeros(durations.size)
        for lengths in few:
            states = states * side(servers) + lengths
        # The key -1 holds the time in all the states that are not kept.
        states[few.max(axis=0) >= side(servers)] = -1
        tally["joint"] = Histogram.of(states.astype(np.int64), durations)
    return tally


def backlog_of(trace: Trace) -> Tally:
    """With the total number, which `joint` does not tell where there is a backlog."""
    moves, durations = trace.moves, np.diff(trace.times)
    held = np.subtract(moves == trace.servers, moves == ~trace.servers, dtype=np.int64).cumsum()
    present = np.where(moves >= 0, 1, -1).cumsum()
    return {
        "backlog": Histogram.of(trace.lengths[-1] + held, durations),
        "total": Histogram.of(trace.lengths.sum() + present, durations),
    }


def completed(tally: Tally) -> Tally:
    """With the histograms that follow from `joint`, where there are two servers."""
    if "queues" in tally:
        return tally
    joint = tally["joint"]
    q1, q2 = np.divmod(joint.keys, BASE)
    products = np.einsum("rs,ps->rp", joint.weights, np.array([q1 * q1, q1 * q2, q2 * q1, q2 * q2]))
    return {
        "queues": Histogram.summed([joint.regrouped(q1), joint.regrouped(BASE + q2)]),
        "total": joint.regrouped(q1 + q2),
        "products": Histogram(np.arange(4), products),
    } | tally


def summed(tallies: Iterable[Tally]) -> Tally:
    """The same replications, made longer."""
    total: Tally = {}
    rest = iter(tallies)
    while some := list(islice(rest, 4)):  # adding several at once is cheaper
        parts = [total, *some]
        names = dict.fromkeys(name for part in parts for name in part)
        total = {name: Histogram.summed([x[name] for x in parts if name in x]) for name in names}
    return total


def stacked(tallies: Sequence[Tally]) -> Tally:
    """The replications of all the tallies, in their order."""
    return {name: Histogram.stacked([tally[name] for tally in tallies]) for name in tallies[0]}


def _of_two(trace: Trace, durations: Floats) -> Histogram:
    states = _TWO_STEPS[trace.moves]
    states[0] += trace.lengths @ (BASE, 1, 0)
    np.cumsum(states, out=states)
    # Numbering the cells of a rectangle around the trace spares a sort.
    q2 = states & (BASE - 1)
    width = int(q2.max()) + 1
    states >>= 32
    states *= width
    states += q2
    cells = Histogram.of(states, durations)
    rows, columns = np.divmod(cells.keys, width)
    return Histogram(rows * BASE + columns, cells.weights)


def _each_queue(trace: Trace, server: Counts, step: Counts) -> Histogram:
    """Sort the events by server, so that the work does not grow with the number of servers."""
    servers = trace.lengths.size
    # Each server starts with an event that fills its queue.
    server, step = np.append(np.arange(servers), server), np.append(trace.lengths, step)
    order = np.argsort(server.astype(np.int16), kind="stable")
    server, step = server[order], step[order]
    times = np.append(np.full(servers, trace.times[0]), trace.times[:-1])[order]
    firsts, lengths = np.searchsorted(server, np.arange(servers)), step.cumsum()
    lengths -= (lengths[firsts] - step[firsts])[server]
    until = np.roll(times, -1)
    until[firsts - 1] = trace.times[-1]
    width = int(lengths.max()) + 1
    cells = Histogram.of(server * width + lengths, until - times)
    rows, columns = np.divmod(cells.keys, width)
    return Histogram(rows * BASE + columns, cells.weights)
