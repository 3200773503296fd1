"""From an engine's trace to histograms, so that both engines have the very same statistics.

An engine hands over its trace in short pieces, and each is dropped once it is tallied. Memory
thus depends on the states visited, not on the length of the run. A tally holds, by name:

    joint        the time spent in each state (q1, q2), with two servers
    q1 .. qn     the time that each queue spent at each length, with any other number
    total        likewise for the total number
    joined       the customers who joined each queue
    sojourn      the customers in each bin of the sojourn time
    sojourn_sum  the sum of their sojourn times
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sed.errors import MethodLimitError
from sim.histogram import Counts, Floats, Histogram
from sim.sojourn import bin_of

Tally = dict[str, Histogram]

LONGEST_QUEUE = 100_000
STATE_BASE = 2**32
"""The state (q1, q2) has the key q1 * STATE_BASE + q2."""


class Trace(NamedTuple):
    """A stretch of a replication, after its warm-up."""

    durations: Floats
    """The times from one event to the next."""
    lengths: NDArray[Any]
    """The queue lengths during those times, with a row for each server."""
    joined: Counts
    """How many counted customers joined each queue."""
    sojourns: Floats
    """Sojourn times of counted customers, who may have arrived in an earlier stretch."""


def tally_of(traces: Iterable[Trace]) -> Tally:
    """The tally of one replication."""
    tally: Tally = {}
    for trace in traces:
        tally = added(tally, _customers(trace) | (_queues(trace) if trace.durations.size else {}))
    return tally


def added(tally: Tally, more: Tally) -> Tally:
    """The same replications, made longer."""
    return tally | {key: tally[key] + more[key] if key in tally else more[key] for key in more}


def stacked(tallies: Sequence[Tally]) -> Tally:
    """The replications of all the tallies, in their order."""
    return {key: Histogram.stacked([tally[key] for tally in tallies]) for key in tallies[0]}


def _customers(trace: Trace) -> Tally:
    return {
        "joined": _row(trace.joined),
        "sojourn": Histogram.of(bin_of(trace.sojourns)),
        "sojourn_sum": _row([trace.sojourns.sum()]),
    }


def _queues(trace: Trace) -> Tally:
    durations, lengths = trace.durations, trace.lengths
    if lengths[:, -1].max() > LONGEST_QUEUE:
        raise MethodLimitError(
            f"queue {lengths[:, -1].argmax() + 1} grew past {LONGEST_QUEUE:,} customers, so its "
            "server is overloaded: lower the load, or route less to it"
        )
    if len(lengths) == 2:
        return {"joint": _joint(lengths[0], lengths[1], durations)}
    queues = {f"q{k + 1}": Histogram.of(row, durations) for k, row in enumerate(lengths)}
    return queues | {"total": Histogram.of(lengths.sum(axis=0), durations)}


def _joint(q1: NDArray[Any], q2: NDArray[Any], durations: Floats) -> Histogram:
    # Numbering the cells of the smallest rectangle around the trace spares a sort.
    least = int(q2.min())
    width = int(q2.max()) - least + 1
    cells = Histogram.of((q1 - q1[0]) * width + (q2 - least), durations)
    rows, columns = np.divmod(cells.keys, width)
    return Histogram((rows + q1[0]) * STATE_BASE + columns + least, cells.weights)


def _row(values: Sequence[float] | Counts) -> Histogram:
    return Histogram(np.arange(len(values)), np.array([values], dtype=float))
